"""The setpoint move: how far to go, and which value to choose."""

from math import ceil, floor, inf

from homeassistant.const import UnitOfTemperature
from homeassistant.core import State

from ...core.controller.allowance import warms
from ...core.learning import from_celsius, rate_from_celsius
from ...core.model import Direction
from ...settings import TANK_PREHEAT_K
from ...temperature_limits import lowest_setpoint_c
from .base import Goal
from .readings import SETPOINT, SETPOINT_HIGH, SETPOINT_LOW, number

# Beyond the far edge of the band, so that the thermostat switches wherever in the band it is.
_CLEARANCE_C = 0.5
# A thermostat that keeps a gap between its two setpoints would push the other one along.
_RANGE_GAP_C = 2.0
_SMALLEST_STEP = 0.5
# A smaller move can be lost where a setpoint is converted to the other unit and then cut off.
_LEAST_CONVERTED_K = 1.0
_ROUNDING = 1e-6
# Setpoints are sent with two decimals.
_SHOWN_ROUNDING = 0.01
# Setpoints that are closer than this look the same on a device.
_INDISTINCT = 0.2


def moved_setpoint(
    state: State, attribute: str, goal: Goal, unit: str, step_c: float | None = None
) -> float | None:
    """Return a setpoint that stops (or starts) the appliance, or None if the limits leave none.

    A thermostat switches at the edges of its band, and the band moves with the setpoint. So the
    move has to take the far edge past the present temperature. Where there is room, it goes a step
    or two further, to a value that neither a person nor a schedule is likely to choose.
    """
    model, attributes = goal.model, state.attributes
    sign, degrees = _sign(goal), rate_from_celsius(1.0, unit)
    original = float(attributes[attribute])

    needed, wanted = 0.0, degrees * goal.config.entities.traits.max_shift_c
    far_c = model.t_min if sign > 0 else model.t_max
    if far_c is not None and goal.limit_c is not None:
        if goal.temperature_c is not None:
            needed = degrees * sign * (goal.temperature_c - far_c)
        wanted = max(needed, degrees * sign * (goal.limit_c - far_c)) + degrees * _CLEARANCE_C
        # A separate thermometer may swing less than the thermostat's own.
        if (own := number(attributes.get("current_temperature"))) is not None:
            wanted = max(wanted, sign * (own - original) + degrees * 2 * _CLEARANCE_C)

    step = _step(state, unit, step_c)
    room = _room(state, attribute, goal, unit)
    most = floor(room / step + _ROUNDING)
    least = min(ceil(wanted / step - _ROUNDING), most)
    if step * least <= max(needed, 0.0):
        return None

    def likelihood(value: float) -> tuple[bool, bool]:
        return _is_usual(value, goal, unit), value.is_integer()

    values = (round(original + sign * step * steps, 2) for steps in range(least, most + 1))
    return min(values, key=likelihood)


def possible_shifts_k(
    state: State, attribute: str, goal: Goal, unit: str, step_c: float | None, device_unit: str
) -> tuple[float, ...]:
    """Return every move that a stepped hold could make on the device's own grid, smallest first.

    A value that the owner or a schedule uses is left out, as it could not be told from theirs.
    """
    step_k = _step(state, device_unit, step_c) / rate_from_celsius(1.0, device_unit)
    room = _room(state, attribute, goal, unit, stepped=True)
    room_k = room / rate_from_celsius(1.0, unit)
    least = 1 if device_unit == unit else ceil(_LEAST_CONVERTED_K / step_k - _ROUNDING)
    shifts_k = (step_k * steps for steps in range(least, floor(room_k / step_k + _ROUNDING) + 1))
    original = float(state.attributes[attribute])
    return tuple(k for k in shifts_k if not _is_usual(shifted(original, k, goal, unit), goal, unit))


def shifted(original: float, shift_k: float, goal: Goal, unit: str) -> float:
    """Return the setpoint that lies `shift_k` from the owner's, in the goal's direction."""
    return round(original + _sign(goal) * rate_from_celsius(shift_k, unit), 2)


def is_within_limits(setpoint: float, goal: Goal, unit: str) -> bool:
    """Say whether a stepped setpoint stops short of the owner's limit on its side."""
    bound = from_celsius(_low_setpoint_c(goal) or _bound_c(goal), unit)
    return _sign(goal) * (setpoint - bound) <= _SHOWN_ROUNDING


def _sign(goal: Goal) -> int:
    return 1 if warms(goal.direction, goal.model) else -1


def _step(state: State, unit: str, step_c: float | None) -> float:
    """Whole steps from the original land on the device's own grid. Whole degrees suit any."""
    known_step = step_c if unit == UnitOfTemperature.CELSIUS else None
    stated_step = number(state.attributes.get("target_temp_step"))
    return max(stated_step or known_step or 1.0, _SMALLEST_STEP)


def _is_usual(setpoint: float, goal: Goal, unit: str) -> bool:
    usual = (from_celsius(celsius, unit) for celsius in goal.usual_setpoints_c)
    return any(abs(setpoint - each) < _INDISTINCT for each in usual)


def _bound_c(goal: Goal) -> float:
    if _sign(goal) > 0:
        return goal.config.options.high_c
    return lowest_setpoint_c(goal.config, goal.model)


def _low_setpoint_c(goal: Goal) -> float | None:
    return goal.config.low_setpoint_c if goal.direction is Direction.REDUCE else None


def _room(state: State, attribute: str, goal: Goal, unit: str, *, stepped: bool = False) -> float:
    """How far the setpoint may go."""
    low_c = _low_setpoint_c(goal) if stepped else None
    attributes, bound_c, sign = state.attributes, low_c or _bound_c(goal), _sign(goal)
    original, degrees = float(attributes[attribute]), rate_from_celsius(1.0, unit)
    device_bound = number(attributes.get("max_temp" if sign > 0 else "min_temp"))
    room = min(
        inf if low_c else degrees * goal.config.entities.traits.max_shift_c,
        sign * (from_celsius(bound_c, unit) - original),
        inf if device_bound is None else sign * (device_bound - original),
    )
    if goal.direction is Direction.INCREASE:
        options = goal.config.options
        if goal.config.entities.is_tank and options.allow_hotter and not options.widen_band:
            room = min(room, degrees * TANK_PREHEAT_K)
        # Left alone, it would run on to the edge of the moved band.
        edge_c = goal.model.t_max if sign > 0 else goal.model.t_min
        if edge_c is not None:
            room = min(room, degrees * sign * (bound_c - edge_c))
        if attribute != SETPOINT:
            other = number(attributes.get(SETPOINT_HIGH if sign > 0 else SETPOINT_LOW))
            if other is not None:
                room = min(room, sign * (other - original) - degrees * _RANGE_GAP_C)
    return room
