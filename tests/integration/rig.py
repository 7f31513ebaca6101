"""One simulated appliance in a test."""

from dataclasses import dataclass

from homeassistant.config_entries import ConfigSubentry
from homeassistant.helpers import entity_registry as er

from custom_components.thermal_flex.const import DOMAIN
from tests.integration.devices import Plug, Tank, Thermostat


@dataclass
class Rig:
    """A device, its sensors, and the appliance made of them."""

    world: object
    device: Plug | Thermostat | Tank
    power_sensor: str | None
    temperature_sensor: str | None
    subentry: ConfigSubentry | None = None
    power_unit: tuple[str, float] = ("W", 1.0)
    temperature_unit: tuple[str, float, float] = ("°C", 1.0, 0.0)
    temperature_override: str | None = None
    power_override: str | None = None
    thermometer_dead: bool = False

    @property
    def plant(self):
        return self.device.plant

    @property
    def appliance(self):
        return self.world.home.appliances[self.subentry.subentry_id]

    @property
    def status(self):
        return self.state("sensor", "status")

    def entity_id(self, domain, key):
        unique_id = f"{self.subentry.data['id']}_{key}"
        return er.async_get(self.world.hass).async_get_entity_id(domain, DOMAIN, unique_id)

    def state(self, domain, key):
        return self.world.hass.states.get(self.entity_id(domain, key)).state

    async def call(self, domain, service, key, **data):
        await self.world.call(domain, service, entity_id=self.entity_id(domain, key), **data)

    async def command(self, service, **data):
        """Call the device as a person or an automation would."""
        await self.world.call(self.device.domain, service, entity_id=self.device.entity_id, **data)

    def report(self):
        states, plant = self.world.hass.states, self.plant
        if self.device.hass is not None and not self.thermometer_dead:
            self.device.async_write_ha_state()
        if self.power_sensor:
            unit, factor = self.power_unit
            value = self.power_override or str(factor * plant.watts * plant.running)
            attributes = {"unit_of_measurement": unit, "device_class": "power"}
            states.async_set(self.power_sensor, value, attributes)
        if self.temperature_sensor and not self.thermometer_dead:
            unit, factor, zero = self.temperature_unit
            value = self.temperature_override or f"{zero + factor * plant.temperature_c:.2f}"
            attributes = {"unit_of_measurement": unit, "device_class": "temperature"}
            states.async_set(self.temperature_sensor, value, attributes)
