"""A tank with a thermostat of its own."""

from typing import Any

from homeassistant.components.water_heater import WaterHeaterEntity
from homeassistant.components.water_heater.const import STATE_ELECTRIC, WaterHeaterEntityFeature
from homeassistant.const import ATTR_TEMPERATURE
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .home import ApplianceEntity, HomeEntry, show_temperatures


async def async_setup_entry(
    hass: HomeAssistant, entry: HomeEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the tanks."""
    entry.runtime_data.show_with(
        add_entities,
        lambda a: [Tank(a, f"water_heater.{a.slug}")] if a.plant.control == "tank" else [],
    )


class Tank(ApplianceEntity, WaterHeaterEntity):
    """Heats to its setpoint."""

    _attr_name = None
    _attr_current_operation = STATE_ELECTRIC
    _attr_min_temp = 40.0
    _attr_max_temp = 75.0
    _attr_supported_features = WaterHeaterEntityFeature.TARGET_TEMPERATURE

    async def async_set_temperature(self, **kwargs: Any) -> None:
        """Move the setpoint."""
        self.appliance.change(lambda plant: plant.set_top(kwargs[ATTR_TEMPERATURE]))


show_temperatures(Tank)
