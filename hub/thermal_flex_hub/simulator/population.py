"""A population of simulated appliances, and what it does with signed broadcasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, sqrt
from random import Random

import numpy as np

from thermal_flex_hub.core.lot import draw
from thermal_flex_hub.core.messages import (
    Broadcast,
    KeyRing,
    MessageError,
    Profile,
    Report,
    read_signed,
)
from thermal_flex_hub.core.model import DAY_S, Direction, Pattern
from thermal_flex_hub.core.schemes import Orders
from thermal_flex_hub.errors import InvalidError
from thermal_flex_hub.planning.pool import Floats

from .fleet_file import FleetRow
from .home import ApplianceRun, Trace, run_appliance
from .units import Unit, ideal_unit, real_unit

Progress = Callable[[int], None]
"""Told how many more appliances are done."""

_GOLDEN = (sqrt(5) - 1) / 2
_WARM_UP_CYCLES = 3


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a population did. Times count from the start of the (first) event."""

    broadcast: Broadcast
    appliances: list[ApplianceRun]
    notice_s: float = 0.0
    """How long before the start the curves begin."""

    def load_w(self, edges_s: Floats) -> Floats:
        """The mean load between each pair of edges."""
        return self._total([run.trace for run in self.appliances], edges_s)

    def twin_load_w(self, edges_s: Floats) -> Floats:
        """What that would have been without the event."""
        return self._total([run.twin for run in self.appliances], edges_s)

    def effect_w(self, edges_s: Floats) -> Floats:
        """The difference, positive in the direction asked."""
        sign = -1 if self.broadcast.direction is Direction.REDUCE else 1
        return sign * (self.load_w(edges_s) - self.twin_load_w(edges_s))

    @property
    def delivered_w(self) -> float:
        """The true mean over the event."""
        return float(self.effect_w(np.array([0.0, self.broadcast.duration_s]))[0])

    def _total(self, traces: Sequence[Trace], edges_s: Floats) -> Floats:
        times, changes = [0.0], [0.0]
        for run, trace in zip(self.appliances, traces, strict=True):
            watts, count = run.unit.power_w, len(trace.switches_s)
            changes[0] += watts * trace.running
            times += trace.switches_s
            changes += ([-watts, watts] if trace.running else [watts, -watts]) * (count // 2 + 1)
            del changes[len(times) :]
        order = np.argsort(times, kind="stable")
        knots = np.append(np.array(times)[order], max(edges_s[-1], *times))
        joules = np.append(0.0, np.cumsum(np.cumsum(np.array(changes)[order]) * np.diff(knots)))
        load_w: Floats = np.diff(np.interp(edges_s, knots, joules)) / np.diff(edges_s)
        return load_w


def read_events(
    tokens: str | Sequence[str], public_key: str, minutes: int | None
) -> tuple[list[Orders], Broadcast, int]:
    """Verify broadcasts; return them, the first, and the `minutes` to run, or their reports'."""
    keys, events = KeyRing(public_key), []
    for token in [tokens] if isinstance(tokens, str) else tokens:
        if not isinstance(message := read_signed(token, keys), Broadcast):
            raise MessageError("not an event")
        events.append(Orders(message))
    first = min((event.broadcast for event in events), key=lambda event: event.start)
    if minutes is None:
        minutes = max(
            ceil((e.broadcast.start - first.start) / 60) + Report.minutes(e.broadcast)
            for e in events
        )
    return events, first, minutes


class Population:
    """Appliances whose homes have watched them long enough to have a model of each."""

    def __init__(
        self,
        rows: Sequence[FleetRow],
        *,
        seed: int = 0,
        ideal: bool = False,
        can_increase: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """With `can_increase` they are on thermostats; without, on plugs, which can only pause."""
        if any(row.room for row in rows):
            raise InvalidError("Rooms follow the weather, which only detailed physics has.")
        self._seed, self.ideal = seed, ideal
        random = Random(f"population {seed}")
        self.units: list[Unit] = []
        for index, row in enumerate(rows):
            for _ in range(row.count):
                name = f"sim{seed}-{len(self.units)}"
                self.units.append(
                    ideal_unit(name, index, row, can_increase)
                    if ideal
                    else real_unit(name, index, row, can_increase, random)
                )
                if progress:
                    progress(1)

    @property
    def profiles(self) -> list[Profile]:
        """What the homes publish."""
        return [unit.profile for unit in self.units]

    def run(
        self,
        tokens: str | Sequence[str],
        public_key: str,
        *,
        unreachable: float = 0.0,
        minutes: int | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """Verify one or more signed broadcasts and live through them, from a fresh random state.

        The state depends on the population's seed and the first event's id. A share `unreachable`
        of the appliances hears nothing. By default the run lasts as long as a report does.
        """
        events, first, minutes = read_events(tokens, public_key, minutes)
        random, runs = Random(f"run {self._seed} {first.id}"), []
        for unit, age_s in zip(self.units, self._ages_s(first, random), strict=True):
            seed, reached = random.getrandbits(48), random.random() >= unreachable
            # The hub's clock is `first.start` ahead of the homes', which read 0 at the start.
            orders = [order for e in events if (order := e.order_for(unit.profile, first.start))]
            runs.append(
                run_appliance(
                    unit,
                    orders if reached else None,
                    seed=seed,
                    age_s=age_s,
                    start=first.start,
                    minutes=minutes,
                )
            )
            if progress:
                progress(1)
        return Outcome(first, runs)

    def _ages_s(self, event: Broadcast, random: Random) -> list[float]:
        """How long before the event each appliance is set going, with a run."""
        places = self._even_places(event) if self.ideal else [random.random() for _ in self.units]
        return [
            DAY_S * (1 + place / 2)
            if unit.model.pattern is Pattern.DRAWS
            else (_WARM_UP_CYCLES + place) * (unit.model.on_s + unit.model.off_s)
            for unit, place in zip(self.units, places, strict=True)
        ]

    def _even_places(self, event: Broadcast) -> list[float]:
        """Spread each row evenly round its cycle, and likewise any share that the lot drafts."""
        rows: dict[int, list[tuple[float, int]]] = {}
        for index, unit in enumerate(self.units):
            rows.setdefault(unit.row, []).append((draw(event.id, unit.profile.id), index))
        places = [0.0] * len(self.units)
        for lots in rows.values():
            ranks = np.argsort(np.argsort(np.arange(len(lots)) * _GOLDEN % 1))
            for (_, index), rank in zip(sorted(lots), ranks.tolist(), strict=True):
                places[index] = (rank + 0.5) / len(lots)
        return places
