"""MELCloud's air conditioners, heating zones and tanks, through python-melcloud."""

import asyncio
from unittest.mock import AsyncMock, MagicMock

from homeassistant.components.melcloud.climate import AtaDeviceClimate, AtwDeviceZoneClimate
from homeassistant.components.melcloud.coordinator import MelCloudDeviceUpdateCoordinator
from homeassistant.components.melcloud.water_heater import AtwWaterHeater
from pymelcloud import AtaDevice, AtwDevice

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, add


class MelCloud(Cloud):
    """A command carries the whole state, with flags that say which part of it counts."""

    has_holds, account, forced = False, None, False
    has_thermometer, call_s = False, 0.0

    async def coordinator(self, cls):
        abilities = {"CanHeat": True, "CanCool": cls is AtaDevice, "HasThermostatZone1": True}
        abilities["MaxTankTemperature"] = 60
        conf = {"DeviceID": 1, "BuildingID": 1, "DeviceName": "Unit", "Device": abilities}
        self.device_confs = [conf | {"SerialNumber": "1", "MacAddress": "00:11:22:33:44:55"}]
        self.update_confs = self.fetch_energy_report = AsyncMock(return_value=None)
        self.fetch_device_units = AsyncMock(return_value=[])
        await (device := cls(self.device_confs[0], self)).update()
        entry = MagicMock(pref_disable_polling=False)
        entry.async_create_background_task = lambda hass, *args, **kwargs: (
            hass.async_create_background_task(*args, **kwargs)
        )
        return MelCloudDeviceUpdateCoordinator(self.hass, device, entry)

    async def fetch_device_state(self, device):
        await asyncio.sleep(self.call_s)
        state = {self.setpoint: self.target, self.thermometer: self.temperature}
        state |= {"Power": not self.off, "EffectiveFlags": 0, "ForcedHotWaterMode": self.forced}
        return state | {"OperationMode": self.operation, "OperationModeZone1": 0}

    async def set_device_state(self, state):
        if state["EffectiveFlags"] & 1:
            self.accept(self.switch, not state["Power"])
        self.accept(self.set, state[self.setpoint])
        return state


class AirConditioner(MelCloud):
    kind, usual = "air_conditioner", 24.0
    setpoint, thermometer, operation = "SetTemperature", "RoomTemperature", 3

    async def connect(self):
        coordinator = await self.coordinator(AtaDevice)
        return AtaDeviceClimate(coordinator, coordinator.device)


class Zone(MelCloud):
    setpoint, thermometer, operation = "SetTemperatureZone1", "RoomTemperatureZone1", 2

    async def connect(self):
        coordinator = await self.coordinator(AtwDevice)
        coordinator.zone_device_info = lambda zone: None
        return AtwDeviceZoneClimate(coordinator, coordinator.device, coordinator.device.zones[0])


class Tank(MelCloud):
    kind, usual = "water_heater", 58.0
    setpoint, thermometer, operation = "SetTankWaterTemperature", "TankWaterTemperature", 1

    async def connect(self):
        coordinator = await self.coordinator(AtwDevice)
        return AtwWaterHeater(coordinator, coordinator.device)


class TestAirConditioner(checks.Pauses):
    cloud = AirConditioner


class TestZone(checks.Pauses):
    cloud = Zone

    async def test_it_pauses_by_its_own_thermometer(self, world):
        await self.round_trip(world, Zone(world.hass, has_thermometer=True))

    async def test_its_usual_poll_does_not_cut_a_pause_short(self, world):
        rig = await add(world, cloud := Zone(world.hass, has_thermometer=True))
        cloud.call_s = 3.0
        # The seeded history has a reading each minute, so let it learn how seldom they really come.
        await world.run(12 * 3600)
        await world.run(3600, until=lambda: int(rig.state("sensor", "possible_pause")) >= 17)
        await world.announce(lead_s=0, duration_s=60.0)
        await checks.finish(world, 0)
        assert world.reasons in (["modelled_limit"], ["planned_end"])


class TestTank(checks.Pauses):
    cloud = Tank

    async def test_forced_hot_water_is_left_alone(self, world):
        await checks.is_left_alone(world, Tank(world.hass, forced=True))

    async def test_off_stays_off(self, world):
        """Its entity does not show the power switch, so it is released while it is off."""
        await checks.pause(world, cloud := Tank(world.hass))
        cloud.switch(off=True)
        await checks.finish(world)
        assert (cloud.off, cloud.target) == (True, cloud.usual)
