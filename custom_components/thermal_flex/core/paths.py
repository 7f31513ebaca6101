"""Setpoint paths: how a thermostat is led through pre-heating, a long hold and its recovery.

A path is a curve of shares, so one broadcast suits every home: 1 is as far as the owner allows in
the event's direction, and -1 as far as they allow pre-heating or pre-cooling. A thermostat has only
a few steps, and each home's lot says where on the curve it takes them. The fleet's mean setpoint
then follows the curve smoothly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from .model import HOUR_S

MAX_LEAD_S = 3 * HOUR_S
"""No pre-heating begins earlier than this before its event."""


class SetpointStep(NamedTuple):
    """The time for which a setpoint is moved by at least `shift_k`."""

    shift_k: float
    share: float
    """The height of the path at which it is taken."""
    from_s: float
    until_s: float


@dataclass(frozen=True, slots=True)
class SetpointPath:
    """One appliance's path. Times count from the start of the event."""

    points: tuple[tuple[float, float], ...] = ()
    """(time, share) in order of time, joined by straight lines. Before and after, it is 0."""
    lot: float = 0.5
    earliest_s: float = -MAX_LEAD_S
    """Nothing is moved before this, for instance because of quiet hours."""

    @property
    def begin_s(self) -> float:
        """When it may first move a setpoint."""
        return max(self._earliest_s, self.points[0][0]) if self.points else 0.0

    @property
    def end_s(self) -> float:
        """When it is over."""
        return self.points[-1][0] if self.points else 0.0

    def steps(self, shifts_k: Sequence[float], *, preheat: bool = False) -> list[SetpointStep]:
        """Return when each of a thermostat's ascending shifts is in force, on one side of 0.

        Each step lies within the one before, so whatever the curve does, the setpoint goes out
        once and comes back once.
        """
        if not self.points or not shifts_k:
            return []
        sign, lot = (-1, 1 - self.lot) if preheat else (1, self.lot)
        curve = [(self.points[0][0], 0.0), *self.points, (self.end_s, 0.0)]
        curve = [(time_s, sign * share) for time_s, share in curve]
        peak = max(range(len(curve)), key=lambda index: curve[index][1])
        steps = []
        for below_k, shift_k in pairwise((0.0, *shifts_k)):
            share = (below_k + lot * (shift_k - below_k)) / shifts_k[-1]
            if share < curve[peak][1]:
                from_s = max(next(_falls_to(curve[peak::-1], share)), self._earliest_s)
                until_s = next(_falls_to(curve[peak:], share))
                steps.append(SetpointStep(shift_k, share, from_s, until_s))
        return steps

    @property
    def _earliest_s(self) -> float:
        return max(self.earliest_s, -MAX_LEAD_S)


def _falls_to(curve: Sequence[tuple[float, float]], share: float) -> Iterator[float]:
    for (time_s, above), (next_s, below) in pairwise(curve):
        if below <= share < above:
            yield time_s + (next_s - time_s) * (above - share) / (above - below)
