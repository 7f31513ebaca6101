"""Viessmann ViCare, through PyViCare."""

from unittest.mock import MagicMock

from homeassistant.components.vicare.climate import ViCareClimate
from homeassistant.components.vicare.number import DEVICE_ENTITY_DESCRIPTIONS, ViCareNumber
from homeassistant.components.vicare.water_heater import ViCareWater
from PyViCare.PyViCareHeatingDevice import HeatingCircuit, HeatingDevice
from PyViCare.PyViCareUtils import PyViCareNotSupportedFeatureError

from tests.integration.platforms import add_entity
from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, add

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Heating(Cloud):
    has_holds, grid, entity = False, 1.0, ViCareClimate
    numbers = ()
    period, second = "on", 60.0
    """What its hot water schedule has in force, and the setpoint of a "temp-2" period."""

    async def connect(self):
        config = MagicMock(**{"getModel.return_value": "Vitocal", "getId.return_value": "0"})
        config.getConfig().serial = "1"
        device = HeatingDevice(None, self)
        for description in DEVICE_ENTITY_DESCRIPTIONS:
            if description.key in self.numbers:
                number = ViCareNumber(description, "2", config, device)
                number.domain = "number"
                await add_entity(self.hass, number)
        return self.entity("2", config, device, HeatingCircuit(device, "0"))

    def getProperty(self, accessor, name):  # noqa: N802
        day = [{"start": "00:00", "end": "24:00", "mode": self.period}] if self.period else []
        programmes = "heating.circuits.0.operating.programs"
        features = {
            "heating.dhw": {"status": "off" if self.off else "on"},
            "heating.dhw.schedule": {"active": True, "entries": dict.fromkeys(DAYS, day)},
            "heating.dhw.temperature.main": {"value": self.target},
            "heating.dhw.temperature.temp2": {"value": self.second},
            "heating.dhw.sensors.temperature.dhwCylinder": {"value": self.temperature},
            "heating.circuits.0.sensors.temperature.room": {"value": self.temperature},
            "heating.circuits.0.operating.modes.active": {"value": "dhwAndHeating"},
            f"{programmes}.active": {"value": "normal"},
            f"{programmes}.normal": {"temperature": self.target},
        }
        if name not in features:
            raise PyViCareNotSupportedFeatureError(name)
        modes = {"mode": {"constraints": {"enum": ["standby", "dhwAndHeating"]}}}
        properties = {key: {"value": value} for key, value in features[name].items()}
        limits = {"temperature": {"constraints": {"min": 10, "max": 60}}}
        commands = {"setMode": {"params": modes}, "setTargetTemperature": {"params": limits}}
        return {"properties": properties, "commands": commands}

    def setProperty(self, accessor, name, action, data):  # noqa: N802
        self.accept(self.set, *data.values())


class HotWater(Heating):
    kind, usual, entity = "water_heater", 56.0, ViCareWater
    numbers = ("dhw_temperature", "dhw_secondary_temperature")


class TestHeating(checks.Refused):
    cloud, reason = Heating, "edits_programme"


class TestHotWater(checks.Pauses):
    cloud = HotWater

    async def test_a_period_at_its_second_temperature_leaves_the_first_alone(self, world):
        cloud = HotWater(world.hass, period="temp-2")
        await add(world, cloud)
        await world.announce()
        await world.run(3600)
        assert cloud.target == cloud.usual

    async def test_its_period_may_end_in_mid_pause(self, world):
        await checks.pause(world, cloud := HotWater(world.hass))
        cloud.period = None
        await world.run(3600)
        cloud.period = "on"
        await world.run(300)
        assert cloud.target == cloud.usual
        assert not world.issues
