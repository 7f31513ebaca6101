"""Whether quotes hold on detailed physics, over the hours of the day, sensors and weather.

Each simulated fleet lives on for days, and is asked for its most every 7 hours, for 15, 30 and 60
minutes. Every request is run on a copy, so none disturbs the next.
"""

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from support.fleets import reference
from thermal_flex_hub.core.model import HOUR_S, MINUTE_S, Kind, Protections
from thermal_flex_hub.planning import FlexRequest
from thermal_flex_hub.simulator import (
    MIDNIGHT,
    DetailedPopulation,
    FleetRow,
    carry_out,
    quote_for,
    rooms,
    tanks,
)

MINUTES = (15, 30, 60)
# It shares no factor with 24, so the requests go round all the hours.
EVERY_H = 7
TANK_DEFAULTS = Protections(min_run_s=60.0, min_rest_s=60.0, max_pause_s=2 * HOUR_S)

Figures = dict[str, Any]


class Variant(NamedTuple):
    """One way of equipping a kind of appliance, and how many requests each fleet of it gets."""

    kind: str
    name: str
    rows: Callable[[int], list[FleetRow]]
    fleets: int
    requests: int
    first_event: bool = False
    appliances: int = 500


def _fridges(sensor: str) -> Callable[[int], list[FleetRow]]:
    return lambda count: [replace(row, sensor=sensor) for row in reference(count)]


def _tanks(sensor: str, floor_c: float) -> Callable[[int], list[FleetRow]]:
    on_plugs = replace(tanks(1), protections=TANK_DEFAULTS, states_pause=True, control="plug")
    return lambda count: [replace(on_plugs, count=count, sensor=sensor, floor_c=floor_c)]


VARIANTS = [
    Variant("fridges", "plug alone", _fridges("none"), 2, 12),
    Variant("fridges", "with a thermometer", _fridges("air"), 2, 12),
    Variant("first event", "plug alone", _fridges("none"), 1, 12, first_event=True),
    *(
        Variant("tanks", f"{sensor}, {band}", _tanks(sensor, floor_c), 1, 8)
        for band, floor_c in (("usual band", 55.0), ("down to 50 °C", 50.0))
        for sensor in ("top", "middle", "bottom")
    ),
    Variant("cooled rooms", "", lambda count: [rooms(count, Kind.COOLING)], 4, 10, appliances=300),
    Variant("heated rooms", "", lambda count: [rooms(count, Kind.HEATING)], 4, 10, appliances=300),
]


def measure(index: int, fleet: int, count: int | None, most: int, seed: int) -> list[Figures]:
    """Return the figures of every request to one fleet."""
    variant, found = VARIANTS[index], []
    # The two variants of fridges are the same fridges at the same hours, to be compared.
    turn = fleet + index * (variant.kind == "tanks")
    hours = [EVERY_H * (turn * variant.requests + n) for n in range(min(variant.requests, most))]
    population = DetailedPopulation(
        variant.rows(count or variant.appliances),
        MIDNIGHT + HOUR_S * hours[0],
        seed=100 * seed + turn,
        first_event=variant.first_event,
    )
    for hour in hours:
        population.live(MIDNIGHT + HOUR_S * hour)
        for minutes in MINUTES:
            answer = quote_for(
                population, FlexRequest(start=population.now, duration_s=MINUTE_S * minutes)
            )
            figures = carry_out(population, answer, event_id=f"{hour}-{minutes}").figures()
            found.append(figures | {"kind": variant.kind, "name": variant.name, "hour": hour % 24})
    return found


def _line(label: str, minutes: int, runs: Sequence[Figures]) -> None:
    def ratio(above: str, below: str) -> float:
        total = sum(run[below] for run in runs)
        return float(sum(run[above] for run in runs) / total) if total else np.nan

    firm = [run["delivered_mean_w"] >= run["firm_w"] for run in runs if run["firm_w"] > 0]
    cells = (
        label,
        minutes,
        len(runs),
        f"{ratio('delivered_mean_w', 'baseline_w'):.3f}",
        f"{ratio('delivered_mean_w', 'expected_w'):.2f}",
        f"{ratio('firm_w', 'expected_w'):.2f}",
        f"{sum(firm)} of {len(firm)}",
        f"{ratio('rebound_15m_w', 'forecast_rebound_15m_w'):.2f}",
        f"{ratio('past_limit', 'paused'):.1%}",
        sum(run["protection_breaches"] for run in runs),
    )
    print("|", " | ".join(map(str, cells)), "|")


def _table(runs: Iterable[Figures], label: Callable[[Figures], str]) -> None:
    groups: dict[tuple[str, int], list[Figures]] = {}
    for run in runs:
        groups.setdefault((label(run), round(run["duration_s"] / MINUTE_S)), []).append(run)
    print(
        "\n| | Minutes | Runs | Share of the load | Delivered ÷ expected | Firm ÷ expected "
        "| Firm watts reached | Rebound ÷ forecast | Past their limit | Breaches |"
    )
    print("|---" * 10 + "|")
    for (name, minutes), found in groups.items():
        _line(name, minutes, found)


def main() -> None:
    """Print a table by kind, and one by variant. Ratios are of the totals over the runs."""
    kinds = list(dict.fromkeys(variant.kind for variant in VARIANTS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", action="append", choices=kinds, help="by default, all")
    parser.add_argument(
        "--appliances", type=int, help="in each fleet; by default 500, or 300 rooms"
    )
    parser.add_argument("--requests", type=int, default=24, help="the most to each fleet")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, help="a file for the figures of every run")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        jobs = [
            pool.submit(measure, index, fleet, options.appliances, options.requests, options.seed)
            for index, variant in enumerate(VARIANTS)
            if variant.kind in (options.kind or kinds)
            for fleet in range(variant.fleets)
        ]
        runs = [run for job in jobs for run in job.result()]
    if options.json:
        options.json.write_text(json.dumps(runs))
    _table(runs, lambda run: str(run["kind"]))
    varied = (run for run in runs if run["kind"] in ("fridges", "tanks"))
    _table(varied, lambda run: f"{run['kind']}, {run['name']}")


if __name__ == "__main__":
    main()
