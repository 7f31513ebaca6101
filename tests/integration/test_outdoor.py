"""A room's source of the outdoor temperature. test_history.py has its recorded history."""

import json
from unittest.mock import patch

import pytest
from homeassistant.components.weather import WeatherEntityFeature
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.json import json_dumps

from custom_components.thermal_flex.core.learning import Learner
from custom_components.thermal_flex.diagnostics import async_get_config_entry_diagnostics
from custom_components.thermal_flex.flows.outdoor import suggest_outdoor
from custom_components.thermal_flex.sensing import outdoor
from custom_components.thermal_flex.tracked import reference
from tests.integration.flows import answer, begin, suggested, up_to_confirm
from tests.integration.weather import add_weather, outdoor_forecast, outdoor_points

LOUNGE = {"name": "Lounge", "appliance_type": "heat_pump", "power_sensor": "sensor.lounge_power"}
THERMOMETER = {"device_class": "temperature", "unit_of_measurement": "°F"}


def source(world, entity_id):
    return {"outdoor_source": reference(world.hass, entity_id), "min_rest_s": 0.0}


async def reconfigure(world, rig, **answers):
    """Go through the flow, and return the source that it suggested."""
    result = await answer(world, await begin(world, rig.subentry), entity_id="climate.lounge")
    form = await answer(world, result, **LOUNGE)
    result = await answer(world, form, advanced={}, **answers)
    assert result["reason"] == "reconfigure_successful"
    return suggested(form)["outdoor_source"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("weather.oslo sensor.outdoor", "weather.oslo"),
        ("weather.oslo weather.forecast_home", "weather.forecast_home"),
        ("weather.oslo weather.the_cabin", "weather.the_cabin"),
        ("weather.oslo weather.homestead", None),
        ("weather.oslo weather.rome sensor.outside sensor.outside_dew_point", "sensor.outside"),
        ("sensor.outdoor_north sensor.outdoor_south", None),
        ("sensor.lounge sensor.outdoor_coil", None),
    ],
)
async def test_a_source_is_suggested_only_if_it_can_be_told(hass, names, expected):
    hass.config.location_name = "The cabin"
    for entity_id in names.split():
        hass.states.async_set(entity_id, "50", THERMOMETER | {"temperature": 10})
    assert suggest_outdoor(hass) == expected


@pytest.mark.parametrize("keep", [True, False])
async def test_set_up_suggests_the_weather_for_a_room_and_it_can_be_cleared(world, keep):
    await world.start()
    await add_weather(world.hass)
    await world.install("plug")
    assert "outdoor_source" not in (await up_to_confirm(world))["data_schema"].schema
    rig = await world.install("climate")
    result = await up_to_confirm(world, "climate.lounge", LOUNGE)
    assert suggested(result) == {"outdoor_source": "weather.oslo"}

    await answer(world, result, advanced={}, **suggested(result) if keep else {})

    (rig.subentry,) = world.entry.subentries.values()
    assert [celsius for _, celsius in outdoor_points(rig)] == [10] * keep


async def test_a_source_that_cannot_work_is_explained(world):
    await world.start()
    await world.install("climate")
    world.hass.states.async_set("sensor.probe", "70", THERMOMETER)
    answers = LOUNGE | {"temperature_sensor": "sensor.probe"}
    result = await up_to_confirm(world, "climate.lounge", answers)
    for entity_id, error in (
        ("sensor.probe", "outdoor_is_room"),
        ("sensor.lounge_power", "wrong_unit"),
        ("climate.lounge", "wrong_unit"),
    ):
        result = await answer(world, result, advanced={}, outdoor_source=entity_id)
        assert result["errors"] == {"outdoor_source": error}


async def test_a_source_is_added_changed_and_removed_without_touching_a_pause_or_the_model(world):
    weather = await add_weather(world.hass)
    world.hass.states.async_set("sensor.garden", "41", THERMOMETER)
    rig = await world.paused("climate")
    learner = rig.appliance.monitor.learner

    assert await reconfigure(world, rig, outdoor_source="weather.oslo") is None
    assert (outdoor_points(rig)[-1][1], len(outdoor_forecast(rig))) == (10, 3)
    assert await reconfigure(world, rig, outdoor_source="sensor.garden") == "weather.oslo"
    weather.show(native_temperature=20)
    await world.settle()
    assert (outdoor_points(rig)[-1][1], outdoor_forecast(rig)) == (5, [])
    assert await reconfigure(world, rig) == "sensor.garden"
    world.hass.states.async_set("sensor.garden", "50", THERMOMETER)
    await world.settle()

    assert outdoor_points(rig)[-1][1] == 5
    assert (rig.status, len(rig.device.calls)) == ("paused", 1)
    assert rig.appliance.monitor.learner is learner


async def test_a_room_that_was_stored_without_the_key_opens_unchanged(world):
    await add_weather(world.hass)
    rig = await world.add("climate")
    data = {key: value for key, value in rig.subentry.data.items() if key != "outdoor_source"}
    world.hass.config_entries.async_update_subentry(world.entry, rig.subentry, data=data)
    await world.settle()
    key = f"thermal_flex.learned.{rig.appliance.id}"

    def as_first_released():
        stored = world.storage[key]["data"]
        del stored["outdoor"], stored["snapshot"]["outdoor"]

    await world.crash(down_s=1, meanwhile=as_first_released)
    assert (rig.status, outdoor_points(rig), rig.subentry.data) == ("ready", [], data)


async def test_the_weathers_own_unit_and_the_steady_clock_are_used(world):
    await world.start()
    weather = await add_weather(world.hass)
    options = {"temperature_unit": "°F"}
    er.async_get(world.hass).async_update_entity_options(weather.entity_id, "weather", options)
    world.time.wall_jump_s = 7200
    rig = await world.add("climate", choices=source(world, "weather.oslo"))
    assert world.hass.states.get("weather.oslo").attributes["temperature"] == 50
    times, temperatures = zip(*outdoor_forecast(rig), strict=True)
    assert [time - world.now for time in times] == pytest.approx([3600, 7200, 10800], abs=0.01)
    assert temperatures == pytest.approx((15, 20, 25))

    weather.show(native_temperature=-5, condition=None)
    await world.settle()
    assert outdoor_points(rig) == [pytest.approx((world.now, -5), abs=0.01)]


async def test_the_forecast_is_renewed_follows_a_rename_and_reaches_a_new_learner(
    world, monkeypatch
):
    monkeypatch.setattr(outdoor, "FORECAST_EVERY_S", 100)
    weather = await add_weather(world.hass, available=False)
    rig = await world.add("climate", choices=source(world, "weather.oslo"))
    assert (rig.status, weather.asked) == ("ready", 0)
    weather.show(available=True)
    await world.run(99)
    assert weather.asked == 1

    er.async_get(world.hass).async_update_entity("weather.oslo", new_entity_id="weather.here")
    await world.settle()
    weather.show(native_temperature=0)
    with patch.object(Learner, "verdict", autospec=True, side_effect=Learner.verdict) as verdict:
        await world.run(2)
    assert (weather.asked, verdict.call_count, outdoor_forecast(rig)[0][1]) == (2, 1, 5)

    await world.call("thermal_flex", "relearn")
    assert (weather.asked, outdoor_forecast(rig)[0][1], outdoor_points(rig)[-1][1]) == (2, 5, 0)


async def test_a_weather_entity_without_an_hourly_forecast_is_not_asked(world):
    weather = await add_weather(world.hass, supported_features=WeatherEntityFeature.FORECAST_DAILY)
    rig = await world.add("climate", choices=source(world, "weather.oslo"))
    assert (weather.asked, outdoor_forecast(rig), outdoor_points(rig)[-1][1]) == (0, [], 10)


@pytest.mark.parametrize("fault", ["raise", "hang"])
async def test_a_failing_forecast_is_logged_once_and_holds_nothing_up(
    world, fault, monkeypatch, expected_log, caplog
):
    expected_log.append("Cannot use the outdoor forecast")
    monkeypatch.setattr(outdoor, "FORECAST_EVERY_S", 70)
    weather = await add_weather(world.hass)
    weather.fault = fault
    rig = await world.paused("climate", choices=source(world, "weather.oslo"))
    await world.run(120)
    assert (rig.status, weather.asked) == ("paused", 3)
    await rig.call("button", "press", "resume_now")
    assert not rig.device.is_held
    assert caplog.text.count("Cannot use the outdoor") == 1
    assert "59.91" not in caplog.text
    weather.fault = None
    await world.run(70, until=lambda: outdoor_forecast(rig))


async def test_a_source_that_is_away_disabled_or_deleted_changes_nothing(world, expected_log):
    expected_log.append("Cannot use the outdoor temperature")
    registry, weather = er.async_get(world.hass), await add_weather(world.hass)
    rig = await world.paused("climate", choices=source(world, "weather.oslo"))

    def break_the_learner():
        with patch.object(Learner, "add_outdoor", side_effect=RuntimeError) as add_outdoor:
            rig.appliance.monitor.outdoor.catch_up()
        assert add_outdoor.called

    for mishap in (
        break_the_learner,
        lambda: weather.show(native_temperature="n/a"),
        lambda: weather.show(available=False),
        lambda: registry.async_update_entity(
            "weather.oslo", disabled_by=er.RegistryEntryDisabler.USER
        ),
        lambda: registry.async_remove("weather.oslo"),
    ):
        mishap()
        await world.run(30)
        assert (rig.status, rig.state("sensor", "assessment")) == ("paused", "ready")
        assert not world.issues

    await world.finish(world.hass.config_entries.async_reload(world.entry.entry_id))
    assert world.home.offer()
    assert await reconfigure(world, rig) is None


async def test_neither_diagnostics_nor_the_offer_tell_where_the_home_is(world):
    await add_weather(world.hass, native_temperature=17.3)
    await world.add("climate", choices={"outdoor_source": "weather.oslo"})
    dumped = json_dumps(await async_get_config_entry_diagnostics(world.hass, world.entry))
    assert "oslo" not in dumped.lower()
    assert json.loads(dumped)["appliances"][0]["outdoor"] == {
        "domain": "weather",
        "has_reading": True,
        "history_read": True,
        "forecast_points": 3,
        "failing": [],
    }
    (offer,) = world.home.offer()
    assert not [word for word in ("oslo", "outdoor", "weather") if word in json.dumps(offer)]
