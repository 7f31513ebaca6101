"""The temperature response: how far a cycle moves it, seen through a sensor that lags.

A lagging sensor rounds the corners of the swing and shifts it, at times so far that a fridge seems
to warm while it runs. So slopes are not read off directly. Many cycles are laid over each other,
and that shape is matched against what a first-order appliance would show through a first-order
sensor with a delay. The match gives the true swing Δ, and so v = Δ/T_on and w = Δ/T_off.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import exp, expm1, inf, sqrt
from operator import mul, sub
from typing import NamedTuple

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
# Without a meter there are two more unknowns, so fewer and milder distortions are tried.
_UNMETERED_LEAK_RATES = (0.01, 0.6, 1.4)
_UNMETERED_LAGS = (0.0005, 0.015, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15)

Cycles = list[tuple[Phase, Phase]]


@dataclass(frozen=True, slots=True)
class Response:
    """Which way a run moves the temperature, and how far."""

    kind: Kind
    swing_c: float
    extra_duty: float = 0.0
    """The share of a cycle by which the true run is longer than the one that was given."""


class _Fit(NamedTuple):
    cost: float
    unexplained: float
    rise_c: float
    duty: float


class _Shape:
    """The temperature along the typical cycle, and how well other shapes match it."""

    def __init__(self, curve: Curve, cycles: Cycles) -> None:
        on_s, off_s = (median(cycle[side].seconds for cycle in cycles) for side in (0, 1))
        self.duty = on_s / (on_s + off_s)
        self.positions, values, counts = _overlay(curve, cycles, self.duty)
        self._weights = [count / sum(counts) for count in counts]
        self._roots = [sqrt(weight) for weight in self._weights]
        self._seen = self._centred(values)
        self.variance = _dot(self._seen, self._seen)

    def _centred(self, values: list[float]) -> list[float]:
        mean = _dot(values, self._weights)
        return [(value - mean) * root for value, root in zip(values, self._roots, strict=True)]

    def stage(self, start: float, duty: float, rate: float) -> list[float]:
        """Return one first-order stage's response to a run that begins at `start`."""
        return self._centred(_first_order([(x - start) % 1 for x in self.positions], duty, rate))

    def match(
        self, body: list[float], sensor: list[float], duty: float, leak: float, lag: float
    ) -> _Fit:
        """Scale two stages in a row, whose response is the difference of theirs, to fit."""
        shape = list(map(sub, body, sensor))
        size = _dot(shape, shape)
        gain = _dot(shape, self._seen) / size
        unexplained = 1 - gain * gain * size / self.variance
        low, high = _first_order([0.0, duty], duty, leak)
        # Coarse readings fit many shapes equally well: then assume the least distortion.
        cost = (unexplained + 0.0005) * (1 + 3 * lag + 0.05 * leak)
        return _Fit(cost, unexplained, gain * (1 - leak * lag) * (high - low), duty)


def fit_response(
    curve: Curve, cycles: Cycles, kind: Kind | None, *, metered: bool
) -> Response | None:
    """Fit the cycles; None if the temperature does not follow them in the way that `kind` says.

    Unless they were `metered`, the cycles come from the lagging curve itself, so their starts and
    stops are fitted too.
    """
    cycles = _typical(curve, cycles)
    shape = _Shape(curve, cycles) if cycles else None
    if shape is None or len(shape.positions) < 4 or shape.variance < 1e-9:
        return None
    fits = _with_known_edges(shape) if metered else _with_free_edges(shape)
    allowed = (fit for fit in fits if kind is None or (fit.rise_c > 0) == (kind is Kind.HEATING))
    best = min(allowed, default=None)
    if best is None or best.unexplained > 1 - _LEAST_EXPLAINED:
        return None
    kind = Kind.HEATING if best.rise_c > 0 else Kind.COOLING
    return Response(kind, abs(best.rise_c), best.duty - shape.duty)


def _with_known_edges(shape: _Shape) -> Iterator[_Fit]:
    for delay in _DELAYS:
        sensors = {lag: shape.stage(delay, shape.duty, 1 / lag) for lag in _SENSOR_LAGS}
        for leak in _LEAK_RATES:
            body = shape.stage(delay, shape.duty, leak)
            for lag, sensor in sensors.items():
                fit = shape.match(body, sensor, shape.duty, leak, lag)
                yield fit._replace(cost=fit.cost * (1 + 2 * delay))


def _with_free_edges(shape: _Shape) -> Iterator[_Fit]:
    """For each lag in turn, walk the start and the stop downhill from where the last left them."""
    apparent = shape.duty

    def attempt(start: float, stop: float, leak: float, lag: float) -> _Fit:
        duty = stop - start
        if not apparent / 2.5 < duty < 1 - (1 - apparent) / 2.5:
            return _Fit(inf, 1.0, 0.0, apparent)
        body, sensor = (shape.stage(start, duty, rate) for rate in (leak, 1 / lag))
        fit = shape.match(body, sensor, duty, leak, lag)
        # A shorter run promises a longer pause, so the evidence for one has to be clear.
        return fit._replace(cost=fit.cost * (1 + 2 * abs(duty / apparent - 1)))

    for leak in _UNMETERED_LEAK_RATES:
        start, stop = 0.0, apparent
        for lag in _UNMETERED_LAGS:
            best = attempt(start, stop, leak, lag)
            for step in (0.012, 0.003):
                moves = [(-step, -step), (0.0, -step), (-step, 0.0), (0.0, step), (step, 0.0)]
                for to_start, to_stop in moves:
                    while (
                        fit := attempt(start + to_start, stop + to_stop, leak, lag)
                    ).cost < best.cost:
                        best, start, stop = fit, start + to_start, stop + to_stop
            yield best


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


def _typical(curve: Curve, cycles: Cycles) -> Cycles:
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
    curve: Curve, cycles: Cycles, duty: float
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
