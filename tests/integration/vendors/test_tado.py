"""tado's rooms and hot water. PyTado reads the zones, and its requests are a mock."""

import asyncio
import time

import pytest
from homeassistant.components.climate import ClimateEntityFeature as Feature
from homeassistant.components.tado.climate import TadoClimate
from homeassistant.components.tado.coordinator import TadoDataUpdateCoordinator
from homeassistant.components.tado.water_heater import TadoWaterHeater
from PyTado.zone import TadoZone

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import FOREVER, NEXT_STEP, Cloud, polled


class Room(Cloud):
    """An overlay hides the schedule. Off is an overlay too, so any other replaces it."""

    off_replaces_setpoint = True
    zone_type, grid, poll_s, call_s = "HEATING", 0.1, 300, 0.0

    async def connect(self):
        features = Feature.PRESET_MODE | Feature.TARGET_TEMPERATURE
        features |= Feature.TURN_ON | Feature.TURN_OFF
        zone = ("Lounge", 1, self.zone_type, ["off", "auto", "heat"], features)
        device = ({"shortSerialNo": "1"}, {"type": self.zone_type}, True)
        return TadoClimate(await self.coordinator(), *zone, *device, 5, 25, 0.1)

    async def coordinator(self):
        attributes = {"_tado": self, "_fallback": "TADO_DEFAULT", "home_id": 1}
        return await polled(
            self.hass, self.poll_s, self.read, TadoDataUpdateCoordinator, **attributes
        )

    async def read(self):
        """A refresh is a dozen requests, and the zone's is in the middle."""
        await asyncio.sleep(5 * self.call_s)
        zone = self.get_zone_state(1)
        await asyncio.sleep(7 * self.call_s)
        return {"zone": {1: zone}, "geofence": {"presenceLocked": False}, "device": {}}

    def get_zone_state(self, zone):
        ending = {FOREVER: "MANUAL", NEXT_STEP: "TADO_MODE"}.get(self.ends, "TIMER")
        overlay = {"termination": {"type": ending}}
        setting = {"type": self.zone_type, "power": "OFF" if self.off else "ON"}
        setting["temperature"] = None if self.off else {"celsius": self.target}
        raw = {"link": {"state": "ONLINE"}, "tadoMode": "HOME", "setting": setting}
        raw["overlay"] = overlay if self.off or self.hold is not None else None
        raw["terminationCondition"] = {"type": "MANUAL"}
        if self.has_thermometer:
            inside = {"celsius": self.temperature, "timestamp": ""}
            power = {"percentage": 100.0 * self.plant.running, "timestamp": ""}
            raw["sensorDataPoints"] = {"insideTemperature": inside}
            raw["activityDataPoints"] = {"heatingPower": power}
        return TadoZone.from_data(zone, raw)

    def set_zone_overlay(self, zone, overlay, temperature, duration, *_):
        ends = {"MANUAL": FOREVER, "TADO_MODE": NEXT_STEP}.get(overlay)
        self.accept(self.set, temperature, ends or time.time() + duration)

    def reset_zone_overlay(self, zone):
        self.accept(self.resume)

    def set(self, target, ends=FOREVER):
        super().set(target, ends)
        self.off = False

    def resume(self):
        super().resume()
        self.off = False

    def switch(self, off):
        self.off, self.ends = off, FOREVER


class HotWater(Room):
    kind, zone_type, grid, usual, has_thermometer = "water_heater", "HOT_WATER", 1.0, 58.0, False

    async def connect(self):
        return TadoWaterHeater(await self.coordinator(), "Tank", 1, True, 30, 65)


class Tado(checks.KeepsHolds, checks.Timed):
    async def test_a_poll_every_half_hour(self, world):
        await self.round_trip(world, self.cloud(world.hass, poll_s=1800))


class TestRoom(Tado, checks.LearnsInAuto):
    cloud = Room

    async def test_going_back_to_its_schedule_later_is_no_alarm(self, world):
        cloud = Room(world.hass)
        cloud.set(cloud.usual)
        await self.round_trip(world, cloud)
        cloud.resume()
        await world.run(6 * 3600)
        assert cloud.hold is None
        assert not world.issues

    async def test_a_lower_setpoint_chosen_early_in_the_pause_stands(self, world):
        await checks.pause(world, cloud := Room(world.hass))
        cloud.set(20.0)
        await checks.finish(world)
        assert cloud.target == 20.0

    async def test_off_in_the_app_since_the_last_poll_stays_off(self, world):
        await checks.pause(world, cloud := Room(world.hass, poll_s=1800))
        cloud.switch(off=True)
        await checks.finish(world)
        assert cloud.off


class TestHotWater(Tado):
    cloud = HotWater

    @pytest.mark.parametrize("call_s", [0.1, 0.33, 0.5, 0.9, 1.5])
    async def test_slow_requests(self, world, monkeypatch, call_s, expected_log):
        expected_log.append("is taking over 10 seconds")
        cloud = HotWater(world.hass, poll_s=1800)

        def slowed(method):
            async def call(*args, **kwargs):
                cloud.call_s = call_s
                await asyncio.sleep(call_s)
                await method(*args, **kwargs)
                await asyncio.sleep(call_s)

            return call

        for name in ("set_zone_overlay", "reset_zone_overlay"):
            method = getattr(TadoDataUpdateCoordinator, name)
            monkeypatch.setattr(TadoDataUpdateCoordinator, name, slowed(method))
        await self.round_trip(world, cloud)
