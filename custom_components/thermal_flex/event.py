"""The event entity, which shows the latest thing that happened."""

from typing import override

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .const import BUS_EVENT, Activity
from .entity import HomeEntity
from .runtime.home import ThermalFlexConfigEntry

PARALLEL_UPDATES = 0
ACTIVITY = EventEntityDescription(key="activity", event_types=[each.value for each in Activity])


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the event entity."""
    async_add_entities([ActivityEvent(entry.runtime_data, ACTIVITY)])


class ActivityEvent(HomeEntity, EventEntity):
    """Mirrors the bus events."""

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.async_on_remove(self.hass.bus.async_listen(BUS_EVENT, self._happened))

    @callback
    def _happened(self, event: Event) -> None:
        attributes = dict(event.data)
        activity = attributes.pop("type")
        # As an attribute, `entity_id` would make the frontend take this entity for a group.
        if "entity_id" in attributes:
            attributes["control"] = attributes.pop("entity_id")
        self._trigger_event(activity, attributes)
        self._changed()
