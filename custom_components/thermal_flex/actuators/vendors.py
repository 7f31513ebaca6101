"""The vendor table: how each integration's thermostats are paused and put back on their schedule.

Each row is read from the integration's source in Home Assistant. docs/devices.md explains them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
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


class Refusal(StrEnum):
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
    heats_in_auto: bool = False
    delay_s: float = 0.0
    """How late its state can be even after a call."""
    step_c: float | None = None
    """The step of its setpoint, where the entity does not say."""
    refusal: Refusal | None = None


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


def _lyric_timer(move: Move) -> list[Action]:
    # Its schedule runs in quarters of an hour. The spare half second keeps the end on the minute.
    now = dt_util.utcnow().timestamp()
    end = _QUARTER_HOUR_S * ceil((now + move.duration.total_seconds()) / _QUARTER_HOUR_S)
    period = {"seconds": end - now + 0.5}
    return [move.write, Action("lyric", "set_hold_time", {"time_period": period})]


_AUTO = Action(Platform.CLIMATE, "set_hvac_mode", {"hvac_mode": "auto"})
_BOOST_OFF = Action("hive", "boost_heating_off", {})
_LYRIC_HOLDS = dict.fromkeys(("TemporaryHold", "HoldUntil", "PermanentHold", "none"), MANUAL)
_WRITTEN_BACK = Vendor(programme=lambda state: MANUAL)
_CLIMATE, _WATER_HEATER = Platform.CLIMATE, Platform.WATER_HEATER

VENDORS: dict[tuple[str, str], Vendor] = {
    ("daikin", _CLIMATE): Vendor(programme=_by_preset({"away": "away"}, MANUAL)),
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
        step_c=0.5,
    ),
    ("fritzbox", _CLIMATE): Vendor(
        # Eco and comfort are only names for two setpoints.
        programme=_by_preset({word: word for word in ("boost", "holiday", "summer")}, MANUAL),
        step_c=0.5,
    ),
    ("hive", _CLIMATE): Vendor(
        programme=lambda state: "boost" if _preset(state) == "boost" else _by_mode(state),
        resume={SCHEDULE: _BOOST_OFF, MANUAL: _BOOST_OFF},
        timed=_timer("hive", "boost_heating_on", "temperature", "time_period"),
        heats_in_auto=True,
        delay_s=120.0,
        step_c=0.5,
    ),
    ("homekit_controller", _CLIMATE): Vendor(refusal=Refusal.PERMANENT_OVERRIDE),
    ("honeywell", _CLIMATE): Vendor(
        programme=_by_preset({"none": SCHEDULE, "hold": MANUAL}),
        resume={SCHEDULE: _set_preset("none")},
        delay_s=60.0,
    ),
    ("lyric", _CLIMATE): Vendor(
        programme=_by_preset({"NoHold": SCHEDULE} | _LYRIC_HOLDS),
        resume={SCHEDULE: _set_preset("NoHold")},
        timed=_lyric_timer,
        delay_s=_POLLED_S,
    ),
    ("melcloud", _CLIMATE): _WRITTEN_BACK,
    ("melcloud", _WATER_HEATER): GENERIC,
    ("nest", _CLIMATE): Vendor(programme=_by_preset({"none": MANUAL})),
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
    ("overkiz", _CLIMATE): Vendor(refusal=Refusal.PERMANENT_OVERRIDE),
    ("overkiz", _WATER_HEATER): GENERIC,
    ("sensibo", _CLIMATE): Vendor(programme=_WRITTEN_BACK.programme, delay_s=60.0),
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
    ("vicare", _CLIMATE): Vendor(refusal=Refusal.EDITS_PROGRAMME),
    ("vicare", _WATER_HEATER): Vendor(programme=_WRITTEN_BACK.programme, delay_s=60.0),
}

# Overkiz has an entity class for each model, and most of them start an override with no way out.
_OVERKIZ_MODELS = {
    "AtlanticElectricalHeaterWithAdjustableTemperatureSetpoint": _WRITTEN_BACK,
    "AtlanticElectricalTowelDryer": _WRITTEN_BACK,
    "HitachiAirToAirHeatPump": _WRITTEN_BACK,
    "SomfyThermostat": Vendor(programme=_by_mode, resume={SCHEDULE: _AUTO}, heats_in_auto=True),
}


def vendor_of(hass: HomeAssistant, entity_id: str | None) -> Vendor:
    """Return the row for an entity."""
    registry = er.async_get(hass)
    if entity_id is None or (entry := registry.async_get(entity_id)) is None:
        return GENERIC
    key = (entry.platform, entry.domain)
    row = VENDORS.get(key, GENERIC)
    if entry.device_id is None:
        return row
    if key == ("overkiz", _CLIMATE) and (device := dr.async_get(hass).async_get(entry.device_id)):
        return _OVERKIZ_MODELS.get(getattr(device, "model_id", None) or "", row)
    if key == ("homekit_controller", _CLIMATE):
        return _homekit_ecobee(hass, er.async_entries_for_device(registry, entry.device_id)) or row
    return row


def _homekit_ecobee(hass: HomeAssistant, siblings: list[er.RegistryEntry]) -> Vendor | None:
    """HomeKit itself can neither show nor clear a hold. An ecobee adds an entity for each."""
    buttons = [each for each in siblings if (each.original_name or "").endswith("Clear Hold")]
    selects = [each for each in siblings if each.translation_key == "ecobee_mode"]
    if not (buttons and selects):
        return None
    press = Action(Platform.BUTTON, "press", {ATTR_ENTITY_ID: buttons[0].entity_id})
    programme = partial(_homekit_programme, hass, selects[0].entity_id)
    return Vendor(programme=programme, resume={SCHEDULE: press})


def _homekit_programme(hass: HomeAssistant, select: str, state: State) -> str:
    mode = hass.states.get(select)
    return SCHEDULE if mode is not None and mode.state in ("home", "sleep", "away") else MANUAL
