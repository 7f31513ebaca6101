"""Home Assistant's own generic thermostat, on a room heater's relay and thermometer."""

from homeassistant.components.generic_thermostat import climate as generic
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .home import Appliance, HomeEntry


async def async_setup_entry(
    hass: HomeAssistant, entry: HomeEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add a thermostat for each room heater."""

    def show(appliance: Appliance) -> None:
        plant = appliance.plant
        if plant.control != "heater":
            return
        # It switches beyond its tolerance, not at it.
        tolerance_c = (plant.high_c - plant.low_c) / 2 - 0.005
        config = {
            "platform": "generic_thermostat",
            "name": plant.name,
            "unique_id": appliance.slug,
            "heater": f"switch.{appliance.slug}",
            "target_sensor": f"sensor.{appliance.slug}_temperature",
            "target_temp": (plant.low_c + plant.high_c) / 2,
            "cold_tolerance": tolerance_c,
            "hot_tolerance": tolerance_c,
            "initial_hvac_mode": "heat",
        }
        setup = generic.async_setup_platform(hass, generic.PLATFORM_SCHEMA(config), add_entities)
        entry.async_create_task(hass, setup)

    entry.runtime_data.platforms.append(show)
