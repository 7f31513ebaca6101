"""Switches for an appliance's yes-or-no options."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .entity import ApplianceEntity, add_for_each_appliance
from .runtime.home import ThermalFlexConfigEntry
from .settings import ApplianceEntities

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class OptionDescription(SwitchEntityDescription):
    """Describes a switch for a field of `ApplianceOptions`."""

    choice: str
    exists_fn: Callable[[ApplianceEntities], bool] = lambda entities: True


SWITCHES = (
    OptionDescription(key="take_part", choice="enabled"),
    OptionDescription(
        key="observe_only", choice="observe_only", entity_category=EntityCategory.CONFIG
    ),
    OptionDescription(
        key="quiet_hours", choice="quiet_hours", entity_category=EntityCategory.CONFIG
    ),
    OptionDescription(
        key="widen_band",
        choice="widen_band",
        entity_category=EntityCategory.CONFIG,
        exists_fn=lambda entities: entities.has_thermometer,
    ),
    OptionDescription(
        key="allow_hotter",
        choice="allow_hotter",
        entity_category=EntityCategory.CONFIG,
        exists_fn=lambda entities: entities.can_raise_tank,
    ),
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the switches."""
    add_for_each_appliance(
        entry.runtime_data,
        async_add_entities,
        lambda appliance: (
            OptionSwitch(appliance, description)
            for description in SWITCHES
            if description.exists_fn(appliance.config.entities)
        ),
    )


class OptionSwitch(ApplianceEntity, SwitchEntity):
    """One of the owner's choices."""

    entity_description: OptionDescription

    @property
    @override
    def is_on(self) -> bool:
        return bool(getattr(self.appliance.config.options, self.entity_description.choice))

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        self.appliance.choose(**{self.entity_description.choice: True})

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        self.appliance.choose(**{self.entity_description.choice: False})
