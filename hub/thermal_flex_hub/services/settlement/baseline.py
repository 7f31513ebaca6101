"""The model baseline: what each appliance would have done, had it been left alone.

An appliance is followed along a fixed set of futures, spread evenly over the chances. Each one
finishes the phase that was under way. A cycling appliance then goes on cycling. A tank rests, and
then runs at its usual duty for the time of day.

A thermostat on a setpoint path may have left its cycle hours before the start. Its baseline is the
load that its profile expects for those hours.
"""

from collections.abc import Sequence
from math import ceil
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.model import MINUTE_S, Pattern
from thermal_flex_hub.planning.pool import Floats, duty_at

from .inputs import SettlementInput
from .readings import Anchor

_FUTURES = 16
# By then the phase is anyone's guess, and the long-run duty takes over.
_MOST_SWITCHES = 24
_MOST_SPREAD = 1.5
_LEAST_SPREAD = 0.02

_CHANCES = (np.arange(_FUTURES) + 0.5) / _FUTURES
_Z = np.linspace(-6.0, 6.0, 1201)
_BELOW = np.array([NormalDist().cdf(z) for z in _Z])
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41]) % 1


class ModelBaseline(NamedTuple):
    """A row for each appliance."""

    shares: Floats
    """The share of each minute in phase. It holds from the anchor's minute on."""
    variance: Floats
    """Of the mean share over the promise."""


def duties(profiles: Sequence[Profile], inputs: SettlementInput) -> Floats:
    """Return the share of each minute that each appliance spends in phase on an ordinary day."""
    running = np.empty((len(profiles), inputs.minutes))
    running[:] = np.array([p.on_s / (p.on_s + p.off_s) for p in profiles])[:, None]
    curves = (p.outlook.duty if p.outlook else p.hourly_duty for p in profiles)
    if hourly := {row: curve for row, curve in enumerate(curves) if curve}:
        times = inputs.broadcast.start + MINUTE_S * (np.arange(inputs.minutes) + 0.5)
        running[list(hourly)] = duty_at(np.array(list(hourly.values())), times)
    return running if inputs.reduces else 1 - running


def usual_baseline(profiles: Sequence[Profile], inputs: SettlementInput) -> ModelBaseline:
    """Expect an ordinary day of appliances whose place in their cycle is unknown."""
    shares = duties(profiles, inputs)
    mean = shares @ inputs.weights
    # Chance comes a run at a time, so it averages out only over a promise of several runs.
    runs_s = np.array([max(p.on_s, p.store.long_run_s if p.store else 0.0) for p in profiles])
    errors = np.array([p.outlook.duty_error if p.outlook else 0.0 for p in profiles])
    chance = mean * (1 - mean) * np.minimum(1.0, runs_s / inputs.duration_s)
    return ModelBaseline(shares, chance + errors**2)


def model_baseline(
    profiles: Sequence[Profile], anchors: Sequence[Anchor], inputs: SettlementInput
) -> ModelBaseline:
    """Follow appliances on from their anchors."""

    def column(values: Sequence[float | None]) -> Floats:
        return np.array(values, dtype=float)[:, None]

    event = inputs.broadcast
    cycles = [p.cycle(event.direction, (event.start + event.end) / 2) for p in profiles]
    run = _Length(column([c[0] for c in cycles]), column([p.on_spread for p in profiles]))
    rest = _Length(column([c[1] for c in cycles]), column([p.off_spread for p in profiles]))
    phase, other = (run, rest) if inputs.reduces else (rest, run)
    tank = column([p.pattern is Pattern.DRAWS for p in profiles]) > 0
    at_s = column([anchor.at_s for anchor in anchors])
    began_s = column([anchor.phase_start_s for anchor in anchors])
    duty = duties(profiles, inputs)

    # Where the start of the phase was not seen, any position is as likely as another.
    age_s = np.where(np.isnan(began_s), phase.mean_s * _shuffled(0), np.maximum(at_s - began_s, 0))
    now_s = at_s + phase.left_s(age_s)
    if not inputs.reduces:
        now_s = np.where(tank, at_s, now_s)  # A draw, not the time so far, ends a tank's rest.
    in_phase, settled = _Steps(len(profiles), inputs.minutes), _Steps(len(profiles), inputs.minutes)
    in_phase.add(np.fmax(began_s, MINUTE_S * (at_s // MINUTE_S)) + 0 * now_s, 1.0)
    in_phase.add(now_s, -1.0)
    # Large draws start new runs at once, but it takes about a run's length for them to build up.
    settles_s = now_s + inputs.reduces * 2 * run.mean_s * _shuffled(1)

    within_s = np.minimum(now_s, inputs.duration_s)
    horizon_s = MINUTE_S * inputs.minutes
    now_s = np.where(tank, horizon_s, now_s)
    for switch in range(0, _MOST_SWITCHES, 2):
        if (now_s >= horizon_s).all():
            break
        starts_s = now_s + other.at_chance(_shuffled(switch + 1))
        now_s = starts_s + phase.at_chance(_shuffled(switch + 2))
        in_phase.add(starts_s, 1.0)
        in_phase.add(now_s, -1.0)
        within_s += np.minimum(now_s, inputs.duration_s) - np.minimum(starts_s, inputs.duration_s)
    settled.add(np.where(tank, settles_s, now_s), 1.0)
    variance = (within_s / inputs.duration_s).var(axis=1)
    return ModelBaseline(in_phase.means() + settled.means() * duty, variance)


def _shuffled(turn: int) -> Floats:
    """The chances in another order, so that one phase's length says nothing of the next."""
    stride = _STRIDES[turn % len(_STRIDES)] * ceil((turn + 1) / len(_STRIDES))
    chances: Floats = _CHANCES[np.argsort(np.argsort((np.arange(_FUTURES) + 1) * stride % 1))]
    return chances


class _Length:
    """The length of a run or a rest: log-normal, with the profile's mean and spread."""

    def __init__(self, mean_s: Floats, spread: Floats) -> None:
        self.mean_s = mean_s
        self._sigma = np.sqrt(np.log1p(np.clip(spread, _LEAST_SPREAD, _MOST_SPREAD) ** 2))
        self._mu = np.log(mean_s) - self._sigma**2 / 2

    def at_chance(self, chances: Floats) -> Floats:
        length_s: Floats = np.exp(self._mu + self._sigma * np.interp(chances, _BELOW, _Z))
        return length_s

    def left_s(self, age_s: Floats) -> Floats:
        """What is left of one that has lasted this long."""
        past = np.interp((np.log(np.maximum(age_s, 1e-3)) - self._mu) / self._sigma, _Z, _BELOW)
        return np.maximum(self.at_chance(past + (1 - past) * _CHANCES) - age_s, 0.0)


class _Steps:
    """Step functions, one for each future, averaged by the minute."""

    def __init__(self, rows: int, minutes: int) -> None:
        self._minutes = minutes
        self._changes = np.zeros((rows, minutes + 2))
        self._first = (minutes + 2) * np.arange(rows)[:, None]

    def add(self, times_s: Floats, step: float) -> None:
        minute, part = np.divmod(np.clip(times_s / MINUTE_S, 0, self._minutes), 1.0)
        index, flat = (self._first + minute.astype(int)).ravel(), self._changes.reshape(-1)
        np.add.at(flat, index, step * (1 - part.ravel()))
        np.add.at(flat, index + 1, step * part.ravel())

    def means(self) -> Floats:
        return np.cumsum(self._changes[:, : self._minutes], axis=1) / _FUTURES
