"""Hygiene cycles: telling them from our own pre-heating, and foreseeing the next."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import ceil, floor, inf

from ..model import DAY_S, HOUR_S
from .phases import Phase, Span, merged
from .thermometer import Curve

SETTLE_S = 900.0
"""How long a tank's thermometer may go on rising after a run, or after a release was sent."""
LEFTOVER_S = 2 * DAY_S
"""The best insulated tank has lost the heat of our pre-heating by then."""

# Heat that we left in a tank only falls. A rise of this much, and of two steps of the
# thermometer, is new heat.
_NEW_HEAT_K, _NEW_HEAT_STEPS = 1.0, 2
# A tank that is kept hot for longer than this has a new setting.
_LONGEST_CYCLE_S = 8 * HOUR_S
# Enough to show a daily cycle's days off, and a weekly one on several days.
_KEPT_CYCLES = 16
# A cycle that is on a timer starts within this of its time, a change of the clocks included.
_SAME_TIME_S = 1.5 * HOUR_S
_WEEK_DAYS = 7
# Controllers offer intervals of up to a month.
_LONGEST_INTERVAL_DAYS = 31
# A cycle may be hidden by an outage or by pre-heating, so it is given up only when it has been
# missed this many times in a row, and for a week.
_MISSES = 3
# Room for a drifting timer before it, and for a colder tank's longer run after it.
_ROOM_BEFORE_S, _ROOM_AFTER_S = 0.5 * HOUR_S, HOUR_S
# Spans are rounded outwards to this, and listed by whole days, so that the model seldom changes.
_ROUNDING_S = 900.0
_DAYS_AHEAD = 2


def is_new_heat(celsius: float, lowest_c: float, resolution_c: float) -> bool:
    """Tell whether a tank has been heated since its lowest reading after our pre-heating."""
    return celsius >= lowest_c + max(_NEW_HEAT_K, _NEW_HEAT_STEPS * resolution_c)


def is_preheated(curve: Curve, run: Phase, top_c: float, raises: list[Span]) -> bool:
    """Tell whether pre-heating has kept a tank above its top until a run."""
    before = bisect_right(raises, (run.start, run.start))
    if not before or (released_at := raises[before - 1][1]) < run.start - LEFTOVER_S:
        return False
    return curve.extremes(min(released_at + SETTLE_S, run.start), run.start)[0] > top_c


def _own_heating(curve: Curve, run: Phase, above_c: float, raises: list[Span]) -> Span | None:
    """Return the part of a run in which the tank, by itself, went above a temperature."""
    start, end = run.start, run.end + SETTLE_S
    before = bisect_right(raises, (run.end, run.end))
    if before < len(raises):
        end = min(end, raises[before][0])
    released_at = raises[before - 1][1] if before else -inf
    if curve.extremes(start, end)[1] <= above_c:
        return None
    if released_at < start - LEFTOVER_S:
        return run.start, run.end
    lowest_c = curve.at(settled_at := released_at + SETTLE_S)
    for time, celsius in curve.between(settled_at, end):
        lowest_c = min(lowest_c, celsius)
        too_hot = time >= start and celsius + curve.resolution_c / 2 > above_c
        if too_hot and is_new_heat(celsius, lowest_c, curve.resolution_c):
            return min(max(start, released_at), run.end), run.end
    return None


def seen_cycles(
    curve: Curve, phases: list[Phase], above_c: float, raises: list[Span], known: Sequence[Span]
) -> list[Span]:
    """Return the hygiene cycles that have ended, after those `known` from before the curve."""
    found = [span for span in known if not curve.covers(*span)]
    cycles: list[Span] = []
    goes_on = False
    for run in phases[:-1]:
        if run.running and curve.covers(run.start, run.end):
            if span := _own_heating(curve, run, above_c, raises):
                # The thermostat may cycle at the higher temperature, to keep it for a while.
                cycles.append((cycles.pop()[0] if goes_on else span[0], span[1]))
            goes_on = span is not None
    found += [
        (start, end)
        for start, end in cycles
        if end - start <= _LONGEST_CYCLE_S and not any(a <= start <= b for a, b in found)
    ]
    return sorted(found)[-_KEPT_CYCLES:]


def due_spans(seen: Sequence[Span], now: float) -> tuple[Span, ...]:
    """Return when cycles are expected, from the start of this UTC day until two days after it."""
    today = now // DAY_S * DAY_S
    until = today + (1 + _DAYS_AHEAD) * DAY_S
    spans = []
    for (start, end), days in _repeats(seen):
        for turn in range(1, max(_MISSES, _WEEK_DAYS // days) + 1):
            later_s = turn * days * DAY_S
            if end + later_s + _ROOM_AFTER_S > today and start + later_s < until:
                spans.append((start + later_s - _ROOM_BEFORE_S, end + later_s + _ROOM_AFTER_S))
    return tuple(
        merged(
            [
                (_ROUNDING_S * floor(start / _ROUNDING_S), _ROUNDING_S * ceil(end / _ROUNDING_S))
                for start, end in spans
            ]
        )
    )


def _repeats(seen: Sequence[Span]) -> list[tuple[Span, int]]:
    """Return the cycles that are expected to come again, each with its interval in days."""
    if not seen:
        return []
    last = seen[-1]
    alike = [span for span in seen if abs(_off_s(span, last)) <= _SAME_TIME_S]
    # A cycle that counts days from the last may wait for the tank's next run, at any hour.
    series = alike if len(alike) > 1 else list(seen)
    gaps = [days for a, b in pairwise(series) if (days := round((b[0] - a[0]) / DAY_S))]
    gaps = [days for days in gaps[-_MISSES:] if days <= _LONGEST_INTERVAL_DAYS]
    # A gap is a multiple of the interval if a cycle was missed.
    days = min(gaps, default=_WEEK_DAYS)
    regular = bool(gaps) and not any(gap % days for gap in gaps)
    repeats = []
    if regular and len(alike) > 1:
        starts = [last[0] + _off_s(span, last) for span in alike[-_MISSES:]]
        longest_s = max(end - start for start, end in alike[-_MISSES:])
        repeats.append(((min(starts), max(starts) + longest_s), days))
    elif regular and days > 1:
        repeats.append((last, days))
    # Whatever that leaves unexplained, or has shown only once, may be on a weekly timer.
    explained = series if repeats and len(gaps) > 1 else []
    recent = [span for span in seen if span[0] > last[0] - _WEEK_DAYS * DAY_S + _SAME_TIME_S]
    return repeats + [(span, _WEEK_DAYS) for span in recent if span not in explained]


def _off_s(span: Span, other: Span) -> float:
    """Return how much later in the day one span starts than another."""
    return (span[0] - other[0] + DAY_S / 2) % DAY_S - DAY_S / 2
