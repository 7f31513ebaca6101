"""ecobee, through python-ecobee-api."""

import time
from unittest.mock import MagicMock

import pytest
from homeassistant.components.ecobee import EcobeeData
from homeassistant.components.ecobee.climate import Thermostat

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import FOREVER, NEXT_STEP, Cloud


class Ecobee(Cloud):
    """A hold replaces the running one, and ends as its type says."""

    unit, usual = "°F", 70.0
    hold_action, comfort, held_comfort = "indefinite", "home", ""

    async def connect(self):
        data = EcobeeData(self.hass, MagicMock(), api_key="mock", refresh_token="mock")
        data.ecobee._request_with_refresh = self.request
        data.ecobee.update()
        return Thermostat(data, 0, data.ecobee.get_thermostat(0), self.hass)

    def request(self, method, endpoint, what, params=None, body=None, **_):
        if method == "GET":
            return {"thermostatList": [self.read()]}
        (function,) = body["functions"]
        if function["type"] == "resumeProgram":
            self.accept(self.resume)
            return {}
        hold = function["params"]
        ends = {"indefinite": FOREVER, "nextTransition": NEXT_STEP}.get(hold["holdType"])
        ends = ends or time.time() + 3600 * int(hold["holdHours"])
        self.accept(self.set, hold["heatHoldTemp"] / 10, ends)
        return {}

    def read(self):
        hold = {"running": True, "type": "hold", "holdClimateRef": self.held_comfort}
        hold |= {"startDate": "2026-01-01", "endDate": "2026-01-02"}
        comforts = [
            {"climateRef": ref, "name": ref.title(), "sensors": []}
            for ref in ("home", "sleep", "away")
        ]
        return {
            "identifier": "1",
            "name": "Lounge",
            "modelNumber": "athenaSmart",
            "remoteSensors": [],
            "equipmentStatus": "heatPump" if self.plant.running else "",
            "events": [] if self.hold is None else [hold],
            "program": {"currentClimateRef": self.comfort, "climates": comforts},
            "runtime": {
                "connected": True,
                "actualTemperature": round(self.temperature * 10),
                "actualHumidity": 40,
                "desiredHeat": round(self.target * 10),
                "desiredCool": 780,
                "desiredFanMode": "auto",
            },
            "settings": {
                "hvacMode": "off" if self.off else "heat",
                "heatStages": 1,
                "coolStages": 1,
                "hasHeatPump": True,
                "hasHumidifier": False,
                "holdAction": self.hold_action,
                "fanMinOnTime": 0,
                "heatCoolMinDelta": 50,
            },
        }


class TestEcobee(checks.KeepsHolds):
    cloud = Ecobee

    @pytest.mark.parametrize(
        "traits",
        [
            {"comfort": "away", "usual": 66.0},
            {"hold_action": "useEndTime4hour"},
            {"hold_action": "nextPeriod"},
        ],
    )
    async def test_it_returns_to_its_schedule_whatever_its_settings(self, world, traits):
        await self.round_trip(world, Ecobee(world.hass, **traits))

    async def test_a_hold_on_another_comfort_setting_is_left_alone(self, world):
        cloud = Ecobee(world.hass, held_comfort="sleep")
        cloud.set(cloud.usual)
        await checks.is_left_alone(world, cloud)
