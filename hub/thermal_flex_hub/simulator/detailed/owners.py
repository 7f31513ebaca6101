"""Simulated owners: the settings that a row of the fleet file stands for."""

from dataclasses import replace

from thermal_flex_hub.core.controller import ControllerSettings
from thermal_flex_hub.core.learning import Learner
from thermal_flex_hub.core.model import HOUR_S, Kind

from ..fleet_file import FleetRow
from .plant import DetailedPlant

# What the integration recommends to an owner who allows some drift.
_LONGEST_PAUSE_S, _RECOVERY_S = 4 * HOUR_S, 3 * HOUR_S
_TANK_PREHEAT_K = 5.0
_HIGHEST_TANK_C = 65.0
# A thermostat's grid, as far as the integration ever moves a setpoint.
_TANK_SHIFTS_K = tuple(float(step) for step in range(1, 26))
_ROOM_SHIFTS_K = tuple(step / 2 for step in range(1, 7))
# A setpoint that has stood for this long is the owner's own, and is not used as a step.
_USUAL_SETPOINT_S = HOUR_S


def chosen_settings(
    row: FleetRow, plant: DetailedPlant, *, can_increase: bool
) -> ControllerSettings:
    """Return an appliance's settings. By default, a tank that may drift has a thermostat."""
    drifts = row.widens_band if row.tank else row.allowance_k > 0
    on_plug = plant.on_plugs and not can_increase and not (row.tank and drifts)
    protections, stores = row.protections, row.plant != "fridge"
    if drifts and stores and not row.states_pause:
        protections = replace(protections, max_pause_s=_LONGEST_PAUSE_S)
    usual_k = drifts * (_TANK_PREHEAT_K if row.tank else stores * row.allowance_k)
    settings = ControllerSettings(
        protections=protections,
        has_thermometer=row.has_thermometer,
        cuts_power=row.control == "plug" if row.control else on_plug,
        can_increase=can_increase,
        preheat_k=usual_k if row.preheat_k is None else row.preheat_k,
        max_recovery_s=drifts * _RECOVERY_S,
    )
    if row.tank:
        return replace(
            settings,
            low_c=row.lowest_c,
            high_c=_HIGHEST_TANK_C,
            drift_k=drifts * (_HIGHEST_TANK_C - row.lowest_c),  # The floor comes first.
            lowest_setpoint_c=row.lowest_setpoint_c if drifts else None,
        )
    return replace(settings, drift_k=row.allowance_k)


def with_shifts(
    settings: ControllerSettings,
    row: FleetRow,
    learner: Learner,
    setpoint_c: float | None,
    now: float,
) -> ControllerSettings:
    """Add the moves that the thermostat can make from its present setpoint."""
    if row.tank:
        return replace(settings, reduce_shifts_k=_TANK_SHIFTS_K, increase_shifts_k=_TANK_SHIFTS_K)
    if setpoint_c is None:
        return settings
    usual_c = learner.setpoints_c(now, _USUAL_SETPOINT_S)
    down, up = (
        tuple(shift_k for shift_k in _ROOM_SHIFTS_K if setpoint_c + sign * shift_k not in usual_c)
        for sign in (-1, 1)
    )
    less, more = (down, up) if row.room is Kind.HEATING else (up, down)
    return replace(settings, reduce_shifts_k=less, increase_shifts_k=more)
