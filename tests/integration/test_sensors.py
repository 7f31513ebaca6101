"""Sensors that use other units, glitch, fall silent or lag."""

import pytest
from homeassistant.helpers import entity_registry as er
from pytest_homeassistant_custom_component.common import async_capture_events

from tests.integration.devices import OFF_S, ON_S

NO_REST = {"min_rest_s": 0.0}


@pytest.mark.parametrize(
    ("power", "temperature"),
    [(("kW", 1e-3), ("°F", 1.8, 32.0)), (("mW", -1e3), ("K", 1.0, 273.15))],
)
async def test_units_may_change_at_any_time(world, power, temperature):
    rig = await world.add("plug")
    rig.power_unit, rig.temperature_unit = power, temperature
    await world.announce()
    await world.run(29)
    assert rig.appliance.power_w == pytest.approx(100)
    assert rig.appliance.driver.seen.temperature_c == pytest.approx(4, abs=0.1)
    await world.run(OFF_S, until=lambda: world.reasons)
    assert world.reasons == ["modelled_limit"]


@pytest.mark.parametrize("glitch", ["85", "-127"])
async def test_a_probes_glitch_is_ignored_but_is_no_sign_of_life(world, glitch):
    rig = await world.paused("plug", position_s=840, choices=NO_REST)
    rig.temperature_override = glitch
    held_s = await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert held_s == pytest.approx(900, abs=31)
    assert world.reasons == ["in_doubt"]


async def test_a_sensor_that_repeats_itself_is_alive(world):
    rig = await world.paused("plug", position_s=840)
    rig.temperature_override = "3.6"
    assert await world.run(OFF_S, until=lambda: not rig.device.is_held) > 1200
    assert world.reasons == ["modelled_limit"]


async def test_a_dead_sensor_ends_a_pause(world, kind):
    rig = await world.paused(kind, position_s=840)
    rig.thermometer_dead = True
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert world.reasons == ["in_doubt"]


async def test_a_dead_sensor_stops_pauses_until_it_speaks_even_to_say_the_same(world):
    rig = await world.add("plug", position_s=60)
    rig.temperature_override = "4"
    await world.settle()
    rig.thermometer_dead = True
    await world.run(961)
    assert rig.state("sensor", "obstacle") == "stale_sensor"
    assert world.home.offer() == []
    rig.thermometer_dead = False
    await world.settle()
    assert rig.state("sensor", "obstacle") == "none"
    assert len(world.home.offer()) == 1


async def test_a_thermometer_that_goes_unavailable_ends_a_pause(world, kind):
    wiring = {"temperature_sensor": "sensor.probe", "own_temperature": False}
    world.hass.states.async_set("sensor.probe", {"plug": 4, "climate": 21}.get(kind, 58))
    rig = await world.paused(kind, wiring=wiring, choices=NO_REST)
    world.hass.states.async_set("sensor.probe", "unavailable")
    await world.settle()
    assert not rig.device.is_held
    assert world.reasons == ["in_doubt"]


async def test_a_meter_that_loses_power_with_the_plug_does_not_end_the_pause(world):
    rig = await world.paused("plug", choices=NO_REST)
    rig.power_override = "unavailable"
    await world.run(300)
    assert rig.device.is_held
    assert rig.appliance.power_w == 0


async def test_a_lagging_sensor_cannot_lengthen_a_pause(world):
    rig = await world.paused("plug")
    rig.temperature_override = "3.1"
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert rig.plant.temperature_c < 5


async def test_an_open_door_or_a_bath_releases_early(world, kind):
    rig = await world.paused(kind, choices=NO_REST)
    await world.run(60)
    rig.plant.temperature_c += 1.2 * rig.plant.half_band_c * (-1 if rig.plant.heats else 1)
    await world.run(1)
    assert not rig.device.is_held
    assert world.reasons == ["measured_limit"]


async def test_a_running_sensor_and_stated_watts_are_enough(world):
    world.hass.states.async_set("binary_sensor.compressor", "on")
    wiring = {"running_sensor": "binary_sensor.compressor"}
    rig = await world.paused("plug", meter=False, thermometer=False, wiring=wiring)
    world.hass.states.async_set("binary_sensor.compressor", "off")
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert world.reasons == ["modelled_limit"]


async def test_a_sensor_is_followed_through_a_rename_and_missed_when_deleted(world):
    hass, registry = world.hass, er.async_get(world.hass)
    entry = registry.async_get_or_create("sensor", "maker", "1", suggested_object_id="fridge_power")
    rig = await world.add("plug", wiring={"power_sensor": entry.id})
    rig.power_sensor = "sensor.kitchen_power"
    registry.async_update_entity(entry.entity_id, new_entity_id=rig.power_sensor)
    await world.run(ON_S)
    assert rig.appliance.driver.seen.running is False

    registry.async_remove(rig.power_sensor)
    await hass.async_block_till_done()
    assert world.issues == {"entity_missing"}
    registry.async_get_or_create("sensor", "maker", "1")
    await world.settle()
    assert not world.issues


async def test_the_offer_follows_a_change_of_season(world):
    rig = await world.add("plug", thermometer=False)
    rig.plant.off_s = 1200
    await world.run(
        86_400, until=lambda: world.home.offer() and world.home.offer()[0]["off_s"] < 1320
    )


async def test_a_defrost_heater_behind_a_plug_is_neither_paused_nor_counted_as_a_run(world):
    rig = await world.add("plug", thermometer=False, position_s=ON_S + 600)
    rig.power_override = "320"
    await world.run(420)
    await world.announce(lead_s=0)
    await world.run(600)
    assert rig.state("sensor", "obstacle") == "protected_cycle"
    rig.power_override = None
    await world.run(OFF_S)
    assert rig.device.calls == []
    assert world.home.offer()[0]["power_w"] == pytest.approx(100)


async def test_an_idle_appliance_sets_no_timer_and_writes_few_states(world):
    rig = await world.add("plug", position_s=ON_S + 120)
    await world.run(90)
    changes = async_capture_events(world.hass, "state_changed")
    await world.run(OFF_S - 300)
    ours = er.async_entries_for_config_entry(er.async_get(world.hass), world.entry.entry_id)
    assert len([e for e in changes if e.data["entity_id"] in {o.entity_id for o in ours}]) <= 2
    assert rig.appliance._refresh.when is rig.appliance.driver._alarm.when is None
