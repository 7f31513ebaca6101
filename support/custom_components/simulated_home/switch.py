"""A fridge's plug, or a room heater's relay."""

from typing import Any

from homeassistant.components.switch import SwitchEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .home import ApplianceEntity, HomeEntry


async def async_setup_entry(
    hass: HomeAssistant, entry: HomeEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Give a relay to all but water heaters."""
    entry.runtime_data.show_with(
        add_entities, lambda a: [] if a.plant.control == "tank" else [Relay(a, f"switch.{a.slug}")]
    )


class Relay(ApplianceEntity, SwitchEntity):
    """Cuts the power."""

    _attr_name = None

    @property
    def is_on(self) -> bool:
        """Whether the relay is closed."""
        return self.plant.powered

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Close the relay."""
        self.appliance.change(lambda plant: setattr(plant, "powered", True))

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Open the relay."""
        self.appliance.change(lambda plant: setattr(plant, "powered", False))
