"""The button that ends a pause."""

from typing import override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .entity import ApplianceEntity, add_for_each_appliance
from .runtime.home import ThermalFlexConfigEntry

PARALLEL_UPDATES = 0
RESUME_NOW = ButtonEntityDescription(key="resume_now")


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the buttons."""
    add_for_each_appliance(
        entry.runtime_data,
        async_add_entities,
        lambda appliance: [ResumeButton(appliance, RESUME_NOW)],
    )


class ResumeButton(ApplianceEntity, ButtonEntity):
    """Releases the appliance at once, for the rest of the event."""

    @override
    async def async_press(self) -> None:
        self.appliance.resume()
