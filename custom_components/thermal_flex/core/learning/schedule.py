"""Schedule detection: whether a thermostat's programme set its setpoint, or a person did."""

from ..model import DAY_S, HOUR_S
from .logs import LogStep

# Two sightings of one step differ by up to a poll, which is 10 minutes on a slow cloud service.
_SAME_TIME_S = 660.0
# Finer than any dial, and coarser than the rounding of a conversion from Fahrenheit.
_SAME_SETPOINT_K = 0.05
# One earlier day may be a coincidence.
_LEAST_DAYS = 2
# Programmes repeat by the week. Two weeks allow for a step that an outage or a hold has hidden.
_WEEK_DAYS, _SEARCHED_DAYS = 7, 14
_CLOCK_CHANGES_S = (-HOUR_S, HOUR_S)


def scheduled_at(setpoints: list[LogStep]) -> float | None:
    """Return when the last setpoint came into force, if it does so then on other days too."""
    # The first entry is where the record begins, and not a change.
    changes = setpoints[1:]
    if len(changes) <= _LEAST_DAYS:
        return None
    *earlier, last = changes
    alike, before = _times_of(last, earlier), earlier[-1]
    if _any_near(alike, last.time):
        return None  # The programme has taken this step already, so someone has turned it back.
    like_before = _times_of(before, earlier)

    def repeats(back_s: float) -> bool:
        # A person may well be an hour early, but a change of the clocks moves every step.
        return _any_near(alike, last.time - back_s) or any(
            _any_near(alike, last.time - back_s + moved_s)
            and _any_near(like_before, before.time - back_s + moved_s)
            for moved_s in _CLOCK_CHANGES_S
        )

    days = [back for back in range(1, _SEARCHED_DAYS + 1) if repeats(back * DAY_S)]
    # A weekday's step is no excuse for the same turn of the dial on a Saturday.
    week_seen = setpoints[0].time < last.time - _WEEK_DAYS * DAY_S - _SAME_TIME_S
    if week_seen and all(back % _WEEK_DAYS for back in days):
        return None
    return last.time if len(days) >= _LEAST_DAYS else None


def _times_of(step: LogStep, changes: list[LogStep]) -> list[float]:
    """Return when the same setpoint came into force."""
    return [
        other.time
        for other in changes
        if other.value is not None
        and step.value is not None
        and abs(other.value - step.value) < _SAME_SETPOINT_K
    ]


def _any_near(times: list[float], time: float) -> bool:
    return any(abs(other - time) <= _SAME_TIME_S for other in times)
