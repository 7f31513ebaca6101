"""Netatmo, through pyatmo, with and without its webhook."""

import time
from datetime import timedelta
from unittest.mock import MagicMock

from homeassistant.components.netatmo.climate import NetatmoThermostat
from homeassistant.components.netatmo.coordinator import NetatmoDataHandler, NetatmoRoom
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.event import async_track_time_interval
from pyatmo import AsyncAccount

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import Cloud, response

DEFAULT_HOLD_S = 3 * 3600


class Netatmo(Cloud):
    off_replaces_setpoint = True

    async def connect(self):
        handler = NetatmoDataHandler(self.hass, MagicMock(), self)
        handler.account, handler.parent_device_ids = AsyncAccount(self), {"home": "home"}
        await handler.account.async_update_topology()

        async def poll(now):
            await handler.async_fetch_data("home-home")

        async_track_time_interval(self.hass, poll, timedelta(minutes=5), cancel_on_shutdown=True)
        room = handler.account.homes["home"].rooms["room"]
        return NetatmoThermostat(NetatmoRoom(handler, room, "home", "home-home"))

    @property
    def room(self):
        mode = "schedule" if self.hold is None else "manual"
        return {
            "id": "room",
            "reachable": True,
            "therm_measured_temperature": self.temperature,
            "therm_setpoint_mode": "off" if self.off else mode,
            "therm_setpoint_temperature": 0 if self.off else self.target,
        }

    async def async_post_api_request(self, endpoint, params=None):
        module = {"id": "thermostat", "type": "NATherm1", "name": "Lounge"}
        if endpoint.endswith("homesdata"):
            room = {"id": "room", "name": "Lounge", "module_ids": ["thermostat"]}
            home = {"id": "home", "name": "Home", "modules": [module], "rooms": [room]}
            return response({"body": {"homes": [home]}})
        if endpoint.endswith("homestatus"):
            module |= {"reachable": True, "boiler_status": self.plant.running}
            home = {"id": "home", "modules": [module], "rooms": [self.room]}
            return response({"body": {"home": home}})
        if params["mode"] == "home":
            self.accept(self.resume)
        else:
            ends = int(params.get("endtime", time.time() + DEFAULT_HOLD_S))
            self.accept(self.set, params["temp"], ends)
        return response({"status": "ok"})

    def resume(self):
        super().resume()
        self.off = False

    def switch(self, off):
        self.off, self.ends = off, None


class WithWebhook(Netatmo):
    told = (None, False)

    def push(self):
        if (news := (self.hold, self.off)) != self.told:
            self.told, kind = news, "cancel_set_point" if news == (None, False) else "set_point"
            home = {"id": "home", "rooms": [self.room]}
            data = {"home_id": "home", "event_type": kind, "home": home}
            async_dispatcher_send(self.hass, f"signal-netatmo-webhook-{kind}", {"data": data})


class TestPolled(checks.LeavesHolds, checks.Timed, checks.LearnsInAuto):
    cloud = Netatmo


class TestWithWebhook(checks.LeavesHolds):
    cloud = WithWebhook
