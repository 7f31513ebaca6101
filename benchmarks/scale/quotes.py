"""Quotes for a large fleet whose homes keep calling, and how the costs grow with it."""

import asyncio
import json
import random
import time
from dataclasses import dataclass
from statistics import median, quantiles
from typing import Any

import aiohttp

from support.harness.process import Process
from support.scale import population, rig
from support.scale.verdicts import Verdicts
from thermal_flex_hub.core.model import DAY_S, HOUR_S
from thermal_flex_hub.settings import HubSettings

_DURATIONS_S = (60, 120, 180, 300, 450, 600, 900, 1200, 1800)


@dataclass(frozen=True)
class _Costs:
    """What should grow no faster than the fleet."""

    quote_ms: float
    request_s: float
    start_s: float
    processor_share: float
    memory_mb: float


def _terms(lot: random.Random, baseline_w: float) -> dict[str, Any]:
    """Draw a question. Some ask for too much, and the hub then searches for a later start."""
    scheme = lot.choice(("indivred", "coordred"))
    return {
        "scheme": scheme,
        "duration_s": lot.choice(_DURATIONS_S),
        "watts": lot.choice((None, baseline_w * 10 ** lot.uniform(-3, -0.5))),
        "start": lot.choice((None, time.time() + lot.uniform(60, DAY_S))),
        "direction": "reduce" if lot.random() < 0.8 else "increase",
        "selection": "lot" if scheme == "coordred" or lot.random() < 0.6 else "longest_first",
    }


def _totals(chatter: Process) -> dict[str, float]:
    chatter.check()
    totals = json.loads(chatter.log.read_text().split("\n")[-2])
    return {name: totals.get(name, 0) for name in ("time", "heartbeat", "appliances", "failures")}


async def _quote(hub: rig.HubProcess, quotes: int) -> tuple[list[float], int]:
    """Return each quote's milliseconds, and how many could not be met."""
    baseline_w = (await hub.call("GET", f"{rig.API}/fleet"))["baseline_w"]
    lot, times_ms, refused = random.Random(3), [], 0
    headers = {"Authorization": f"Bearer {hub.token}"}
    async with aiohttp.ClientSession(hub.url, headers=headers, raise_for_status=True) as session:
        for _ in range(quotes):
            terms, began = _terms(lot, baseline_w), time.perf_counter()
            async with session.post(f"{rig.API}/quotes", json=terms) as response:
                refused += not (await response.json())["feasible"]
            times_ms.append(1000 * (time.perf_counter() - began))
            await asyncio.sleep(lot.uniform(0, 0.04))
    return times_ms, refused


async def _quote_beside_plans(hub: rig.HubProcess, quotes: int) -> tuple[list[float], list[float]]:
    """Return the same while another buyer asks for plan after plan, and each plan's seconds."""
    quoting, plans_s = asyncio.create_task(_quote(hub, quotes)), []
    while not quoting.done():
        began = time.perf_counter()
        await hub.call("POST", f"{rig.API}/quotes", {"scheme": "planned", "duration_s": 1800})
        plans_s.append(time.perf_counter() - began)
    return quoting.result()[0], plans_s


async def _costs(
    new_database: rig.NewDatabase, verdicts: Verdicts, appliances: int, quotes: int
) -> _Costs:
    homes = appliances // population.APPLIANCES_A_HOME
    async with rig.running(new_database, population.fleet(homes)) as running:
        (hub,) = running.hubs
        async with rig.helper(
            f"{__package__}.chatter", hub.folder.parent, hub.url + rig.API, homes
        ) as chatter:
            # With events sold, quotes must plan around them and heartbeats must look them up.
            requests_s = []
            for hours in (0.5, 4, 12):
                began = time.perf_counter()
                await hub.request(start=time.time() + hours * HOUR_S, watts=appliances / 2)
                requests_s.append(time.perf_counter() - began)
            await asyncio.sleep(1)
            first, cpu_s = _totals(chatter), hub.cpu_s
            await asyncio.sleep(5)
            share = (hub.cpu_s - cpu_s) / 5
            times_ms, refused = await _quote(hub, quotes)
            last = _totals(chatter)
            beside_ms, plans_s = await _quote_beside_plans(hub, quotes // 10)
        rates = {name: (last[name] - first[name]) / (last["time"] - first["time"]) for name in last}
        p99_ms = quantiles(times_ms, n=100)[98]
        costs = _Costs(p99_ms, median(requests_s), running.start_s, share, hub.peak_mb)
    verdicts.note(
        f"{appliances:,} appliances in {homes:,} homes: start {costs.start_s:.1f} s; "
        f"a request {1000 * costs.request_s:.0f} ms; {rates['heartbeat']:.0f} heartbeats and "
        f"{rates['appliances']:.1f} new offers a second take {share:.0%} of a core"
    )
    verdicts.note(
        f"{quotes:,} quotes, {refused} of them refusals: median {median(times_ms):.1f} ms, "
        f"slowest {max(times_ms):.1f} ms"
    )
    verdicts.note(
        f"{len(beside_ms)} more, beside planned quotes of {median(plans_s):.1f} s each: "
        f"median {median(beside_ms):.1f} ms, slowest {max(beside_ms):.1f} ms"
    )
    verdicts.at_most("quote, 99th percentile", p99_ms, 50, " ms")
    verdicts.at_most("peak memory", costs.memory_mb, 500, " MB")
    # The calls come at random, so their number strays a little.
    answered = 100 * rates["heartbeat"] * HubSettings().heartbeat_s / homes
    verdicts.at_least("heartbeats answered, of the real rate", answered, 90, "%")
    verdicts.none("homes' calls that failed", int(last["failures"]))
    return costs


async def measure(
    new_database: rig.NewDatabase, verdicts: Verdicts, appliances: int, quotes: int
) -> None:
    """Measure a tenth of the fleet, then the whole."""
    small = await _costs(new_database, verdicts, appliances // 10, quotes)
    large = await _costs(new_database, verdicts, appliances, quotes)
    for what, growth in (
        ("quote time", large.quote_ms / small.quote_ms),
        ("request time", large.request_s / small.request_s),
        ("start time", large.start_s / small.start_s),
        ("processor between events", large.processor_share / small.processor_share),
        ("memory", large.memory_mb / small.memory_mb),
    ):
        verdicts.at_most(f"growth of {what} with a tenfold fleet", growth, 10, "×")
