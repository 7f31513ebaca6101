"""The vendor table: how each integration's thermostats are paused and put back on their schedule.

Each row is read from the integration's source in Home Assistant. docs/devices.md explains them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import StrEnum
from functools import partial
from math import ceil
from typing import Any, NamedTuple

from homeassistant.const import ATTR_ENTITY_ID, Platform
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

SCHEDULE = "schedule"
"""The thermostat follows its own timetable."""
MANUAL = "manual"
"""It keeps a setpoint until it is given another."""

_POLLED_S = 300.0
_QUARTER_HOUR_S = 900
_HALF_DEGREE = 0.5


class EntityRefusal(StrEnum):
    """Why an entity can never be held safely."""

    GROUP = "group"
    ASSUMED_STATE = "assumed_state"
    PERMANENT_OVERRIDE = "permanent_override"
    EDITS_PROGRAMME = "edits_programme"


class Action(NamedTuple):
    """A call, by default to the controlled entity."""

    domain: str
    service: str
    data: Mapping[str, Any]


class Move(NamedTuple):
    """A setpoint to hold for a time. Vendors' own actions take °C, whatever the home's unit."""

    write: Action
    """The standard call that sets it."""
    celsius: float
    duration: timedelta


@dataclass(frozen=True, slots=True, kw_only=True)
class Vendor:
    """One row. The defaults suit an integration that is not in the table."""

    programme: Callable[[State], str] | None = None
    """Names where the setpoint comes from. Without it, the preset is restored like a setpoint."""
    pausable: tuple[str, ...] = (SCHEDULE, MANUAL)
    """Any other programme is a choice, such as a holiday, that a pause could not hand back."""
    resume: Mapping[str, Action] = field(default_factory=dict)
    """The call that goes back to a programme. Any other has its setpoint written back."""
    timed: Callable[[Move], list[Action]] | None = None
    """An override that ends by itself, for the programmes that can be resumed."""
    keeps_timer: bool = False
    """Whether a new setpoint leaves the end of that override alone. If not, a step renews it."""
    heats_in_auto: bool = False
    delay_s: float = 0.0
    """How late its state can be even after a call."""
    step_c: float | None = None
    """The step of its setpoint, where the entity does not say."""
    reserved: Callable[[], str | None] | None = None
    """Reads a setpoint, in the home's unit, that would be taken for another programme's."""
    refusal: EntityRefusal | None = None


GENERIC = Vendor()


def _preset(state: State) -> str:
    return str(state.attributes.get("preset_mode") or "none")


def _by_preset(names: Mapping[str, str], otherwise: str | None = None) -> Callable[[State], str]:
    return lambda state: names.get(_preset(state), otherwise or _preset(state))


def _by_mode(state: State) -> str:
    return SCHEDULE if state.state == "auto" else MANUAL


def _set_preset(preset: str) -> Action:
    return Action(Platform.CLIMATE, "set_preset_mode", {"preset_mode": preset})


def _timer(domain: str, service: str, degrees: str, length: str) -> Callable[[Move], list[Action]]:
    def actions(move: Move) -> list[Action]:
        data = {degrees: move.celsius, length: {"seconds": move.duration.total_seconds()}}
        return [Action(domain, service, data)]

    return actions


def _ecobee_programme(state: State) -> str:
    # On its schedule, the preset is the comfort setting that the schedule has in force.
    preset, scheduled = _preset(state), str(state.attributes.get("climate_mode"))
    if preset.lower() == scheduled.lower():
        return SCHEDULE
    return MANUAL if preset == "temp" else preset


def _netatmo_programme(state: State) -> str:
    # Its webhook reports an override by the mode, and its poll by the preset.
    overridden = _preset(state) == "schedule" and state.state != "auto"
    return MANUAL if overridden else _preset(state)


def _quarter_hour_after(duration: timedelta) -> datetime:
    """Honeywell's schedules run in quarters of an hour, and so do the ends of their holds."""
    quarters = ceil((dt_util.utcnow() + duration).timestamp() / _QUARTER_HOUR_S)
    return dt_util.as_local(dt_util.utc_from_timestamp(_QUARTER_HOUR_S * quarters))


def _honeywell_timer(move: Move) -> list[Action]:
    until = _quarter_hour_after(move.duration).time().isoformat()
    return [move.write, Action("honeywell", "set_hold_until", {"until": until})]


def _lyric_timer(move: Move) -> list[Action]:
    # The spare half second keeps the end on the minute.
    period = _quarter_hour_after(move.duration) - dt_util.utcnow()
    end = Action("lyric", "set_hold_time", {"time_period": period.total_seconds() + 0.5})
    # That call also sends the setpoint that was last read, which on a slow cloud is the old one.
    return [move.write, end, move.write]


_AUTO = Action(Platform.CLIMATE, "set_hvac_mode", {"hvac_mode": "auto"})
_BOOST_OFF = Action("hive", "boost_heating_off", {})
_LYRIC_HOLDS = dict.fromkeys(("TemporaryHold", "HoldUntil", "PermanentHold", "none"), MANUAL)
_WRITTEN_BACK = Vendor(programme=lambda state: MANUAL)
_IN_HALF_DEGREES = replace(_WRITTEN_BACK, step_c=_HALF_DEGREE)
_CLIMATE, _WATER_HEATER = Platform.CLIMATE, Platform.WATER_HEATER

VENDORS: dict[tuple[str, str], Vendor] = {
    ("daikin", _CLIMATE): Vendor(programme=_by_preset({"none": MANUAL, "eco": MANUAL})),
    ("ecobee", _CLIMATE): Vendor(
        programme=_ecobee_programme,
        resume={SCHEDULE: Action("ecobee", "resume_program", {"resume_all": False})},
        delay_s=180.0,
    ),
    ("evohome", _CLIMATE): Vendor(
        programme=_by_preset({"none": SCHEDULE, "temporary": MANUAL, "permanent": MANUAL}),
        resume={SCHEDULE: _set_preset("none")},
        timed=_timer("evohome", "set_zone_override", "setpoint", "duration"),
        delay_s=_POLLED_S,
        step_c=_HALF_DEGREE,
    ),
    ("fritzbox", _CLIMATE): Vendor(
        # Eco and comfort are only names for two setpoints.
        programme=_by_preset({word: word for word in ("boost", "holiday", "summer")}, MANUAL),
        step_c=_HALF_DEGREE,
    ),
    ("hive", _CLIMATE): Vendor(
        programme=lambda state: "boost" if _preset(state) == "boost" else _by_mode(state),
        resume={SCHEDULE: _BOOST_OFF, MANUAL: _BOOST_OFF},
        timed=_timer("hive", "boost_heating_on", "temperature", "time_period"),
        keeps_timer=True,
        heats_in_auto=True,
        delay_s=120.0,
        step_c=_HALF_DEGREE,
    ),
    ("homekit_controller", _CLIMATE): Vendor(refusal=EntityRefusal.PERMANENT_OVERRIDE),
    ("honeywell", _CLIMATE): Vendor(
        programme=_by_preset({"none": SCHEDULE, "hold": MANUAL}),
        resume={SCHEDULE: _set_preset("none")},
        delay_s=60.0,
    ),
    ("lyric", _CLIMATE): Vendor(
        programme=_by_preset({"NoHold": SCHEDULE} | _LYRIC_HOLDS),
        resume={SCHEDULE: _set_preset("NoHold")},
        timed=_lyric_timer,
        keeps_timer=True,
        delay_s=_POLLED_S,
    ),
    ("melcloud", _CLIMATE): replace(_WRITTEN_BACK, delay_s=60.0),
    ("melcloud", _WATER_HEATER): Vendor(
        programme=lambda state: MANUAL if state.state == "auto" else state.state, delay_s=60.0
    ),
    ("nest", _CLIMATE): Vendor(programme=_by_preset({"none": MANUAL}), step_c=_HALF_DEGREE),
    ("netatmo", _CLIMATE): Vendor(
        programme=_netatmo_programme,
        # A manual setpoint has an end time, which the entity does not show.
        pausable=(SCHEDULE,),
        resume={SCHEDULE: Action("netatmo", "clear_temperature_setting", {})},
        timed=_timer(
            "netatmo", "set_temperature_with_time_period", "target_temperature", "time_period"
        ),
        heats_in_auto=True,
        delay_s=_POLLED_S,
    ),
    ("overkiz", _CLIMATE): Vendor(refusal=EntityRefusal.PERMANENT_OVERRIDE),
    ("overkiz", _WATER_HEATER): GENERIC,
    ("sensibo", _CLIMATE): replace(_WRITTEN_BACK, delay_s=60.0),
    ("tado", _CLIMATE): Vendor(
        programme=_by_mode,
        resume={SCHEDULE: _AUTO},
        timed=_timer("tado", "set_climate_timer", "temperature", "time_period"),
        heats_in_auto=True,
        delay_s=_POLLED_S,
    ),
    ("tado", _WATER_HEATER): Vendor(
        programme=_by_mode,
        resume={SCHEDULE: Action(_WATER_HEATER, "set_operation_mode", {"operation_mode": "auto"})},
        timed=_timer("tado", "set_water_heater_timer", "temperature", "time_period"),
        delay_s=_POLLED_S,
    ),
    ("vicare", _CLIMATE): Vendor(refusal=EntityRefusal.EDITS_PROGRAMME),
    ("vicare", _WATER_HEATER): Vendor(delay_s=60.0),
}

# Overkiz has an entity class for each model, and most of them start an override with no way out.
_OVERKIZ_CLIMATES = {
    "AtlanticElectricalHeaterWithAdjustableTemperatureSetpoint": _IN_HALF_DEGREES,
    "AtlanticElectricalTowelDryer": _IN_HALF_DEGREES,
    "HitachiAirToAirHeatPump": _WRITTEN_BACK,
    "SomfyThermostat": Vendor(
        programme=_by_mode,
        # An override may have an end, which any setpoint of ours would replace with "never".
        pausable=(SCHEDULE,),
        resume={SCHEDULE: _AUTO},
        heats_in_auto=True,
    ),
}


def vendor_of(hass: HomeAssistant, entity_id: str | None) -> Vendor:
    """Return the row for an entity."""
    if entity_id is None or (entry := er.async_get(hass).async_get(entity_id)) is None:
        return GENERIC
    row = VENDORS.get((entry.platform, entry.domain), GENERIC)
    match entry.platform, entry.domain:
        case "homekit_controller", "climate":
            return _homekit_ecobee(hass, entry) or row
        case "honeywell", "climate" if hass.services.has_service("honeywell", "set_hold_until"):
            return replace(row, timed=_honeywell_timer, keeps_timer=True)
        case "overkiz", "climate":
            return _OVERKIZ_CLIMATES.get(_model(hass, entry), row)
        case "overkiz", "water_heater" if _model(hass, entry).startswith("AtlanticPassAPC"):
            # It shows the setpoint in force, which may be the eco one, but sets the comfort one.
            return Vendor(refusal=EntityRefusal.EDITS_PROGRAMME)
        case "vicare", "water_heater":
            programme = partial(_vicare_programme, hass, entry)
            second = partial(_sibling_state, hass, entry, "dhw_secondary_temperature")
            return replace(row, programme=programme, reserved=second)
    return row


def _model(hass: HomeAssistant, entry: er.RegistryEntry) -> str:
    device = dr.async_get(hass).async_get(entry.device_id or "")
    return getattr(device, "model_id", None) or ""


def _sibling(
    hass: HomeAssistant, entry: er.RegistryEntry, key: str, name: str | None = None
) -> str | None:
    """Find an enabled entity of the same device, by its translation key or the end of its name."""
    for each in er.async_entries_for_device(er.async_get(hass), entry.device_id or ""):
        if each.translation_key == key or (name and (each.original_name or "").endswith(name)):
            return each.entity_id
    return None


def _sibling_state(hass: HomeAssistant, entry: er.RegistryEntry, key: str) -> str | None:
    state = hass.states.get(_sibling(hass, entry, key) or "")
    return None if state is None else state.state


def _homekit_ecobee(hass: HomeAssistant, entry: er.RegistryEntry) -> Vendor | None:
    """HomeKit itself can neither show nor clear a hold. An ecobee adds an entity for each."""
    button = _sibling(hass, entry, "clear_hold", "Clear Hold")
    select = _sibling(hass, entry, "ecobee_mode")
    if button is None or select is None:
        return None
    return Vendor(
        programme=partial(_homekit_programme, hass, select),
        # Whatever else the select shows may be no hold at all, and a write would start one.
        pausable=(SCHEDULE,),
        resume={SCHEDULE: Action(Platform.BUTTON, "press", {ATTR_ENTITY_ID: button})},
    )


def _homekit_programme(hass: HomeAssistant, select: str, state: State) -> str:
    mode = hass.states.get(select)
    return SCHEDULE if mode is not None and mode.state in ("home", "sleep", "away") else MANUAL


def _vicare_programme(hass: HomeAssistant, entry: er.RegistryEntry, state: State) -> str:
    """A tank shows the setpoint of its present period, but a call always sets the main one."""
    if (shown := state.attributes.get("temperature")) is None:
        return "between periods"

    def shows(key: str) -> bool:
        number = _sibling_state(hass, entry, key)
        try:
            return number is not None and abs(float(number) - shown) < _HALF_DEGREE
        except ValueError:
            return False

    is_second = shows("dhw_secondary_temperature") and not shows("dhw_temperature")
    return "second temperature" if is_second else MANUAL
