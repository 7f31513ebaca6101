"""Plugs and thermostats that fail, lag, flap or go missing."""

import pytest
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.integration.devices import OFF_S

NOISE = ["Could not release", "Could not hold", "may still be paused"]


@pytest.mark.parametrize("fault", ["raise", "hang", "ignore"])
async def test_a_failing_release_is_retried_reported_and_cleared(world, kind, fault, expected_log):
    expected_log += NOISE
    rig = await world.paused(kind)
    rig.device.fault = fault
    await rig.call("button", "press", "resume_now")
    await world.run(85)
    # One release runs at a time, and one that hangs is given 30 s.
    assert len(rig.device.calls) == 1 + (3 if fault == "hang" else 5)
    assert world.issues == {"release_failed"}
    assert world.notifications[0].startswith(f"{rig.device.name} may still be paused")

    rig.device.fault = None
    await world.run(200, until=lambda: not rig.device.is_held)
    await world.run(40)

    assert not world.issues
    assert not world.notifications


async def test_retries_stay_within_a_cloud_devices_quota(world, expected_log):
    expected_log += NOISE
    rig = await world.paused("plug", thermometer=False)
    rig.device.fault = "raise"
    await rig.call("button", "press", "resume_now")
    await world.run(3 * 3600)
    assert 10 < len(rig.device.calls) < 22


async def test_a_device_that_is_away_at_its_release_is_released_on_return(world, kind):
    rig = await world.paused(kind, choices={"min_rest_s": 0.0})
    rig.device.set_available(False)
    await world.run(45)
    rig.device.set_available(True)
    await world.settle()
    assert not rig.device.is_held
    assert world.reasons == ["in_doubt"]


async def test_flapping_neither_shortens_nor_restarts_the_shortest_rest(world, kind):
    rig = await world.paused(kind, choices={"min_rest_s": 300.0})
    for _ in range(4):
        await world.run(58)
        rig.device.set_available(False)
        await world.run(2)
        rig.device.set_available(True)
    assert await world.run(200, until=lambda: not rig.device.is_held) == pytest.approx(60, abs=1)


async def test_flapping_before_an_event_does_not_move_the_runs_start(world, kind):
    rig = await world.add(kind)
    since = rig.appliance.driver.seen.since
    rig.device.set_available(False)
    rig.power_override = "unavailable"
    await world.run(3)
    assert not world.home.offer()
    rig.device.set_available(True)
    rig.power_override = None
    await world.announce(lead_s=1)
    assert rig.appliance.driver.seen.since == since
    await world.run(1)
    assert rig.device.is_held


@pytest.mark.parametrize("delay_s", [200, 1100], ids=["hold still open", "hold long closed"])
async def test_a_pause_that_lands_after_its_release_is_undone(world, kind, delay_s, expected_log):
    expected_log += NOISE
    rig = await world.add(kind, choices={"min_rest_s": 0.0})
    rig.device.delay_s = delay_s
    await world.announce(lead_s=0)
    rig.device.delay_s = 0
    await world.run(delay_s - 1)
    assert len(rig.device.calls) == 2

    await world.run(2)

    assert len(rig.device.calls) == 3
    assert not rig.device.is_held


async def test_a_hanging_pause_does_not_hold_up_its_release(world, kind):
    rig = await world.add(kind)
    rig.device.fault = "hang"
    await world.announce(lead_s=0)
    await rig.call("button", "press", "resume_now")
    assert len(rig.device.calls) == 2
    rig.device.fault = None
    await world.run(5)
    assert float(rig.state("sensor", "energy_shifted")) == 0


async def test_a_compressor_that_does_not_restart_is_reported(world, kind, expected_log):
    expected_log.append("has not started running")
    rig = await world.paused(kind)
    rig.plant.broken = True
    await world.run(2 * OFF_S, until=lambda: world.issues)
    assert world.issues == {"not_restarted"}
    rig.plant.broken = False
    await world.run(30)
    assert not world.issues


async def test_switching_itself_off_later_is_reported_and_left_alone(world, kind, expected_log):
    expected_log.append("switched off after its pause")
    rig = await world.paused(kind)
    await rig.call("button", "press", "resume_now")
    await world.run(120)

    def go_off():
        rig.plant.powered = False
        rig.device._attr_hvac_mode = rig.device._attr_current_operation = "off"

    rig.device.at_the_device(go_off)
    lockout_s = 300 if kind == "plug" else 1200

    assert await world.run(3600, until=lambda: world.issues) == pytest.approx(lockout_s, abs=1)
    assert world.issues == {"switched_off"}
    assert len(rig.device.calls) == 2


async def test_a_fridges_wait_after_a_power_cut_is_taken_off_its_pause(world):
    rig = await world.add("plug", thermometer=False, position_s=1080, new=True)
    rig.plant.restart_delay_s = 480
    await world.call("thermal_flex", "test_pause", device_id=rig.appliance.driver.device_id)
    # Without power its thermostat cannot finish the run, and calls again afterwards.
    await world.run(300, until=lambda: not rig.device.is_held)
    assert await world.run(600, until=lambda: rig.plant.running) == pytest.approx(480, abs=30)

    assert world.home.offer()[0]["protections"]["min_rest_s"] == pytest.approx(780, abs=30)


async def test_a_renamed_control_is_still_released(world, kind):
    rig = await world.paused(kind, choices={"min_rest_s": 60.0})
    new_id = f"{rig.device.domain}.renamed"
    er.async_get(world.hass).async_update_entity(rig.device.entity_id, new_entity_id=new_id)
    await world.hass.async_block_till_done()
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert world.activity[-1].data["entity_id"] == new_id
    assert not world.issues


async def test_a_deleted_control_raises_repairs_that_the_owner_can_close(world, expected_log):
    expected_log += NOISE
    hass, rig = world.hass, await world.paused("plug", choices={"min_rest_s": 0.0})
    world.rigs.remove(rig)
    er.async_get(hass).async_remove(rig.device.entity_id)
    await world.run(90)
    assert world.issues == {"entity_missing", "release_failed"}

    assert await async_setup_component(hass, "repairs", {})
    issue_id = f"release_failed_{rig.subentry.unique_id}"
    flows = repairs_flow_manager(hass)
    result = await flows.async_init("thermal_flex", context={"issue_id": issue_id})
    await flows.async_configure(result["flow_id"], {})
    await world.run(90)

    assert world.issues == {"entity_missing"}
    assert not world.notifications


async def timer_script(world, *sequence):
    config = {"script": {"timer": {"sequence": list(sequence)}}}
    assert await async_setup_component(world.hass, "script", config)
    return {"timer_script": er.async_get(world.hass).async_get("script.timer").id}


async def test_the_timer_script_is_told_the_pauses_length_first(world):
    calls = async_mock_service(world.hass, "maker", "set_timer")
    data = {"seconds": "{{ duration }}", "plug": "{{ entity_id }}"}
    choices = await timer_script(world, {"action": "maker.set_timer", "data": data})
    rig = await world.add("plug", choices=choices)
    await world.announce(lead_s=0)
    await world.run(1.5, until=lambda: rig.device.is_held)

    paused_s = await world.run(OFF_S, until=lambda: not rig.device.is_held)

    assert calls[0].data == {"seconds": pytest.approx(paused_s, abs=2.1), "plug": "switch.fridge"}


async def test_a_timer_script_may_switch_the_plug_off_itself(world):
    action = {"action": "switch.turn_off", "target": {"entity_id": "{{ entity_id }}"}}
    rig = await world.paused("plug", choices=await timer_script(world, action))
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert rig.device.calls == ["off", "on"]


@pytest.mark.parametrize("script", ["script.gone", "0123456789abcdef0123456789abcdef"])
async def test_without_its_timer_script_a_plug_is_not_paused(world, script, expected_log):
    expected_log += NOISE
    rig = await world.add("plug", choices={"timer_script": script})
    await world.announce(lead_s=0)
    await world.run(60)
    assert "off" not in rig.device.calls
