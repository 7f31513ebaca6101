"""The load by the hour: what it has been, and what it will be over the coming day."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import exp, hypot, sqrt
from statistics import fmean

from ..model import DAY_S, HOUR_S, HOURS
from .phases import Phase, Span, cycles
from .robust import median

# A hold moves load into the time after it, so as long again is left out, up to this.
_LONGEST_CATCH_UP_S = 2 * HOUR_S
# Over longer than this, the load itself changes.
_LONGEST_CYCLE_S = 3 * HOUR_S

# Each cycle speaks for the hours around it, and a few usual ones are added to steady the result.
_NEAR_H = 1.5
_USUAL_CYCLES = 3.0
# A phase counts as no more than this many times the usual, so that a holiday moves nothing.
_LONGEST_PHASE = 3.0

# A building's mass makes its load follow the weather late.
_WEATHER_LAG_H = 1.5
# The outdoor temperature is of use if it is this fresh, and known for this share of the hours.
_OUTDOOR_FRESH_S, _OUTDOOR_COVERAGE = 6 * HOUR_S, 0.5
# Without a forecast, tomorrow is like yesterday, and today's difference fades over this long.
_WEATHER_MEMORY_H = 18.0
# The error of the coming day's outdoor temperature, with a forecast and without.
_FORECAST_ERROR_K, _GUESS_ERROR_K = 1.0, 2.0
# What the fit has missed in the last hours goes on, and fades.
_RECENT_H, _RECENT_SHARE, _RECENT_MEMORY_H = 4, 0.7, 8.0
# Errors count as lasting if they survive a mean over this long, which evens out the cycles.
_LASTING_H = 6
# Each day that has passed takes a share off an hour's weight, as habits and seasons change.
_DAILY_FADING = 0.93
_FIT_ROUNDS = 3
# The fit adds this share of an hour in which the weather's whole range had no effect.
_SLOPE_PRIOR = 0.05
# Days of history that make a forecast as good as it gets; fewer show too little of the weather.
_ENOUGH_DAYS = 5.0
_LEAST_ERROR, _UNTRIED_ERROR = 0.02, 0.3
# The fit cannot see its error at hours that are held on most days, so this much is added.
_HELD_ERROR = 0.04

Series = Sequence[tuple[float, float]]
"""(time, value), in order of time."""


@dataclass(frozen=True, slots=True)
class DailyLoad:
    """Shares of the time spent running."""

    coming: tuple[float, ...]
    """For each hour of the day (UTC)."""
    past: Mapping[int, float]
    """What the same model makes of each hour that was watched, by hours since 1970."""
    error: float = 0.0


def with_catch_up(held: list[Span]) -> list[Span]:
    """Return holds in order, each with the time after it in which the load is not yet as usual."""
    return sorted((begin, end + min(end - begin, _LONGEST_CATCH_UP_S)) for begin, end in held)


def watched_hours(
    phases: list[Phase], start: float, held: list[Span], *, by_cycle: bool = False
) -> dict[int, tuple[float, float]]:
    """Return the seconds that were watched, and spent running, in each hour since `start`.

    `by_cycle` spreads each run over its cycle, so that it does not matter where the hours fall.
    """
    skipped = [span for span in with_catch_up(held) if span[1] > start]
    hours: dict[int, tuple[float, float]] = {}
    for begin, stop, duty in _duties([p for p in phases if p.end > start], by_cycle=by_cycle):
        for time, end in _outside(max(start, begin), stop, skipped):
            while time < end:
                hour = int(time // HOUR_S)
                seconds = min(end, (hour + 1) * HOUR_S) - time
                seen_s, running_s = hours.get(hour, (0.0, 0.0))
                hours[hour] = seen_s + seconds, running_s + seconds * duty
                time = (hour + 1) * HOUR_S
    return hours


def _duties(phases: list[Phase], *, by_cycle: bool) -> Iterator[tuple[float, float, float]]:
    """Yield spans, each with the share of it that counts as running."""
    duties = {phase.start: float(phase.running) for phase in phases if phase.running is not None}
    if by_cycle:
        whole = [pair for pair in cycles(phases[:-1]) if pair[1].running is False]
        for run, rest in whole:
            if (cycle_s := rest.end - run.start) <= _LONGEST_CYCLE_S:
                duties[run.start] = duties[rest.start] = run.seconds / cycle_s
        # The cycles at either end are seen only in part, which says little about their duty.
        for part in (*phases[:1], *phases[-2:]):
            if part.seconds < _LONGEST_CYCLE_S and duties.get(part.start) in (0.0, 1.0):
                del duties[part.start]
    return (
        (phase.start, phase.end, duties[phase.start]) for phase in phases if phase.start in duties
    )


def _outside(start: float, end: float, skipped: list[Span]) -> Iterator[Span]:
    for begin, stop in skipped:
        if begin < end and stop > start:
            yield start, begin
            start = stop
    yield start, end


def nearness(width_h: float) -> list[float]:
    """Return how much an hour counts for one that is 0 to 23 hours later in the day."""
    return [exp(-0.5 * (min(apart, HOURS - apart) / width_h) ** 2) for apart in range(HOURS)]


def steady_load(used: list[Phase], on_s: float, off_s: float, hours: Sequence[int]) -> DailyLoad:
    """Describe an appliance, such as a fridge, whose days are alike."""
    running_s, total_s = [0.0] * HOURS, [0.0] * HOURS
    for run, rest in cycles(used):
        hour = int((run.start + rest.end) / 2 // HOUR_S) % HOURS
        run_s = min(run.seconds, _LONGEST_PHASE * on_s)
        running_s[hour] += run_s
        total_s[hour] += run_s + min(rest.seconds, _LONGEST_PHASE * off_s)
    near = nearness(_NEAR_H)

    def around(hour: int, seconds: list[float], usual_s: float) -> float:
        return _USUAL_CYCLES * usual_s + sum(near[hour - i] * s for i, s in enumerate(seconds))

    coming = tuple(
        around(hour, running_s, on_s) / around(hour, total_s, on_s + off_s) for hour in range(HOURS)
    )
    return DailyLoad(coming, {hour: coming[hour % HOURS] for hour in hours})


def room_load(
    watched: Mapping[int, tuple[float, float]],
    outdoor: Series,
    forecast: Series,
    now: float,
    held_duty: Mapping[int, float],
) -> DailyLoad:
    """Fit a room's load as a level for each hour of the day, plus a slope times the weather.

    Without an outdoor temperature, the load over the day before stands in for the weather.
    `held_duty` has the mean duty at the hours of the day that were seldom left alone.
    """
    duty = {hour: running_s / seen_s for hour, (seen_s, running_s) in sorted(watched.items())}
    this_hour = int(now // HOUR_S)
    # The hour before is included, since the first half of this one is read between the two.
    ahead = range(this_hour - 1, this_hour + HOURS - 1)
    first = min(duty, default=this_hour)
    if _is_usable(outdoor, now, first):
        weather = _felt_outdoors(outdoor, forecast, now, range(first, ahead.stop))
        foreseen = bool(forecast) and forecast[-1][0] > now + DAY_S / 2
        weather_error = _FORECAST_ERROR_K if foreseen else _GUESS_ERROR_K
    else:
        weather, weather_error = _day_before(duty, range(first, ahead.stop), this_hour), 0.0
    weights = {
        hour: watched[hour][0] / HOUR_S * _DAILY_FADING ** ((this_hour - hour) / HOURS)
        for hour in duty
    }
    levels, slope = _fit(duty, weather, weights)
    for index, share in held_duty.items():
        past = [weather[hour] for hour in range(first, this_hour) if hour % HOURS == index]
        if past:
            levels[index] = share - slope * fmean(past)

    def fitted(hour: int) -> float:
        return levels[hour % HOURS] + slope * weather[hour]

    missed = {hour: duty[hour] - _share(fitted(hour)) for hour in duty}
    recent = [hour for hour in range(this_hour - _RECENT_H, this_hour + 1) if hour in duty]
    lately = _RECENT_SHARE * sum(weights[hour] * missed[hour] for hour in recent) / _RECENT_H
    coming = [0.0] * HOURS
    for hour in ahead:
        fading = exp(-max(0, hour - this_hour) / _RECENT_MEMORY_H)
        coming[hour % HOURS] = _share(fitted(hour) + lately * fading)
    untried = _UNTRIED_ERROR * max(0.0, 1 - len(duty) / HOURS / _ENOUGH_DAYS) ** 2
    # Hours at rest are easy to foresee, and say nothing of the error in those that are sold.
    in_doubt = {hour: off_by for hour, off_by in missed.items() if off_by or 0 < duty[hour] < 1}
    error = hypot(_lasting(in_doubt), slope * weather_error, untried, _LEAST_ERROR)
    if held_duty:
        error = hypot(error, _HELD_ERROR)
    return DailyLoad(tuple(coming), {hour: _share(fitted(hour)) for hour in duty}, min(error, 1.0))


def _fit(
    duty: Mapping[int, float], weather: Mapping[int, float], weights: Mapping[int, float]
) -> tuple[list[float], float]:
    """Return each hour of the day's level, and the slope, by least squares.

    An hour at rest or flat out would have gone further if it could, so it says nothing of the
    slope, and counts for its level only while the fit has it cycling.
    """
    by_hour = [[hour for hour in duty if hour % HOURS == index] for index in range(HOURS)]

    def mean(hours: list[int], value: Callable[[int], float]) -> float:
        return fmean(map(value, hours), weights=[weights[hour] for hour in hours])

    # Weather that has hardly varied from day to day cannot show its effect.
    covariance, variance = 0.0, _SLOPE_PRIOR * (max(weather.values()) - min(weather.values())) ** 2
    for hours in by_hour:
        if cycling := [hour for hour in hours if 0 < duty[hour] < 1]:
            usual = mean(cycling, weather.__getitem__)
            covariance += sum(weights[h] * (weather[h] - usual) * duty[h] for h in cycling)
            variance += sum(weights[h] * (weather[h] - usual) ** 2 for h in cycling)
    slope = covariance / variance if variance > 0 else 0.0

    def level(hours: list[int]) -> float:
        telling, found = hours, 0.0
        for _ in range(_FIT_ROUNDS):
            if telling:
                found = mean(telling, lambda hour: duty[hour] - slope * weather[hour])
            fitted = {hour: _share(found + slope * weather[hour]) for hour in hours}
            telling = [hour for hour in hours if 0 < duty[hour] < 1 or fitted[hour] != duty[hour]]
        return found

    unwatched = level(list(duty))
    return [level(hours) if hours else unwatched for hours in by_hour], slope


def _is_usable(outdoor: Series, now: float, first_hour: int) -> bool:
    if not outdoor or outdoor[-1][0] < now - _OUTDOOR_FRESH_S:
        return False
    return now - outdoor[0][0] >= _OUTDOOR_COVERAGE * (now - first_hour * HOUR_S)


def _felt_outdoors(outdoor: Series, forecast: Series, now: float, hours: range) -> dict[int, float]:
    """The outdoor temperature in each hour, past or coming, as late as the building feels it."""
    known = [*outdoor, *(point for point in forecast if point[0] > max(now, outdoor[-1][0]))]
    times = [time for time, _ in known]

    def at(time: float) -> float:
        if time > times[-1]:
            warmer_k = known[-1][1] - at(times[-1] - DAY_S)
            fading = exp((times[-1] - time) / HOUR_S / _WEATHER_MEMORY_H)
            return at(time - DAY_S) + warmer_k * fading
        index = min(max(bisect_right(times, time), 1), len(times) - 1)
        (start, before), (end, after) = known[index - 1], known[index]
        return before + (after - before) * _share((time - start) / max(end - start, 1.0))

    felt, celsius = {}, at(hours.start * HOUR_S)
    for hour in hours:
        celsius += (at((hour + 1) * HOUR_S) - celsius) / (1 + _WEATHER_LAG_H)
        felt[hour] = celsius
    return felt


def _day_before(duty: Mapping[int, float], hours: range, this_hour: int) -> dict[int, float]:
    """For each hour, how much more than usual the room ran over the last day that was known."""
    by_hour = [[d for hour, d in duty.items() if hour % HOURS == index] for index in range(HOURS)]
    usual = [fmean(shares) if shares else 0.0 for shares in by_hour]
    extra = {hour: share - usual[hour % HOURS] for hour, share in duty.items()}
    return {
        hour: sum(extra.get(min(hour, this_hour) - back, 0.0) for back in range(1, HOURS + 1))
        / HOURS
        for hour in hours
    }


def _lasting(missed: Mapping[int, float]) -> float:
    blocks: dict[int, list[float]] = {}
    for hour, error in missed.items():
        blocks.setdefault(hour // _LASTING_H, []).append(error)
    squares = [fmean(errors) ** 2 for errors in blocks.values() for _ in errors]
    return sqrt(fmean(squares)) if squares else 0.0


def _share(value: float) -> float:
    return min(1.0, max(0.0, value))


def band_crossing_s(used: list[Phase]) -> float | None:
    """Return how long a run would take with no load. It stays the same as the load changes."""
    found = [run.seconds * rest.seconds / (rest.end - run.start) for run, rest in cycles(used)]
    return median(found) if found else None
