"""The mix of large and small draws of hot water that would give a tank the runs that it has had."""

from typing import NamedTuple

import numpy as np

from ..pool import Floats, Pool

# Where a profile does not describe the runs: the joules of a shower and of a tap, and the taps'
# share of the energy.
_SHOWER_J, _TAP_J, _TAP_SHARE = 2.2 * 3.6e6, 0.25 * 3.6e6, 0.4
# Gamma shapes. Showers that are fitted to a tank's runs take in its baths, and so vary more.
_TYPICAL_SHOWER_SHAPE, _SHOWER_SHAPE, _TAP_SHAPE = 6.0, 4.0, 2.0
_TAP_SHARES = (0.05, 0.9)
# Where it does, taps are this small beside the band, so that several of them start a run.
_TAP_IN_BANDS = 0.4
_ROUNDS = 4


class Draws(NamedTuple):
    """One kind of draw, for each tank."""

    share: Floats
    """Of the energy."""
    size_s: Floats
    """The mean running time that one takes to put back."""
    shape: Floats
    """Of the gamma distribution of that."""


def draw_mix(tanks: Pool, power_w: Floats, band_s: Floats) -> tuple[Draws, Draws]:
    """Return showers and taps that match each tank's mean run, by number and by length."""
    told = tanks.mean_run_s > 0
    mean_s, long_s = np.maximum(tanks.mean_run_s, 1.0), np.maximum(tanks.long_run_s, 1.0)
    after_taps_s, taps = np.minimum(band_s, 0.9 * mean_s), np.full(len(told), _TAP_SHARE)
    for _ in range(_ROUNDS):
        after_shower_s = (long_s - taps * after_taps_s) / (1 - taps) / (1 + 1 / _SHOWER_SHAPE)
        after_shower_s = np.maximum(after_shower_s, 1.1 * mean_s)
        taps = (1 / mean_s - 1 / after_shower_s) / (1 / after_taps_s - 1 / after_shower_s)
        taps = np.clip(taps, *_TAP_SHARES)
    shower_s = np.maximum(after_shower_s - band_s / 2, band_s)
    taps = np.where(told, taps, _TAP_SHARE)
    shapes = np.where(told, _SHOWER_SHAPE, _TYPICAL_SHOWER_SHAPE), np.full(len(told), _TAP_SHAPE)
    return (
        Draws(1 - taps, np.where(told, shower_s, _SHOWER_J / power_w), shapes[0]),
        Draws(taps, np.where(told, _TAP_IN_BANDS * band_s, _TAP_J / power_w), shapes[1]),
    )
