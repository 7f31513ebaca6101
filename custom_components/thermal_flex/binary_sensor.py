"""The binary sensor that is on while an event is under way."""

from typing import Any, override

from homeassistant.components.binary_sensor import BinarySensorEntity, BinarySensorEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .clock import iso
from .entity import HomeEntity
from .runtime.home import ThermalFlexConfigEntry

PARALLEL_UPDATES = 0
EVENT_ACTIVE = BinarySensorEntityDescription(key="event_active")


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the binary sensor."""
    async_add_entities([EventActiveSensor(entry.runtime_data, EVENT_ACTIVE)])


class EventActiveSensor(HomeEntity, BinarySensorEntity):
    """On from an event's start to its end, whether or not the lot fell on this home."""

    @property
    @override
    def is_on(self) -> bool:
        return self.home.schedule.current is not None

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        if (event := self.home.schedule.current) is None:
            return None
        return {"direction": event.direction.value, "end": iso(event.end)}
