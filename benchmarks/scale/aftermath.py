"""The rush after an event, when every home sends its report and a new offer."""

import asyncio
import random
import time
from statistics import median

import aiohttp

from support.scale import population, rig
from support.scale.verdicts import Verdicts
from thermal_flex_hub.core.messages import ApplianceReport, Report


async def measure(new_database: rig.NewDatabase, verdicts: Verdicts, count: int) -> None:
    """Upload as fast as the hub will take it, and time the grid's requests meanwhile."""
    offered, lot = population.fleet(count), random.Random(5)
    renewed = [population.offer(number, lot) for number in range(count)]
    options = ("--heartbeat-s", "3600", "--lead-s", "1")
    connector = aiohttp.TCPConnector(limit=0, force_close=True)
    async with (
        rig.running(new_database, offered, *options) as running,
        aiohttp.ClientSession(connector=connector, raise_for_status=True) as session,
    ):
        (hub,) = running.hubs
        event = await hub.call("GET", f"{rig.API}/requests/{await hub.request()}")
        await asyncio.sleep(event["start"] - time.time())
        minutes = int(event["recovered"] - event["start"]) // 60
        power_w = tuple(round(lot.uniform(0, 120), 1) for _ in range(minutes))
        account = ApplianceReport(
            id="", metered=True, power_w=power_w, running=True, phase_start_s=-300.0
        )
        report = Report(event_id=event["id"], appliances=(account,)).to_wire()

        async def upload(number: int) -> None:
            headers = {"Authorization": f"Bearer {population.token(number)}"}
            accounts = [
                report["appliances"][0] | {"id": profile["id"]} for profile in offered[number]
            ]
            for method, route, body in (
                ("POST", "reports", report | {"appliances": accounts}),
                ("PUT", "appliances", {"appliances": renewed[number]}),
            ):
                url = f"{hub.url}{rig.API}/home/{route}"
                (await session.request(method, url, json=body, headers=headers)).release()

        began, cpu_s, requests_s = time.perf_counter(), hub.cpu_s, []
        rush = asyncio.create_task(rig.each(range(count), upload, 200))
        while not (await asyncio.wait([rush], timeout=0.2 + count / 5000))[0]:
            asked = time.perf_counter()
            await hub.request(watts=100)
            requests_s.append(time.perf_counter() - asked)
        await rush
        took_s, cpu_s = time.perf_counter() - began, hub.cpu_s - cpu_s
        verdicts.note(
            f"{count:,} homes, 200 at a time: {count / took_s:.0f} a second, "
            f"{1000 * cpu_s / count:.2f} ms of processor each; "
            f"a request meanwhile took {median(requests_s):.2f} s, at worst {max(requests_s):.2f} s"
        )
        verdicts.at_most("peak memory", hub.peak_mb, 500, " MB")
