"""The load response: the expected effect of holds on appliances that cycle.

A hold takes the appliance out of its phase for a time that the controller fixes, and moves the end
of that phase, and with it every later cycle. Each of those instants is uncertain, so an effect is a
sum of blurred steps. Effects are shares of one appliance's power, positive in the direction asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import erfc, sqrt

import numpy as np

from .pool import Floats, Pool

_CUTS = np.linspace(-6.0, 8.0, 1401)
_LOG_TAIL = np.log([erfc(cut / sqrt(2)) / 2 for cut in _CUTS])
# What is left of a signal that wraps round the Fourier transform.
_WRAP = 1e-4


@dataclass(frozen=True, slots=True)
class Blurred:
    """An instant and its variance."""

    at_s: Floats
    variance: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class ExpectedHold:
    """One hold of many schedules: arrays are by class, then by schedule."""

    chance: Floats
    """That the phase lasts long enough for it."""
    begin: Blurred
    release: Blurred
    old_end: Blurred
    """When the phase would have ended without it."""
    new_end: Blurred


@dataclass(frozen=True, slots=True, kw_only=True)
class Slices:
    """Slices of each class and the schedule that each follows: by class, then by slice."""

    begin_s: Floats
    """When the first hold begins."""
    positions_s: Sequence[Floats]
    """Where each hold begins in its phase, which the last release started; infinite for none."""
    begin_width_s: Floats
    """How the first hold's start changes from one side of the slice to the other."""
    position_width_s: Floats
    trim: float = 1.0
    """The share of its allowance that the first hold uses."""


def holds(pool: Pool, slices: Slices, needed_s: float = np.inf) -> list[ExpectedHold]:
    """Follow slices through their holds. After `needed_s` a hold keeps the wider margin."""
    column = pool.take((slice(None), None))
    phase_s, now_s = column.phase_s, slices.begin_s
    # What remains of the phase, in truth; a home sees it begin `lag_s` late.
    left_s: Floats = phase_s + np.zeros_like(now_s)
    variance = (np.hypot(np.minimum(column.phase_spread, 0.5), column.between) * left_s) ** 2
    chance, held_s = np.ones_like(now_s), np.zeros_like(now_s)
    # How each quantity changes from one side of the slice to the other.
    across_now, across_left = slices.begin_width_s, -slices.position_width_s
    found: list[ExpectedHold] = []
    for position_s in slices.positions_s:
        wanted = np.isfinite(position_s)
        if found:  # The first hold has used up the drift.
            column = replace(column, drift_s=0 * column.drift_s)
        position_s = np.where(wanted, np.maximum(position_s, column.earliest_s), 0.0)
        now_s = now_s + column.lag_s + position_s if found else now_s
        age_s, usual_s = position_s + column.lag_s, left_s
        lasts, left_s, shrink = _beyond(usual_s, variance + across_left**2 / 12, age_s)
        variance, left_s = variance * shrink, np.maximum(left_s - age_s, 1e-3)

        full_s = column.gain * np.minimum(position_s, phase_s)
        allowed_s = np.minimum(full_s + column.drift_s, column.max_hold_s)
        chance = chance * wanted * lasts * (allowed_s >= np.maximum(column.min_hold_s - 1e-3, 1e-3))
        spared_s = full_s * column.wide_margin / column.margin + column.drift_s
        hold_s = np.minimum(allowed_s, full_s * (1.0 if found else slices.trim) + column.drift_s)
        pinned = (spared_s < needed_s - now_s) & (needed_s - now_s < hold_s)
        hold_s = np.minimum(hold_s, np.maximum(spared_s, needed_s - now_s))
        fixed = (hold_s >= column.max_hold_s) | (hold_s < column.min_hold_s)
        hold_s = np.maximum(hold_s, column.min_hold_s)
        # Released before its limit, one that waits goes on to there all the same.
        waited_s = column.waits * np.maximum(_to_limit_s(column, age_s) - hold_s, 0.0)
        hold_s, pinned = hold_s + waited_s, pinned & (column.waits < 0.5)
        per_position = np.maximum(hold_s - column.drift_s, 0.0) / (position_s + 1e-3)
        across_hold = slices.position_width_s * per_position * ~fixed * (not found)
        across_hold = np.where(pinned, -across_now, across_hold)

        begin = Blurred(now_s, _unlike(column, held_s, 0.0) + across_now**2 / 12)
        blur = variance + _unlike(column, held_s, phase_s) + (across_now + across_left) ** 2 / 12
        old_end = Blurred(now_s + left_s, np.maximum(blur, 0.0))
        # A phase that has lasted is likelier a slow one, which also makes up more slowly.
        slowness = 1 + (left_s + age_s - usual_s) / phase_s
        extra_s = slowness * _make_up_s(column, left_s / slowness, hold_s) + column.start_loss_s
        variance = variance * (1 + extra_s / phase_s) ** 2
        variance = variance + (extra_s * np.minimum(column.other_spread, 0.5)) ** 2
        now_s, left_s = now_s + hold_s, left_s + extra_s
        held_s = np.where(pinned, 0.0, held_s + hold_s * ~fixed)
        across_now = across_now + across_hold
        across_left = across_left + across_hold * phase_s / column.other_s
        waiting = column.waits * (hold_s * np.minimum(column.other_spread, 0.5)) ** 2
        release = Blurred(now_s, _unlike(column, held_s, 0.0) + across_now**2 / 12 + waiting)
        blur = variance + _unlike(column, held_s, phase_s) + (across_now + across_left) ** 2 / 12
        new_end = Blurred(now_s + left_s, np.maximum(blur, 0.0))
        found.append(
            ExpectedHold(
                chance=chance, begin=begin, release=release, old_end=old_end, new_end=new_end
            )
        )
    return found


def effects(
    pool: Pool,
    chain: Sequence[ExpectedHold],
    tick_s: float,
    ticks: int,
    shares: Floats | None = None,
) -> Floats:
    """The mean effect in each tick, by class and slice, or by class if mixed in `shares`."""

    def weigh(chance: Floats, covered: Floats) -> Floats:
        if shares is None:
            return chance[..., None].astype(np.float32) * covered
        return (chance * shares)[:, None, :] @ covered

    held: Floats = np.zeros((len(pool), 1, ticks), dtype=np.float32)
    moved = held
    for hold in chain:
        begun, released = steps(hold.begin, tick_s, ticks), steps(hold.release, tick_s, ticks)
        ended = _skewed_steps(hold.old_end, hold.begin, tick_s, ticks)
        held = held + weigh(hold.chance, begun - released)
        moved = moved + weigh(hold.chance, ended - steps(hold.new_end, tick_s, ticks))
    effect = held - moved + renew(pool, moved, tick_s, ends=True)
    return effect if shares is None else effect[:, 0]


def if_before(hold: ExpectedHold, time_s: float) -> ExpectedHold:
    """The hold, as far as it begins before a time."""
    cut = (hold.begin.at_s - time_s) / np.sqrt(hold.begin.variance + 1e-6)
    return replace(hold, chance=hold.chance * np.exp(_log_tail(cut)))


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
            (pool.other_s, np.hypot(pool.other_spread, pool.other_between)),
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


def _log_tail(cut: Floats) -> Floats:
    """The logarithm of a normal distribution's mass beyond each cut."""
    tail: Floats = np.interp(cut, _CUTS, _LOG_TAIL)
    return tail


def _beyond(mean_s: Floats, variance: Floats, age_s: Floats) -> tuple[Floats, Floats, Floats]:
    """For a log-normal length: its chance to pass an age, its mean then, and the variance kept."""
    square = np.log1p(variance / mean_s**2) + 1e-7
    sigma = np.sqrt(square)
    cut = np.clip((np.log(np.maximum(age_s, 1e-3) / mean_s) + square / 2) / sigma, -5.0, 6.0)
    tail, first, second = (_log_tail(cut - power * sigma) for power in range(3))
    shrink = np.exp(2 * (first - tail)) * np.expm1(square + second + tail - 2 * first)
    return np.exp(tail), mean_s * np.exp(first - tail), np.clip(shrink / np.expm1(square), 0.0, 2.0)


def _skewed_steps(instant: Blurred, after: Blurred, tick_s: float, ticks: int) -> Floats:
    """`steps` for an instant that cannot come before another, and so leans away from it."""
    mean_s, shared = instant.at_s - after.at_s, np.minimum(after.variance, instant.variance)
    own = instant.variance - shared
    lean_s = 0.52 * np.minimum(own, mean_s**2) / mean_s
    rest = own - 7 / 3 * lean_s**2
    near = np.minimum(rest, (mean_s - lean_s) ** 2 / 6)
    far = np.minimum((rest - 0.7 * near) / 0.3, (mean_s + 7 / 3 * lean_s) ** 2 / 6)
    early = steps(Blurred(instant.at_s - lean_s, near + shared), tick_s, ticks)
    late = steps(Blurred(instant.at_s + 7 / 3 * lean_s, far + shared), tick_s, ticks)
    return 0.7 * early + 0.3 * late


def _unlike(pool: Pool, held_s: Floats, phase_s: Floats | float) -> Floats:
    """The variance that a class's differences add to an instant after `held_s` of holds.

    An appliance with longer phases earns shorter holds, so for a phase's end the two partly cancel.
    """
    together = pool.other_between**2 - pool.between**2 - pool.gain_between**2
    return (held_s * pool.gain_between) ** 2 + held_s * phase_s * together


def _lengths(mean_s: Floats, spread: Floats, tick_s: float, ticks: int) -> Floats:
    """A phase's length, shared between whole ticks in a way that keeps its mean."""
    variance = (np.minimum(spread, 0.4) * mean_s) ** 2
    return np.diff(steps(Blurred(mean_s, variance), tick_s, ticks), prepend=0.0, axis=-1)


def _to_limit_s(pool: Pool, age_s: Floats) -> Floats:
    """How long a hold that begins so far into the phase takes to reach the limit."""
    tau = pool.time_constant_s
    # What a whole phase gains is what the other phase loses.
    gained = np.expm1(-np.minimum(age_s, pool.phase_s) / tau) / np.expm1(-pool.phase_s / tau)
    to_limit_s: Floats = tau * np.log1p(gained * np.expm1(np.minimum(pool.other_s / tau, 20.0)))
    return to_limit_s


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
