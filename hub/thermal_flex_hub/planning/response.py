"""The expected effect of holds on the load of appliances that cycle.

A hold takes the appliance out of its phase for a time that the controller fixes, and moves the end
of that phase, and with it every later cycle. Each of those instants is uncertain, so an effect is a
sum of blurred steps. Effects are shares of one appliance's power, positive in the direction asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import erfc, sqrt

import numpy as np

from .pool import Floats, Pool

# The tail of a normal distribution: its mass, mean and variance beyond each cut.
_CUTS = np.linspace(-5.0, 5.0, 201)
_TAIL = np.array([erfc(cut / sqrt(2)) / 2 for cut in _CUTS])
_TAIL_MEAN = np.exp(-(_CUTS**2) / 2) / sqrt(2 * np.pi) / _TAIL
_TAIL_VARIANCE = 1 + _CUTS * _TAIL_MEAN - _TAIL_MEAN**2
# What is left of a signal that wraps round the Fourier transform.
_WRAP = 1e-4


@dataclass(frozen=True, slots=True)
class Blurred:
    """An instant and its variance."""

    at_s: Floats
    variance: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Hold:
    """One hold of many schedules: arrays are by class, then by schedule."""

    chance: Floats
    """That the phase lasts long enough for it."""
    begin: Blurred
    release: Blurred
    old_end: Blurred
    """When the phase would have ended without it."""
    new_end: Blurred


def holds(
    pool: Pool,
    begin_s: Floats,
    positions_s: Sequence[Floats],
    begin_width_s: Floats | float,
    position_width_s: Floats | float,
    needed_s: float,
) -> list[Hold]:
    """Follow schedules whose first hold begins at `begin_s`.

    Each hold begins at its position in the phase that the last one's release started; an infinite
    position ends the schedule. A schedule stands for a slice of the class, across which the first
    hold's start and position change by the two widths, each with its sign. After `needed_s` a
    hold keeps the wider margin.
    """
    column = pool.take((slice(None), None))
    phase_s, gain = column.phase_s, column.gain
    spread = np.hypot(np.minimum(column.phase_spread, 0.5), column.between)
    left_s, variance = phase_s - column.lag_s, (spread * phase_s) ** 2
    chance, now_s = np.ones_like(begin_s), begin_s
    found: list[Hold] = []
    # How each quantity changes from one side of the slice to the other.
    across_now, across_left = begin_width_s + 0 * begin_s, -position_width_s + 0 * begin_s
    for position_s in positions_s:
        wanted = np.isfinite(position_s)
        position_s = np.where(wanted, np.maximum(position_s, column.earliest_s), 0.0)
        now_s = now_s + position_s if found else now_s
        deviation = np.sqrt(variance + across_left**2 / 12 + 1e-6)
        cut = (position_s - left_s) / deviation
        chance = chance * wanted * np.interp(cut, _CUTS, _TAIL, right=0.0)
        longer_s = deviation * np.interp(cut, _CUTS, _TAIL_MEAN)
        variance = variance * np.interp(cut, _CUTS, _TAIL_VARIANCE)
        left_s = np.maximum(left_s + longer_s - position_s, 0.0)
        hold_s = np.minimum(gain * np.minimum(position_s, phase_s), column.max_hold_s)
        chance = chance * (hold_s >= np.maximum(column.min_hold_s - 1e-3, 1e-3))
        spare_s = gain * np.minimum(position_s, phase_s) * column.wide_margin / column.margin
        needed = needed_s - now_s > spare_s
        pinned = needed & (needed_s - now_s < hold_s)
        spare_s = np.maximum(np.maximum(spare_s, needed_s - now_s), column.min_hold_s)
        hold_s = np.minimum(hold_s, spare_s)
        slowness = 1 + longer_s / phase_s
        extra_s = slowness * _make_up_s(column, left_s / slowness, hold_s)
        across_hold = gain * position_width_s * (hold_s < column.max_hold_s) * (not found)
        across_hold *= np.where(needed, 1.0, column.wide_margin / column.margin)
        across_hold = np.where(pinned, -across_now, across_hold)
        across_extra = across_hold * phase_s / column.other_s
        hold_variance = (hold_s * column.between) ** 2 * ~pinned
        new_variance = variance * (1 + extra_s / phase_s) ** 2
        new_variance = new_variance + (extra_s * np.minimum(column.other_spread, 0.5)) ** 2
        old_blur = np.minimum(variance, left_s**2 / 6) + (across_now + across_left) ** 2 / 12
        begin = Blurred(now_s, across_now**2 / 12)
        old_end = Blurred(now_s + left_s, old_blur)
        now_s, across_now = now_s + hold_s, across_now + across_hold
        left_s, across_left, variance = left_s + extra_s, across_left + across_extra, new_variance
        found.append(
            Hold(
                chance=chance,
                begin=begin,
                release=Blurred(now_s, hold_variance + across_now**2 / 12),
                old_end=old_end,
                new_end=Blurred(now_s + left_s, variance + (across_now + across_left) ** 2 / 12),
            )
        )
        now_s, left_s = now_s + column.lag_s, left_s - column.lag_s
    return found


def effects(
    pool: Pool, chain: Sequence[Hold], tick_s: float, ticks: int, shares: Floats | None = None
) -> Floats:
    """The mean effect in each tick, by class and schedule, or by class if mixed in `shares`."""

    def between(chance: Floats, first: Blurred, last: Blurred) -> Floats:
        covered = steps(first, tick_s, ticks) - steps(last, tick_s, ticks)
        if shares is None:
            return chance[..., None] * covered
        mixed: Floats = (chance * shares)[:, None, :] @ covered
        return mixed

    held = np.sum([between(h.chance, h.begin, h.release) for h in chain], axis=0)
    moved = np.sum([between(h.chance, h.old_end, h.new_end) for h in chain], axis=0)
    effect: Floats = held - moved + renew(pool, moved, tick_s, ends=True)
    return effect if shares is None else effect[:, 0]


def total_effects(
    pool: Pool, chain: Sequence[Hold], tick_s: float, ticks: int, weights: Floats
) -> Floats:
    """The mean effect in each tick by schedule, summed over the classes with their weights."""
    return np.tensordot(weights, effects(pool, chain, tick_s, ticks), 1)


def if_before(hold: Hold, time_s: float) -> Hold:
    """The hold, as far as it begins before a time."""
    cut = (hold.begin.at_s - time_s) / np.sqrt(hold.begin.variance + 1e-6)
    return replace(hold, chance=hold.chance * np.interp(cut, _CUTS, _TAIL, right=0.0))


def steps(instant: Blurred, tick_s: float, ticks: int) -> Floats:
    """The mean, over each tick, of the chance that an instant has passed."""
    # A triangular distribution is close enough to a bell, has no tails, and integrates cheaply.
    half = (np.sqrt(6 * instant.variance + 1e-6) / tick_s).astype(np.float32)[..., None]
    since = (
        np.arange(ticks + 1, dtype=np.float32)
        - (instant.at_s / tick_s).astype(np.float32)[..., None]
    )
    near = np.maximum(half - np.abs(since), 0)
    rounding = near * near * near / (6 * half * half)
    passed: Floats = np.clip(since[..., 1:], 0, 1) + rounding[..., 1:] - rounding[..., :-1]
    return passed


def renew(pool: Pool, signal: Floats, tick_s: float, *, ends: bool) -> Floats:
    """Carry a signal about the ends of phases forward to all later starts, less their `ends`."""
    ticks = signal.shape[-1]
    size = 1 << (2 * ticks - 1).bit_length()
    damping = _WRAP ** (np.arange(ticks) / size)
    phase, other = (
        np.fft.rfft(damping * _lengths(mean_s, spread, tick_s, ticks), size)
        for mean_s, spread in (
            (pool.phase_s, np.hypot(pool.phase_spread, pool.between)),
            (pool.other_s, np.hypot(pool.other_spread, pool.between)),
        )
    )
    kernel = other * (1 - phase if ends else 1) / (1 - other * phase)
    carried = np.fft.irfft(np.fft.rfft(signal * damping, size) * kernel[:, None, :], size)
    result: Floats = carried[..., :ticks] / damping
    return result


def timing_variance(pool: Pool, duration_s: float) -> Floats:
    """How much uneven cycles blur one held appliance's mean effect over an event."""
    phase, other = (pool.phase_spread * pool.phase_s) ** 2, (pool.other_spread * pool.other_s) ** 2
    drift = phase + (phase + other) * duration_s / pool.cycle_s
    # The error counts only while just one of the appliance and its untouched self is in the phase,
    # and cannot grow beyond what a cycle stores.
    duty = pool.phase_s / pool.cycle_s
    stored_s = pool.phase_s * (1 - duty)
    variance: Floats = np.minimum(2 * duty * (1 - duty) * drift, stored_s**2 / 6) / duration_s**2
    return np.minimum(variance, 0.05)


def _lengths(mean_s: Floats, spread: Floats, tick_s: float, ticks: int) -> Floats:
    """A phase's length, shared between whole ticks in a way that keeps its mean."""
    variance = (np.minimum(spread, 0.4) * mean_s) ** 2
    return np.diff(steps(Blurred(mean_s, variance), tick_s, ticks), prepend=0.0, axis=-1)


def _make_up_s(pool: Pool, left_s: Floats, hold_s: Floats) -> Floats:
    """How much longer the phase must go on after a hold, with first-order dynamics."""
    tau = pool.time_constant_s
    # Distances are from where a hold would settle, with the limit at 1.
    far = np.exp(np.minimum(pool.other_s / tau, 20.0))
    beyond = (far - 1) / np.expm1(np.minimum(pool.phase_s / tau, 20.0))
    to_go = beyond * np.exp(np.minimum(left_s / tau, 20.0))
    lost = np.maximum(far + beyond - to_go, 0.0) * -np.expm1(-hold_s / tau)
    extra_s: Floats = tau * np.log1p(lost / to_go)
    return extra_s
