"""Entity selection: what to suggest for an appliance, and what to refuse."""

import re
from collections.abc import Mapping
from typing import Any

import probatio
from homeassistant.const import (
    ATTR_DEVICE_CLASS,
    ATTR_UNIT_OF_MEASUREMENT,
    CONF_ENTITY_ID,
    CONF_NAME,
    Platform,
    UnitOfPower,
)
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.selector import (
    EntitySelector,
    EntitySelectorConfig,
    NumberSelector,
    NumberSelectorConfig,
    NumberSelectorMode,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    TextSelector,
)

from ..const import DOMAIN
from ..control.actuators import readings
from ..control.actuators.vendors import vendor_of
from ..core.learning import to_celsius, to_watts
from ..core.messages.profile import MAX_POWER_W
from ..core.model import Kind
from ..settings import TRAITS, ApplianceEntities, ApplianceType
from ..tracked import is_known, reference

CONF_TYPE = "appliance_type"
CONF_POWER = "power_sensor"
CONF_TEMPERATURE = "temperature_sensor"
CONF_RUNNING = "running_sensor"
CONF_STATED_POWER = "stated_power_w"
SENSORS = (CONF_POWER, CONF_TEMPERATURE, CONF_RUNNING)

# No tank's thermostat stops below this, and no fridge's goes above it.
_COLD_MAX_C = 25.0
_PLUG_SUFFIX = re.compile(r"\s+(smart\s+)?(plug|socket|outlet|switch|relay|thermostat)$", re.I)
_ELECTRONICS = re.compile(r"device|internal|chip|cpu|esp\d", re.I)
_NAMES = {
    "freezer": ApplianceType.FREEZER,
    "fridge": ApplianceType.FRIDGE,
    "refrigerator": ApplianceType.FRIDGE,
    "water": ApplianceType.WATER_HEATER,
    "boiler": ApplianceType.WATER_HEATER,
}

CONTROL_SCHEMA = probatio.Schema(
    {
        probatio.Required(CONF_ENTITY_ID): EntitySelector(
            EntitySelectorConfig(domain=[Platform.SWITCH, Platform.CLIMATE, Platform.WATER_HEATER])
        )
    }
)
SENSORS_SCHEMA = probatio.Schema(
    {
        probatio.Required(CONF_NAME): TextSelector(),
        probatio.Required(CONF_TYPE): SelectSelector(
            SelectSelectorConfig(
                options=[choice.value for choice in ApplianceType],
                translation_key=CONF_TYPE,
                mode=SelectSelectorMode.DROPDOWN,
            )
        ),
        probatio.Optional(CONF_POWER): EntitySelector(
            EntitySelectorConfig(domain=Platform.SENSOR, device_class="power")
        ),
        probatio.Optional(CONF_TEMPERATURE): EntitySelector(
            EntitySelectorConfig(domain=Platform.SENSOR, device_class="temperature")
        ),
        probatio.Optional(CONF_RUNNING): EntitySelector(
            EntitySelectorConfig(domain=[Platform.BINARY_SENSOR, Platform.SWITCH, "input_boolean"])
        ),
        probatio.Optional(CONF_STATED_POWER): NumberSelector(
            NumberSelectorConfig(
                min=1,
                max=MAX_POWER_W,
                unit_of_measurement=UnitOfPower.WATT,
                mode=NumberSelectorMode.BOX,
            )
        ),
    }
)


def refuse_control(hass: HomeAssistant, entity_id: str) -> str | None:
    """Say why an entity cannot be controlled safely."""
    state, entry = hass.states.get(entity_id), er.async_get(hass).async_get(entity_id)
    if state is None or not is_known(state):
        return "unavailable"
    if entry is not None and entry.platform == DOMAIN:
        return "own_entity"
    if (refusal := readings.refusal(state, vendor_of(hass, entity_id))) is not None:
        return refusal.value
    if state.domain != Platform.SWITCH and not readings.possible_kinds(state):
        return "no_setpoint"
    return None


def refuse_sensors(
    hass: HomeAssistant, control: State, chosen: Mapping[str, Any]
) -> dict[str, str]:
    """Say which of the owner's answers cannot work."""
    entities, errors = build_entities(hass, control, chosen), {}
    if not chosen[CONF_NAME].strip():
        errors[CONF_NAME] = "no_name"
    if not _suits(hass, control, entities):
        errors[CONF_TYPE] = "wrong_type"
    for key, convert in ((CONF_POWER, to_watts), (CONF_TEMPERATURE, to_celsius)):
        state = hass.states.get(chosen[key]) if key in chosen else None
        if state and convert(1, state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)) is None:
            errors[key] = "wrong_unit"
    if entities.running_sensor == entities.control:
        errors[CONF_RUNNING] = "running_is_control"
    if entities.power_sensor is None:
        if not (entities.running_sensor or entities.own_running or entities.has_thermometer):
            errors["base"] = "no_sensor"
        elif entities.stated_power_w is None:
            errors[CONF_STATED_POWER] = "no_power"
    return errors


def build_entities(
    hass: HomeAssistant, control: State, chosen: Mapping[str, Any]
) -> ApplianceEntities:
    """Turn the owner's answers into references."""
    refs = {key: reference(hass, chosen[key]) for key in SENSORS if key in chosen}
    attributes = {} if control.domain == Platform.SWITCH else control.attributes
    return ApplianceEntities(
        control=reference(hass, control.entity_id),
        control_domain=control.domain,
        appliance_type=ApplianceType(chosen[CONF_TYPE]),
        power_sensor=refs.get(CONF_POWER),
        temperature_sensor=refs.get(CONF_TEMPERATURE),
        running_sensor=refs.get(CONF_RUNNING),
        stated_power_w=chosen.get(CONF_STATED_POWER),
        own_temperature=CONF_TEMPERATURE not in refs
        and attributes.get("current_temperature") is not None,
        own_running=CONF_RUNNING not in refs and attributes.get("hvac_action") is not None,
    )


def suggest(hass: HomeAssistant, control: State) -> dict[str, Any]:
    """Guess the name and the type, and find the sensors on the same device."""
    found: dict[str, Any] = {CONF_NAME: _PLUG_SUFFIX.sub("", control.name)}
    if (guess := _guess_type(hass, control)) is not None:
        found[CONF_TYPE] = guess.value
    registry = er.async_get(hass)
    if (entry := registry.async_get(control.entity_id)) is None or entry.device_id is None:
        return found
    siblings = er.async_entries_for_device(registry, entry.device_id)
    wanted = {CONF_POWER: (Platform.SENSOR, "power"), CONF_RUNNING: ("binary_sensor", "running")}
    if control.attributes.get("current_temperature") is None:
        wanted[CONF_TEMPERATURE] = (Platform.SENSOR, "temperature")
    for key, (domain, device_class) in wanted.items():
        matches = [
            sibling.entity_id
            for sibling in siblings
            if sibling.domain == domain
            and (state := hass.states.get(sibling.entity_id))
            and state.attributes.get(ATTR_DEVICE_CLASS) == device_class
            and not (key == CONF_TEMPERATURE and _measures_electronics(sibling))
        ]
        # On a power strip, a guess could watch one socket and pause another.
        if len(matches) == 1:
            found[key] = matches[0]
    return found


def _measures_electronics(sensor: er.RegistryEntry) -> bool:
    """Many plugs report the temperature of their own circuit board."""
    return bool(sensor.entity_category or _ELECTRONICS.search(sensor.original_name or ""))


def _max_c(hass: HomeAssistant, control: State) -> float | None:
    return to_celsius(control.attributes.get("max_temp"), hass.config.units.temperature_unit)


def _guess_type(hass: HomeAssistant, control: State) -> ApplianceType | None:
    if (max_c := _max_c(hass, control)) is not None and max_c < _COLD_MAX_C:
        return ApplianceType.FREEZER if max_c < 0 else ApplianceType.FRIDGE
    if control.domain == Platform.WATER_HEATER:
        return ApplianceType.WATER_HEATER
    if named := next((kind for word, kind in _NAMES.items() if word in control.name.lower()), None):
        return named
    if control.domain == Platform.SWITCH:
        return None
    # Most heat-only thermostats drive a compressor or a burner, so guess the more cautious type.
    heats = Kind.HEATING in readings.possible_kinds(control) and control.state != "cool"
    return ApplianceType.HEAT_PUMP if heats else ApplianceType.AIR_CONDITIONER


def _suits(hass: HomeAssistant, control: State, entities: ApplianceEntities) -> bool:
    """A wrong type would move the setpoint the wrong way."""
    traits = TRAITS[entities.appliance_type]
    if control.domain == Platform.WATER_HEATER:
        is_cold = (max_c := _max_c(hass, control)) is not None and max_c < _COLD_MAX_C
        return traits.kind is (Kind.COOLING if is_cold else Kind.HEATING)
    return (
        entities.is_plug
        or entities.is_reversible
        or traits.kind in readings.possible_kinds(control)
    )
