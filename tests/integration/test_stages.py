"""Pre-heating, a long hold and a staged recovery, as the owner and their automations see them."""

from dataclasses import replace
from datetime import timedelta
from itertools import groupby

import pytest
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.common import async_capture_events, async_mock_service

from custom_components.thermal_flex import logbook
from custom_components.thermal_flex.core.model import Direction
from tests.integration import paths
from tests.integration.paths import HOUR, LEAD_S, ROOM, STAGES, TANK, appliance_events, run_to


def statuses(changes, rig):
    entity_id = rig.entity_id("sensor", "status")
    states = (e.data["new_state"].state for e in changes if e.data["entity_id"] == entity_id)
    return [state for state, _ in groupby(states) if state != "scheduled"]


@pytest.mark.parametrize(
    ("kind", "choices", "preheated_c", "steps"),
    [
        ("drawn_tank", TANK, 62, [56, 54, 52, 50, 52, 54, 56, 58]),
        ("climate", ROOM, 23, [20, 19, 20, 21]),
        ("air_conditioner", ROOM, 22, [25, 26, 25, 24]),
    ],
)
async def test_it_preheats_holds_recovers_and_ends_on_its_own_setpoint(
    world, kind, choices, preheated_c, steps
):
    rig = await world.add(kind, choices=choices)
    changes = async_capture_events(world.hass, EVENT_STATE_CHANGED)
    event = await paths.announce(world)
    await run_to(world, event.recovered + 2 * HOUR)

    calls, usual_c = rig.device.calls, rig.device.usual_c
    between = calls.index(usual_c)
    assert max(calls[:between], key=lambda celsius: abs(celsius - usual_c)) == preheated_c
    assert calls[between + 1 :] == steps
    assert appliance_events(world) == STAGES
    assert world.reasons == ["planned_end", "planned_end"]
    assert statuses(changes, rig)[:3] == ["preheating", "paused", "recovering"]
    assert not world.issues
    told = [e.data for e in world.activity if e.data["type"].startswith("appliance")]
    assert [each["stage"] for each in told] == ["preheat"] * 2 + ["hold"] + ["recovery"] * 2
    assert {each["direction"] for each in told} == {"reduce"}
    assert rig.appliance.monitor.usual_setpoints_c == {rig.device.usual_c}


async def test_an_increase_lasts_for_hours(world):
    rig = await world.add("drawn_tank", choices=TANK)
    event = await paths.announce(world, 30, preheats=False, direction=Direction.INCREASE)
    await run_to(world, event.end - 60)
    assert (rig.status, rig.plant.setpoint_c) == ("boosting", 62)
    await run_to(world, event.recovered + 600)
    assert appliance_events(world) == ["boosted", "recovering", "released"]
    assert not rig.device.is_held
    assert float(rig.state("sensor", "energy_shifted")) > 0.5


async def test_a_lower_setpoint_is_used_only_until_the_thermometer_shows_the_limit(world):
    rig = await world.add("drawn_tank", choices=TANK | {"allow_low_setpoint": True})
    (offer,) = world.home.offer()
    assert 0 < offer["stepping"]["below_limit_s"] < offer["stepping"]["reduce_s"]
    event = await paths.announce(world, 30, preheats=False)
    await run_to(world, event.start + 0.75 * HOUR)
    assert 40 <= rig.plant.setpoint_c <= 41
    rig.plant.temperature_c = 49.5
    await world.run(180)
    assert (rig.plant.setpoint_c, world.reasons) == (rig.device.usual_c, ["measured_limit"])


async def test_taking_back_the_lower_setpoint_ends_a_hold_that_uses_it(world):
    rig = await paths.holding(world, choices={"allow_low_setpoint": True})
    await run_to(world, world.event.start + 0.75 * HOUR)
    assert rig.plant.setpoint_c < 50
    rig.appliance.choose(allow_low_setpoint=False)
    await world.run(180)
    assert rig.plant.setpoint_c == rig.device.usual_c


async def test_an_ordinary_pause_never_uses_the_lower_setpoint(world):
    rig = await world.add("drawn_tank", choices=TANK | {"allow_low_setpoint": True})
    goal = rig.appliance.goal(Direction.REDUCE)
    assert rig.appliance.driver.actuator.prepare("event", goal).moved >= 50


async def test_a_tank_without_consent_is_held_but_never_raised(world):
    rig = await world.add("drawn_tank", choices=TANK | {"allow_hotter": False})
    (offer,) = world.home.offer()
    assert (offer["directions"], offer["stepping"]["preheat_s"]) == (["reduce"], 0)
    event = await paths.announce(world)
    await run_to(world, event.recovered + 600)
    assert (min(rig.device.calls), max(rig.device.calls)) == (50, 58)


@pytest.mark.parametrize(
    ("kind", "choices"),
    [
        ("drawn_tank", {}),
        ("climate", {}),
        ("plug", {"drift_k": 1}),
        ("smart_fridge", {"drift_k": 1}),
    ],
)
async def test_fridges_and_what_may_not_drift_follow_no_path(world, kind, choices):
    rig = await world.add(kind, choices=choices)
    (offer,) = world.home.offer()
    assert offer["stepping"] is None
    assert (offer["drift_s"] > 0) == bool(choices)
    event = await paths.announce(world)
    await run_to(world, event.start + HOUR)
    assert rig.device.calls == []


@pytest.mark.parametrize("how", ["crash", "reload"])
async def test_a_restart_ends_the_preheating_and_leaves_the_hold(world, how):
    rig = await paths.preheating(world)
    if how == "crash":
        await world.crash()
    else:
        await world.finish(world.hass.config_entries.async_reload(world.entry.entry_id))
    assert not rig.device.is_held
    rig.device.calls.clear()
    await run_to(world, world.event.recovered + 600)
    assert (min(rig.device.calls), max(rig.device.calls), rig.device.calls[-1]) == (50, 58, 58)
    assert appliance_events(world) == STAGES
    assert not world.issues


@pytest.mark.parametrize("how", ["resume", "skip", "cancel", "opt out", "dial"])
async def test_what_ends_the_preheating_keeps_it_out_of_the_event(world, how):
    rig = await paths.preheating(world)
    if how == "resume":
        await rig.call("button", "press", "resume_now")
    elif how == "skip":
        await world.call("thermal_flex", "skip_next_event")
    elif how == "cancel":
        await world.deliver(world.event.cancellation())
    elif how == "opt out":
        await rig.call("switch", "turn_off", "take_part")
        await rig.call("switch", "turn_on", "take_part")
    else:
        rig.device.at_the_device(lambda: rig.device.store(57))
    await world.run(120)
    rig.device.calls.clear()
    await world.crash()
    await run_to(world, world.event.end)
    assert rig.plant.setpoint_c == (57 if how == "dial" else 58)
    assert rig.device.calls == []
    assert appliance_events(world) == STAGES[:2]
    assert rig.status not in ("preheating", "paused", "scheduled")


async def test_releasing_all_before_the_start_leaves_the_others_in_the_event(world):
    await paths.preheating(world)
    room = await world.add("climate", choices=ROOM | {"allow_increase": False})
    await world.call("thermal_flex", "release_all")
    await run_to(world, world.event.start + HOUR)
    assert [rig.plant.setpoint_c for rig in world.rigs] == [58, 19]
    assert max(room.device.calls) == 20


@pytest.mark.parametrize("when", ["before", "meanwhile"])
async def test_nothing_is_preheated_in_quiet_hours(world, when):
    await world.hass.config.async_set_time_zone("UTC")
    quiet = {"quiet_start": "11:00:00", "quiet_end": "14:00:00", "quiet_hours": when == "before"}
    rig = await world.add("drawn_tank", choices=TANK | quiet)
    event = await paths.announce(world)
    await run_to(world, event.start - HOUR)
    assert rig.device.is_held == (when == "meanwhile")
    await rig.call("switch", "turn_on", "quiet_hours")
    await world.run(120)
    assert not rig.device.is_held
    await run_to(world, event.start + HOUR)
    assert rig.plant.setpoint_c == 50


@pytest.mark.parametrize(
    ("domain", "service", "key", "data", "reason"),
    [
        ("switch", "turn_off", "allow_hotter", {}, "owner"),
        ("number", "set_value", "highest_temperature", {"value": 61}, "cancelled"),
    ],
)
async def test_taking_back_what_was_allowed_ends_the_preheating(
    world, domain, service, key, data, reason
):
    rig = await paths.preheating(world)
    rig.plant.temperature_c -= 4
    await world.run(60)
    await rig.call(domain, service, key, **data)
    await world.run(120)
    assert not rig.device.is_held
    assert world.reasons == [reason]


async def test_a_silent_thermometer_ends_a_long_hold(world):
    rig = await paths.holding(world, "climate")
    await world.run(HOUR)
    rig.thermometer_dead = True
    await world.run(HOUR, until=lambda: not rig.device.is_held)
    assert world.reasons == ["in_doubt"]


async def test_it_does_not_show_as_paused_if_its_hold_never_begins(world):
    rig = await paths.preheating(world, "climate")
    await world.run(HOUR, until=lambda: not rig.device.is_held)
    rig.device.set_available(False)
    await run_to(world, world.event.start + 60)
    assert rig.status == "scheduled"


async def test_the_energy_shifted_is_what_it_ran_less_than_usual_during_the_event(world):
    rig = await paths.preheating(world, "climate")
    await run_to(world, world.event.start + 1)
    assert rig.state("sensor", "energy_shifted") == "0.0"
    running_s = 0
    for _ in range(int(world.event.duration_s) // 30):
        await world.run(30)
        running_s += 30 * rig.plant.running
    await run_to(world, world.event.recovered + 600)
    (hold,) = (each for each in rig.appliance.driver.log.records if not each.preheat)
    usual_s = (world.event.end - world.home.hub_ahead_s - hold.start) / 3
    expected_kwh = 1.5 * (usual_s - running_s) / HOUR
    assert expected_kwh > 0.5
    assert float(rig.state("sensor", "energy_shifted")) == pytest.approx(expected_kwh, rel=0.1)


async def test_the_report_has_both_holds_and_every_minute(world):
    await paths.preheating(world)
    event = world.event
    await run_to(world, event.recovered + 120)
    (report,) = world.home.reports.unsent[event.id]["appliances"]
    preheat, hold = report["holds"]
    assert -LEAD_S <= preheat["start_s"] < preheat["end_s"] <= 0 <= hold["start_s"]
    assert event.duration_s < hold["end_s"]
    assert len(report["power_w"]) == 300
    assert None not in report["power_w"]


async def test_the_last_event_of_the_day_is_not_used_up_by_its_own_preheating(world):
    rig = await paths.preheating(world, choices={"events_per_day": 1})
    await run_to(world, world.event.start + HOUR)
    assert rig.plant.setpoint_c == 50
    (started,) = (e.data for e in world.activity if e.data["type"] == "event_started")
    assert (started["taking_part"], started["lead_s"]) == (True, LEAD_S)


async def test_observing_shows_each_stage_and_touches_nothing(world):
    rig = await world.add("climate", choices=ROOM | {"observe_only": True})
    changes = async_capture_events(world.hass, EVENT_STATE_CHANGED)
    await run_to(world, (await paths.announce(world)).recovered + 600)
    assert statuses(changes, rig) == ["would_preheat", "would_pause", "would_recover", "ready"]
    assert appliance_events(world) == STAGES
    assert rig.device.calls == []


async def test_triggers_and_the_logbook_follow_the_stages(world):
    calls = async_mock_service(world.hass, "test", "note")
    await world.start()
    names = [*STAGES, "boosted"]
    automation = {
        "triggers": [{"trigger": f"thermal_flex.appliance_{name}", "id": name} for name in names],
        "actions": {"action": "test.note", "data": {"id": "{{ trigger.id }}"}},
        "mode": "queued",
    }
    assert await async_setup_component(world.hass, "automation", {"automation": automation})
    await paths.preheating(world, "climate")
    await run_to(world, world.event.recovered + 600)
    assert [call.data["id"] for call in calls] == STAGES

    described = []
    logbook.async_describe_events(world.hass, lambda *args: described.append(args[2]))
    lines = [described[0](event) for event in world.activity if "name" in event.data]
    assert [line["message"].partition(" by Thermal Flex")[0] for line in lines] == [
        "is being pre-heated or pre-cooled",
        "is no longer pre-heated or pre-cooled",
        "is being turned down in steps",
        "is being led back to its own setpoint",
        "was released",
    ]


async def test_an_appliances_calendar_has_its_stages_and_the_homes_only_the_event(world):
    rig = await world.add("climate", choices=ROOM)
    calendar, event = rig.entity_id("calendar", "stages"), await paths.announce(world)

    async def entries(entity_id):
        data = {"entity_id": entity_id, "duration": timedelta(days=1)}
        found = await world.hass.services.async_call(
            "calendar", "get_events", data, blocking=True, return_response=True
        )
        return found[entity_id]["events"]

    def seconds(text):
        return dt_util.parse_datetime(text).timestamp()

    assert len(await entries("calendar.thermal_flex_events")) == 1
    preheat, hold, recovery = planned = await entries(calendar)
    summaries = [each["summary"] for each in planned]
    assert summaries == ["Pre-heat or pre-cool", "Use less power", "Recover"]
    await run_to(world, event.start - HOUR)
    assert world.hass.states.get(calendar).attributes["message"] == preheat["summary"]
    await run_to(world, event.end + 60)
    shown = world.hass.states.get(calendar)
    assert (shown.state, shown.attributes["message"]) == ("on", recovery["summary"])
    await run_to(world, event.recovered + 600)
    times = [e.time_fired_timestamp for e in world.activity if "name" in e.data]
    expected = [preheat["start"], preheat["end"], hold["start"], recovery["start"], recovery["end"]]
    # Each may wait for the compressor's shortest run or rest.
    assert times == pytest.approx(list(map(seconds, expected)), abs=301)


async def test_a_later_start_ends_the_preheating_and_keeps_the_hold(world):
    rig = await paths.preheating(world)
    later = replace(world.event, revision=2, start=world.event.start + 3 * HOUR)
    await world.deliver(later)
    await world.run(120)
    assert not rig.device.is_held
    await run_to(world, later.start + 0.75 * HOUR)
    assert rig.plant.setpoint_c == 50
