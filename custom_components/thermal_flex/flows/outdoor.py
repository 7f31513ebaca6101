"""The source of a room's outdoor temperature: what to suggest, and what to refuse."""

import re

from homeassistant.const import ATTR_DEVICE_CLASS, ATTR_UNIT_OF_MEASUREMENT, Platform
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers.selector import EntitySelector, EntitySelectorConfig
from homeassistant.util import slugify

from ..core.learning import to_celsius
from ..sensing.weather import has_hourly_forecast, outdoor_c
from ..settings import ApplianceConfig
from ..tracked import reference, resolve

CONF_OUTDOOR = "outdoor_source"
OUTDOOR_SELECTOR = EntitySelector(
    EntitySelectorConfig(
        filter=[
            {"domain": Platform.WEATHER},
            {"domain": Platform.SENSOR, "device_class": "temperature"},
        ]
    )
)

_OUTDOORS = re.compile(r"_(outdoors?|outside|exterior)_")
# These are outdoors and in degrees too, but are not the air's temperature now.
_NOT_THE_AIR = re.compile(
    r"_(coil|compressor|discharge|pipe|water|pool|soil|fridge|freezer|dew|dewpoint|feels|apparent"
    r"|chill|index|bulb|min|minimum|max|maximum|low|high|mean|average|forecast)_"
)


def suggest_outdoor(hass: HomeAssistant) -> str | None:
    """Return a reference to the home's weather, or else to its only outdoor thermometer."""
    weathers = _with_reading(hass, Platform.WEATHER)
    names = ("_home_", f"_{slugify(hass.config.location_name)}_")
    # Among several, one that is not named after the home may be for another town.
    if at_home := [state for state in weathers if any(name in _words(state) for name in names)]:
        return reference(hass, max(at_home, key=has_hourly_forecast).entity_id)
    sensors = [
        state
        for state in _with_reading(hass, Platform.SENSOR)
        if state.attributes.get(ATTR_DEVICE_CLASS) == "temperature"
        and _OUTDOORS.search(_words(state))
        and not _NOT_THE_AIR.search(_words(state))
    ]
    only = next((found[0] for found in (weathers, sensors) if len(found) == 1), None)
    return None if only is None else reference(hass, only.entity_id)


def refuse_outdoor(hass: HomeAssistant, config: ApplianceConfig) -> str | None:
    """Say why the chosen source cannot work. One that is only away for now is accepted."""
    if (ref := config.options.outdoor_source) is None:
        return None
    if ref == config.entities.temperature_sensor:
        return "outdoor_is_room"
    state = hass.states.get(resolve(hass, ref) or ref)
    if state is None or state.domain == Platform.WEATHER:
        return None
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    is_thermometer = state.domain == Platform.SENSOR and to_celsius(1, unit) is not None
    return None if is_thermometer else "wrong_unit"


def _with_reading(hass: HomeAssistant, domain: str) -> list[State]:
    return [state for state in hass.states.async_all(domain) if outdoor_c(hass, state) is not None]


def _words(state: State) -> str:
    """Return the words of its id and its name, each between underscores."""
    return f"_{state.object_id}_{slugify(state.name)}_"
