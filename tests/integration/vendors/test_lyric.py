"""Honeywell Lyric, through aiolyric."""

import time

import pytest
from aiolyric import Lyric as DriverClient
from homeassistant.components.climate import ClimateEntityDescription
from homeassistant.components.lyric.climate import LyricClimate

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import FOREVER, NEXT_STEP, Cloud, polled, response

STATUSES = {None: "NoHold", NEXT_STEP: "TemporaryHold", FOREVER: "PermanentHold"}


@pytest.fixture(autouse=True)
def virtual_clock(monkeypatch):
    monkeypatch.setattr("homeassistant.components.lyric.climate.time", lambda: time.time())


class Lyric(Cloud):
    """Every command carries the mode, the setpoints and the hold. A hold ends on a quarter hour."""

    unit, grid, usual = "°F", 1.0, 70.0

    async def connect(self):
        client = DriverClient(self, "mock")

        async def read():
            await client.get_locations()
            return client

        coordinator = await polled(self.hass, 300, read)
        (location,) = client.locations
        description = ClimateEntityDescription(key="thermostat", name="Lounge")
        return LyricClimate(coordinator, description, location, location.devices[0])

    async def get(self, url):
        values = {"mode": "Off" if self.off else "Heat", "heatSetpoint": self.target}
        status = STATUSES.get(self.ends, "HoldUntil")
        values |= {"coolSetpoint": 78, "thermostatSetpointStatus": status}
        if status == "HoldUntil":
            values["nextPeriodTime"] = time.strftime("%H:%M:%S", time.localtime(self.ends))
        device = {
            "deviceID": "LCC-1",
            "macID": "001122334455",
            "name": "Lounge",
            "units": "Fahrenheit",
            "allowedModes": ["Heat", "Off"],
            "minHeatSetpoint": 40,
            "maxHeatSetpoint": 90,
            "indoorTemperature": round(self.temperature),
            "operationStatus": {"mode": "Heat" if self.plant.running else "EquipmentOff"},
            "changeableValues": values,
        }
        return response([{"locationID": 1, "devices": [device]}])

    async def post(self, url, json):
        self.accept(self.change, json)

    def change(self, values):
        self.off, status = values["mode"] == "Off", values["thermostatSetpointStatus"]
        if status == "NoHold":
            self.resume()
        elif status == "HoldUntil":
            hour, minute, second = map(int, values["nextPeriodTime"].split(":"))
            assert (minute % 15, second) == (0, 0)
            ends = time.mktime((*time.localtime(time.time())[:3], hour, minute, 0, 0, 0, -1))
            self.set(values["heatSetpoint"], ends if ends > time.time() else ends + 86400)
        else:
            self.set(values["heatSetpoint"], NEXT_STEP if status == "TemporaryHold" else FOREVER)


class TestLyric(checks.KeepsHolds, checks.Timed):
    cloud = Lyric
    commands = 4  # The setpoint, the hold's end, the setpoint again, and the release.
    stepped_commands = 6
