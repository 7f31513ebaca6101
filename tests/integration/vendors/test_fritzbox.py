"""FRITZ! radiator thermostats, through pyfritzhome."""

from types import SimpleNamespace

import pytest
from homeassistant.components.fritzbox.climate import FritzboxThermostat
from pyfritzhome import Fritzhome

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, polled

OFF = 253


class Fritz(Cloud):
    """It counts in half degrees, and off is one more setpoint."""

    off_replaces_setpoint = True
    has_holds, eco, holiday = False, 17.0, False

    async def connect(self):
        box = Fritzhome("box.invalid", "mock", "mock")
        box._aha_request = self.request

        async def read():
            box.update_devices()
            return SimpleNamespace(devices=box.get_devices_as_dict())

        return FritzboxThermostat(await polled(self.hass, 30, read), "1")

    def request(self, command, ain=None, param=None, rf=str):
        if command == "sethkrtsoll":
            self.accept(self.set, param["param"] / 2)
            return ""
        device = f"""<device identifier="1" id="1" functionbitmask="320" fwversion="1"
            manufacturer="AVM" productname="Thermostat">
          <present>1</present><txbusy>0</txbusy><name>Lounge</name>
          <temperature>
            <celsius>{self.temperature * 10:.0f}</celsius><offset>0</offset>
          </temperature>
          <hkr>
            <tist>{self.temperature * 2:.0f}</tist>
            <tsoll>{OFF if self.off else self.target * 2:.0f}</tsoll>
            <absenk>{self.eco * 2:.0f}</absenk><komfort>{self.usual * 2:.0f}</komfort>
            <lock>0</lock><devicelock>0</devicelock><errorcode>0</errorcode>
            <batterylow>0</batterylow><battery>80</battery><windowopenactiv>0</windowopenactiv>
            <windowopenactiveendtime>0</windowopenactiveendtime>
            <summeractive>0</summeractive><holidayactive>{self.holiday:d}</holidayactive>
          </hkr>
        </device>"""
        return device if ain else f"<devicelist>{device}</devicelist>"

    def set(self, target):
        super().set(target)
        self.off = False


class TestFritz(checks.Pauses):
    cloud = Fritz
    stepped_commands = 8  # It is local, and moves in half degrees.

    @pytest.mark.parametrize("night", [19.0, 18.0, 17.0])
    async def test_a_night_setback_in_mid_pause_stands(self, world, night):
        await checks.pause(world, cloud := Fritz(world.hass, eco=night))
        cloud.step(night)
        await world.run(3600)
        assert cloud.target == night

    async def test_a_holiday_is_left_alone(self, world):
        await checks.is_left_alone(world, Fritz(world.hass, holiday=True))

    async def test_a_setpoint_between_two_marks_in_fahrenheit(self, world):
        await self.round_trip(world, Fritz(world.hass, usual=21.5), "°F")
