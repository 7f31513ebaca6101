"""Room thermostats: Home Assistant's own generic one, and one with a schedule."""

from typing import Any

from homeassistant.components.climate import ClimateEntity
from homeassistant.components.climate.const import ClimateEntityFeature, HVACMode
from homeassistant.components.generic_thermostat import climate as generic
from homeassistant.const import ATTR_TEMPERATURE
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .home import Appliance, ApplianceEntity, HomeEntry, show_temperatures
from .plant import Plant

SCHEDULE, OVERRIDE = "schedule", "override"


async def async_setup_entry(
    hass: HomeAssistant, entry: HomeEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add a thermostat for each room heater."""

    def show(appliance: Appliance) -> None:
        plant = appliance.plant
        if plant.control == "room":
            add_entities([Programmable(appliance, f"climate.{appliance.slug}")])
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


class Programmable(ApplianceEntity, ClimateEntity):
    """Any setpoint overrides its schedule for good, until the schedule is selected again."""

    _attr_name = None
    _attr_hvac_mode = HVACMode.HEAT
    _attr_hvac_modes = [HVACMode.HEAT]  # noqa: RUF012
    _attr_preset_modes = [SCHEDULE]  # noqa: RUF012
    _attr_supported_features = (
        ClimateEntityFeature.TARGET_TEMPERATURE | ClimateEntityFeature.PRESET_MODE
    )

    @property
    def preset_mode(self) -> str:
        """Where its setpoint comes from."""
        return SCHEDULE if self.plant.scheduled_c is None else OVERRIDE

    async def async_set_temperature(self, **kwargs: Any) -> None:
        """Override the schedule."""

        def override(plant: Plant) -> None:
            plant.scheduled_c = plant.scheduled_c or plant.high_c
            plant.set_top(kwargs[ATTR_TEMPERATURE])

        self.appliance.change(override)

    async def async_set_preset_mode(self, preset_mode: str) -> None:
        """Go back to the schedule."""

        def resume(plant: Plant) -> None:
            plant.set_top(plant.scheduled_c or plant.high_c)
            plant.scheduled_c = None

        self.appliance.change(resume)


show_temperatures(Programmable)
