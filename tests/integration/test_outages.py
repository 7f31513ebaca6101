"""Home Assistant stops, dies, reloads or loses its disk in mid-pause."""

import json
from unittest.mock import patch

import pytest
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.helpers import issue_registry as ir
from homeassistant.util.file import WriteError

from custom_components.thermal_flex.control import DRIVERS, journal
from custom_components.thermal_flex.core.learning import Learner
from tests.integration.devices import OFF_S


async def remove_appliance(world):
    world.hass.config_entries.async_remove_subentry(world.entry, next(iter(world.entry.subentries)))
    await world.hass.async_block_till_done()


ENDINGS = {
    "reload": lambda w: w.hass.config_entries.async_reload(w.entry.entry_id),
    "disable": lambda w: w.hass.config_entries.async_set_disabled_by(
        w.entry.entry_id, ConfigEntryDisabler.USER
    ),
    "remove entry": lambda w: w.hass.config_entries.async_remove(w.entry.entry_id),
    "remove appliance": remove_appliance,
}


@pytest.mark.parametrize("ending", ENDINGS)
async def test_every_ending_releases_at_once(world, kind, ending):
    rig = await world.paused(kind)
    await world.finish(ENDINGS[ending](world))
    assert not rig.device.is_held
    assert world.reasons == ["shutdown"]
    await world.run(120)
    assert len(rig.device.calls) == 2


@pytest.mark.parametrize("ending", ENDINGS)
async def test_a_release_that_is_owed_outlives_the_ending(world, ending, expected_log):
    expected_log += ["Could not release", "may still be paused"]
    rig = await world.paused("plug")
    rig.device.fault = "raise"
    await world.finish(ENDINGS[ending](world))
    await world.run(60)
    (issue,) = (i for i in ir.async_get(world.hass).issues.values() if "release" in i.issue_id)
    assert issue.is_persistent

    rig.device.fault = None
    await world.run(120, until=lambda: not rig.device.is_held)
    await world.run(60)

    assert "release_failed" not in world.issues
    # With its sensors gone, only time can show that the plug did not merely look switched on.
    await world.run(2 * 3600)
    forgotten = not json.loads(world.journal.read_text())["data"]
    assert forgotten == ending.startswith("remove")


async def test_a_stop_releases_while_other_integrations_still_run(world, kind):
    rig = await world.paused(kind)
    held_at_stop = []
    world.hass.bus.async_listen(
        "homeassistant_stop", lambda _: held_at_stop.append(rig.device.is_held)
    )
    await world.hass.async_stop(force=True)
    assert held_at_stop == [False]
    assert world.reasons == ["shutdown"]
    world.entry = None


async def test_after_a_crash_it_is_released_with_the_hub_down(world, kind):
    rig = await world.paused(kind)
    await world.crash()
    assert not rig.device.is_held
    assert world.reasons == ["restart"]
    await world.run(400)
    assert len(rig.device.calls) == 2
    assert world.types.count("event_started") == world.types.count("event_ended") == 1
    assert rig.state("sensor", "obstacle") in ("recovering", "unknown_position")


async def test_an_entity_that_turns_up_late_is_released_at_once(world, kind, expected_log):
    expected_log.append("may still be paused")
    rig = await world.paused(kind)
    await world.crash(meanwhile=lambda: rig.device.set_available(False))
    await world.run(300)
    assert world.issues == {"release_failed"}
    assert rig.state("sensor", "possible_pause") == "unavailable"

    rig.device.set_available(True)
    await world.settle()

    assert not rig.device.is_held
    await world.run(60)
    assert not world.issues


async def test_a_device_that_returns_under_a_new_registry_id_is_released(world, kind):
    rig = await world.paused(kind)

    def lose_the_registry():
        world.journal.write_text(
            world.journal.read_text().replace(rig.subentry.unique_id, "0" * 32)
        )

    await world.crash(meanwhile=lose_the_registry)
    assert not rig.device.is_held


@pytest.mark.parametrize("kind", ["climate", "water_heater"])
async def test_a_setpoint_changed_while_we_were_down_is_left_alone(world, kind):
    rig = await world.paused(kind)
    wanted = rig.device.usual_c + 2
    await world.crash(meanwhile=lambda: rig.device.at_the_device(lambda: rig.device.store(wanted)))
    await world.run(60)
    assert rig.plant.setpoint_c == wanted


@pytest.mark.parametrize(
    ("kind", "setpoint_c"), [("climate", 19), ("water_heater", 53), ("smart_fridge", 7)]
)
async def test_a_home_assistant_that_never_returns_leaves_it_regulating(world, kind, setpoint_c):
    rig = await world.paused(kind)
    plant = rig.plant
    for _ in range(86_400 // 30):
        plant.advance(30)
    assert plant.setpoint_c == setpoint_c
    assert abs(plant.temperature_c - setpoint_c) < 1.1 * plant.half_band_c


async def test_the_record_is_on_disk_before_the_command(world, kind):
    rig = await world.add(kind)
    on_disk = []

    def look(event):
        on_disk.extend(json.loads(world.journal.read_text())["data"].values())

    command = rig.device._command
    rig.device._command = lambda *args: (look(None), command(*args))[1]
    event = await world.announce(lead_s=0)

    (record,) = on_disk
    assert record["undo"]["event_id"] == record["controller"]["hold"]["event_id"] == event.id


async def test_a_full_disk_stops_pauses_but_not_releases(world, kind):
    rig = await world.add(kind, position_s=480)
    with patch.object(journal, "save_json", side_effect=WriteError("disk full")):
        await world.announce(lead_s=0)
        assert rig.device.calls == []
        assert rig.status != "paused"
        assert world.issues == {"storage_failed"}
    await world.run(1000, until=lambda: not world.issues)


async def test_a_release_needs_no_disk(world, kind):
    rig = await world.paused(kind)
    with patch.object(journal, "save_json", side_effect=OSError("read-only")):
        await rig.call("button", "press", "resume_now")
    assert not rig.device.is_held


async def test_a_pause_that_waits_for_the_disk_never_follows_its_release(world):
    rig = await world.add("plug")
    disk = world.hass.data[DRIVERS]._journal._lock
    await disk.acquire()
    world.home.schedule.receive(world.broadcast(lead_s=0))
    world.home.reschedule()
    assert rig.appliance.status == "paused"
    world.hass.loop.call_soon(rig.appliance.resume)
    world.hass.loop.call_soon(disk.release)
    await world.run(60)
    assert rig.device.calls == []


async def test_a_learner_that_breaks_in_mid_pause_ends_it(world, expected_log):
    expected_log.append("Learning failed")
    rig = await world.paused("plug", choices={"min_rest_s": 0.0})
    with patch.object(Learner, "live", side_effect=RuntimeError):
        await world.run(30)
    assert not rig.device.is_held
    assert world.reasons == ["in_doubt"]


async def test_a_verdict_that_fails_withdraws_the_offer_until_one_succeeds(world, expected_log):
    expected_log.append("Learning failed")
    await world.add("plug")
    with patch.object(Learner, "verdict", side_effect=RuntimeError):
        await world.run(700, until=lambda: not world.home.offer())
    await world.run(700, until=world.home.offer)


@pytest.mark.parametrize("content", ["{broken", '{"data": []}', '{"data": {"x": {}}}'])
async def test_a_damaged_record_is_reported(world, content, expected_log):
    expected_log += ["may still be paused", "Could not parse JSON"]
    world.journal.parent.mkdir(exist_ok=True)
    world.journal.write_text(content)
    await world.start()
    assert world.issues == {"storage_damaged"}


async def test_a_record_that_is_damaged_in_part_still_releases(world, kind, expected_log):
    expected_log.append("may still be paused")
    rig = await world.paused(kind)

    def damage():
        world.journal.write_text(world.journal.read_text().replace('"served"', '"soured"'))

    await world.crash(meanwhile=damage)
    assert not rig.device.is_held


@pytest.mark.parametrize("field", ["snapshot", "kind"])
async def test_damaged_events_and_models_do_not_stop_the_set_up(world, field, expected_log):
    expected_log += ["Cannot use the saved model", "Cannot read the saved events"]
    rig = await world.paused("plug")

    def damage():
        for key, stored in world.storage.items():
            if ".learned." in key:
                stored["data"][field] = {"version": 99}
            if ".events." in key:
                stored["data"]["events"] = [{}]

    await world.crash(meanwhile=damage)
    assert not rig.device.is_held
    assert rig.status == "learning"
    assert rig.appliance.monitor.learner is not None


async def test_an_announced_event_still_runs_after_a_crash(world):
    rig = await world.add("plug", position_s=480)
    await world.announce(lead_s=120)
    await world.crash(down_s=60)
    assert await world.run(OFF_S, until=lambda: rig.device.is_held) == pytest.approx(60, abs=5)
    assert world.types.count("event_announced") == 1
