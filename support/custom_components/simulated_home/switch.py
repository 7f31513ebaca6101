"""A fridge's plug, or a room heater's relay."""

import time
from typing import Any

from homeassistant.components.switch import SwitchEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .home import ApplianceEntity, HomeEntry

STALE_AFTER_S = 2.0


async def async_setup_entry(
    hass: HomeAssistant, entry: HomeEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Give a relay to each appliance that has no thermostat in Home Assistant's reach."""
    entry.runtime_data.show_with(
        add_entities,
        lambda a: [Relay(a, f"switch.{a.slug}")] if a.plant.control in ("plug", "heater") else [],
    )


class Relay(ApplianceEntity, SwitchEntity):
    """Cuts the power."""

    _attr_name = None
    _stale_from = _stale_until = 0.0

    @property
    def is_on(self) -> bool:
        """Whether the relay is closed, or was before the last command."""
        return self.plant.powered != (self._stale_from <= time.time() < self._stale_until)

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Close the relay."""
        self._switch(powered=True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Open the relay."""
        self._switch(powered=False)

    def _switch(self, *, powered: bool) -> None:
        if powered != self.plant.powered:
            self._stale_from = time.time() + STALE_AFTER_S
            self._stale_until = self._stale_from + self.plant.stale_s
        self.appliance.change(lambda plant: setattr(plant, "powered", powered))
