"""The pool: the classes that one event can use, as arrays, seen from its direction."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from thermal_flex_hub.core.model import DAY_S, HOUR_S, LEAST_WIDE_MARGIN, WIDE_MARGIN_DEVIATIONS

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_TOTALS = ("count", "power_w", "power_squared")
_BETWEEN = ("between", "other_between", "gain_between")


@dataclass(frozen=True, slots=True, kw_only=True)
class Pool:
    """One entry per class. The names are those of `Flex`; counts and watts are totals."""

    count: Floats
    power_w: Floats
    power_squared: Floats
    draws: Floats
    """1 for a tank, 0 for an appliance that cycles."""
    phase_s: Floats
    other_s: Floats
    between: Floats
    """How much `phase_s` differs among the class's appliances, as a share."""
    other_between: Floats
    """The same for the longest hold, which goes by `other_s` and the margin."""
    gain_between: Floats
    phase_spread: Floats
    other_spread: Floats
    margin: Floats
    min_phase_s: Floats
    min_hold_s: Floats
    max_hold_s: Floats
    time_constant_s: Floats
    lag_s: Floats
    start_loss_s: Floats
    """The running time that one more start wastes."""
    reserve_s: Floats
    band_s: Floats
    limit_s: Floats
    clear_s: Floats
    spare_s: Floats
    standing_s: Floats
    mean_run_s: Floats
    long_run_s: Floats
    """With the five before it, a tank's `TankTerms`; 0 if its home has not given any."""
    waits: Floats
    """1 where a release leaves it as it was held, until its own thermostat switches."""
    drift_s: Floats
    step_s: Floats
    preheat_s: Floats
    recovery_s: Floats
    below_limit_s: Floats
    spare_heat_s: Floats
    all_heat_s: Floats
    """With the five before it, its `SteppingTerms` for this direction; 0 if it is not stepped."""
    ready: Floats
    """The share of the class that the totals are of, since guards keep the rest from pausing."""
    duty_error: Floats
    doubt: Floats
    """The error, as a share of its effect, that it has in common with others."""
    duty: Floats
    hourly_duty: Floats
    """The share of each hour that a tank spends *running*, whatever the direction."""

    def __len__(self) -> int:
        return len(self.count)

    @property
    def gain(self) -> Floats:
        """Seconds of hold earned by each second of the phase."""
        return self.margin * self.other_s / self.phase_s

    @property
    def earliest_s(self) -> Floats:
        """The first position at which a hold honours both protections."""
        return np.maximum(self.min_phase_s, (self.min_hold_s - self.drift_s) / self.gain)

    @property
    def wide_margin(self) -> Floats:
        """The margin of a hold that is no longer needed."""
        share = 1 - WIDE_MARGIN_DEVIATIONS * np.hypot(self.phase_spread, self.other_spread)
        return np.minimum(self.margin, np.maximum(share, LEAST_WIDE_MARGIN))

    @property
    def cycle_s(self) -> Floats:
        """The length of a whole cycle: L."""
        return self.phase_s + self.other_s

    @property
    def stepped(self) -> Self:
        """The classes that follow setpoint paths, whole: no guard on the cycle stops them."""
        part = self.take(self.step_s > 0)
        return replace(part.scaled(1 / part.ready), ready=np.ones(len(part)))

    @property
    def paused(self) -> Self:
        """The other classes."""
        return self.take(self.step_s == 0)

    def take(self, which: Any) -> Self:
        """Index every array alike."""
        return type(self)(**{f.name: getattr(self, f.name)[which] for f in fields(self)})

    def scaled(self, factor: Floats | float) -> Self:
        """Return the pool with `factor` times as many appliances in each class."""
        return replace(self, **{name: getattr(self, name) * factor for name in _TOTALS})

    def merged(self, labels: Ints) -> Self:
        """Make one class of all that share a label. Labels run from 0, with none missing."""
        weights = np.zeros((labels.max() + 1, len(self)))
        weights[labels, np.arange(len(self))] = 1.0
        totals = {name: weights @ getattr(self, name) for name in _TOTALS}
        weights *= self.power_w / totals["power_w"][:, None]
        means = {f.name: weights @ getattr(self, f.name) for f in fields(self)}
        for name in ("phase_s", "other_s", "max_hold_s", "time_constant_s"):
            means[name] = np.exp(weights @ np.log(np.maximum(getattr(self, name), 1e-3)))
        phase = np.log(self.phase_s / means["phase_s"][labels])
        other = np.log(self.margin * self.other_s / (means["margin"] * means["other_s"])[labels])
        for name, offsets in zip(_BETWEEN, (phase, other, other - phase), strict=True):
            means[name] = np.sqrt(weights @ (getattr(self, name) ** 2 + offsets**2))
        return type(self)(**means | totals)


def duty_at(hourly_duty: Floats, times: Floats) -> Floats:
    """Read a daily curve at any times, smoothly, so that each hour keeps its mean."""
    # Straight lines between mid-hours flatten a peak; sharpening first makes up for that.
    around = np.roll(hourly_duty, 1, -1) + np.roll(hourly_duty, -1, -1)
    knots = np.clip(hourly_duty + (2 * hourly_duty - around) / 7, 0.0, 1.0)
    hours = times % DAY_S / HOUR_S - 0.5
    before = np.floor(hours).astype(int)
    part = hours - before
    duty: Floats = knots[..., before % 24] * (1 - part) + knots[..., (before + 1) % 24] * part
    return duty
