"""A tank's stored heat, estimated from the energy that goes in and the draws that are expected.

Heat is counted as the running time that would replace it. A thermometer high in a layered tank
shows nothing until the hot water is nearly gone, so this estimate limits a pause as well.
"""

from collections.abc import Iterator, Sequence

from ..model import HOUR_S, HOURS, ApplianceModel, HeatStore, shortfall_at

# A thermometer that falls this far in an ordinary run is low enough to see the heat leave.
_SEEN_FALL_K = 2.5
ABOVE_MAINS_K = 48.0
"""How much warmer a tank typically is than the water that refills it."""
DEADBAND_K = 5.5
"""That of a typical tank's thermostat."""
# A layered tank's shortest runs reheat only the bottom. They would warm all of it by about this.
_BAND_RUN_K = 1.6
# Its household's deepest draw has taken no less of it than this.
_DEEPEST_DRAW = 1 / 3


def capacity_s(model: ApplianceModel, store: HeatStore, limit_c: float | None) -> float:
    """Return the heat that it is known to hold above its limit.

    That is as much as its household has taken, or more if its thermometer can vouch for more.
    """
    if limit_c is None or model.t_max is None or not model.v_per_h:
        return store.deepest_s
    if shortfall_at(store.falling, model.t_max - _SEEN_FALL_K, model.v_per_h) > store.usual_run_s:
        return store.deepest_s
    return max(store.deepest_s, shortfall_at(store.falling, limit_c, model.v_per_h))


def running_s_per_k(store: HeatStore) -> float:
    """Return the running time that warms it by a degree, which a thermometer in layers cannot."""
    least_s = store.deepest_s / ABOVE_MAINS_K
    layered_s = min(max(store.band_s / _BAND_RUN_K, least_s), least_s / _DEEPEST_DRAW)
    # In one that is well mixed, every run warms all of it through the deadband.
    return max(layered_s, store.band_s / DEADBAND_K)


def shortfall_s(store: HeatStore, position_s: float, carried_s: float | None) -> float:
    """Return how far from full it is, `position_s` into a run.

    `carried_s` is the shortfall at the run's start, if a pause of ours came just before.
    """
    return max(0.0, (store.usual_run_s if carried_s is None else carried_s) - position_s)


def drawn_s(hourly_duty: Sequence[float], start: float, end: float) -> float:
    """Return the heat that usually leaves it between two times."""
    total_s = 0.0
    for begin, stop, duty in _hours(hourly_duty, start):
        if begin >= end:
            break
        total_s += duty * (min(stop, end) - begin)
    return total_s


def lasts_s(hourly_duty: Sequence[float], start: float, spare_s: float) -> float:
    """Return how long it usually takes for so much heat to leave it, up to a day."""
    for begin, stop, duty in _hours(hourly_duty, start):
        if spare_s <= duty * (stop - begin):
            return begin - start + (spare_s / duty if spare_s > 0 else 0.0)
        spare_s -= duty * (stop - begin)
    return HOURS * HOUR_S


def _hours(hourly_duty: Sequence[float], start: float) -> Iterator[tuple[float, float, float]]:
    first = int(start // HOUR_S)
    for hour in range(first, first + HOURS):
        yield max(start, hour * HOUR_S), (hour + 1) * HOUR_S, hourly_duty[hour % HOURS]
