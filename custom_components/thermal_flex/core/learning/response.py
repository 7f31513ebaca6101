"""How far a cycle moves the temperature, seen through a sensor that lags.

A lagging sensor rounds the corners of the swing and shifts it, at times so far that a fridge seems
to warm while it runs. So slopes are not read off directly. Many cycles are laid over each other,
and that shape is matched against what a first-order appliance would show through a first-order
sensor with a delay. The match gives the true swing Δ, and so v = Δ/T_on and w = Δ/T_off.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import exp, expm1, sqrt
from operator import mul

from ..model import Kind
from .phases import Phase
from .robust import median
from .thermometer import Curve

_MOST_CYCLES = 80
_BINS_PER_PHASE = 14
# All three are in units of one cycle.
_LEAK_RATES = (0.01, 0.35, 0.7, 1.2, 1.9, 2.7)
_SENSOR_LAGS = (0.0005, *(0.3 / 1.3**step for step in range(16)))
_DELAYS = (0.0, *(0.2 / 1.45**step for step in range(11)))
_LEAST_EXPLAINED = 0.6


@dataclass(frozen=True, slots=True)
class Response:
    """Which way a run moves the temperature, and how far."""

    kind: Kind
    swing_c: float


def fit_response(
    curve: Curve, cycles: list[tuple[Phase, Phase]], kind: Kind | None
) -> Response | None:
    """Fit the cycles; None if the temperature does not follow them in the way that `kind` says."""
    cycles = _typical(curve, cycles)
    if not cycles:
        return None
    on_s, off_s = (median(cycle[side].seconds for cycle in cycles) for side in (0, 1))
    duty = on_s / (on_s + off_s)
    positions, values, counts = _overlay(curve, cycles, duty)
    if len(positions) < 4:
        return None
    roots = [sqrt(count / sum(counts)) for count in counts]

    def centred(series: list[float]) -> list[float]:
        mean = sum(x * root * root for x, root in zip(series, roots, strict=True))
        return [(x - mean) * root for x, root in zip(series, roots, strict=True)]

    seen = centred(values)
    total = _dot(seen, seen)
    if total < 1e-9:
        return None
    best: tuple[float, float, float] | None = None
    for delay in _DELAYS:
        shifted = [(position - delay) % 1 for position in positions]
        shapes = {}
        for rate in (*_LEAK_RATES, *(1 / lag for lag in _SENSOR_LAGS)):
            shape = centred(_first_order(shifted, duty, rate))
            shapes[rate] = (shape, _dot(shape, shape), _dot(shape, seen))
        for leak in _LEAK_RATES:
            body, body_size, body_match = shapes[leak]
            low, high = _first_order([0.0, duty], duty, leak)
            for lag in _SENSOR_LAGS:
                # Two first-order stages in a row give the difference of their two responses.
                sensor, sensor_size, sensor_match = shapes[1 / lag]
                size = body_size + sensor_size - 2 * _dot(body, sensor)
                gain = (body_match - sensor_match) / size
                if kind is not None and (gain > 0) != (kind is Kind.HEATING):
                    continue
                unexplained = 1 - gain * gain * size / total
                # Coarse readings fit many shapes equally well: then assume the least distortion.
                cost = (unexplained + 0.0005) * (1 + 3 * lag + 2 * delay + 0.05 * leak)
                candidate = (cost, unexplained, gain * (1 - leak * lag) * (high - low))
                best = min(best or candidate, candidate)
    if best is None or best[1] > 1 - _LEAST_EXPLAINED:
        return None
    return Response(Kind.HEATING if best[2] > 0 else Kind.COOLING, abs(best[2]))


def _dot(a: list[float], b: list[float]) -> float:
    total: float = sum(map(mul, a, b))
    return total


def _first_order(positions: list[float], duty: float, rate: float) -> list[float]:
    """Solve y′ = u − rate·y for a u that is 1 during the run of every cycle and 0 after it."""
    top = expm1(-rate * duty) / expm1(-rate) / rate
    bottom = top * exp(-rate * (1 - duty))
    return [
        bottom * exp(-rate * x) - expm1(-rate * x) / rate
        if x < duty
        else top * exp(-rate * (x - duty))
        for x in positions
    ]


def _typical(curve: Curve, cycles: list[tuple[Phase, Phase]]) -> list[tuple[Phase, Phase]]:
    """Leave out the cycles that an open door or a warm load has stretched or swollen."""
    cycles = [(run, rest) for run, rest in cycles if curve.covers(run.start, rest.end)]
    cycles = cycles[-_MOST_CYCLES:]
    if not cycles:
        return []
    measures = []
    for run, rest in cycles:
        low, high = curve.extremes(run.start, rest.end)
        measures.append((run.seconds, rest.seconds, high - low + curve.resolution_c))
    usual = [median(column) for column in zip(*measures, strict=True)]
    alike = [
        cycle
        for cycle, measure in zip(cycles, measures, strict=True)
        if all(0.7 * mid <= value <= 1.4 * mid for value, mid in zip(measure, usual, strict=True))
    ]
    return alike or cycles


def _overlay(
    curve: Curve, cycles: list[tuple[Phase, Phase]], duty: float
) -> tuple[list[float], list[float], list[int]]:
    """Return the mean position, temperature and number of readings along the typical cycle."""
    bins: dict[int, list[tuple[float, float]]] = {}
    for run, rest in cycles:
        points = curve.between(run.start, rest.end)
        if len(points) < 2:
            continue
        # Each cycle is taken about its own mean, so that a wandering band does not blur the shape.
        around = [*points, (points[0][0] + rest.end - run.start, points[0][1])]
        area = sum((t1 - t0) * (a + b) / 2 for (t0, a), (t1, b) in pairwise(around))
        mean = area / (rest.end - run.start)
        for time, value in points:
            phase = run if time < run.end else rest
            share = (time - phase.start) / phase.seconds
            position = share * duty if phase is run else duty + share * (1 - duty)
            index = int(_BINS_PER_PHASE * (share + (phase is rest)))
            bins.setdefault(index, []).append((position, value - mean))
    groups = list(bins.values())
    return (
        [sum(position for position, _ in group) / len(group) for group in groups],
        [sum(value for _, value in group) / len(group) for group in groups],
        [len(group) for group in groups],
    )
