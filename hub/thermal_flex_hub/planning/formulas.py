"""The potential of IndivRed and CoordRed: the closed forms of `core.rules`, for many classes."""

from dataclasses import replace

import numpy as np

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import MINUTE_S

from . import response
from .pool import Floats, Pool
from .potential import SchemePotential, forecast_minutes, nothing, quantile
from .request import FlexRequest

# The forecast follows this many classes, each cut into this many slices of positions per batch.
_SAMPLES = 32
_SLICES = 10
# A class's appliances differ a little, and a rule may take some of them and not others.
_WITHIN = np.sqrt(3) * np.linspace(-0.8, 0.8, 5)[:, None]


def bound_w(pool: Pool, duration_s: float) -> float:
    """The largest mean that any rule could deliver within the appliances' limits."""
    # What a building or a tank stores when its setpoint moves has no bound that a profile shows.
    stepped, pool = pool.stepped, pool.paused
    ratio = np.maximum(duration_s - pool.drift_s, 1e-9) / pool.other_s
    share = np.where(ratio <= 1, 1 - ratio / 2, 1 / (2 * ratio))
    share += (1 - share) * np.minimum(pool.drift_s / duration_s, 1.0)
    # A tank can put off its whole load, or take in more, until its band and reserve are used up.
    stored_s = np.where(pool.band_s > 0, pool.band_s, np.minimum(pool.phase_s, pool.other_s))
    stored_s = stored_s + pool.reserve_s + np.minimum(pool.phase_s, pool.other_s) * pool.duty
    tanks = np.minimum(pool.duty, stored_s / duration_s)
    paused_w = pool.power_w @ np.where(pool.draws > 0, tanks, pool.duty * share)
    return float(paused_w + stepped.power_w @ stepped.duty)


def window(
    pool: Pool, scheme: Scheme, threshold_s: float, phase_s: Floats
) -> tuple[Floats, Floats]:
    """The first position that is held at once, and the width of that window (0 if none)."""
    t, gain = threshold_s, pool.margin * pool.other_s / phase_s
    earliest = np.maximum(pool.min_phase_s, pool.min_hold_s / gain)
    able = (pool.draws == 0) & (pool.max_hold_s >= np.maximum(t, pool.min_hold_s - 1e-6))
    if scheme is Scheme.INDIVRED:
        first, handover = np.maximum(t / gain, earliest), np.full_like(gain, t)
    else:
        handover = (t + gain * earliest) / (gain + 2)
        first = np.maximum(handover / gain, earliest)
        handover = np.where(first > earliest, handover, np.maximum(0.0, t / gain - earliest))
        able = able & (first + t <= phase_s * (1 + 1e-9))
    return first, able * np.maximum(0.0, phase_s - handover - first)


def formula_w(pool: Pool, scheme: Scheme, threshold_s: float) -> Floats:
    """The watts that the formula gives, for five slices of each class."""
    phase_s = pool.phase_s * np.exp(_WITHIN * pool.between)
    width_s = window(pool, scheme, threshold_s, phase_s)[1]
    watts: Floats = pool.power_w * pool.duty * width_s / phase_s / len(_WITHIN)
    return watts


def longest_first(pool: Pool, duration_s: float, share: float) -> float:
    """The threshold t′ at which IndivRed delivers a share of its maximum, or just over."""
    wanted_w = share * formula_w(pool, Scheme.INDIVRED, duration_s).sum()
    low, high = duration_s, max(duration_s, float(pool.phase_s.max()) * 1.5)
    while high - low > max(0.05, 1e-4 * low):
        middle = (low + high) / 2
        if formula_w(pool, Scheme.INDIVRED, middle).sum() >= wanted_w:
            low = middle
        else:
            high = middle
    return low


def formula_potential(
    pool: Pool, request: FlexRequest, scheme: Scheme, threshold_s: float | None = None
) -> SchemePotential:
    """Quote the formula, corrected for uneven cycles, and forecast the true shape."""
    t = threshold_s or request.duration_s
    watts = formula_w(pool, scheme, t)
    if watts.sum() < 1e-6:
        return nothing(scheme, request)
    # The paper's rules stay within the band.
    sample = _sample(replace(pool, drift_s=0 * pool.drift_s), watts)
    begin_s, position_s, begin_width_s, position_width_s, width_s = _slices(sample, scheme, t)
    slices = response.Slices(
        begin_s=begin_s,
        positions_s=[position_s],
        begin_width_s=begin_width_s,
        position_width_s=position_width_s,
    )
    shares = width_s / sample.cycle_s[:, None]

    def mean_effects(classes: Pool) -> Floats:
        chain = response.holds(classes, slices)
        means: Floats = response.effects(classes, chain, request.duration_s / 4, 4).mean(axis=-1)
        return means

    (hold,), means = response.holds(sample, slices, request.duration_s), mean_effects(sample)
    zeros = np.zeros(len(sample))
    even = replace(sample, phase_spread=zeros, other_spread=zeros, lag_s=zeros)
    mean_w, even_w = (
        sample.power_w @ (shares * m).sum(axis=1) for m in (means, mean_effects(even))
    )
    held = shares * hold.chance
    squares = shares * means**2 / np.maximum(hold.chance, 1e-9)
    squares += held * response.timing_variance(sample, request.duration_s)[:, None]
    minutes = forecast_minutes(sample, request)
    level_w = watts.sum() * mean_w / even_w
    count = float(sample.count @ held.sum(axis=1))
    back_s = hold.new_end.at_s + sample.other_s[:, None]
    return SchemePotential(
        scheme=scheme,
        parameters={"threshold_s": t} if t > request.duration_s else {},
        level_w=np.full(request.minutes, level_w),
        effect_w=sample.power_w @ response.effects(sample, [hold], MINUTE_S, minutes, shares),
        mean_square=float(sample.power_squared @ squares.sum(axis=1)),
        square_mean=float(sample.power_squared @ (shares * means).sum(axis=1) ** 2),
        stirred_w=float(level_w),
        doubt_w=float(level_w * (watts @ pool.doubt).sum() / watts.sum()),
        pauses=count,
        held=count,
        busy_s=quantile(back_s, held * sample.power_w[:, None], 0.95),
    )


def _sample(pool: Pool, watts: Floats) -> Pool:
    """A few classes that stand for all, each picked in proportion to the watts that it gives."""
    phase_s = (pool.phase_s * np.exp(_WITHIN * pool.between)).ravel()
    flat_w = watts.ravel()
    picked = np.flatnonzero(flat_w)
    stands_for_w = flat_w[picked]
    if len(picked) > _SAMPLES:
        picked = picked[np.argsort((phase_s + np.tile(pool.other_s, len(_WITHIN)))[picked])]
        totals = np.cumsum(flat_w[picked])
        marks = totals[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        picked, times = np.unique(picked[np.searchsorted(totals, marks)], return_counts=True)
        stands_for_w = times * totals[-1] / _SAMPLES
        if pool.between.max() == 0 and np.count_nonzero(watts[0]) <= _SAMPLES:
            picked = np.flatnonzero(watts[0])
            stands_for_w = watts.sum(axis=0)[picked]
    sample = pool.take(picked % len(pool)).scaled(stands_for_w / flat_w[picked] / len(_WITHIN))
    return replace(
        sample,
        phase_s=phase_s[picked],
        between=np.zeros(len(picked)),
        gain_between=sample.other_between,
    )


def _slices(pool: Pool, scheme: Scheme, t: float) -> tuple[Floats, ...]:
    """Cut the batches into slices: each one's start and position, their widths, and its own."""
    first, width = (values[:, None] for values in window(pool, scheme, t, pool.phase_s))
    cuts = np.linspace(0.0, 1.0, _SLICES + 1)
    batches = [(0 * width * cuts, first + width * cuts)]
    if scheme is Scheme.COORDRED:
        gain = pool.gain[:, None]
        handover, expiry = pool.phase_s[:, None] - first - width, gain * first
        begin_s = handover + (t - handover) * cuts
        behind = begin_s - handover + np.maximum(begin_s - expiry, 0.0) / gain
        batches.append((begin_s, first - behind + begin_s))
    parts = [
        (
            (begin_s[:, 1:] + begin_s[:, :-1]) / 2,
            (position_s[:, 1:] + position_s[:, :-1]) / 2,
            np.diff(begin_s),
            np.diff(position_s),
            np.abs(np.diff(begin_s - position_s)),
        )
        for begin_s, position_s in batches
    ]
    return tuple(np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
