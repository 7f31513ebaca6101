"""Held hours: the load at times of day that our own holds hide on most days.

A hold moves load but hardly changes its sum. So the running time in and after the holds is shared
out among those hours as it was when they were last left alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..model import HOURS

# No hour is taken to be idle for good, since it may have been watched in another season.
_LEAST_DUTY = 0.01

Hours = Mapping[int, tuple[float, float]]
"""The seconds of each hour, since 1970, and of those, the seconds spent running."""


@dataclass(frozen=True, slots=True)
class HeldHours:
    """Both are by the hour of the day (UTC)."""

    last_free: Mapping[int, float] = field(default_factory=dict)
    """The duty when that hour was last left alone on most days."""
    duty: Mapping[int, float] = field(default_factory=dict)
    """The duty that the hours which are now mostly held would have had."""


def study_held_hours(free: Hours, whole: Hours, last_free: Mapping[int, float]) -> HeldHours:
    """Compare the time that was left alone with the `whole` time, holds included."""
    (free_s, free_running_s), (whole_s, running_s) = _by_time_of_day(free), _by_time_of_day(whole)
    held_s = [total - alone for total, alone in zip(whole_s, free_s, strict=True)]
    hidden = [hour for hour in range(HOURS) if held_s[hour] > free_s[hour]]
    known = dict(last_free) | {
        hour: free_running_s[hour] / free_s[hour]
        for hour in range(HOURS)
        if free_s[hour] and hour not in hidden
    }
    if not hidden:
        return HeldHours(known)
    mean = sum(running_s) / sum(whole_s)
    shape = [max(known.get(hour, mean), _LEAST_DUTY) for hour in range(HOURS)]
    expected_s = sum(share * seconds for share, seconds in zip(shape, held_s, strict=True))
    scale = max(0.0, sum(running_s) - sum(free_running_s)) / expected_s if expected_s > 0 else 0.0
    duty = {
        hour: (free_running_s[hour] + held_s[hour] * min(1.0, scale * shape[hour])) / whole_s[hour]
        for hour in hidden
    }
    return HeldHours(known, duty)


def _by_time_of_day(hours: Hours) -> tuple[list[float], list[float]]:
    seen, running = [0.0] * HOURS, [0.0] * HOURS
    for hour, (seen_s, running_s) in hours.items():
        seen[hour % HOURS] += seen_s
        running[hour % HOURS] += running_s
    return seen, running
