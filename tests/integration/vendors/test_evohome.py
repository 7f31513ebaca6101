"""evohome, through evohome-async's zone."""

import logging
from datetime import UTC, datetime
from types import SimpleNamespace

from evohomeasync2 import Zone
from homeassistant.components.evohome import climate
from homeassistant.components.evohome.coordinator import EvoDataUpdateCoordinator

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import FOREVER, Cloud, polled

Mode = climate.EvoZoneMode
LOWEST = 5.0


class Evohome(Cloud):
    """A zone that is off has a permanent override at its lowest setpoint."""

    off_replaces_setpoint = True
    system_mode = climate.EvoSystemMode.AUTO

    async def connect(self):
        client = SimpleNamespace(auth=self, logger=logging.getLogger(__name__))
        location = SimpleNamespace(client=client, tzinfo=UTC)
        system = SimpleNamespace(id="1", location=location, mode=self.system_mode)
        capabilities = {"min_heat_setpoint": LOWEST, "max_heat_setpoint": 35.0}
        capabilities |= {"value_resolution": 0.5, "allowed_setpoint_modes": list(Mode)}
        config = {"zone_id": "2", "name": "Lounge", "setpoint_capabilities": capabilities}
        zone = Zone(system, config | {"model_type": "heating_zone", "zone_type": "zone_valves"})

        async def read():
            zone._update_status(self.status())

        cls = EvoDataUpdateCoordinator
        coordinator = await polled(self.hass, 300, read, cls, client_v1=None, temps={})
        entity = climate.EvoZone(coordinator, zone)
        entity._schedule = []  # With no next switchpoint, a plain setpoint is permanent.
        return entity

    def status(self):
        modes = {None: Mode.FOLLOW_SCHEDULE, FOREVER: Mode.PERMANENT_OVERRIDE}
        setpoint = {"setpoint_mode": modes.get(self.ends, Mode.TEMPORARY_OVERRIDE)}
        setpoint["target_heat_temperature"] = self.target
        if self.ends not in modes:
            setpoint["until"] = datetime.fromtimestamp(self.ends, UTC)
        return {
            "name": "Lounge",
            "active_faults": [],
            "setpoint_status": setpoint,
            "temperature_status": {"is_available": True, "temperature": self.temperature},
        }

    async def put(self, url, json):
        if json["setpoint_mode"] == Mode.FOLLOW_SCHEDULE:
            self.accept(self.resume)
        else:
            ends = json["time_until"].timestamp() if "time_until" in json else FOREVER
            self.accept(self.set, json["heat_setpoint_value"], ends)

    def switch(self, off):
        self.set(LOWEST)

    def tick(self):
        self.off = self.target == LOWEST
        super().tick()


class TestEvohome(checks.KeepsHolds, checks.Timed):
    cloud = Evohome

    async def test_the_owners_timed_override_keeps_its_end(self, world):
        cloud = Evohome(world.hass)
        cloud.set(cloud.usual, round(world.now) + 4 * 3600)
        await self.round_trip(world, cloud)

    async def test_a_system_that_is_away_is_left_alone(self, world):
        away = Evohome(world.hass, system_mode=climate.EvoSystemMode.AWAY)
        await checks.is_left_alone(world, away)
