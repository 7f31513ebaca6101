"""Energy counters: working out the power from a total, if it is fine enough to show the runs."""

from itertools import groupby, pairwise
from typing import NamedTuple

from thermal_flex_hub.core.learning.reporting import Trend
from thermal_flex_hub.core.learning.robust import median, quantile, weighted_quantile
from thermal_flex_hub.core.model import HOUR_S

Readings = list[tuple[float, float | None]]

# An edge is then placed to within about a tenth of the shorter phase.
_LEAST_TICKS_PER_PHASE = 6
# Rounding can halve a run's rate from one reading to the next, so a rest is well below that.
_RUNNING_SHARE = 0.35
# Gaps between readings alternate with the rounding, so one of the longer counts.
_LONG_GAP_SHARE = 0.75


class _Rise(NamedTuple):
    """What the counter gained between two readings; None across an outage or a reset."""

    start: float
    end: float
    energy: float | None

    @property
    def rate(self) -> float:
        return (self.energy or 0.0) / (self.end - self.start)


def is_energy_total(readings: Readings) -> bool:
    """Tell whether the learner would take these readings for a counter's."""
    trend = Trend()
    for time, value in readings:
        trend.add(time, value and abs(value))
    return trend.is_total


def power_from_total(readings: Readings) -> Readings | None:
    """Return the power of each run and rest, in the counter's unit per hour.

    None if the counter's steps or its reports are too far apart to time them.
    """
    rises = _rises(readings)
    known = [rise for rise in rises if rise.energy]
    usual_rate = weighted_quantile((rise.rate, rise.energy or 0.0) for rise in known)
    if not usual_rate:
        return None
    threshold = _RUNNING_SHARE * usual_rate
    step = min(rise.energy or 0.0 for rise in known)
    groups = [
        (running, list(group))
        for running, group in groupby(rises, lambda r: r.energy and r.rate > threshold)
    ]
    runs, rests = ([g for running, g in groups if running is side] for side in (True, False))
    if not (runs and rests):
        return None
    tick_s = quantile((rise.end - rise.start for run in runs for rise in run), _LONG_GAP_SHARE)
    shorter_s = min(median(g[-1].end - g[0].start for g in side) for side in (runs, rests))
    if shorter_s < _LEAST_TICKS_PER_PHASE * tick_s:
        return None

    # The rises at the ends of a rest hold some of the runs' energy.
    standby = median(_mean_rate(rest[1:-1]) for rest in rests)
    power: Readings = []
    for index, (running, group) in enumerate(groups):
        if running is None or index == 0:
            power.append((group[0].start, None))
        elif running:
            # Its first and last rises are only partly a run's, which places its start and its stop.
            rate = _mean_rate(group[1:-1] or group)
            before = max(0.0, (groups[index - 1][1][-1].energy or 0.0) - step)
            start = group[0].end - ((group[0].energy or 0.0) + before) / rate
            stop = group[-1].start + (group[-1].energy or 0.0) / rate
            start = max(start, power[-1][0])
            power.append((start, rate * HOUR_S))
            if index + 1 < len(groups):
                power.append((max(start, min(stop, group[-1].end)), standby * HOUR_S))
        elif power[-1][1] is None:
            power.append((group[0].start, standby * HOUR_S))
    return power


def _rises(readings: Readings) -> list[_Rise]:
    changes = [next(same) for _, same in groupby(readings, lambda reading: reading[1])]
    return [
        _Rise(start, end, after - before if before and after and after > before else None)
        for (start, before), (end, after) in pairwise(changes)
        if end > start
    ]


def _mean_rate(rises: list[_Rise]) -> float:
    energy = sum(rise.energy or 0.0 for rise in rises)
    return energy / (rises[-1].end - rises[0].start) if rises else 0.0
