"""How often the pause that a measured fridge is allowed outlasts the rest that really followed.

The file is a CSV of cycles in time order, with the columns fridge, start_s, run_s, rest_s and
power_w, and optionally defrost, which is 1 for a run that includes one. A gap between two cycles of
a fridge is an outage.
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from thermal_flex_hub.core.controller import Controller, ControllerSettings, Observation
from thermal_flex_hub.core.learning import Category, Hints, Learner
from thermal_flex_hub.core.model import Kind

# A fridge that drifts evenly is then a twentieth of its band past the limit, as in the simulator.
TOO_LONG = 1.05


class Cycle(NamedTuple):
    """A run and the rest after it."""

    start_s: float
    run_s: float
    rest_s: float
    power_w: float
    defrost: bool


def replay(cycles: Sequence[Cycle]) -> Iterator[float]:
    """Yield the pause allowed just before each run ends, as a share of the rest that followed.

    The home has a metering plug and default settings, and knows only the cycles so far. A cycle
    in which it would not pause yields nothing. Nor does a rest next to a defrost, because the
    thermostat alone did not set its length.
    """
    learner = Learner(Hints(kind=Kind.COOLING, category=Category.FRIDGE, has_power=True))
    known_until = None
    for index, (start_s, run_s, rest_s, power_w, _) in enumerate(cycles):
        if known_until is not None and start_s > known_until + 1:
            learner.add_gap(known_until)
        learner.add_power(start_s, power_w)
        now = start_s + run_s - 1
        controller = Controller(ControllerSettings(), learner.verdict(now).model)
        live = learner.live(now)
        seen = Observation(
            running=live.running,
            since=live.since,
            previous_since=live.previous_since,
            protected=live.protected,
        )
        pause_s = controller.allowance_s(now, seen)
        if pause_s and not any(cycle.defrost for cycle in cycles[index : index + 2]):
            yield pause_s / rest_s
        learner.add_power(start_s + run_s, 0.0)
        known_until = start_s + run_s + rest_s


def _line(name: str, cycles: int, shares: list[float]) -> None:
    over = sum(share > TOO_LONG for share in shares)
    print(f"| {name} | {cycles} | {len(shares)} | {over} | {over / max(len(shares), 1):.1%} |")


def main() -> None:
    """Print a row for each fridge, and one for all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the CSV file of cycles")
    fridges = defaultdict(list)
    try:
        with parser.parse_args().file.open(newline="", encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                cycle = Cycle(
                    float(row["start_s"]),
                    float(row["run_s"]),
                    float(row["rest_s"]),
                    float(row["power_w"]),
                    row.get("defrost") == "1",
                )
                if not (cycle.run_s > 0 and cycle.rest_s > 0):
                    raise ValueError("a run or a rest is not above 0")
                fridges[row["fridge"]].append(cycle)
    except KeyError as err:
        parser.error(f"the file has no column {err}")
    except (OSError, TypeError, ValueError) as err:
        parser.error(f"cannot read the cycles: {err}")

    print(f"| Fridge | Cycles | Compared | Over {TOO_LONG} times the rest | Share |")
    print("|---|---|---|---|---|")
    everything = []
    for name, cycles in fridges.items():
        shares = list(replay(cycles))
        everything += shares
        _line(name, len(cycles), shares)
    _line("All", sum(map(len, fridges.values())), everything)


if __name__ == "__main__":
    main()
