"""The setpoint move: how far to go, and which value to choose."""

from math import ceil, floor, inf

from homeassistant.const import UnitOfTemperature
from homeassistant.core import State

from ...core.learning import from_celsius, rate_from_celsius
from ...core.model import Direction, Kind
from ...temperature_limits import lowest_setpoint_c
from .base import Goal
from .readings import SETPOINT, SETPOINT_HIGH, SETPOINT_LOW, number

# Beyond the far edge of the band, so that the thermostat switches wherever in the band it is.
_CLEARANCE_C = 0.5
# A thermostat that keeps a gap between its two setpoints would push the other one along.
_RANGE_GAP_C = 2.0
_SMALLEST_STEP = 0.5
_ROUNDING = 1e-6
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
    warms = (model.kind is Kind.COOLING) == (goal.direction is Direction.REDUCE)
    sign, degrees = (1 if warms else -1), rate_from_celsius(1.0, unit)
    original = float(attributes[attribute])

    needed, wanted = 0.0, degrees * goal.config.entities.traits.max_shift_c
    far_c = model.t_min if warms else model.t_max
    if far_c is not None and goal.limit_c is not None:
        if goal.temperature_c is not None:
            needed = degrees * sign * (goal.temperature_c - far_c)
        wanted = max(needed, degrees * sign * (goal.limit_c - far_c)) + degrees * _CLEARANCE_C
        # A separate thermometer may swing less than the thermostat's own.
        if (own := number(attributes.get("current_temperature"))) is not None:
            wanted = max(wanted, sign * (own - original) + degrees * 2 * _CLEARANCE_C)

    # Whole steps from the original land on the device's own grid. Whole degrees suit any device.
    known_step = step_c if unit == UnitOfTemperature.CELSIUS else None
    step = max(number(attributes.get("target_temp_step")) or known_step or 1.0, _SMALLEST_STEP)
    room = _room(state, attribute, goal, unit, sign)
    most = floor(room / step + _ROUNDING)
    least = min(ceil(wanted / step - _ROUNDING), most)
    if step * least <= max(needed, 0.0):
        return None
    usual = [from_celsius(celsius, unit) for celsius in goal.usual_setpoints_c]

    def likelihood(value: float) -> tuple[bool, bool]:
        return any(abs(value - each) < _INDISTINCT for each in usual), value.is_integer()

    values = (round(original + sign * step * steps, 2) for steps in range(least, most + 1))
    return min(values, key=likelihood)


def _room(state: State, attribute: str, goal: Goal, unit: str, sign: int) -> float:
    """How far the setpoint may go."""
    options, attributes = goal.config.options, state.attributes
    original, degrees = float(attributes[attribute]), rate_from_celsius(1.0, unit)
    bound_c = options.high_c if sign > 0 else lowest_setpoint_c(goal.config, goal.model)
    device_bound = number(attributes.get("max_temp" if sign > 0 else "min_temp"))
    room = min(
        degrees * goal.config.entities.traits.max_shift_c,
        sign * (from_celsius(bound_c, unit) - original),
        inf if device_bound is None else sign * (device_bound - original),
    )
    if goal.direction is Direction.INCREASE:
        # Left alone, it would run on to the edge of the moved band.
        edge_c = goal.model.t_max if sign > 0 else goal.model.t_min
        if edge_c is not None:
            room = min(room, degrees * sign * (bound_c - edge_c))
        if attribute != SETPOINT:
            other = number(attributes.get(SETPOINT_HIGH if sign > 0 else SETPOINT_LOW))
            if other is not None:
                room = min(room, sign * (other - original) - degrees * _RANGE_GAP_C)
    return room
