"""Other people's calls to a thermostat, put in the ledger's terms."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf
from typing import Any

from homeassistant.const import SERVICE_TOGGLE, SERVICE_TURN_OFF, SERVICE_TURN_ON, STATE_OFF
from homeassistant.core import State
from homeassistant.helpers import config_validation as cv

from ...core.device import DeviceState, ForeignCall
from . import readings
from .readings import number


def interpret(
    service: str,
    data: Mapping[str, Any],
    state: State | None,
    preset_key: str,
    describe: Callable[[State], DeviceState],
) -> ForeignCall:
    """Say what a call asks of a thermostat that shows `state`."""
    attributes = state.attributes if state else {}
    low, high = (number(attributes.get(key)) for key in ("min_temp", "max_temp"))
    setpoints = readings.setpoints(data)
    if not all((-inf if low is None else low) <= v <= (high or inf) for v in setpoints.values()):
        return ForeignCall()  # Home Assistant refuses it.
    call = ForeignCall(setpoints=setpoints)
    if service in (SERVICE_TURN_OFF, SERVICE_TURN_ON, SERVICE_TOGGLE):
        is_on = state is not None and state.state != STATE_OFF
        return replace(call, off=is_on if service == SERVICE_TOGGLE else "off" in service)
    if service == "set_away_mode":
        return replace(call, off=cv.boolean(data.get("away_mode")))
    key = "hvac_mode" if "hvac_mode" in data else preset_key
    if state is None or (chosen := data.get(key)) is None:
        return call
    if key == "preset_mode":
        asked = State(state.entity_id, state.state, {**attributes, key: chosen})
    else:
        asked = State(state.entity_id, str(chosen), {**attributes, key: chosen})
    wanted = describe(asked)
    return replace(call, off=wanted.off, mode=wanted.mode, preset=wanted.preset)
