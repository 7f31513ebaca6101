"""Honeywell Total Connect Comfort, through AIOSomecomfort."""

from datetime import UTC, datetime
from unittest.mock import MagicMock

from aiosomecomfort.device import Device
from homeassistant.components.honeywell.climate import HoneywellUSThermostat
from homeassistant.helpers import config_validation as cv
from homeassistant.util import dt as dt_util

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import FOREVER, NEXT_STEP, Cloud

STATUSES = (None, NEXT_STEP, FOREVER)
NEXT_PERIOD = 88
"""When its schedule next moves on, in quarters of an hour since midnight."""


class Honeywell(Cloud):
    unit, grid, usual = "°F", 1.0, 70.0
    next_login = datetime.min.replace(tzinfo=UTC)

    async def connect(self):
        device = await Device.from_location_response(self, None, {"DeviceID": 1, "Name": "Lounge"})
        return HoneywellUSThermostat(MagicMock(), device, 88, 61)

    @property
    def status(self):
        return STATUSES.index(self.ends if self.ends in STATUSES else NEXT_STEP)

    async def get_data(self, device):
        return {}

    async def get_thermostat_data(self, device):
        shown = {
            "DisplayUnits": "F",
            "DispTemperature": round(self.temperature),
            "SystemSwitchPosition": 2 if self.off else 1,
            "EquipmentOutputStatus": int(self.plant.running),
            "HeatSetpoint": self.target,
            "CoolSetpoint": 78,
            "IndoorHumiditySensorAvailable": False,
            "IndoorHumiditySensorNotFault": True,
            "IndoorHumidity": None,
            "Deadband": 0,
            "SwitchOffAllowed": True,
            "SwitchAutoAllowed": False,
        }
        for side in ("Heat", "Cool"):
            shown |= {f"Status{side}": self.status, f"{side}NextPeriod": NEXT_PERIOD}
            shown |= {f"{side}LowerSetptLimit": 40, f"{side}UpperSetptLimit": 90}
            shown[f"Switch{side}Allowed"] = True
        data = {"uiData": shown, "drData": None, "hasFan": False}
        return {"success": True, "deviceLive": True, "latestData": data}

    async def set_thermostat_settings(self, device, settings):
        ends = STATUSES[settings["StatusHeat"]] if "StatusHeat" in settings else self.ends
        if (quarters := settings.get("HeatNextPeriod", NEXT_PERIOD)) != NEXT_PERIOD:
            ends = dt_util.start_of_local_day().timestamp() + 900 * quarters
        if ends is None:
            self.accept(self.resume)
        else:
            self.accept(self.set, settings.get("HeatSetpoint", self.target), ends)


class WithHoldUntil(Honeywell):
    """Stands in for an action of newer releases, which hands a time of day to the library."""

    async def connect(self):
        entity = await super().connect()

        async def hold_until(call):
            await entity._device.set_hold_heat(cv.time(call.data["until"]))

        self.hass.services.async_register("honeywell", "set_hold_until", hold_until)
        return entity


class TestWithHoldUntil(checks.Timed):
    cloud = WithHoldUntil


class TestHoneywell(checks.KeepsHolds):
    cloud = Honeywell
    commands = 3  # The heating and the cooling hold are cleared one by one.
    stepped_commands = 5

    async def test_without_home_assistant_it_recovers_at_its_next_period(self, world):
        await checks.pause(world, cloud := Honeywell(world.hass))
        world.halt()
        cloud.step(66.0)
        assert cloud.target == 66.0
