"""One broadcast to homes that each hold a WebSocket open."""

import asyncio
import time
from collections import Counter, defaultdict

import aiohttp

from support.scale import population, rig
from support.scale.verdicts import Verdicts

from .sink import acknowledgement


async def measure(new_database: rig.NewDatabase, verdicts: Verdicts, count: int) -> None:
    """Time from sending the request until the last home has the broadcast."""
    heard: Counter[str] = Counter()
    complete: asyncio.Queue[float] = asyncio.Queue()
    listeners = []

    async def listen(socket: aiohttp.ClientWebSocketResponse[bool]) -> None:
        seen: defaultdict[str, bool] = defaultdict(bool)
        async for frame in socket:
            heard[frame.data] += not seen[frame.data]
            if not seen[frame.data] and heard[frame.data] == count:
                complete.put_nowait(time.perf_counter())
            seen[frame.data] = True
            await socket.send_frame(acknowledgement(frame.data.encode()), aiohttp.WSMsgType.TEXT)

    async with (
        rig.running(new_database, population.fleet(count), "--heartbeat-s", "3600") as running,
        aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session,
    ):
        (hub,) = running.hubs

        async def connect(number: int) -> None:
            headers = {"Authorization": f"Bearer {population.token(number)}"}
            socket = await session.ws_connect(f"{hub.url}{rig.API}/home/stream", headers=headers)
            listeners.append(asyncio.create_task(listen(socket)))

        before_mb, began = hub.peak_mb, time.perf_counter()
        await rig.each(range(count), connect, 200)
        connect_s = time.perf_counter() - began
        heard_s, stored_s = [], []
        for _ in range(5):
            began = time.perf_counter()
            event_id = await hub.request()
            heard_s.append(await asyncio.wait_for(complete.get(), 60) - began)
            await hub.acknowledged(event_id, count)
            stored_s.append(time.perf_counter() - began)
        verdicts.note(
            f"{count:,} homes connected in {connect_s:.1f} s and took "
            f"{1000 * (hub.peak_mb - before_mb) / count:.0f} kB each; "
            f"all acknowledgements were stored within {max(stored_s):.2f} s"
        )
        verdicts.at_most("until the last home has it, worst of 5", max(heard_s), 2, " s")
        verdicts.at_most("peak memory", hub.peak_mb, 500, " MB")
        for listener in listeners:
            listener.cancel()
