"""Overkiz, which has an entity class for each model. The devices are pyoverkiz's own objects."""

from unittest.mock import MagicMock

from homeassistant.components.overkiz import climate, water_heater
from homeassistant.helpers import device_registry as dr
from pyoverkiz.enums import DataType, ProductType, UIClass, UIWidget
from pyoverkiz.models import Device, State, States

from tests.integration.platforms import config_entry
from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, polled

URL = "io://1234-5678-9012/1"
TYPES = {str: DataType.STRING, int: DataType.INTEGER, float: DataType.FLOAT}


class Overkiz(Cloud):
    has_holds, part, parent = False, 1, None
    definition = MagicMock(commands=(), states={})

    async def connect(self):
        entry, devices = config_entry(self.hass, "overkiz"), dr.async_get(self.hass)
        for name, model in (("1234-5678-9012", None), (URL, self.parent)):
            devices.async_get_or_create(
                config_entry_id=entry.entry_id, identifiers={("overkiz", name)}, model_id=model
            )
        self.devices = {}
        client = MagicMock(execute_action_group=self.execute)
        client.server_config.manufacturer = "Maker"
        attributes = {"client": client, "executions": {}, "areas": None, "config_entry": entry}
        return self.entity(
            f"{URL}#{self.part}", await polled(self.hass, 30, self.read, **attributes)
        )

    async def read(self):
        parts = {part: {"core:TemperatureState": self.temperature} for part in (2, 7)}
        parts[self.part] = self.states()
        for part, states in parts.items():
            fresh = self.device(part, states)
            self.devices.setdefault(fresh.device_url, fresh).states = fresh.states
        return self.devices

    def device(self, part, states):
        states = [State(name=key, type=TYPES[type(v)], value=v) for key, v in states.items()]
        return Device(
            available=True,
            enabled=True,
            label="Unit",
            device_url=f"{URL}#{part}",
            controllable_name="io:Mock",
            definition=self.definition,
            states=States(states),
            type=ProductType.ACTUATOR,
            ui_class=UIClass.HEATING_SYSTEM,
            widget=UIWidget(self.widget),
        )

    async def execute(self, label, actions):
        for command in actions[0].commands:
            self.obey(str(command.name), *command.parameters or ())
        return "execution"

    def obey(self, name, *values):
        if not name.startswith("refresh"):
            assert name == self.setter
            self.accept(self.set, *values)


class Somfy(Overkiz):
    """A derogation hides the schedule. Its entity cannot be switched off."""

    widget, entity, has_holds = "SomfyThermostat", climate.SomfyThermostat, True

    def states(self):
        return {
            "core:DerogationActivationState": "inactive" if self.hold is None else "active",
            "core:DerogatedTargetTemperatureState": self.target,
            "somfythermostat:HeatingModeState": "atHomeMode",
            "somfythermostat:DerogationHeatingModeState": "manualMode",
            "somfythermostat:AtHomeTargetTemperatureState": self.scheduled,
        }

    def obey(self, name, *values):
        if name == "setDerogation":
            assert values[1] == "further_notice"
            self.accept(self.set, values[0])
        elif name == "exitDerogation":
            self.accept(self.resume)


class Radiator(Overkiz):
    widget = "AtlanticElectricalHeaterWithAdjustableTemperatureSetpoint"
    entity, setter, mode = getattr(climate, widget), "setTargetTemperature", "basic"

    def states(self):
        return {
            "core:OperatingModeState": "standby" if self.off else self.mode,
            "core:TargetTemperatureState": self.target,
            "io:EffectiveTemperatureSetpointState": self.target,
        }


class TowelDryer(Radiator):
    widget, mode = "AtlanticElectricalTowelDryer", "external"
    entity = climate.AtlanticElectricalTowelDryer


class Hitachi(Overkiz):
    """Every command carries the power switch as well as the setpoint."""

    kind, usual, grid, has_thermometer = "air_conditioner", 24.0, 1.0, False
    widget, entity = "HitachiAirToAirHeatPump", climate.HitachiAirToAirHeatPumpHLRRWIFI

    def states(self):
        return {
            "hlrrwifi:MainOperationState": "off" if self.off else "on",
            "hlrrwifi:ModeChangeState": "cooling",
            "core:TargetTemperatureState": int(self.target),
        }

    def obey(self, name, power, target, *rest):
        self.off = power == "off"
        self.accept(self.set, target)


class Valve(Overkiz):
    widget = "ValveHeatingTemperatureInterface"
    entity = climate.ValveHeatingTemperatureInterface

    def states(self):
        return {
            "core:OpenClosedValveState": "open",
            "core:TargetTemperatureState": self.target,
            "io:DerogationHeatingModeState": "comfort",
        }


class Tank(Overkiz):
    kind, usual, grid, has_thermometer = "water_heater", 58.0, 1.0, False
    widget, entity = "HitachiDHW", water_heater.HitachiDHW
    setter = "setControlDHWSettingTemperature"

    def states(self):
        return {
            "modbus:ControlDHWState": "stop" if self.off else "run",
            "modbus:DHWModeState": "standard",
            "modbus:ControlDHWSettingTemperatureState": int(self.target),
        }


class PassApcTank(Tank):
    """It shows the setpoint in force, which may be the eco one, but sets the comfort one."""

    widget, entity = "AtlanticPassAPCDHW", water_heater.AtlanticPassAPCDHW
    part, parent, setter = 2, "AtlanticPassAPCHeatPump", "setComfortTargetDHWTemperature"

    def states(self):
        return {
            "core:DHWOnOffState": "on",
            "core:TargetDHWTemperatureState": self.target,
            "io:PassAPCDHWModeState": "internalScheduling",
        }


class TestSomfy(checks.LeavesHolds, checks.LearnsInAuto):
    cloud = Somfy
    test_off_stays_off = None


class TestRadiator(checks.Pauses):
    cloud = Radiator

    async def test_on_its_own_programme_it_is_left_alone(self, world):
        rig = await checks.is_left_alone(world, Radiator(world.hass, mode="internal"))
        assert rig.status == "unsuitable"


class TestTowelDryer(checks.Pauses):
    cloud = TowelDryer


class TestHitachi(checks.Pauses):
    cloud = Hitachi


class TestTank(checks.Pauses):
    cloud = Tank


class TestValve(checks.Refused):
    cloud, reason = Valve, "permanent_override"


class TestPassApcTank(checks.Refused):
    cloud, reason = PassApcTank, "edits_programme"
