"""Sensibo. pysensibo sends the commands, and what it would parse is a mock."""

from types import SimpleNamespace
from unittest.mock import MagicMock

from homeassistant.components.sensibo.climate import SensiboClimate
from pysensibo import SensiboClient

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, polled


class Sensibo(Cloud):
    kind, unit, usual, grid, has_holds = "air_conditioner", "°F", 75.0, 1.0, False

    async def connect(self):
        client = SensiboClient("mock", session=MagicMock())
        client._patch = self.patch
        return SensiboClimate(await polled(self.hass, 60, self.read, client=client), "1")

    async def read(self):
        names = dict.fromkeys(("id", "name", "model", "fw_ver", "fw_type", "serial"), "Bedroom")
        device = SimpleNamespace(
            **names,
            mac="00:11:22:33:44:55",
            available=True,
            active_features=["targetTemperature"],
            device_on=not self.off,
            hvac_mode="cool",
            hvac_modes=["cool", "off"],
            humidity=None,
            temp=round(self.plant.temperature_c, 1),
            temp_unit="F",
            temp_step=1,
            temp_list=list(range(61, 87)),
            target_temp=self.target,
            ac_states={"on": not self.off, "targetTemperature": self.target},
        )
        return SimpleNamespace(parsed={"1": device})

    async def patch(self, path, params, data):
        assert path.endswith("/acStates/targetTemperature")
        self.accept(self.set, data["newValue"])
        return {"result": {"status": "Success"}}


class TestSensibo(checks.Pauses):
    cloud = Sensibo
