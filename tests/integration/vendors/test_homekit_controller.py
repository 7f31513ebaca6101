"""HomeKit thermostats. The accessory is aiohomekit's own model, and the pairing is a mock."""

from unittest.mock import MagicMock, Mock

from aiohomekit.model import Accessories, Accessory
from aiohomekit.model.characteristics import CharacteristicsTypes as Types
from aiohomekit.model.services import ServicesTypes
from aiohomekit.protocol.statuscodes import HapStatusCode
from homeassistant.components.homekit_controller.button import HomeKitEcobeeClearHoldButton
from homeassistant.components.homekit_controller.climate import HomeKitClimateEntity
from homeassistant.components.homekit_controller.select import EcobeeModeSelect
from homeassistant.helpers import entity_registry as er

from tests.integration.platforms import add_entity
from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, add

HOME, TEMPERATURE_HOLD = 0, 3


class HomeKit(Cloud):
    grid = 0.1

    async def connect(self):
        accessory = Accessory.create_with_info(1, "Lounge", "Maker", "Model", "0001", "1")
        self.service = accessory.add_service(ServicesTypes.THERMOSTAT)
        for kind, value in self.values().items():
            self.service.add_char(kind, value=value)
        self.listeners = []
        self.pairing = MagicMock(entity_map=Accessories(), unique_id="pairing", available=True)
        self.pairing.entity_map.add_accessory(accessory)
        self.pairing.put_characteristics = self.put
        self.pairing.async_subscribe = lambda chars, call: self.listeners.append(call) or Mock()
        device = {"identifiers": {("homekit_controller", "1")}, "name": "Lounge"}
        self.pairing.device_info_for_accessory.return_value = device
        self.address = {"aid": 1, "iid": self.service.iid}
        return HomeKitClimateEntity(self.pairing, self.address)

    def values(self):
        return {
            Types.TEMPERATURE_CURRENT: self.temperature,
            Types.TEMPERATURE_TARGET: self.target,
            Types.HEATING_COOLING_CURRENT: int(self.plant.running),
            Types.HEATING_COOLING_TARGET: int(not self.off),
        }

    def push(self):
        for kind, value in self.values().items():
            self.service[kind].value = value
        for listener in self.listeners:
            listener()

    async def put(self, changes):
        for _, iid, value in changes:
            if self.service.get_char_by_iid(iid).type == Types.TEMPERATURE_TARGET:
                self.accept(self.set, value)
            elif value:
                self.accept(self.resume)


class Ecobee(HomeKit):
    async def connect(self):
        thermostat = await super().connect()
        clear = self.service.add_char(Types.VENDOR_ECOBEE_CLEAR_HOLD)
        mode = self.service[Types.VENDOR_ECOBEE_CURRENT_MODE]
        self.button = HomeKitEcobeeClearHoldButton(self.pairing, self.address, clear)
        self.select = EcobeeModeSelect(self.pairing, self.address, mode)
        self.button.domain, self.select.domain = "button", "select"
        await add_entity(self.hass, self.button)
        await add_entity(self.hass, self.select)
        return thermostat

    def values(self):
        mode = HOME if self.hold is None else TEMPERATURE_HOLD
        return super().values() | {Types.VENDOR_ECOBEE_CURRENT_MODE: mode}


class ModeComesLast(Ecobee):
    """The order in which the entities hear of one change is not fixed."""

    def push(self):
        self.listeners.sort(key=lambda listener: listener.__self__ is self.select)
        super().push()


class TestWithoutClearHold(checks.Refused):
    cloud, reason = HomeKit, "permanent_override"


class TestEcobee(checks.LeavesHolds):
    cloud = Ecobee

    async def test_its_mode_may_be_reported_after_its_setpoint(self, world):
        await self.round_trip(world, ModeComesLast(world.hass))

    async def test_a_button_with_a_translated_name_is_found(self, world):
        """Newer releases of Home Assistant name the button by a translation key."""
        await add(world, cloud := Ecobee(world.hass))
        er.async_get(world.hass).async_update_entity(
            cloud.button.entity_id, original_name="Halten beenden", translation_key="clear_hold"
        )
        await world.announce()
        await world.run(120)
        assert cloud.is_paused

    async def test_it_is_left_alone_while_its_mode_cannot_be_read(self, world):
        await add(world, cloud := Ecobee(world.hass))
        cloud.service[Types.VENDOR_ECOBEE_CURRENT_MODE].status = HapStatusCode.UNABLE_TO_COMMUNICATE
        cloud.push()
        await world.announce()
        await world.run(600)
        assert not cloud.commands
