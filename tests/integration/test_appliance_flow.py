"""Adding and changing an appliance."""

import asyncio

import pytest
from homeassistant.const import EntityCategory
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.thermal_flex.flows import appliance as flow_module
from tests.integration.flows import FRIDGE, answer, begin, suggested, up_to_confirm


async def test_a_plugs_own_sensors_are_suggested_but_not_its_electronics_temperature(world):
    await world.start()
    hass, maker = world.hass, MockConfigEntry(domain="maker")
    maker.add_to_hass(hass)
    device = dr.async_get(hass).async_get_or_create(
        config_entry_id=maker.entry_id, identifiers={("maker", "1")}
    )
    for domain, name, device_class, category in (
        ("switch", "plug", None, None),
        ("sensor", "watts", "power", None),
        ("sensor", "probe", "temperature", None),
        ("sensor", "chip", "temperature", EntityCategory.DIAGNOSTIC),
    ):
        entry = er.async_get(hass).async_get_or_create(
            domain, "maker", name, device_id=device.id, entity_category=category
        )
        attributes = {"device_class": device_class, "friendly_name": "Garage freezer plug"}
        hass.states.async_set(entry.entity_id, "on", attributes)
    ids = {
        e.unique_id: e.entity_id for e in er.async_entries_for_device(er.async_get(hass), device.id)
    }

    result = await answer(world, await begin(world), entity_id=ids["plug"])

    assert suggested(result) == {
        "name": "Garage freezer",
        "appliance_type": "freezer",
        "power_sensor": ids["watts"],
        "temperature_sensor": ids["probe"],
    }


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("climate", "heat_pump"),
        ("air_conditioner", "air_conditioner"),
        ("water_heater", "water_heater"),
        ("smart_fridge", "fridge"),
    ],
)
async def test_a_thermostats_type_is_guessed_and_its_bound_is_stated(world, kind, expected):
    await world.start()
    rig = await world.install(kind)
    result = await answer(world, await begin(world), entity_id=rig.device.entity_id)
    guesses = suggested(result)
    assert guesses["appliance_type"] == expected

    result = await answer(world, result, **guesses, stated_power_w=900)
    assert "moved by at most" in result["description_placeholders"]["risks"]
    result = await answer(world, result, advanced={})

    assert result["data"]["own_temperature"]
    assert result["data"]["own_running"] == (rig.device.domain == "climate")


async def test_no_type_is_guessed_for_a_plug_whose_name_says_nothing(world):
    await world.start()
    world.hass.states.async_set("switch.socket_3", "on")
    result = await answer(world, await begin(world), entity_id="switch.socket_3")
    assert suggested(result) == {"name": "socket 3"}


async def test_a_plugs_risk_is_said_plainly_and_the_defaults_protect_a_compressor(world):
    await world.start()
    await world.install("plug")
    result = await up_to_confirm(world)
    texts = result["description_placeholders"]
    assert texts["status"] == "Learning"
    assert "stays off if Home Assistant fails" in texts["risks"]
    assert "medicines" in texts["risks"]

    data = (await answer(world, result, advanced={}))["data"]

    assert (data["min_run_s"], data["min_rest_s"], data["widen_band"]) == (180, 300, False)
    assert world.hass.states.get("sensor.fridge_status").state == "learning"


async def test_limits_are_typed_in_the_owners_unit_and_a_tanks_floor_is_safe(world):
    world.hass.config.units = US_CUSTOMARY_SYSTEM
    await world.start()
    await world.install("water_heater")
    answers = {"name": "Tank", "appliance_type": "water_heater", "stated_power_w": 2000}
    result = await up_to_confirm(world, "water_heater.tank", answers)
    assert (
        "18 °F, and never outside 122 °F to 149 °F" in result["description_placeholders"]["risks"]
    )

    data = (await answer(world, result, advanced={"high_temperature": 140}))["data"]

    assert (data["low_c"], data["high_c"]) == (50, 60)


@pytest.mark.parametrize(
    ("entity_id", "state", "attributes", "reason"),
    [
        ("switch.a", "unavailable", {}, "unavailable"),
        ("switch.a", "on", {"assumed_state": True}, "assumed_state"),
        ("climate.a", "auto", {"supported_features": 1, "hvac_modes": ["auto"]}, "no_setpoint"),
        ("climate.a", "heat", {"supported_features": 384, "hvac_modes": ["heat"]}, "no_setpoint"),
        ("water_heater.a", "eco", {"supported_features": 10}, "no_setpoint"),
        ("switch.fridge", None, None, "already_added"),
        ("switch.fridge_take_part", None, None, "own_entity"),
    ],
)
async def test_what_cannot_be_controlled_safely_is_refused(
    world, entity_id, state, attributes, reason
):
    await world.add("plug", learned=False)
    if state:
        world.hass.states.async_set(entity_id, state, attributes)
    result = await answer(world, await begin(world), entity_id=entity_id)
    assert result["errors"] == {"entity_id": reason}


@pytest.mark.parametrize(
    ("kind", "answers", "errors"),
    [
        ("plug", {}, {"base": "no_sensor"}),
        (
            "plug",
            {"temperature_sensor": "sensor.fridge_temperature"},
            {"stated_power_w": "no_power"},
        ),
        ("plug", {"power_sensor": "sensor.fridge_temperature"}, {"power_sensor": "wrong_unit"}),
        ("plug", FRIDGE | {"name": " "}, {"name": "no_name"}),
        (
            "plug",
            FRIDGE | {"running_sensor": "switch.fridge"},
            {"running_sensor": "running_is_control"},
        ),
        ("water_heater", {"stated_power_w": 90}, {"appliance_type": "wrong_type"}),
        (
            "smart_fridge",
            {"appliance_type": "water_heater", "stated_power_w": 90},
            {"appliance_type": "wrong_type"},
        ),
    ],
)
async def test_answers_that_cannot_work_are_explained(world, kind, answers, errors):
    await world.start()
    rig = await world.install(kind)
    answers = {"name": "It", "appliance_type": "fridge"} | answers
    assert (await up_to_confirm(world, rig.device.entity_id, answers))["errors"] == errors


async def test_contradictory_settings_can_be_corrected(world):
    await world.start()
    await world.install("plug")
    result = await answer(world, await up_to_confirm(world), advanced={"low_temperature": 9})
    assert result["errors"] == {"base": "limits_crossed"}
    result = await answer(world, result, advanced={"low_temperature": 2, "max_pause_minutes": 2})
    assert result["errors"] == {"base": "pause_too_short"}
    result = await answer(world, result, advanced={"min_rest_minutes": 0})
    assert (result["data"]["low_c"], result["data"]["max_pause_s"]) == (2, 120)


async def test_a_long_history_shows_progress(world, monkeypatch):
    await world.start()
    await world.install("plug")
    read, learn = asyncio.Event(), flow_module.async_learn

    async def slowly(*args, **kwargs):
        await read.wait()
        return await learn(*args, **kwargs)

    monkeypatch.setattr(flow_module, "async_learn", slowly)
    result = await world.finish(up_to_confirm(world))
    assert result["type"] is FlowResultType.SHOW_PROGRESS
    read.set()
    await world.run(1)
    result = await world.hass.config_entries.subentries.async_configure(result["flow_id"])
    assert result["step_id"] == "confirm"


async def test_adding_an_appliance_or_changing_a_setting_leaves_a_pause_alone(world):
    rig = await world.paused("plug")
    await world.add("climate")
    result = await answer(world, await begin(world, rig.subentry), entity_id="switch.fridge")
    assert suggested(result)["power_sensor"] == "sensor.fridge_power"
    result = await answer(world, result, **FRIDGE | {"name": "Kitchen"})
    result = await answer(world, result, advanced={"events_per_day": 2})

    assert result["reason"] == "reconfigure_successful"
    assert rig.device.calls == ["off"]
    assert rig.state("number", "events_per_day") == "2"
    assert dr.async_get(world.hass).async_get(rig.appliance.driver.device_id).name == "Kitchen"


async def test_new_sensors_release_and_start_the_learning_afresh(world):
    rig = await world.paused("plug")
    result = await answer(world, await begin(world, rig.subentry), entity_id="switch.fridge")
    answers = {"name": "Fridge", "appliance_type": "freezer", "power_sensor": "sensor.fridge_power"}
    await answer(world, await answer(world, result, **answers), advanced={})

    assert not rig.device.is_held
    assert rig.status == "learning"
    assert rig.subentry.data["high_c"] == -15


async def test_the_number_of_appliances_is_bounded(world, monkeypatch):
    await world.add("plug", learned=False)
    monkeypatch.setattr(flow_module, "MAX_APPLIANCES", 1)
    assert (await begin(world))["reason"] == "too_many"
