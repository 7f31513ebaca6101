"""The appliances in real time, and the journal of what they did."""

import json
import time
from asyncio import TimerHandle
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import UnitOfTemperature
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity import Entity
from homeassistant.util import slugify

from .plant import Plant

DOMAIN = "simulated_home"
JOURNAL = "appliances.jsonl"
REPORT_S = 5.0

HomeEntry = ConfigEntry["Home"]


class Appliance:
    """A plant that follows the clock."""

    def __init__(self, hass: HomeAssistant, plant: Plant, journal: TextIO) -> None:
        self.plant = plant
        self.slug = slugify(plant.name)
        self.listeners: list[Callable[[], None]] = []
        self._hass = hass
        self._journal = journal
        self._timer: TimerHandle | None = None
        self.change()

    def change(self, action: Callable[[Plant], None] | None = None) -> None:
        """Catch up with the clock, do something to the plant, and tell everyone."""
        plant, now = self.plant, time.time()
        was_running = plant.running
        plant.advance(now)
        if action:
            action(plant)
            plant.advance(now)
        if action or plant.running != was_running:
            self.note("changed")
        if self._timer:
            self._timer.cancel()
        self._timer = self._hass.loop.call_later(min(REPORT_S, plant.turns_at - now), self.change)
        for listener in self.listeners:
            listener()

    def note(self, what: str) -> None:
        """Write at once: a device keeps its state however Home Assistant ends."""
        entry = {"what": what, "at": time.time(), "running": self.plant.running}
        self._journal.write(json.dumps(entry | {"plant": asdict(self.plant)}) + "\n")


class Home:
    """Every appliance, and the platforms that show them."""

    def __init__(self, hass: HomeAssistant) -> None:
        """Read the journal of earlier starts. This blocks."""
        path = Path(hass.config.path(JOURNAL))
        self._hass = hass
        self._journal = path.open("a", buffering=1)
        plants = (json.loads(line)["plant"] for line in path.read_text().splitlines())
        self._remembered = {plant["name"]: Plant(**plant) for plant in plants}
        self.held_back = Path(hass.config.path("appliances.held-back"))
        self.appliances: dict[str, Appliance] = {}
        self.platforms: list[Callable[[Appliance], None]] = []

    def add(self, plant: Plant) -> None:
        """Make an appliance appear."""
        appliance = self.appliances[plant.name] = Appliance(self._hass, plant, self._journal)
        for show in self.platforms:
            show(appliance)

    def bring_back(self) -> None:
        """Make the appliances of earlier starts appear."""
        while self._remembered:
            self.add(self._remembered.popitem()[1])

    def show_with(
        self,
        add_entities: Callable[[Iterable[Entity]], None],
        entities: Callable[[Appliance], Iterable[Entity]],
    ) -> None:
        """Register a platform."""
        self.platforms.append(lambda appliance: add_entities(entities(appliance)))


class ApplianceEntity(Entity):
    """One side of an appliance."""

    _attr_has_entity_name = True
    _attr_should_poll = False

    def __init__(self, appliance: Appliance, entity_id: str) -> None:
        self.appliance = appliance
        self.plant = appliance.plant
        self.entity_id = self._attr_unique_id = entity_id
        models = {
            "plug": "Metering plug",
            "tank": "Water heater",
            "heater": "Room heater",
            "room": "Thermostat",
        }
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, appliance.slug)},
            name=self.plant.name + (" plug" if self.plant.control == "plug" else ""),
            manufacturer="Simulated",
            model=models[self.plant.control],
        )

    async def async_added_to_hass(self) -> None:
        """Follow the appliance."""
        self.appliance.listeners.append(self.async_write_ha_state)
        self.async_on_remove(lambda: self.appliance.listeners.remove(self.async_write_ha_state))
        if not self.entity_id.startswith("sensor."):
            self.appliance.note("appeared")


def show_temperatures(cls: type[ApplianceEntity]) -> None:
    """Give a thermostat's class its temperatures. Its setpoint is the top of its band."""
    # Newer releases put "native_" before these names, and deprecate the plain ones.
    prefix = "native_" if hasattr(cls, "native_temperature_unit") else ""
    for name, value in {
        "temperature_unit": property(lambda entity: UnitOfTemperature.CELSIUS),
        "current_temperature": property(lambda entity: entity.plant.celsius),
        "target_temperature": property(lambda entity: entity.plant.high_c),
    }.items():
        setattr(cls, prefix + name, value)
