"""The question of how far an appliance may drift, and the consent to hotter water."""

import pytest
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

from custom_components.thermal_flex.core.model import Direction
from tests.integration.devices import ON_S
from tests.integration.flows import answer, begin, suggested, up_to_confirm
from tests.integration.paths import HOUR, ROOM, TANK
from tests.integration.world import KINDS

NEW_KEYS = ("drift_k", "allow_hotter")


def sensors(rig, appliance_type):
    answers = {"name": "It", "appliance_type": appliance_type, "power_sensor": rig.power_sensor}
    if rig.temperature_sensor:
        answers["temperature_sensor"] = rig.temperature_sensor
    return answers


async def new_form(world, kind, appliance_type=None, **traits):
    await world.start()
    rig = await world.install(kind, **traits)
    answers = sensors(rig, appliance_type or KINDS[kind][2])
    return await up_to_confirm(world, rig.device.entity_id, answers)


async def filled_form(world, rig, appliance_type=None):
    result = await answer(world, await begin(world, rig.subentry), entity_id=rig.device.entity_id)
    appliance_type = appliance_type or rig.subentry.data["appliance_type"]
    return await answer(world, result, **sensors(rig, appliance_type))


def labels(result):
    options = result["data_schema"].schema["drift"].config["options"]
    return {option["value"]: option["label"] for option in options}


def allowed(world):
    (appliance,) = world.home.appliances.values()
    settings = appliance.controller.settings
    pause_h, recovery_h = settings.protections.max_pause_s / HOUR, settings.max_recovery_s / HOUR
    return settings.drift_k, settings.preheat_k, pause_h, recovery_h


def may_increase(world):
    (appliance,) = world.home.appliances.values()
    return appliance.controller.settings.can_increase


@pytest.mark.parametrize(
    ("kind", "appliance_type", "words", "expected"),
    [
        ("plug", "fridge", "1 °C warmer than usual, for 60 minutes", (1, 0, 1, 0)),
        ("smart_fridge", "fridge", "1 °C warmer than usual, for 60 minutes", (1, 0, 1, 0)),
        ("plug", "freezer", "2 °C warmer than usual, for 60 minutes", (2, 0, 1, 0)),
        ("plug", "heater", "2 °C cooler than usual, for 4 hours", (2, 0, 4, 0)),
        ("climate", "heat_pump", "2 °C cooler or warmer than usual, for 4 hours", (2, 2, 4, 3)),
        ("plug", "water_heater", "5 °C cooler than usual, for 4 hours", (5, 0, 4, 0)),
        ("water_heater", "water_heater", "5 °C cooler than usual, for 4 hours", (5, 0, 4, 3)),
    ],
)
async def test_the_recommended_answer_allows_what_it_says(
    world, kind, appliance_type, words, expected
):
    result = await new_form(world, kind, appliance_type)
    assert "drift" not in suggested(result)
    assert words in labels(result)["recommended"]
    notes = result["description_placeholders"]["drift_notes"]
    assert ("3 hours" in notes) == bool(expected[3])
    await answer(world, result, drift="recommended", advanced={})
    assert allowed(world) == expected


@pytest.mark.parametrize("answers", [{}, {"drift": "none"}], ids=["unanswered", "not at all"])
async def test_without_a_yes_nothing_drifts(world, kind, answers):
    await answer(world, await new_form(world, kind), **answers, advanced={})
    assert allowed(world) == (0, 0, 2 if kind == "water_heater" else 1, 0)


async def test_without_a_thermometer_there_is_no_question(world):
    result = await new_form(world, "plug", thermometer=False)
    assert "drift" not in result["data_schema"].schema
    await answer(world, result, advanced={})
    assert not world.hass.states.get("number.it_allowed_drift")


async def test_a_custom_answer_is_typed_in_the_owners_unit(world):
    world.hass.config.units = US_CUSTOMARY_SYSTEM
    result = await new_form(world, "climate")
    assert "3.6 °F" in labels(result)["recommended"]
    result = await answer(world, result, drift="custom", advanced={})
    assert result["data_schema"]({}) == {"degrees": 3.6, "max_pause_minutes": 240}
    result = await answer(world, result, degrees=2.7, max_pause_minutes=2)
    assert result["errors"] == {"base": "pause_too_short"}
    await answer(world, result, degrees=2.7, max_pause_minutes=90)
    assert allowed(world) == (1.5, 1.5, 1.5, 3)


async def test_a_longest_pause_that_is_typed_in_goes_before_the_answers(world):
    result = await new_form(world, "climate")
    await answer(world, result, drift="recommended", advanced={"max_pause_minutes": 30})
    assert allowed(world) == (2, 2, 0.5, 3)


async def test_an_answer_survives_a_mistake_elsewhere_in_the_form(world):
    result = await new_form(world, "plug")
    result = await answer(world, result, drift="none", advanced={"low_temperature": 9})
    assert (result["errors"], suggested(result)["drift"]) == ({"base": "limits_crossed"}, "none")


@pytest.mark.parametrize(
    ("answers", "advanced", "preheat_k", "increases"),
    [
        ({"drift": "recommended", "allow_hotter": True}, {}, 5, True),
        ({"drift": "recommended", "allow_hotter": False}, {}, 0, False),
        ({"drift": "none", "allow_hotter": False}, {"widen_band": True}, 0, False),
        ({"drift": "recommended"}, {"widen_band": True}, 0, False),
        ({}, {}, 0, False),
        ({}, {"widen_band": True}, 0, True),
    ],
)
async def test_a_new_tank_is_raised_only_with_consent(
    world, answers, advanced, preheat_k, increases
):
    result = await new_form(world, "water_heater")
    assert suggested(result)["allow_hotter"] is False
    await answer(world, result, **answers, advanced=advanced)
    assert (allowed(world)[1], may_increase(world)) == (preheat_k, increases)


@pytest.mark.parametrize(
    ("drift", "advanced", "lowest_c"),
    [
        ("recommended", {}, None),
        ("none", {"allow_low_setpoint": True}, None),
        ("recommended", {"allow_low_setpoint": True}, 40),
    ],
)
async def test_a_lower_setpoint_needs_drift_and_its_own_consent(world, drift, advanced, lowest_c):
    await answer(world, await new_form(world, "water_heater"), drift=drift, advanced=advanced)
    (appliance,) = world.home.appliances.values()
    assert appliance.controller.settings.lowest_setpoint_c == lowest_c


async def test_an_early_run_keeps_to_the_degrees_that_were_consented_to(world):
    plant = {"setpoint_c": 55.0, "half_band_c": 3.0}
    rig = await world.add("water_heater", choices=TANK, plant=plant, position_s=ON_S + 1200)
    await world.announce(lead_s=0, direction=Direction.INCREASE)
    assert rig.device.calls == [60]


async def test_a_tank_on_a_plug_is_told_why_it_is_not_preheated(world):
    result = await new_form(world, "plug", "water_heater")
    assert "allow_hotter" not in result["data_schema"].schema
    assert "a plug can only cut the power" in result["description_placeholders"]["drift_notes"]


@pytest.mark.parametrize("submits", ["nothing", "what is shown"])
@pytest.mark.parametrize(
    "choices",
    [{}, {"max_pause_s": 3.0 * HOUR}, {"widen_band": True}, TANK, TANK | {"drift_k": 1.25}],
    ids=["released", "longer pause", "widened", "recommended", "custom"],
)
async def test_reconfiguring_without_touching_the_question_changes_nothing(world, choices, submits):
    rig = await world.add("water_heater", choices=choices)
    before = rig.appliance.config
    if "drift_k" not in choices:
        stored = {key: value for key, value in rig.subentry.data.items() if key not in NEW_KEYS}
        world.hass.config_entries.async_update_subentry(world.entry, rig.subentry, data=stored)
        await world.settle()
        assert (allowed(world)[:2], allowed(world)[3], may_increase(world)) == ((0, 0), 0, True)
    result = await filled_form(world, rig)
    shown = {} if submits == "nothing" else suggested(result)
    result = await answer(world, result, **shown, advanced={})
    if shown.get("drift") == "custom":
        result = await answer(world, result)
    assert result["reason"] == "reconfigure_successful"
    assert rig.appliance.config == before


@pytest.mark.parametrize("choices", [ROOM, ROOM | {"widen_band": True}])
async def test_not_at_all_takes_everything_back(world, choices):
    rig = await world.add("climate", choices=choices)
    await answer(world, await filled_form(world, rig), drift="none", advanced={})
    assert allowed(world) == (0, 0, 1, 0)
    assert world.home.offer()[0]["stepping"] is None


async def test_another_type_or_the_loss_of_its_thermometer_ends_the_drift(world):
    rig = await world.add("plug", choices={"drift_k": 1.0})
    await answer(world, await filled_form(world, rig, "freezer"), advanced={})
    assert rig.subentry.data["drift_k"] == 0
    await answer(world, await filled_form(world, rig), drift="recommended", advanced={})
    assert rig.subentry.data["drift_k"] == 2
    rig.temperature_sensor = None
    await answer(world, await filled_form(world, rig), advanced={})
    assert rig.subentry.data["drift_k"] == 0


async def test_a_tank_that_moves_from_a_plug_to_a_thermostat_has_not_consented(world):
    rig = await world.add("plug", wiring={"appliance_type": "water_heater"}, learned=False)
    tank = await world.install("water_heater")
    result = await answer(world, await begin(world, rig.subentry), entity_id=tank.device.entity_id)
    result = await answer(world, result, **sensors(tank, "water_heater"))
    await answer(world, result, advanced={})
    assert not may_increase(world)


async def test_the_device_page_changes_the_drift_and_the_consent(world):
    world.hass.config.units = US_CUSTOMARY_SYSTEM
    rig = await world.add("drawn_tank", choices={"widen_band": True})
    assert (rig.state("number", "allowed_drift"), rig.state("switch", "allow_hotter")) == (
        "0.0",
        "off",
    )
    await rig.call("number", "set_value", "allowed_drift", value=9)
    await rig.call("switch", "turn_on", "allow_hotter")
    assert allowed(world) == (5, 5, 2, 3)
    assert rig.state("switch", "widen_band") == "off"
    assert world.home.offer()[0]["stepping"]["preheat_s"] > 0

    await rig.call("switch", "turn_off", "allow_hotter")
    (offer,) = world.home.offer()
    assert (offer["directions"], offer["stepping"]["preheat_s"]) == (["reduce"], 0)


async def test_drift_lengthens_a_fridges_pause_up_to_the_limit(world):
    rig = await world.add("plug")
    assert rig.state("sensor", "possible_pause") == "17"
    await rig.call("number", "set_value", "allowed_drift", value=1)
    assert int(rig.state("sensor", "possible_pause")) >= 17 + 15
    await rig.call("number", "set_value", "highest_temperature", value=5)
    assert rig.state("sensor", "possible_pause") == "17"
