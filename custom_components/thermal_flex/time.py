"""Time entities for an appliance's quiet hours."""

from datetime import time
from typing import override

from homeassistant.components.time import TimeEntity, TimeEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .entity import ApplianceEntity, add_for_each_appliance
from .runtime.home import ThermalFlexConfigEntry

PARALLEL_UPDATES = 0
TIMES = (TimeEntityDescription(key="quiet_start"), TimeEntityDescription(key="quiet_end"))


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the times."""
    add_for_each_appliance(
        entry.runtime_data,
        async_add_entities,
        lambda appliance: (QuietTime(appliance, description) for description in TIMES),
    )


class QuietTime(ApplianceEntity, TimeEntity):
    """One end of the quiet hours, in local time. Its key names a field of `ApplianceOptions`."""

    _attr_entity_category = EntityCategory.CONFIG

    @property
    @override
    def native_value(self) -> time:
        return time.fromisoformat(
            getattr(self.appliance.config.options, self.entity_description.key)
        )

    @override
    async def async_set_value(self, value: time) -> None:
        self.appliance.choose(**{self.entity_description.key: f"{value:%H:%M}:00"})
