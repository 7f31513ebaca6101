"""Classes at one hour of the day, when their cycles and margins are not the usual ones."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermal_flex_hub.core.model import CYCLING_DUTY, DAY_S, HOUR_S, HOURS, LEAST_MARGIN

from .classes import Course
from .pool import Floats, Ints, Pool
from .trust import NOTHING_FIRM

# Rooms that are alike still have different loads, so each class is followed at these deviations.
_LOADS = np.array([-1.3, -0.35, 0.35, 1.3]) / np.sqrt((1.3**2 + 0.35**2) / 2)
# The share of a room's error of load that all rooms have in common, as they share the weather.
_SHARED_ERROR = 0.7
# A class that cannot pause at this hour stays in the pool, since it may still be stepped.
_LEAST_READY = 1e-6


def at_hour(
    pool: Pool, courses: Ints, hourly: Mapping[str, Floats], time: float, *, foreseen: bool
) -> tuple[Pool, Ints]:
    """Return a pool that is seen from a reduction as it is at a time, and each entry's class.

    Unless the time is `foreseen` by the homes' outlooks, nothing that follows the weather is firm.
    """
    which = np.arange(len(pool))
    if not courses.any():
        return pool, which
    hour, part = divmod(time % DAY_S / HOUR_S - 0.5, 1.0)
    now = {
        name: curves[:, int(hour) % HOURS] * (1 - part) + curves[:, int(hour + 1) % HOURS] * part
        for name, curves in hourly.items()
    }
    ready = np.maximum(now["ready"], _LEAST_READY)
    duty = now["cycling"] / ready
    spread = np.sqrt(np.maximum(now["cycling_squared"] / ready - duty**2, 0.0))

    copies = np.where(courses == Course.WEATHER, len(_LOADS), 1)
    which = np.repeat(which, copies)
    offsets = np.zeros(len(which))
    weather, varies = courses[which] == Course.WEATHER, courses[which] != Course.CONSTANT
    offsets[weather] = np.tile(_LOADS, (courses == Course.WEATHER).sum())
    share = np.where(varies, ready[which], 1.0)
    pool = pool.take(which).scaled(share / copies[which])
    # The spread is narrowed where it would not fit, which keeps the mean.
    room = np.minimum(duty - CYCLING_DUTY[0], CYCLING_DUTY[1] - duty) / _LOADS[-1]
    duty = np.clip(duty[which] + offsets * np.minimum(spread, room)[which], *CYCLING_DUTY)
    crossing_s = pool.phase_s * pool.other_s / pool.cycle_s
    margin = np.maximum(now["margin"] / ready, LEAST_MARGIN)[which]
    error = _SHARED_ERROR * pool.duty_error / np.minimum(duty, 1 - duty) if foreseen else np.inf
    # A room's class goes by the time to cross its band, and so is alike in that.
    between = np.where(weather, np.minimum(pool.between, 0.05), pool.between)
    other_between = np.where(weather, between, pool.other_between)
    return replace(
        pool,
        phase_s=np.where(varies, crossing_s / (1 - duty), pool.phase_s),
        other_s=np.where(varies, crossing_s / duty, pool.other_s),
        ready=share,
        between=between,
        other_between=other_between,
        gain_between=np.hypot(between, other_between),
        margin=np.where(varies, margin, pool.margin),
        duty=np.where(varies, duty, pool.duty),
        doubt=np.where(weather, np.minimum(np.hypot(error, pool.doubt), NOTHING_FIRM), pool.doubt),
    ), which
