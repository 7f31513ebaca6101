"""How a sensor reports: polled or on change, and a power or an energy total."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf, sqrt

from ..model import HOUR_S
from .robust import median, quantile

Report = tuple[float, float | None]
"""A time, and the value as it was given."""

# Twenty hours of a meter that reports each 5 minutes, which is several cycles.
_LATEST_REPORTS = 240
# Over a day of changes at this spacing: more than any appliance spends in one rising run.
_TREND_POINTS = 150
_TREND_SPACING_S = 600.0

# Fewer starts and stops than this, or fewer reports between them, may fit a period by chance.
_LEAST_GAPS = 8
_LEAST_REPEATS = 4
# The rest may be restarts, outages and replies to a command.
_SHARE_ON_TIME = 0.8
# How far a poll may be from its time, as a share of the period: at least, and at most.
_JITTER = (0.03, 0.2)
# Gaps up to this many times a short one are one period, and not two.
_ONE_PERIOD = 1.5
# An appliance as steady as a clock has one length of run and one or two of rest. Polling gives
# more, and often.
_LEAST_POLLED_LENGTHS = 4
_LEAST_SHARE_OF_OTHER_LENGTHS = 0.1
# A shortest phase of more polls than this is timed well enough for the period not to matter.
_MOST_POLLS_IN_SHORTEST = 3

# A power that has only risen, this often and for this long, is not a power.
_LEAST_RISES = 3
_LEAST_RISING_S = 6 * HOUR_S
_LEAST_RISES_PER_FALL = 8
# A total falls only by a rounding, or in a reset, after which it climbs back slowly.
_ROUNDING_SHARE = 0.001
_AFTER_RESET_SHARE = 0.4


class SensorReports:
    """The newest reports as they came, repeats included."""

    def __init__(self, reports: Iterable[Report] = (), limit: int = _LATEST_REPORTS) -> None:
        self.kept = deque(reports, maxlen=limit)

    def add(self, time: float, value: float | None) -> None:
        """Record a report in place of any that are as new."""
        kept = self.kept
        while kept and kept[-1][0] >= time:
            kept.pop()
        kept.append((time, value))


class Trend(SensorReports):
    """A meter's changes, thinned so that they reach back a day or more."""

    def __init__(self, reports: Iterable[Report] = ()) -> None:
        super().__init__(reports, _TREND_POINTS)

    def add(self, time: float, value: float | None) -> None:
        """Record a report if it is news. Some totals show 0 while their device restarts."""
        last_time, last = self.kept[-1] if self.kept else (-inf, None)
        if not 0 <= time - last_time < _TREND_SPACING_S and value and value != last:
            super().add(time, value)

    @property
    def is_total(self) -> bool:
        """Whether the readings count up, as energy does."""
        values = [value for _, value in self.kept if value]
        if not values or self.kept[-1][0] - self.kept[0][0] < _LEAST_RISING_S:
            return False
        falls = [index for index, (a, b) in enumerate(pairwise(values)) if b < a]
        if len(values) - 1 - len(falls) < _LEAST_RISES + _LEAST_RISES_PER_FALL * len(falls):
            return False
        return all(
            values[index + 1] > (1 - _ROUNDING_SHARE) * values[index]
            or max(values[index + 1 : index + 3]) < _AFTER_RESET_SHARE * values[index]
            for index in falls
        )


def period_of_reports(reports: Iterable[Report], threshold: float) -> float | None:
    """Return the period of a sensor whose starts and stops wait for its next regular report.

    A sensor that reports on change may have a heartbeat too, but its changes fall between beats.
    """
    changes: list[float] = []
    repeats: list[float] = []
    for (start, before), (end, after) in pairwise(reports):
        if before is not None and after is not None and end > start:
            same = (before > threshold) == (after > threshold)
            (repeats if same else changes).append(end - start)
    if len(changes) < _LEAST_GAPS or len(repeats) < _LEAST_REPEATS:
        return None
    period_s = _short_gap(repeats)
    jitter = quantile((_off_time(gap, period_s) for gap in repeats), _SHARE_ON_TIME)
    on_time = _on_time(changes, period_s, max(_JITTER[0], 2 * jitter))
    polled = jitter <= _JITTER[1] and len(on_time) >= _SHARE_ON_TIME * len(changes)
    return period_s if polled else None


def period_of_phases(runs: list[float], rests: list[float]) -> float | None:
    """Return the period that the runs and rests are whole multiples of.

    This is all that shows of a polled sensor if only its changes are recorded.
    """
    count = len(runs) + len(rests)
    if count < _LEAST_GAPS or not (runs and rests):
        return None
    shortest_s = min(_short_gap(runs), _short_gap(rests))
    for polls in range(1, _MOST_POLLS_IN_SHORTEST + 1):
        period_s = shortest_s / polls
        sides = [
            Counter(round(s / period_s) for s in _on_time(side, period_s, _JITTER[0]))
            for side in (runs, rests)
        ]
        on_time = sum(side.total() for side in sides)
        if all(sides) and on_time >= _SHARE_ON_TIME * count:
            others = on_time - sum(max(side.values()) for side in sides)
            varied = sum(map(len, sides)) >= _LEAST_POLLED_LENGTHS
            # Phases that merely lie near multiples leave a tail between them. Polling leaves none.
            strays = count - on_time
            polled = varied and others >= max(_LEAST_SHARE_OF_OTHER_LENGTHS * count, 2 * strays)
            return period_s if polled else None
    return None


def _short_gap(gaps: Sequence[float]) -> float:
    """Return the usual one of the short gaps. The others skip polls that brought no news."""
    short_s = quantile(gaps, 1 - _SHARE_ON_TIME)
    return median(gap for gap in gaps if gap <= _ONE_PERIOD * short_s)


def _off_time(gap_s: float, period_s: float) -> float:
    """Return how far a gap is from a whole number of periods, whose errors add up as noise does."""
    polls = max(1, round(gap_s / period_s))
    return abs(gap_s / period_s - polls) / sqrt(polls)


def _on_time(gaps: Sequence[float], period_s: float, jitter: float) -> list[float]:
    return [gap for gap in gaps if _off_time(gap, period_s) <= min(jitter, _JITTER[1])]
