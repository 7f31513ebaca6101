"""Nest, through google-nest-sdm."""

from google_nest_sdm.device import Device
from google_nest_sdm.event import EventMessage
from homeassistant.components.nest.climate import ThermostatEntity
from homeassistant.util import dt as dt_util

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud

NAME = "enterprises/mock/devices/1"


class Nest(Cloud):
    """Its schedule overwrites the setpoint, and every change is pushed."""

    has_holds, eco = False, "OFF"

    async def connect(self):
        raw = {"name": NAME, "type": "sdm.devices.types.THERMOSTAT", "traits": self.traits()}
        self.device = Device.MakeDevice(raw, self)
        return ThermostatEntity(self.device)

    def traits(self):
        mode = "OFF" if self.off else "HEAT"
        eco = {"availableModes": ["OFF", "MANUAL_ECO"], "mode": self.eco, "heatCelsius": self.usual}
        traits = {
            "Temperature": {"ambientTemperatureCelsius": self.temperature},
            "ThermostatHvac": {"status": "HEATING" if self.plant.running else "OFF"},
            "ThermostatMode": {"availableModes": ["HEAT", "OFF"], "mode": mode},
            "ThermostatEco": eco,
            "ThermostatTemperatureSetpoint": {} if self.off else {"heatCelsius": self.target},
        }
        return {f"sdm.devices.traits.{name}": value for name, value in traits.items()}

    def push(self):
        update = {"name": NAME, "traits": self.traits()}
        raw = {"eventId": "1", "timestamp": dt_util.utcnow().isoformat(), "resourceUpdate": update}
        event = EventMessage.create_event(raw, self)
        self.hass.async_create_task(self.device.async_handle_event(event))

    async def post(self, url, json):
        self.accept(self.set, json["params"]["heatCelsius"])


class TestNest(checks.Pauses):
    cloud = Nest

    async def test_eco_is_left_alone(self, world):
        await checks.is_left_alone(world, Nest(world.hass, eco="MANUAL_ECO"))
