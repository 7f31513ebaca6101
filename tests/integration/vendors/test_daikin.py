"""Daikin, through pydaikin's BRP069 adapter."""

from unittest.mock import MagicMock

import pytest
from homeassistant.components.daikin.climate import DaikinClimate
from pydaikin.daikin_brp069 import DaikinBRP069

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, polled


class Daikin(Cloud):
    """Every command carries the power switch as well as the setpoint."""

    kind, usual, has_holds = "air_conditioner", 24.0, False
    holiday, special = "0", ""

    async def connect(self):
        device = DaikinBRP069("unit.invalid", MagicMock())
        device._get_resource = self.get
        resources = ["common/basic_info", "aircon/get_sensor_info", "aircon/get_control_info"]

        async def read():
            await device.update_status(resources)

        return DaikinClimate(await polled(self.hass, 60, read, device=device))

    async def get(self, path, params=None):
        if path == "aircon/set_control_info":
            self.accept(self.control, params["pow"], params["stemp"])
            return {}
        if path == "common/basic_info":
            return {"mac": "001122334455", "name": "Bedroom", "en_hol": self.holiday}
        if path == "aircon/get_sensor_info":
            return {"htemp": str(self.temperature)}
        control = {"pow": "0" if self.off else "1", "mode": "3", "stemp": str(self.target)}
        return control | {"shum": "0", "adv": self.special}

    def control(self, power, target):
        self.off = power == "0"
        self.set(target)


class TestDaikin(checks.Pauses):
    cloud = Daikin

    @pytest.mark.parametrize("traits", [{"holiday": "1"}, {"special": "2"}])
    async def test_away_and_powerful_are_left_alone(self, world, traits):
        await checks.is_left_alone(world, Daikin(world.hass, **traits))
