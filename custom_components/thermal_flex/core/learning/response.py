"""The temperature response: how far a cycle moves it, seen through a sensor that lags.

A lagging sensor rounds the corners of the swing and shifts it, at times so far that a fridge seems
to warm while it runs. So slopes are not read off directly. Many cycles are laid over each other,
and that shape is matched against what a first-order appliance would show through a first-order
sensor with a delay. The match gives the true swing Δ, and so v = Δ/T_on and w = Δ/T_off.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import dist, exp, expm1, inf, sqrt
from operator import mul
from typing import NamedTuple

from ..model import Kind
from .phases import Phase
from .robust import median
from .thermometer import Curve

_MOST_CYCLES = 80
_BINS_PER_PHASE = 14
# All three are in units of one cycle.
_LEAK_RATES = (0.01, 0.35, 0.7, 1.2, 1.9, 2.7)
_SENSOR_LAGS = (*(0.3 / 1.3**step for step in range(16)), 0.0005)
_DELAYS = (0.0, *(0.2 / 1.45**step for step in range(11)))
# At one delay the fit changes smoothly with the lag, so only every so many are tried at first.
_LAG_STRIDE = 4
_LEAST_EXPLAINED = 0.6
# Without a meter there are two more unknowns, so fewer and milder distortions are tried.
_UNMETERED_LEAK_RATES = (0.01, 0.6, 1.4)
_UNMETERED_LAGS = (0.0005, 0.015, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15)
# Longer lags are not tried once the cost is this many times the least that a shorter one had.
_HOPELESS = 2.0

Cycles = list[tuple[Phase, Phase]]


@dataclass(frozen=True, slots=True)
class Response:
    """Which way a run moves the temperature, and how far."""

    kind: Kind
    swing_c: float
    extra_duty: float = 0.0
    """The share of a cycle by which the true run is longer than the one that was given."""
    lag_s: float = 0.0
    """How late the sensor shows a change: its fitted lag plus its delay."""
    time_constant_s: float = inf
    """How quickly the temperature levels off, in a run or a rest."""


class _Fit(NamedTuple):
    cost: float
    unexplained: float
    rise_c: float
    duty: float
    lag: float
    leak: float = _LEAK_RATES[0]


_NO_FIT = _Fit(inf, 1.0, 0.0, 0.0, 0.0)


class _Stage(NamedTuple):
    """One first-order response, with the sums that every match with it needs."""

    weighted: list[float]
    mean: float
    likeness: float
    """Its dot product with the shape that was seen."""


class _Shape:
    """The temperature along the typical cycle, and how well other shapes match it."""

    def __init__(self, curve: Curve, cycles: Cycles, kind: Kind | None) -> None:
        on_s, off_s = (median(cycle[side].seconds for cycle in cycles) for side in (0, 1))
        self.cycle_s = on_s + off_s
        self.duty = on_s / self.cycle_s
        self.positions, values, counts = _overlay(curve, cycles, self.duty)
        self._kind = kind
        total = sum(counts)
        self._roots = [sqrt(count / total) for count in counts]
        mean = sum(value * count / total for value, count in zip(values, counts, strict=True))
        self._seen = [(v - mean) * root for v, root in zip(values, self._roots, strict=True)]
        self.variance = _dot(self._seen, self._seen)

    def since(self, start: float) -> list[tuple[float, float]]:
        """Return each point's position in a cycle whose run begins at `start`, and its weight."""
        return [((x - start) % 1, w) for x, w in zip(self.positions, self._roots, strict=True)]

    def stage(self, points: list[tuple[float, float]], duty: float, rate: float) -> _Stage:
        """Solve y′ = u − rate·y for a u that is 1 during the run of every cycle and 0 after it."""
        bottom, top = _ends(duty, rate)
        goal = 1 / rate
        weighted = [
            (goal + (bottom - goal) * exp(-rate * x) if x < duty else top * exp(rate * (duty - x)))
            * weight
            for x, weight in points
        ]
        return _Stage(weighted, _dot(weighted, self._roots), _dot(weighted, self._seen))

    def match(
        self,
        body: _Stage,
        sensor: _Stage,
        model: tuple[float, float, float],
        *,
        doubt: float,
        to_beat: float,
    ) -> _Fit | None:
        """Scale two stages in a row, whose response is the difference of theirs, to fit.

        `model` is their (duty, leak, lag), and `doubt` multiplies the cost. None if that is not
        under `to_beat`.
        """
        duty, leak, lag = model
        size = dist(body.weighted, sensor.weighted) ** 2 - (body.mean - sensor.mean) ** 2
        if size <= 0:
            return None
        gain = (body.likeness - sensor.likeness) / size
        unexplained = max(0.0, 1 - gain * gain * size / self.variance)
        # Coarse readings fit many shapes equally well: then assume the least distortion.
        cost = (unexplained + 0.0005) * (1 + 3 * lag + 0.05 * leak) * doubt
        if cost >= to_beat:
            return None
        low, high = _ends(duty, leak)
        return _Fit(cost, unexplained, gain * (1 - leak * lag) * (high - low), duty, lag, leak)

    def allows(self, fit: _Fit) -> bool:
        """Tell whether a run moves the temperature in the way that is known."""
        return self._kind is None or (fit.rise_c > 0) == (self._kind is Kind.HEATING)


def fit_response(
    curve: Curve, cycles: Cycles, kind: Kind | None, *, metered: bool
) -> Response | None:
    """Fit the cycles; None if the temperature does not follow them in the way that `kind` says.

    Unless they were `metered`, the cycles come from the lagging curve itself, so their starts and
    stops are fitted too.
    """
    cycles = _typical(curve, cycles)
    shape = _Shape(curve, cycles, kind) if cycles else None
    if shape is None or len(shape.positions) < 4 or shape.variance < 1e-9:
        return None
    # Lag and delay trade off along a valley with several dips, so every delay is tried.
    fits = (_with_delay(shape, delay) for delay in _DELAYS) if metered else _with_free_edges(shape)
    best = min(fits, default=_NO_FIT)
    if best.unexplained > 1 - _LEAST_EXPLAINED:
        return None
    kind = Kind.HEATING if best.rise_c > 0 else Kind.COOLING
    return Response(
        kind,
        abs(best.rise_c),
        best.duty - shape.duty,
        best.lag * shape.cycle_s,
        shape.cycle_s / best.leak,
    )


def _with_delay(shape: _Shape, delay: float) -> _Fit:
    """Try a few lags, and then those around the best, until none of them is better."""
    points, duty, doubt = shape.since(delay), shape.duty, 1 + 2 * delay
    bodies = [(leak, shape.stage(points, duty, leak)) for leak in _LEAK_RATES]
    best, untried = _NO_FIT, set(range(len(_SENSOR_LAGS)))
    queue = list(range(2, len(_SENSOR_LAGS), _LAG_STRIDE))
    while queue:
        untried.difference_update(queue)
        nearby = range(0)
        for index in queue:
            lag = _SENSOR_LAGS[index]
            sensor = shape.stage(points, duty, 1 / lag)
            for leak, body in bodies:
                fit = shape.match(body, sensor, (duty, leak, lag), doubt=doubt, to_beat=best.cost)
                if fit and shape.allows(fit):
                    best, nearby = (
                        fit,
                        range(index - _LAG_STRIDE // 2, index + _LAG_STRIDE // 2 + 1),
                    )
        queue = [index for index in nearby if index in untried]
    return best._replace(lag=best.lag + delay)


def _with_free_edges(shape: _Shape) -> Iterator[_Fit]:
    """For each lag in turn, walk the start and the stop downhill from where the last left them."""
    apparent = shape.duty

    def attempt(start: float, stop: float, leak: float, lag: float, to_beat: float) -> _Fit | None:
        duty = stop - start
        if not apparent / 2.5 < duty < 1 - (1 - apparent) / 2.5:
            return None
        points = shape.since(start)
        body, sensor = shape.stage(points, duty, leak), shape.stage(points, duty, 1 / lag)
        # A shorter run promises a longer pause, so the evidence for one has to be clear.
        doubt = 1 + 2 * abs(duty / apparent - 1)
        return shape.match(body, sensor, (duty, leak, lag), doubt=doubt, to_beat=to_beat)

    for leak in _UNMETERED_LEAK_RATES:
        start, stop, least = 0.0, apparent, inf
        for lag in _UNMETERED_LAGS:
            best = attempt(start, stop, leak, lag, inf) or _NO_FIT
            for step in (0.012, 0.003):
                moves = [(-step, -step), (0.0, -step), (-step, 0.0), (0.0, step), (step, 0.0)]
                for to_start, to_stop in moves:
                    while fit := attempt(start + to_start, stop + to_stop, leak, lag, best.cost):
                        best, start, stop = fit, start + to_start, stop + to_stop
            if shape.allows(best):
                yield best
            least = min(least, best.cost)
            if best.cost > _HOPELESS * least:
                break


def _dot(a: list[float], b: list[float]) -> float:
    total: float = sum(map(mul, a, b))
    return total


def _ends(duty: float, rate: float) -> tuple[float, float]:
    """Return a stage's level at the start of a run, and at its end."""
    top = expm1(-rate * duty) / expm1(-rate) / rate
    return top * exp(-rate * (1 - duty)), top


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
    size = 2 * _BINS_PER_PHASE + 1
    shares, values, counts = [0.0] * size, [0.0] * size, [0] * size
    for run, rest in cycles:
        points = curve.between(run.start, rest.end)
        if len(points) < 2:
            continue
        # Each cycle is taken about its own mean, so that a wandering band does not blur the shape.
        around = [*points, (points[0][0] + rest.end - run.start, points[0][1])]
        area = sum([(t1 - t0) * (a + b) for (t0, a), (t1, b) in pairwise(around)]) / 2
        mean = area / (rest.end - run.start)
        stop, run_s, rest_s = run.end, run.seconds, rest.seconds
        for time, value in points:
            # From 0 to 1 along the run, and on to 2 along the rest.
            share = 1 + (time - stop) / (run_s if time < stop else rest_s)
            index = int(_BINS_PER_PHASE * share)
            shares[index] += share
            values[index] += value - mean
            counts[index] += 1
    filled = [index for index, count in enumerate(counts) if count]
    middles = (shares[index] / counts[index] for index in filled)
    return (
        [share * duty if share < 1 else duty + (share - 1) * (1 - duty) for share in middles],
        [values[index] / counts[index] for index in filled],
        [counts[index] for index in filled],
    )
