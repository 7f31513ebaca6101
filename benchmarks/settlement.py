"""How near the hub's results come to the truth, and what a large one costs.

The fleets are simulated, and the truth is an untouched twin of each appliance. With --measured the
own-model baseline is tried on measured fridges instead.
"""

import argparse
import asyncio
import os
import resource
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sqlalchemy import insert

from support import histories, paper
from support.hub import running_hub
from support.market import EVENING, SETTINGS, Market, clock_at, each, reference_fleet, sell
from thermal_flex_hub.core.controller import Controller, ControllerSettings
from thermal_flex_hub.core.messages import Report
from thermal_flex_hub.core.model import DAY_S, Direction
from thermal_flex_hub.core.rules import CoordRed
from thermal_flex_hub.planning import HISTORY_S
from thermal_flex_hub.simulator import Population, tanks
from thermal_flex_hub.store.schema import deliveries, homes, offers, reports

APPLIANCES = 5000
TANKS = 500
FIGURES = {"all": "all reports", "proven": "10% missing, proven", "estimated": "10% missing, fleet"}


@dataclass(frozen=True)
class Scenario:
    """A request, for a share of the most that can be promised."""

    scheme: str
    minutes: int
    share: float = 1.0
    direction: str = "reduce"
    tanks: bool = False


SCENARIOS = {
    "indivred": Scenario("indivred", 5),
    "indivred-part": Scenario("indivred", 5, 0.4),
    "coordred": Scenario("coordred", 10),
    "coordred-part": Scenario("coordred", 10, 0.3),
    "planned": Scenario("planned", 30),
    "planned-part": Scenario("planned", 30, 0.3),
    "increase-part": Scenario("coordred", 5, 0.5, "increase"),
    "tanks": Scenario("planned", 30, tanks=True),
}
Trial = tuple[dict[str, Any], dict[str, tuple[dict[str, float], float]]]


async def run_fleet(seed: int, names: list[str], per_home: int) -> dict[str, Trial]:
    """Enrol one fleet at a new hub, and sell it the scenarios more than a week apart."""
    first = SCENARIOS[names[0]]
    rows = reference_fleet(APPLIANCES - TANKS * first.tanks) + [tanks(TANKS)] * first.tanks
    population = Population(rows, seed=seed, can_increase=first.direction == "increase")
    trials = {}
    with TemporaryDirectory() as folder, clock_at(EVENING - 600) as jump:
        async with running_hub(Path(folder), **SETTINGS) as hub:
            market = await Market.open(hub, population, per_home)
            for turn, name in enumerate(names):
                scenario = SCENARIOS[name]
                # Tanks follow the time of day, so each seed takes another.
                start = EVENING + turn * (HISTORY_S + DAY_S) + seed * 7 % 24 * 3600
                jump(start - 600)
                await hub.service.homes.update_presence()
                await each(lambda home: home.heartbeat(), market.homes)
                await hub.service.fleet.refresh()
                terms: dict[str, Any] = {"start": start, "duration_s": 60 * scenario.minutes}
                terms |= {"scheme": scenario.scheme, "direction": scenario.direction}
                if scenario.share < 1:
                    most_w = (await hub.ok("POST", "/quotes", terms))["firm_w"]
                    terms["watts"] = scenario.share * most_w
                event = await sell(hub, f"{name}-{seed}", **terms)
                # The rebound has no bearing on the energy, and would take most of the time.
                trials[name] = await market.trial(event, jump, seed, scenario.minutes + 1)
    return trials


async def accuracy(names: list[str], seeds: range, per_home: int) -> None:
    """Print each trial as it ends, and then a table."""
    fleets: defaultdict[tuple[bool, str], list[str]] = defaultdict(list)
    for name in names:
        fleets[SCENARIOS[name].tanks, SCENARIOS[name].direction].append(name)
    errors: defaultdict[tuple[str, str], list[tuple[float, bool, float]]] = defaultdict(list)
    methods: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        for alike in fleets.values():
            for name, (result, figures) in (await run_fleet(seed, alike, per_home)).items():
                methods[name][method := result["baseline"]["method"]] += 1
                line = f"seed {seed} {name}: {method}, {result['delivered']['watts']:.0f} W"
                for key, (figure, truth_wh) in figures.items():
                    error = figure["energy_wh"] / truth_wh - 1
                    covered = figure["low_wh"] <= truth_wh <= figure["high_wh"]
                    width = (figure["high_wh"] - figure["low_wh"]) / 2 / truth_wh
                    errors[name, key].append((error, covered, width))
                    line += f"; {key} {error:+.2%} ±{width:.2%}"
                print(line, flush=True)
    print(
        "\n| Scenario | Baseline | Figure | Mean error | Worst | Within 5% | Covered | Interval |"
    )
    print("|---" * 8 + "|")
    for (name, key), trials in errors.items():
        off, hits, widths = zip(*trials, strict=True)
        cells = (
            *(name, " or ".join(methods[name]), FIGURES[key]),
            *(f"{fmean(off):+.1%}", f"{max(off, key=abs):+.1%}"),
            f"{sum(abs(error) <= 0.05 for error in off)}/{len(off)}",
            *(f"{sum(hits)}/{len(off)}", f"±{fmean(widths):.1%}"),
        )
        print("| " + " | ".join(cells) + " |")


async def copy_homes(market: Market, event: dict[str, Any], outcome: Any, count: int) -> None:
    """Write homes of two appliances, with whole reports, straight into the database."""
    db, runs, now = market.hub.service.db, outcome.appliances, time.time()
    wires = [
        (run.unit.profile.to_wire(), Report(event_id=event["id"], appliances=(run.report(),)))
        for run in runs
    ]
    entries = [(profile, report.to_wire()["appliances"][0]) for profile, report in wires]
    for first in range(0, count, 500):
        rows: defaultdict[Any, list[dict[str, Any]]] = defaultdict(list)
        for index in range(first, min(count, first + 500)):
            pair = [entries[(2 * index + k) % len(entries)] for k in (0, 1)]
            key = {"home_id": f"copy{index:012}", "event_id": event["id"]}
            rows[homes].append(
                {"id": key["home_id"], "state": "absent", "label": "", "enrolled_at": 0}
                | {"last_seen": now, "appliances": 2, "webhook_ok": False, "version": 0}
            )
            profiles = [profile for profile, _ in pair]
            rows[offers].append({"home_id": key["home_id"], "profiles": profiles, "valid_from": 0})
            rows[deliveries].append(
                key | {"revision": 1, "counted": True, "attempts": 0}
                | {"status": "accepted", "acked_at": event["start"] - 1}
            )  # fmt: skip
            report = {"event_id": event["id"], "appliances": [entry for _, entry in pair]}
            rows[reports].append(key | {"received_at": now, "report": report})
        async with db.write() as connection:
            for table, values in rows.items():
                await connection.execute(insert(table), values)


async def scale(appliances: int) -> None:
    """Time and weigh one result, while watching the event loop."""
    population = Population(reference_fleet(1000), seed=0)
    with TemporaryDirectory() as folder, clock_at(EVENING - 600) as jump:
        async with running_hub(Path(folder), **SETTINGS) as hub:
            market = await Market.open(hub, population, 50)
            terms = {"start": EVENING, "duration_s": 600, "watts": 4000}
            event = await sell(hub, "large", **terms)
            outcome = await market.play(event)
            await copy_homes(market, event, outcome, appliances // 2)
            jump(event["recovered"] + 4 * DAY_S)

            before_mb, began, cpu_s = _peak_mb(), time.perf_counter(), time.process_time()
            work, stalls_s = asyncio.create_task(hub.service.settlement.catch_up()), []
            while not work.done():
                asleep = time.perf_counter()
                await asyncio.sleep(0.01)
                stalls_s.append(time.perf_counter() - asleep - 0.01)
            await work
            took_s, cpu_s = time.perf_counter() - began, time.process_time() - cpu_s
            stalls_s.sort()
            path = f"/requests/{event['id']}/results"
            result = await hub.ok("GET", path)
            print(
                f"{result['coverage']['appliances_reported']} appliances, "
                f"{len(result['minutes'])} minutes: {took_s:.1f} s ({cpu_s:.1f} s of CPU); "
                f"peak memory from {before_mb:.0f} to {_peak_mb():.0f} MB; the event loop was late "
                f"by {1e3 * stalls_s[len(stalls_s) * 99 // 100]:.0f} ms at the 99th percentile "
                f"and {1e3 * stalls_s[-1]:.0f} ms at worst"
            )
            for route in ("", "/homes", "/homes.csv"):
                began = time.perf_counter()
                await hub.ok("GET", path + route)
                print(f"GET results{route}: {1e3 * (time.perf_counter() - began):.0f} ms")


async def measured() -> None:
    """Learn from the first half of each trace, and pretend to pause it all through the second."""
    if not histories.DATA.is_dir():
        raise SystemExit("../shared/data is absent")
    print("| Trace | Event | Pauses | Error |\n|---|---|---|---|")
    for name in histories.reference():
        samples = histories.measured_power(name)
        halfway = (samples[0][0] + samples[-1][0]) / 2
        learner = histories.feed([sample for sample in samples if sample[0] < halfway])
        model = learner.verdict(halfway).model
        assert model is not None
        profile = Controller(ControllerSettings(), model).profile("fridge")
        assert profile is not None
        flex = profile.flex(Direction.REDUCE)
        windows = {s: window for s in (180, 300, 600) if (window := CoordRed(s).window(flex))}
        duration_s, (first_s, last_s) = max(windows.items())
        times, _, watts = zip(*samples, strict=True)
        above_w = np.array(watts, dtype=float) - model.standby_w
        accounts, truth_w, fed = [], 0.0, np.searchsorted(times, halfway)
        for now in np.arange(halfway, times[-1] - duration_s, 60):
            until = np.searchsorted(times, now, "right")
            live, fed = histories.feed(samples[fed:until], learner=learner).live(now), until
            if live.running and live.since and first_s <= now - live.since <= last_s:
                seconds = now + np.arange(duration_s)
                drawn_w = above_w[np.searchsorted(times, seconds, "right") - 1].mean()
                if np.isfinite(drawn_w):
                    report = paper.paused("fridge", phase_start_s=live.since - now)
                    accounts.append(paper.home(report, profiles=[profile]))
                    truth_w += drawn_w
        result = await paper.figures(accounts, duration_s=duration_s, recovery_s=0)
        error = result["delivered"]["watts"] / truth_w - 1
        print(f"| {name} | {duration_s // 60} min | {len(accounts)} | {error:+.1%} |")


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    """Measure accuracy, or with --scale the cost."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"any of {', '.join(SCENARIOS)}; default all")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--per-home", type=int, default=25, help="appliances in each home")
    parser.add_argument("--scale", type=int, metavar="APPLIANCES")
    parser.add_argument("--measured", action="store_true")
    args = parser.parse_args()
    if args.measured:
        asyncio.run(measured())
        return
    if unknown := set(args.scenarios) - set(SCENARIOS):
        parser.error(f"no such scenario: {', '.join(unknown)}")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    names = args.scenarios or list(SCENARIOS)
    asyncio.run(scale(args.scale) if args.scale else accuracy(names, seeds, args.per_home))
    print(f"\nLoad average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
