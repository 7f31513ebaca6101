"""What homes send between events, at the rate that they send it, from a process of its own."""

import asyncio
import gc
import json
import random
import sys
import time
from collections import Counter

import aiohttp

from support.scale import population
from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.settings import HubSettings

PUBLISH_EVERY_S = HOUR_S


async def _chatter(api: str, homes: int) -> None:
    """Call at random moments whether or not the hub keeps up, and print the totals each second."""
    lot, heartbeat_s = random.Random(2), HubSettings().heartbeat_s
    totals: Counter[str] = Counter()
    # A new connection for each call, as a proxy in front of the hub would make.
    connector = aiohttp.TCPConnector(limit=2000, force_close=True)
    async with aiohttp.ClientSession(connector=connector, raise_for_status=True) as session:

        async def call(number: int, method: str, route: str, body: object) -> bytes:
            headers = {"Authorization": f"Bearer {population.token(number)}"}
            try:
                async with session.request(
                    method, f"{api}/home/{route}", json=body, headers=headers
                ) as response:
                    answer = await response.read()
            except (aiohttp.ClientError, TimeoutError):
                route, answer = "failures", b""
            totals[route] += 1
            return answer

        async def tell() -> None:
            while True:
                print(json.dumps({"time": time.time(), **totals}), flush=True)
                await asyncio.sleep(0.25)

        gc.freeze()
        print("ready", flush=True)
        due = time.monotonic()
        async with asyncio.TaskGroup() as calls:
            calls.create_task(tell())
            for turn in range(sys.maxsize):
                due += lot.expovariate(homes / heartbeat_s)
                await asyncio.sleep(due - time.monotonic())
                calls.create_task(call(number := turn % homes, "POST", "heartbeat", {}))
                if lot.random() < heartbeat_s / PUBLISH_EVERY_S:
                    offer = {"appliances": population.offer(number, lot)}
                    calls.create_task(call(number, "PUT", "appliances", offer))


if __name__ == "__main__":
    asyncio.run(_chatter(sys.argv[1], int(sys.argv[2])))
