"""The script blueprints, against plugs that obey their vendors' commands."""

import re
import shutil
from pathlib import Path

import aiohttp
import probatio
import pytest
import yaml
from homeassistant.components.mqtt import MQTT_PUBLISH_SCHEMA
from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.test_util.aiohttp import AiohttpClientMockResponse

from tests.integration.devices import OFF_S, Plug

ROOT = Path(__file__).parents[2]
SLACK_S = 60


class TimedPlug(Plug):
    """`trouble` is None, "unreachable" or "refuses". Only the timer's command suffers from it."""

    trouble = timer = None
    commands_cancel_timer = True

    def off_for(self, seconds):
        self.calls.append("timer")
        self.seconds = seconds
        self.timer = self.hass.loop.call_later(seconds, self.switch, True)
        self.switch(False)

    def switch(self, on):
        self.at_the_device(lambda: setattr(self.plant, "powered", on))

    async def _command(self, call, change):
        if self.timer is not None and self.commands_cancel_timer:
            self.timer.cancel()
        await super()._command(call, change)


class Shelly(TimedPlug):
    blueprint = "shelly"

    async def connect(self, http):
        page = (ROOT / "docs" / "devices.md").read_text()
        config = yaml.safe_load(re.search(r"```yaml\n(rest_command:.*?)```", page, re.DOTALL)[1])
        http.get(re.compile("^http://plug.invalid/"), side_effect=self.serve)
        assert await async_setup_component(self.hass, "rest_command", config)
        return {"host": "plug.invalid", "channel": 1.0}

    async def serve(self, method, url, data):
        if self.trouble == "unreachable":
            raise aiohttp.ClientConnectionError
        if self.trouble == "refuses":
            return AiohttpClientMockResponse(method, url, status=401)
        body, headers = self.obey(url.path, **url.query), {"content-type": "application/json"}
        return AiohttpClientMockResponse(method, url, json=body, headers=headers)

    def obey(self, path, toggle_after, **query):
        assert (path, query) == ("/rpc/Switch.Set", {"id": "1", "on": "false"})
        self.off_for(float(toggle_after))
        return {"was_on": True}


class FirstShelly(Shelly):
    async def connect(self, http):
        return await super().connect(http) | {"generation": "relay"}

    def obey(self, path, turn, timer):
        assert (path, turn) == ("/relay/1", "off")
        self.off_for(float(timer))
        return {"ison": False, "has_timer": True}


class Tasmota(TimedPlug):
    blueprint, commands_cancel_timer = "tasmota", False

    async def connect(self, http):
        self.hass.services.async_register("mqtt", "publish", self.publish, MQTT_PUBLISH_SCHEMA)
        return {"topic": "cmnd/fridge"}

    async def publish(self, call):
        if self.trouble == "unreachable":
            raise HomeAssistantError("not connected to the broker")
        assert (call.data["topic"], call.data["retain"]) == ("cmnd/fridge/TimedPower1", False)
        milliseconds, first = call.data["payload"].split(",")
        assert first == "off"
        if self.trouble is None:  # Old firmware does not know the command.
            self.hass.loop.call_later(0.3, self.off_for, int(milliseconds) / 1000)


class Esphome(TimedPlug):
    blueprint = "esphome"

    async def connect(self, http):
        schema = probatio.Schema({probatio.Required("seconds"): int})
        self.hass.services.async_register("esphome", "fridge_pause_for", self.pause_for, schema)
        return {"command": "esphome.fridge_pause_for"}

    async def pause_for(self, call):
        if self.trouble == "unreachable":
            raise HomeAssistantError("not connected")
        if self.trouble is None:
            self.hass.loop.call_later(0.3, self.off_for, call.data["seconds"])


@pytest.fixture(params=[Shelly, FirstShelly, Tasmota, Esphome])
async def rig(request, world, aioclient_mock):
    hass = world.hass
    rig = await world.add("plug", cls=request.param, choices={"timer_script": "script.timer"})
    shutil.copytree(ROOT / "blueprints", hass.config.path("blueprints"))
    path = f"thermal_flex/{rig.device.blueprint}_timer.yaml"
    script = {"use_blueprint": {"path": path, "input": await rig.device.connect(aioclient_mock)}}
    assert await async_setup_component(hass, "script", {"script": {"timer": script}})
    return rig


async def test_the_plug_is_paused_by_its_timer_and_released_before_that_ends(world, rig):
    await world.announce()
    await world.run(60, until=lambda: rig.device.is_held)
    assert rig.status == "paused"

    paused_s = await world.run(OFF_S, until=lambda: not rig.device.is_held)
    await world.run(600)

    assert rig.device.seconds == pytest.approx(paused_s + SLACK_S, abs=2)
    assert rig.device.calls == ["timer", "on"]
    assert rig.plant.running
    assert not world.issues


async def test_power_returns_with_home_assistant_dead(world, rig):
    await world.announce()
    await world.run(60, until=lambda: rig.device.is_held)
    await world.run(10)
    world.halt()

    await world.run(OFF_S, until=lambda: not rig.device.is_held)

    assert rig.device.calls == ["timer"]


@pytest.mark.parametrize("trouble", ["unreachable", "refuses"])
async def test_a_failed_command_leads_to_no_pause(world, rig, trouble, expected_log, caplog):
    expected_log += ["Could not hold", "Error executing script", "Error fetching", "Status code"]
    rig.device.trouble = trouble
    await world.announce()

    await world.run(300)

    assert "Could not hold Fridge" in caplog.text
    assert set(rig.device.calls) <= {"on"}
    assert "appliance_paused" not in world.types
