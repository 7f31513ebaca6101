"""Hive, through pyhive-integration."""

import time
from datetime import datetime
from math import ceil
from unittest.mock import AsyncMock, MagicMock, patch

import pytest
from apyhiveapi import Hive as DriverClient
from homeassistant.components.hive.climate import HiveClimateEntity

from tests.integration.vendors import checks
from tests.integration.vendors.cloud import FOREVER, NEXT_STEP, Cloud


@pytest.fixture(autouse=True)
def virtual_clock(monkeypatch):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return cls.fromtimestamp(time.time(), tz)

    monkeypatch.setattr("apyhiveapi.session.datetime", Clock)


class Hive(Cloud):
    """Manual is a hold for ever. A boost is a timed one, which ends in what it has replaced."""

    off_replaces_setpoint = True
    previous = None

    async def connect(self):
        with patch("apyhiveapi.session.Auth"), patch("apyhiveapi.session.API"):
            hive = DriverClient(websession=MagicMock())
        hive.api.getAll, hive.api.setState = self.get_all, self.set_state
        hive.hiveRefreshTokens, hive.deviceList = AsyncMock(), {"camera": []}
        await hive.getDevices("1")
        device = dict.fromkeys(("hiveID", "device_id", "parentDevice"), "1")
        device |= dict.fromkeys(("hiveName", "haName", "device_name"), "Lounge")
        device |= {"hiveType": "heating", "haType": "climate", "temperatureunit": "C"}
        device["deviceData"] = {"model": "SLT3", "manufacturer": "Hive", "version": "1"}
        return HiveClimateEntity(self.hass, MagicMock(), hive, device)

    async def get_all(self):
        mode = "OFF" if self.off else "MANUAL" if self.ends == FOREVER else "SCHEDULE"
        state = {"mode": mode, "target": self.target, "boost": None}
        if self.previous:
            state |= {"mode": "BOOST", "boost": ceil((self.ends - time.time()) / 60)}
        props = {"temperature": self.temperature, "working": self.plant.running}
        props["previous"] = self.previous
        product = {"id": "1", "type": "heating", "state": state, "props": props}
        devices = [{"id": "1", "type": "thermostatui", "props": {"online": True}}]
        return {"original": 200, "parsed": {"products": [product], "devices": devices}}

    async def set_state(self, kind, node, **state):
        self.accept(self.change, state)
        return {"original": 200}

    def change(self, state):
        mode = state.get("mode")
        if mode is None:
            self.hold, self.ends = state["target"], self.ends or NEXT_STEP
        elif mode == "BOOST":
            was = {"mode": "MANUAL" if self.ends == FOREVER else "SCHEDULE", "target": self.target}
            previous = self.previous or was
            self.set(state["target"], time.time() + 60 * state["boost"])
            self.previous = previous
        else:
            self.previous = state
            self.resume()

    def set(self, target, ends=FOREVER):
        super().set(target, ends)
        self.previous, self.off = None, False

    def resume(self):
        previous, self.previous = self.previous, None
        super().resume()
        if previous and previous["mode"] == "MANUAL":
            self.set(previous["target"])

    def switch(self, off):
        self.set(7.0)
        self.off = off


class TestHive(checks.KeepsHolds, checks.Timed, checks.LearnsInAuto):
    cloud = Hive

    async def test_the_owners_boost_is_left_alone(self, world):
        cloud = Hive(world.hass)
        cloud.change({"mode": "BOOST", "target": cloud.usual, "boost": 60})
        await checks.is_left_alone(world, cloud)
