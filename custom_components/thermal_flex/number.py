"""Number entities for an appliance's limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import override

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import EntityCategory, UnitOfTemperature, UnitOfTime
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .core.learning import rate_from_celsius
from .entity import ApplianceEntity, add_for_each_appliance
from .runtime.appliance import Appliance
from .runtime.home import ThermalFlexConfigEntry
from .settings import HIGHEST_C, LOWEST_C, MAX_EVENTS_PER_DAY, MAX_PAUSE_MINUTES

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class LimitDescription(NumberEntityDescription):
    """Describes a number for a field of `ApplianceOptions`."""

    choice: str
    scale: int = 1
    convert: Callable[[float], float] = float


def _temperature(key: str, choice: str) -> LimitDescription:
    return LimitDescription(
        key=key,
        choice=choice,
        device_class=NumberDeviceClass.TEMPERATURE,
        native_unit_of_measurement=UnitOfTemperature.CELSIUS,
        native_min_value=LOWEST_C,
        native_max_value=HIGHEST_C,
        native_step=0.1,
    )


NUMBERS = (
    LimitDescription(
        key="longest_pause",
        choice="max_pause_s",
        scale=60,
        device_class=NumberDeviceClass.DURATION,
        native_unit_of_measurement=UnitOfTime.MINUTES,
        native_min_value=1,
        native_max_value=MAX_PAUSE_MINUTES,
    ),
    LimitDescription(
        key="events_per_day",
        choice="events_per_day",
        convert=int,
        native_min_value=0,
        native_max_value=MAX_EVENTS_PER_DAY,
    ),
)
TEMPERATURES = (
    _temperature("lowest_temperature", "low_c"),
    _temperature("highest_temperature", "high_c"),
)
# Home Assistant converts no difference of temperatures by itself, so this is in the home's unit.
DRIFT = NumberEntityDescription(
    key="allowed_drift",
    entity_category=EntityCategory.CONFIG,
    mode=NumberMode.BOX,
    native_min_value=0,
    native_step=0.1,
)


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the numbers."""
    add_for_each_appliance(entry.runtime_data, async_add_entities, _numbers)


def _numbers(appliance: Appliance) -> Iterator[NumberEntity]:
    entities = appliance.config.entities
    for description in NUMBERS + TEMPERATURES * entities.uses_limits:
        yield LimitNumber(appliance, description)
    if entities.has_thermometer:
        yield DriftNumber(appliance, DRIFT)


class LimitNumber(ApplianceEntity, NumberEntity):
    """One of the owner's limits."""

    entity_description: LimitDescription
    _attr_entity_category = EntityCategory.CONFIG
    _attr_mode = NumberMode.BOX

    @property
    @override
    def native_value(self) -> float:
        limit = self.entity_description
        return limit.convert(getattr(self.appliance.config.options, limit.choice) / limit.scale)

    @override
    async def async_set_native_value(self, value: float) -> None:
        limit = self.entity_description
        self.appliance.choose(**{limit.choice: limit.convert(value * limit.scale)})


class DriftNumber(ApplianceEntity, NumberEntity):
    """How far past its usual band the appliance may go."""

    @property
    @override
    def native_unit_of_measurement(self) -> str:
        return self.appliance.home.hass.config.units.temperature_unit

    @property
    @override
    def native_max_value(self) -> float:
        return self._shown_as(self.appliance.config.entities.traits.max_shift_c)

    @property
    @override
    def native_value(self) -> float:
        return self._shown_as(self.appliance.config.options.drift_k)

    @override
    async def async_set_native_value(self, value: float) -> None:
        drift_k = round(value / rate_from_celsius(1.0, self.native_unit_of_measurement), 2)
        # A widened band would go past the number that has just been chosen.
        self.appliance.choose(drift_k=drift_k, widen_band=False)

    def _shown_as(self, kelvin: float) -> float:
        return round(rate_from_celsius(kelvin, self.native_unit_of_measurement), 1)
