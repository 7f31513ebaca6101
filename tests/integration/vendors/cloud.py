"""The true state of a thermostat. Each vendor's mock puts its own API in front of it."""

import logging
import time
from dataclasses import replace
from datetime import timedelta
from math import inf
from unittest.mock import AsyncMock, Mock

from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util.unit_conversion import TemperatureConverter
from homeassistant.util.unit_system import METRIC_SYSTEM, US_CUSTOMARY_SYSTEM

from tests.integration.devices import DrawnPlant, Plant
from tests.integration.world import KINDS, past

NEXT_STEP = "next step"
FOREVER = inf
POSITION_S = 720
PROBE = "sensor.tank_probe"


class Cloud:
    """A schedule, and perhaps a hold on top of it. Temperatures are in the device's `unit`.

    A device that has no holds has one setpoint, `scheduled`, which anybody may overwrite.
    """

    kind = "climate"
    unit = "°C"
    grid = 0.5
    usual = 21.0
    has_holds = True
    has_thermometer = True
    off_replaces_setpoint = False
    is_drawn_on = False
    lag_s = 0.0
    """How long the cloud takes to carry out, and to show, a command that it has accepted."""

    def __init__(self, hass, **traits):
        self.hass = hass
        vars(self).update(traits)
        plant = (DrawnPlant if self.is_drawn_on else Plant)(*KINDS[self.kind][3])
        self.plant = replace(plant, setpoint_c=self._celsius(self.usual))
        self.scheduled, self.hold, self.ends, self.off = self.usual, None, None, False
        self.commands, self._pending, self._pushed = [], [], None

    async def connect(self):
        """Return the vendor's entity."""
        raise NotImplementedError

    def push(self):
        """Tell Home Assistant of a change, if the vendor does."""

    @property
    def target(self):
        return self.scheduled if self.hold is None else self.hold

    @property
    def temperature(self):
        return round(TemperatureConverter.convert(self.plant.temperature_c, "°C", self.unit), 1)

    @property
    def truth(self):
        return self.target, self.hold, self.ends, self.off

    @property
    def is_paused(self):
        moved = self.target < self.usual if self.plant.heats else self.target > self.usual
        return moved and not self.plant.running

    def set(self, target, ends=FOREVER):
        target = round(round(float(target) / self.grid) * self.grid, 2)
        if self.has_holds:
            self.hold, self.ends = target, ends
        else:
            self.scheduled = target

    def resume(self):
        self.hold = self.ends = None

    def switch(self, off):
        self.off = off

    def step(self, target):
        """Let the schedule move on."""
        self.scheduled = target
        if self.ends == NEXT_STEP:
            self.resume()

    def accept(self, change, *args):
        """Take a command through the API."""
        self.commands.append((change.__name__, *args))
        self._pending.append((time.time() + self.lag_s, change, args))
        self._catch_up()

    def tick(self):
        self._catch_up()
        if (news := (self.truth, self.temperature, self.plant.running)) != self._pushed:
            self._pushed = news
            self.push()

    def _catch_up(self):
        while self._pending and self._pending[0][0] <= time.time():
            _, change, args = self._pending.pop(0)
            change(*args)
        if self.ends not in (None, NEXT_STEP) and self.ends <= time.time():
            self.resume()
        self.plant.setpoint_c, self.plant.powered = self._celsius(self.target), not self.off
        self.plant.advance(0)

    def _celsius(self, value):
        return TemperatureConverter.convert(value, self.unit, "°C")


def response(body):
    return Mock(json=AsyncMock(return_value=body))


async def polled(hass, seconds, read, cls=DataUpdateCoordinator, **attributes):
    """A coordinator that has read once, without the log-in of its own constructor."""

    class Coordinator(cls):
        def __init__(self):
            logger, interval = logging.getLogger(__name__), timedelta(seconds=seconds)
            DataUpdateCoordinator.__init__(
                self, hass, logger, config_entry=None, name="cloud", update_interval=interval
            )
            vars(self).update(attributes)

        async def _async_update_data(self):
            return await read()

    coordinator = Coordinator()
    coordinator.data = await read()
    return coordinator


async def _connect(world, cloud, home_unit):
    is_metric = (home_unit or cloud.unit) == "°C"
    world.hass.config.units = METRIC_SYSTEM if is_metric else US_CUSTOMARY_SYSTEM
    await world.start()
    # The rig will run the plant to this point, and the entity's first reading has to agree.
    list(past(cloud.plant, world.now, POSITION_S))
    entity = await cloud.connect()
    entity.plant, entity.cloud = cloud.plant, cloud
    entity.domain = "water_heater" if cloud.kind == "water_heater" else "climate"
    return lambda plant, name: entity


async def install(world, cloud, home_unit=None):
    """Put the vendor's entity into Home Assistant."""
    return await world.install(cloud.kind, cls=await _connect(world, cloud, home_unit))


async def add(world, cloud, home_unit=None, choices=None):
    """Make it a metered appliance that has been learned, and is in the middle of a run."""
    cls, wiring = await _connect(world, cloud, home_unit), {"own_running": False}
    if not cloud.has_thermometer:
        wiring |= {"own_temperature": False, "temperature_sensor": PROBE}
    rig = await world.add(
        cloud.kind, cls=cls, position_s=POSITION_S, wiring=wiring, choices=choices
    )
    if not cloud.has_thermometer:
        rig.temperature_sensor = PROBE
        await world.settle()
    return rig
