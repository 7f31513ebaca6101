"""State readings: what a switch, climate or water_heater entity says about its appliance.

The names are spelled out because importing the climate and water_heater components would delay the
first release after a restart in homes that have neither.
"""

import re
from collections.abc import Collection, Mapping
from math import isfinite
from typing import Any

from homeassistant.const import (
    ATTR_ASSUMED_STATE,
    ATTR_ENTITY_ID,
    ATTR_GROUP_ENTITIES,
    ATTR_SUPPORTED_FEATURES,
    STATE_OFF,
    STATE_ON,
    Platform,
)
from homeassistant.core import State, split_entity_id

from ...core.model import Kind
from .vendors import GENERIC, EntityRefusal, Vendor

SETPOINT = "temperature"
SETPOINT_LOW = "target_temp_low"
SETPOINT_HIGH = "target_temp_high"

# Climate and water_heater use the same bit for a single setpoint.
_HAS_SETPOINT = 1
_HAS_RANGE = 2
_MODES = {Kind.HEATING: "heat", Kind.COOLING: "cool"}
_ACTIONS = {Kind.HEATING: ("heating", "preheating"), Kind.COOLING: ("cooling",)}
# Home Assistant has no standard mode for these, so each vendor has its own word.
_PROTECTED = re.compile(r"defrost|legionel|hygien|d[ie]sinfe|steril|sanitiz|sanitis|bacteri", re.I)


def number(value: object) -> float | None:
    """Return an attribute as a finite number, if it is one."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        result = float(value)
    except ValueError:
        return None
    return result if isfinite(result) else None


def _domain(state: State) -> str:
    # The recorder's states have no `domain`.
    return split_entity_id(state.entity_id)[0]


def mode(state: State, vendor: Vendor = GENERIC) -> str:
    """Return what decides whether and which way it works."""
    if _domain(state) == Platform.WATER_HEATER:
        away = state.attributes.get("away_mode") == STATE_ON
        return STATE_OFF if away or state.state.lower() == STATE_OFF else STATE_ON
    can_cool = "cool" in (state.attributes.get("hvac_modes") or ())
    return (
        "heat" if state.state == "auto" and vendor.heats_in_auto and not can_cool else state.state
    )


def preset(state: State) -> str | None:
    """Return the named programme in use: a preset, or a water heater's operation mode."""
    key = "operation_mode" if _domain(state) == Platform.WATER_HEATER else "preset_mode"
    value = state.attributes.get(key)
    return value if isinstance(value, str) else None


def presets(state: State) -> Collection[str]:
    """Return the presets or operation modes that a call can select."""
    key = "operation_list" if _domain(state) == Platform.WATER_HEATER else "preset_modes"
    return state.attributes.get(key) or ()


def programme(state: State, vendor: Vendor) -> str:
    """Name where its setpoint comes from."""
    return (preset(state) or "none") if vendor.programme is None else vendor.programme(state)


def setpoints(values: Mapping[str, Any]) -> dict[str, float]:
    """Pick the setpoints out of a state's attributes or a call's data."""
    found = {key: number(values.get(key)) for key in (SETPOINT, SETPOINT_LOW, SETPOINT_HIGH)}
    return {key: value for key, value in found.items() if value is not None}


def setpoint_attribute(state: State, kind: Kind, vendor: Vendor = GENERIC) -> str | None:
    """Name the setpoint that governs this kind of run now, if there is one that is safe to move.

    In `heat_cool` with one setpoint, or in an `auto` that the vendor table does not explain, a move
    could start the opposite kind of run or cancel a schedule that no call restores.
    """
    if vendor.programme is not None and vendor.programme(state) not in vendor.pausable:
        return None
    if _domain(state) == Platform.WATER_HEATER:
        attribute = SETPOINT if mode(state) == STATE_ON else None
    elif state.state == "heat_cool":
        attribute = SETPOINT_LOW if kind is Kind.HEATING else SETPOINT_HIGH
    else:
        attribute = SETPOINT if mode(state, vendor) == _MODES[kind] else None
    return attribute if attribute in setpoints(state.attributes) else None


def in_service(state: State, kind: Kind, vendor: Vendor = GENERIC) -> bool:
    """Say whether it is left to keep its temperature in a way that we can pause."""
    if _domain(state) == Platform.SWITCH:
        return state.state == STATE_ON
    return setpoint_attribute(state, kind, vendor) is not None


def refusal(state: State, vendor: Vendor) -> EntityRefusal | None:
    """Say why no change to this entity could be undone safely."""
    # A group shows its members' mean and sets them all alike, so their differences would be lost.
    if state.attributes.get(ATTR_ENTITY_ID) or state.attributes.get(ATTR_GROUP_ENTITIES):
        return EntityRefusal.GROUP
    return (
        EntityRefusal.ASSUMED_STATE if state.attributes.get(ATTR_ASSUMED_STATE) else vendor.refusal
    )


def is_protected(state: State) -> bool:
    """Say whether it reports a defrost or a hygiene cycle."""
    attributes = state.attributes
    words = (state.state, attributes.get("hvac_action"), attributes.get("status"), preset(state))
    return any(isinstance(word, str) and _PROTECTED.search(word) for word in words)


def is_running(state: State, kind: Kind) -> bool | None:
    """Read `hvac_action`. A defrost is not a run."""
    if (action := state.attributes.get("hvac_action")) is None:
        return False if state.state == STATE_OFF else None
    return action in _ACTIONS[kind]


def kind_in_use(state: State, vendor: Vendor = GENERIC) -> Kind | None:
    """Say whether a reversible unit is heating or cooling, if its state shows that."""
    in_use = mode(state, vendor)
    for kind in Kind:
        if in_use == _MODES[kind] or (in_use == "heat_cool" and is_running(state, kind)):
            return kind
    return None


def possible_kinds(state: State) -> set[Kind]:
    """Return the kinds of run that a thermostat's setpoints can govern."""
    features = state.attributes.get(ATTR_SUPPORTED_FEATURES, 0)
    if _domain(state) == Platform.WATER_HEATER:
        return set(Kind) if features & _HAS_SETPOINT else set()
    modes = state.attributes.get("hvac_modes") or ()
    if features & _HAS_RANGE and "heat_cool" in modes:
        return set(Kind)
    return {kind for kind in Kind if features & _HAS_SETPOINT and _MODES[kind] in modes}
