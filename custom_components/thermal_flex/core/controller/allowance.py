"""The allowance: how far past its usual band an owner lets an appliance go, and in which steps."""

from math import ceil

from ..model import HOUR_S, ApplianceModel, Direction, Kind, Pattern
from .signals import ControllerSettings
from .stored_heat import capacity_s

# Past its band it is taken to drift as fast as within it, and a pause uses this share of that time.
DRIFT_MARGIN = 0.85
_ROUNDING_K = 0.01
# With its setpoint at the lowest, a tank still heats, and falls behind by this share of the draws.
_NOT_MADE_UP = 0.6


def warms(direction: Direction, model: ApplianceModel) -> bool:
    """Say whether a hold in this direction raises the temperature."""
    return (model.kind is Kind.COOLING) == (direction is Direction.REDUCE)


def usual_edge_c(direction: Direction, model: ApplianceModel) -> float | None:
    """The temperature that ordinary cycles reach on the side that a hold moves towards."""
    if warms(direction, model):
        return None if model.t_max is None else model.t_max + model.overshoot_k[1]
    return None if model.t_min is None else model.t_min - model.overshoot_k[0]


def limit_for(
    direction: Direction, model: ApplianceModel, settings: ControllerSettings
) -> float | None:
    """The temperature at which a hold ends: its usual edge and the drift, or the owner's limit."""
    sign, chosen = (1, settings.high_c) if warms(direction, model) else (-1, settings.low_c)
    edge_c = usual_edge_c(direction, model)
    if edge_c is None or (chosen is not None and settings.widen_band):
        return chosen
    drifted_c = edge_c + sign * (
        settings.drift_k if direction is Direction.REDUCE else settings.preheat_k
    )
    return drifted_c if chosen is None else sign * min(sign * drifted_c, sign * chosen)


def past_band_k(direction: Direction, model: ApplianceModel, settings: ControllerSettings) -> float:
    """How far the limit lies beyond the usual edge; 0 without a thermometer to guard it."""
    edge_c, limit_c = usual_edge_c(direction, model), limit_for(direction, model, settings)
    if edge_c is None or limit_c is None or not settings.has_thermometer:
        return 0.0
    return max(0.0, limit_c - edge_c if warms(direction, model) else edge_c - limit_c)


def drift_s(model: ApplianceModel, settings: ControllerSettings) -> float:
    """How much longer a pause may last for going past the band. A tank counts its heat instead."""
    if model.pattern is Pattern.DRAWS or not model.w_per_h:
        return 0.0
    hours = past_band_k(Direction.REDUCE, model, settings) / model.w_per_h
    return round(DRIFT_MARGIN * HOUR_S * hours)


def to_limit_k(model: ApplianceModel, settings: ControllerSettings) -> float:
    """How far a tank's setpoint can fall before its thermostat stops keeping to the limit."""
    return _below_top_k(model, limit_for(Direction.REDUCE, model, settings))


def _below_top_k(model: ApplianceModel, celsius: float | None) -> float:
    return 0.0 if celsius is None or model.t_max is None else model.t_max - celsius


def spare_heat_s(model: ApplianceModel, settings: ControllerSettings) -> float:
    """How much may be drawn from a tank, as running time, with its setpoint below the limit.

    Its thermometer may be too high up to show the heat leaving, so the usual draws are counted.
    """
    if (store := model.store) is None:
        return 0.0
    limit_c = limit_for(Direction.REDUCE, model, settings)
    return model.margin * (capacity_s(model, store, limit_c) - store.usual_run_s) / _NOT_MADE_UP


def furthest_k(
    direction: Direction,
    model: ApplianceModel,
    settings: ControllerSettings,
    *,
    preheat: bool = False,
) -> float:
    """How far its setpoint may be stepped."""
    reach_k = past_band_k(direction, model, settings)
    if preheat:
        return min(reach_k, settings.preheat_k)
    if direction not in settings.directions:
        return 0.0
    is_tank = model.pattern is Pattern.DRAWS
    if is_tank and direction is Direction.REDUCE and (reach_k or settings.preheat_k):
        # A tank's band is no measure, as draws take its thermometer far below that anyway.
        return max(to_limit_k(model, settings), _below_top_k(model, settings.lowest_setpoint_c))
    return reach_k


def shifts_k(
    direction: Direction,
    model: ApplianceModel,
    settings: ControllerSettings,
    *,
    preheat: bool = False,
) -> tuple[float, ...]:
    """The steps by which its setpoint may be moved, smallest first; none if it is not stepped."""
    if settings.cuts_power or not settings.has_thermometer:
        return ()
    reach_k = furthest_k(direction, model, settings, preheat=preheat) + _ROUNDING_K
    reduces = direction is Direction.REDUCE
    possible = settings.reduce_shifts_k if reduces else settings.increase_shifts_k
    allowed = [shift_k for shift_k in possible if 0 < shift_k <= reach_k]
    # A tank's thermostat has a wide deadband, so it takes one large step to start it.
    at_once = not reduces and model.pattern is Pattern.DRAWS
    count = min(len(allowed), 1 if at_once else settings.max_steps)
    return tuple(allowed[ceil(len(allowed) * (step + 1) / count) - 1] for step in range(count))
