"""Replaying the controller over the history: how long it may pause, and how often it would."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import exp

from ..controller import ControllerSettings, Observation
from ..controller.guards import START_GUARDS
from ..controller.memory import Memory
from ..controller.situation import Situation
from ..model import (
    HOUR_S,
    HOURS,
    LARGEST_MARGIN,
    LEAST_MARGIN,
    ApplianceModel,
    Direction,
    Flex,
    Protections,
    cycle_at,
)
from .analysis import Analysis
from .load import DailyLoad, nearness
from .phases import Phase
from .robust import median
from .timeline import Source

# A pause may last this share of the time that all but the shortest rests have lasted. Measured
# fridges' rests have a short tail or two modes, which no symmetric spread describes.
_TAIL, _TAIL_SHARE = 0.05, 0.9
# A thermometer that follows the cycles ends a pause that is too long, so more of them may be.
_GUARDED_TAIL = 0.12
# Rests shorten in the evening, so those at a like hour count most, and the others this much.
_NEAR_H, _OTHER_HOURS = 2.0, 0.1
# A few rests have probably missed the shortest, so the tail of n is lowered by so many spreads / n.
_FEW_RESTS = 5.0
# A heat wave shortens the latest rests long before they make up the tail.
_LATEST_PHASES = 8
# Hours count as alike if their loads differ by about this share of the time.
_NEAR_DUTY = 0.15
# Where in each run, by turns, the controller is asked. A room's runs are so short that its
# protections allow a pause only late in them.
_POSITIONS, _ROOM_POSITIONS = (0.3, 0.6, 0.9), (0.6, 0.9)
# So much running time, all of it pausable, is added to each hour's, for hours with next to none.
_USUAL_RUNNING_S = 600.0


def safe_margins(
    analysis: Analysis, model: ApplianceModel, load: DailyLoad
) -> tuple[tuple[float, ...], float]:
    """Return the margin for a pause at each hour of the day, and the one for a forced run."""
    rests: list[tuple[float, int]] = []
    runs: list[tuple[float, int]] = []
    for before, phase in pairwise(analysis.used):
        if before.end == phase.start and (duty := load.past.get(_hour(phase))) is not None:
            on_s, off_s = cycle_at(model.on_s, model.off_s, duty)
            earned_s, usual_s = (off_s, on_s) if phase.running else (on_s, off_s)
            share = phase.seconds / (usual_s * min(before.seconds / earned_s, 1.0))
            (runs if phase.running else rests).append((share, _hour(phase) % HOURS))
    near = [_OTHER_HOURS + weight for weight in nearness(_NEAR_H)]
    guarded = analysis.response is not None and analysis.timeline.source is not Source.TEMPERATURE
    tail = _GUARDED_TAIL if guarded and model.t_max is not None else _TAIL
    hourly = _margins(rests, [near[-h:] + near[:-h] for h in range(HOURS)], tail, model.off_spread)
    return tuple(hourly), next(_margins(runs, [[1.0] * HOURS], tail, model.on_spread))


def _margins(
    shares: list[tuple[float, int]], weightings: list[list[float]], tail: float, spread: float
) -> Iterator[float]:
    """Yield a margin for each weighting of the hours, from (share of the usual length, hour)."""
    latest = median([share for share, _ in shares[-_LATEST_PHASES:]] or [0.0])
    caution = _TAIL_SHARE * (1 - _FEW_RESTS * spread / max(len(shares), 1))
    ordered, counts = sorted(shares), Counter(hour for _, hour in shares)
    for weights in weightings:
        left, shortest = tail * sum(weights[hour] * count for hour, count in counts.items()), 0.0
        for shortest, hour in ordered:  # noqa: B007  The last one is the result.
            if (left := left - weights[hour]) < 0:
                break
        yield round(min(LARGEST_MARGIN, max(LEAST_MARGIN, caution * min(shortest, latest))), 2)


def readiness(analysis: Analysis, model: ApplianceModel, load: DailyLoad) -> tuple[float, ...]:
    """Return the share of each coming hour's load that no guard would keep from a pause."""
    pausable_s = dict.fromkeys(load.past, 0.0)
    for run in _pausable_runs(analysis, model, load):
        for hour in range(_hour(run), int(run.end // HOUR_S) + 1):
            if hour in pausable_s:
                within_s = min(run.end, (hour + 1) * HOUR_S) - max(run.start, hour * HOUR_S)
                pausable_s[hour] += within_s
    past = [
        (hour % HOURS, duty, pausable_s[hour], duty * analysis.watched[hour][0])
        for hour, duty in load.past.items()
    ]
    near, ready = [_OTHER_HOURS + weight for weight in nearness(_NEAR_H)], []
    for hour, coming in enumerate(load.coming):
        found_s = expected_s = _USUAL_RUNNING_S * _OTHER_HOURS
        for other, duty, own_s, modelled_s in past:
            weight = near[hour - other] * exp(-(((duty - coming) / _NEAR_DUTY) ** 2))
            found_s += weight * own_s
            expected_s += weight * modelled_s
        ready.append(round(min(1.0, found_s / expected_s), 2))
    return tuple(ready)


def _pausable_runs(analysis: Analysis, model: ApplianceModel, load: DailyLoad) -> Iterator[Phase]:
    """Yield the runs that the guards would let be paused. One speaks for all of its hour."""
    allowed: dict[int, bool] = {}
    positions = _ROOM_POSITIONS if analysis.is_room else _POSITIONS
    for rest, run in pairwise(analysis.timeline.phases):
        # A run is not usable if a defrost or a new setpoint shaped it, and then not paused either.
        if run.running and run.usable and (hour := _hour(run)) in load.past:
            if hour not in allowed:
                now = run.start + positions[len(allowed) % len(positions)] * run.seconds
                seen = Observation(running=True, since=run.start, previous_since=rest.start)
                allowed[hour] = _would_pause(analysis, model, load.past[hour], seen, now)
            if allowed[hour]:
                yield run


def _would_pause(
    analysis: Analysis, model: ApplianceModel, duty: float, seen: Observation, now: float
) -> bool:
    curve, memory = analysis.timeline.curve, Memory()
    if model.t_max is not None and curve.covers(now, now):
        seen = replace(seen, temperature_c=curve.shown_at(now) + analysis.setpoint_shift_k(now))
    on_s, off_s = cycle_at(model.on_s, model.off_s, duty)
    protections = Protections(min_run_s=0.0)
    flex = Flex.of(
        Direction.REDUCE, on_s=on_s, off_s=off_s, margin=model.margin, protections=protections
    )
    at = Situation(now, seen, ControllerSettings(), model, Direction.REDUCE, flex)
    if at.allowance()[0] < flex.min_hold_s:
        # The quote allows for the compressor's protections by itself.
        at = replace(at, flex=replace(flex, min_hold_s=0.0))
    return not any(guard(at, memory) for guard, _ in START_GUARDS)


def _hour(phase: Phase) -> int:
    return int(phase.start // HOUR_S)
