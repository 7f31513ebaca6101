"""Learning from a real recorder."""

import time
from unittest.mock import patch

import pytest
from homeassistant.components.recorder import get_instance
from homeassistant.helpers import entity_registry as er
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from custom_components.thermal_flex.core.learning import Learner
from custom_components.thermal_flex.sensing import history, supervisor, weather
from tests.integration.devices import OFF_S, ON_S
from tests.integration.flows import answer, up_to_confirm
from tests.integration.weather import add_weather, outdoor_points
from tests.integration.world import past


@pytest.fixture
def mock_recorder_before_hass(async_test_recorder):
    """The recorder's database must exist before Home Assistant does."""


@pytest.fixture
def recorder_config():
    return {"exclude": {"entities": ["sensor.tank_power"]}, "auto_purge": False}


@pytest.fixture
async def world(recorder_mock, world, monkeypatch):
    monkeypatch.setattr(history, "HISTORY_S", 86_400)
    await world.start()
    return world


async def back_fill(world, rig, states):
    """Record `states(time, watts, celsius)` for nine cycles, ending ten minutes into a run."""
    world.rigs.remove(rig)
    for entity_id in (rig.device.entity_id, rig.power_sensor, rig.temperature_sensor):
        if entity_id:
            world.hass.states.async_remove(entity_id)
    await async_wait_recording_done(world.hass)
    world.time.elapsed_s += 2 * 86_400
    for at, watts, celsius in past(rig.plant, time.time(), 600, cycles=9):
        for entity_id, state, attributes in states(at, watts, celsius):
            world.hass.states.async_set(entity_id, state, attributes, timestamp=at)
    world.rigs.append(rig)
    await async_wait_recording_done(world.hass)


def fridge(at, watts, celsius):
    yield "switch.fridge", "on", {}
    yield "sensor.fridge_power", str(watts), {"unit_of_measurement": "W"}
    yield "sensor.fridge_temperature", str(celsius), {"unit_of_measurement": "°C"}


async def add_fridge(world, states=fridge):
    rig = await world.install("plug")
    await back_fill(world, rig, states)
    result = await up_to_confirm(world)
    await answer(world, result, advanced={})
    (rig.subentry,) = world.entry.subentries.values()
    return rig, result["description_placeholders"]


async def test_the_flow_shows_the_history_and_the_run_under_way_can_be_paused(world):
    rig, texts = await add_fridge(world)

    assert texts["status"] == "Ready"
    assert "runs for about 20 min and rests for about 40 min" in texts["facts"]
    assert "between 3 °C and 5 °C" in texts["facts"]
    assert rig.appliance.driver.seen.since == pytest.approx(world.now - 600, abs=0.01)
    await world.announce(lead_s=0)
    assert rig.device.is_held


async def test_units_may_change_within_the_history(world):
    def states(at, watts, celsius):
        if at > time.time() - 4 * 3600:
            yield from fridge(at, watts, celsius)
            return
        yield "switch.fridge", "on", {}
        yield "sensor.fridge_power", str(-watts / 1000), {"unit_of_measurement": "kW"}
        yield "sensor.fridge_temperature", str(celsius * 1.8 + 32), {"unit_of_measurement": "°F"}

    rig, _ = await add_fridge(world, states)

    verdict = rig.appliance.monitor.verdict
    assert verdict.cycles >= 8
    assert verdict.model.power_w == pytest.approx(100)
    assert verdict.model.t_max == pytest.approx(5, abs=0.1)


async def test_a_thermostat_recorded_in_the_other_unit_system_is_read_right(world):
    rig = await world.install("climate", meter=False)

    def states(at, watts, celsius):
        action = "heating" if watts else "idle"
        attributes = {"temperature": 21, "current_temperature": celsius, "hvac_action": action}
        yield "climate.lounge", "heat", attributes

    await back_fill(world, rig, states)
    world.hass.config.units = US_CUSTOMARY_SYSTEM
    rig.report()
    answers = {"name": "Lounge", "appliance_type": "heat_pump", "stated_power_w": 1500}
    result = await up_to_confirm(world, "climate.lounge", answers)

    assert "between 68.9 °F and 70.7 °F" in result["description_placeholders"]["facts"]


async def test_our_own_pause_stays_out_of_the_model_also_when_it_is_learned_again(world):
    rig, _ = await add_fridge(world)
    await world.announce(lead_s=0)
    await world.run(ON_S + OFF_S)
    assert rig.device.calls == ["off", "on"]
    before = rig.appliance.monitor.verdict

    await world.call("thermal_flex", "relearn")

    for verdict in (before, rig.appliance.monitor.verdict):
        assert verdict.cycles == before.cycles
        assert (verdict.model.on_s, verdict.model.on_spread) == pytest.approx((ON_S, 0), abs=0.01)
    snapshot = rig.appliance.monitor.learner.snapshot()
    assert snapshot["held"]
    assert not snapshot["switched_off"]

    await world.call("thermal_flex", "relearn", use_history=False)
    await world.finish(world.hass.config_entries.async_reload(world.entry.entry_id))
    assert rig.status == "learning"


async def test_the_recorder_fills_in_what_passed_while_the_entry_was_unloaded(world):
    rig, _ = await add_fridge(world)
    await world.finish(world.hass.config_entries.async_unload(world.entry.entry_id))
    await world.run(ON_S + OFF_S)
    await world.hass.config_entries.async_setup(world.entry.entry_id)
    await world.settle()
    assert rig.appliance.driver.seen.since == pytest.approx(world.now - 600, abs=31)
    assert rig.state("sensor", "obstacle") == "none"


async def test_the_model_outlives_an_excluded_sensor_but_the_position_does_not(world):
    rig = await world.add("water_heater")
    await world.finish(world.hass.config_entries.async_unload(world.entry.entry_id))
    await world.run(400)
    await world.hass.config_entries.async_setup(world.entry.entry_id)
    await world.settle()
    assert rig.status == "ready"
    assert rig.state("sensor", "obstacle") == "unknown_position"


async def test_the_model_outlives_a_purge_and_a_broken_database(world, expected_log):
    expected_log.append("Cannot read the history")
    rig, _ = await add_fridge(world)
    await world.call("recorder", "purge", keep_days=0)
    await get_instance(world.hass).async_block_till_done()
    await world.finish(world.hass.config_entries.async_reload(world.entry.entry_id))
    assert rig.status == "ready"

    await world.run(30)
    with patch.object(history.history, "get_significant_states", side_effect=OSError("gone")):
        await world.finish(world.hass.config_entries.async_reload(world.entry.entry_id))
    assert rig.status == "ready"


async def test_a_history_that_the_learner_fails_on_is_done_without_in_the_end(
    world, expected_log, monkeypatch
):
    expected_log.append("Learning failed")
    monkeypatch.setattr(supervisor, "FAILURES_BEFORE_DISCARDING", 1)
    rig, _ = await add_fridge(world)
    await world.finish(world.hass.config_entries.async_unload(world.entry.entry_id))
    for rig.power_override in ("666", None):
        await world.run(30)
    await async_wait_recording_done(world.hass)

    def add_power(learner, at, watts, real=Learner.add_power):
        if watts == 666:
            raise ZeroDivisionError
        real(learner, at, watts)

    with patch.object(Learner, "add_power", add_power):
        await world.hass.config_entries.async_setup(world.entry.entry_id)
        await world.settle()
        assert rig.state("sensor", "assessment") == "learning_failed"
        await world.run(61)
    assert rig.status == "ready"


async def record_weather(world, entity, temperatures):
    """Show a temperature an hour, and return the (time, °C)."""
    shown = []
    for celsius in temperatures:
        entity.show(native_temperature=celsius)
        shown.append(pytest.approx((world.now, celsius), abs=0.01))
        world.time.elapsed_s += 3600
    await async_wait_recording_done(world.hass)
    return shown


async def test_a_new_outdoor_source_is_read_whole_and_later_only_from_where_it_ended(world):
    hass, entity = world.hass, await add_weather(world.hass)
    shown = await record_weather(world, entity, [0, 5])
    options = {"temperature_unit": "°F"}
    entity._attr_native_temperature = 15
    er.async_get(hass).async_update_entity_options(entity.entity_id, "weather", options)
    await world.settle()
    shown += await record_weather(world, entity, [15, 20])
    assert hass.states.get(entity.entity_id).attributes["temperature"] == 68
    rig = await world.add("climate")

    rig.appliance.choose(outdoor_source=entity.entity_id)
    await world.settle()
    assert outdoor_points(rig) == [*shown, pytest.approx((world.now, 20), abs=0.01)]
    assert rig.status == "ready"

    await world.finish(hass.config_entries.async_unload(world.entry.entry_id))
    world.time.elapsed_s += 3600
    missed = await record_weather(world, entity, [25])
    with patch.object(
        Learner, "add_outdoor", autospec=True, side_effect=Learner.add_outdoor
    ) as add:
        await hass.config_entries.async_setup(world.entry.entry_id)
        await world.settle()
    points = outdoor_points(rig)
    assert (points[:4], points[5:6], len(points)) == (shown, missed, 7)
    assert {round(call.args[2]) for call in add.call_args_list} == {25}


async def test_an_outdoor_history_that_fails_is_done_without_and_read_at_the_next_start(
    world, expected_log
):
    expected_log.append("Cannot use the outdoor history")
    attributes = {"unit_of_measurement": "°F"}
    for hours_ago, value in ((3, "32"), (2, "unavailable"), (1, "41")):
        at = time.time() - 3600 * hours_ago
        world.hass.states.async_set("sensor.garden", value, attributes, timestamp=at)
    with patch.object(weather, "async_recorded", side_effect=OSError):
        rig = await world.add("climate", choices={"outdoor_source": "sensor.garden"})
    assert (rig.status, [celsius for _, celsius in outdoor_points(rig)]) == ("ready", [5])

    await world.finish(world.hass.config_entries.async_reload(world.entry.entry_id))
    assert [celsius for _, celsius in outdoor_points(rig)] == [0, 5, 5]
