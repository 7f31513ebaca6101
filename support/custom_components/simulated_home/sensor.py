"""The meter and the thermometer."""

from collections.abc import Iterator

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import UnitOfPower, UnitOfTemperature
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .home import Appliance, ApplianceEntity, HomeEntry


async def async_setup_entry(
    hass: HomeAssistant, entry: HomeEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add each appliance's sensors."""
    entry.runtime_data.show_with(add_entities, _sensors)


def _sensors(appliance: Appliance) -> Iterator[SensorEntity]:
    yield Meter(appliance, f"sensor.{appliance.slug}_power")
    if appliance.plant.thermometer:
        yield Thermometer(appliance, f"sensor.{appliance.slug}_temperature")


class Meter(ApplianceEntity, SensorEntity):
    """The draw."""

    _attr_device_class = SensorDeviceClass.POWER
    _attr_native_unit_of_measurement = UnitOfPower.WATT

    @property
    def native_value(self) -> float:
        """Watts."""
        return self.plant.power_w * self.plant.running


class Thermometer(ApplianceEntity, SensorEntity):
    """The temperature inside."""

    _attr_device_class = SensorDeviceClass.TEMPERATURE
    _attr_native_unit_of_measurement = UnitOfTemperature.CELSIUS

    @property
    def native_value(self) -> float:
        """Degrees."""
        return round(self.plant.celsius, 2)
