"""How often the pause that a measured fridge is allowed outlasts the rest that really followed.

The file is a CSV of cycles in time order, with the columns fridge, start_s, run_s, rest_s and
power_w, and optionally defrost, which is 1 for a run that includes one. A gap between two cycles of
a fridge is an outage. Times count from a local midnight.
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from thermal_flex_hub.core.controller import Controller, ControllerSettings, Observation
from thermal_flex_hub.core.learning import Category, Hints, Learner
from thermal_flex_hub.core.model import DAY_S, HOUR_S, Kind

# A fridge that drifts evenly is then a twentieth of its band past the limit, as in the simulator.
TOO_LONG = 1.05
EVENING_H = (17, 21)


class Cycle(NamedTuple):
    """A run and the rest after it."""

    start_s: float
    run_s: float
    rest_s: float
    power_w: float
    defrost: bool


class Comparison(NamedTuple):
    """The pause allowed just before a run ended, and the rest that followed."""

    at_s: float
    pause_s: float
    rest_s: float

    @property
    def too_long(self) -> bool:
        """Whether the fridge would have passed its limit."""
        return self.pause_s > TOO_LONG * self.rest_s


def replay(cycles: Sequence[Cycle]) -> Iterator[Comparison]:
    """Compare each cycle's longest pause with its rest.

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
            yield Comparison(now, pause_s, rest_s)
        learner.add_power(start_s + run_s, 0.0)
        known_until = start_s + run_s + rest_s


def _line(name: str, cycles: int, found: list[Comparison]) -> None:
    evening = [each for each in found if EVENING_H[0] <= each.at_s % DAY_S / HOUR_S < EVENING_H[1]]
    cells = [name, cycles, f"{sum(each.pause_s for each in found) / HOUR_S:.1f}"]
    for part in (found, evening):
        over = sum(each.too_long for each in part)
        cells.append(f"{over} of {len(part)}, {over / max(len(part), 1):.1%}")
    print("|", " | ".join(map(str, cells)), "|")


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

    print("| Fridge | Cycles | Hours of pauses allowed | Too long | Too long in the evening |")
    print("|---|---|---|---|---|")
    everything = []
    for name, cycles in fridges.items():
        found = list(replay(cycles))
        everything += found
        _line(name, len(cycles), found)
    _line("All", sum(map(len, fridges.values())), everything)


if __name__ == "__main__":
    main()
