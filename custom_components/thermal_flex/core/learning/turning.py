"""Runs and rests from temperature alone: each turning point is a start or a stop."""

from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise
from math import sqrt
from operator import mul

from .phases import Phase, mark_whole
from .robust import median
from .thermometer import Curve

_SMALLEST_TURN_C = 0.08
_SHORTEST_CYCLE_S = 480.0


def turning_points(values: list[float], turn_c: float) -> list[tuple[int, bool]]:
    """Return (index, is a peak) for each extreme that the values then leave by `turn_c`."""
    turns: list[tuple[int, bool]] = []
    low = high = 0
    rising: bool | None = None
    for index, value in enumerate(values):
        if value > values[high]:
            high = index
        if value < values[low]:
            low = index
        if rising is not False and value <= values[high] - turn_c:
            turns.append((high, True))
            rising, low = False, index
        elif rising is not True and value >= values[low] + turn_c:
            turns.append((low, False))
            rising, high = True, index
    # The first extreme may only be where the log begins.
    return turns[1:]


def find_turn_size(curve: Curve) -> float | None:
    """Return how far the temperature must come back to count as a turn; None if it never swings.

    Too little follows noise and too much misses cycles, so take what gives the most cycles that
    are alike, favouring large ones.
    """
    trials = []
    turn_c = _SMALLEST_TURN_C
    # A reading partway along a slope can never be a turn, and most readings are.
    values = curve.values
    bends = [
        index
        for index, value in enumerate(values)
        if not 0 < index < len(values) - 1
        or (value - values[index - 1]) * (values[index + 1] - value) <= 0
    ]
    values = [values[index] for index in bends]
    while len(turns := turning_points(values, turn_c)) >= 3:
        times = [curve.times[bends[index]] for index, _ in turns]
        periods = [end - start for start, end in zip(times, times[2:], strict=False)]
        period = median(periods)
        swing = median(abs(values[a] - values[b]) for (a, _), (b, _) in pairwise(turns))
        alike = sum(0.75 * period < other < 1.33 * period for other in periods)
        if period >= _SHORTEST_CYCLE_S:
            trials.append((alike * alike / len(periods) * swing * sqrt(period), turn_c, swing))
        turn_c *= 1.5
    if not trials:
        return None
    # The smallest size that does about as well lets the live view see a turn soonest.
    _, turn_c, swing = next(trial for trial in trials if trial[0] >= 0.95 * max(trials)[0])
    return max(turn_c, swing / 8)


def phases_from_temperature(curve: Curve, turn_c: float, *, heats: bool, now: float) -> list[Phase]:
    """Cut the curve at its turning points."""
    turns = turning_points(curve.values, turn_c)
    if not turns:
        return []
    bounds = [0, *(index for index, _ in turns), len(curve.times) - 1]
    times = [_corner(curve, *bounds[at : at + 3]) for at in range(len(turns))]
    peaks = [not turns[0][1], *(is_peak for _, is_peak in turns)]
    edges = [curve.times[0], *times, max(now, times[-1])]
    phases = [
        Phase(start, end, after_peak != heats if curve.covers(start, end) else None)
        for (start, end), after_peak in zip(pairwise(edges), peaks, strict=True)
        if end > start
    ]
    # Where reports are sparse, whole cycles can hide between them.
    return [
        phase if len(curve.between(phase.start, phase.end)) >= 2 else replace(phase, usable=False)
        for phase in mark_whole(phases)
    ]


def _corner(curve: Curve, before: int, turn: int, after: int) -> float:
    """Return when the lines through the points on either side of a turn meet.

    The extreme reading is a poor guide: rounding flattens it, and noise moves it towards the
    slower side.
    """
    times, values = curve.times, curve.values
    start, end = (times[before] + times[turn]) / 2, (times[turn] + times[after]) / 2
    corner = times[turn]
    if values[turn + 1] == values[turn]:
        corner = (corner + times[turn + 1]) / 2
    for _ in range(2):
        split = bisect_left(times, corner)
        left = slice(min(bisect_left(times, start), max(before, split - 2)), split)
        right = slice(split, max(bisect_left(times, end), min(after + 1, split + 2)))
        slope_a, level_a = _line(times[left], values[left], corner)
        slope_b, level_b = _line(times[right], values[right], corner)
        if slope_a * slope_b >= 0:
            break
        met = corner + (level_b - level_a) / (slope_a - slope_b)
        if not start < met < end:
            break
        corner = met
    return corner


def _line(times: list[float], values: list[float], at: float) -> tuple[float, float]:
    """Return the least-squares line's slope and its value `at` a time; no slope without a line."""
    if len(times) < 2 or times[0] == times[-1] or min(values) == max(values):
        return 0.0, 0.0
    middle = sum(times) / len(times)
    offsets = [time - middle for time in times]
    mean = sum(values) / len(values)
    slope = (sum(map(mul, offsets, values)) - mean * sum(offsets)) / sum(map(mul, offsets, offsets))
    return slope, mean + slope * (at - middle)
