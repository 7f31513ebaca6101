"""Plugs whose state is stale, optimistic, stuck or late, and meters that freeze."""

import pytest
from homeassistant.setup import async_setup_component

from tests.integration.devices import OFF_S
from tests.integration.lying_devices import (
    CachedPlug,
    LatePlug,
    OptimisticPlug,
    StalePlug,
    repairs_in,
)

HOUR = 3600
metered_or_not = pytest.mark.parametrize("meter", [True, False], ids=["meter", "no meter"])


def press(rig, *, on):
    rig.device.at_the_device(lambda: setattr(rig.plant, "powered", on))


@metered_or_not
@pytest.mark.parametrize("stale_for_s", [20, 40, 180, None])
async def test_a_plug_that_flips_back_to_on_while_really_off(
    world, stale_for_s, meter, expected_log
):
    expected_log.append("may still be paused")
    rig = await world.add("plug", cls=StalePlug, stale_for_s=stale_for_s, meter=meter)
    await world.announce(lead_s=0)
    off_s = await world.run(OFF_S, until=lambda: rig.plant.powered)
    repairs = await repairs_in(world, HOUR)

    assert 300 <= off_s <= 1100
    assert rig.plant.powered
    if stale_for_s is not None:
        assert world.reasons == ["modelled_limit" if meter else "planned_end"]
        assert not repairs


@pytest.mark.parametrize(("poll_s", "meter"), [(20, True), (900, True), (None, True), (900, False)])
async def test_a_release_that_only_seemed_to_work_is_sent_again(world, poll_s, meter):
    rig = await world.paused("plug", cls=OptimisticPlug, poll_s=poll_s, drops=1, meter=meter)
    await world.run(OFF_S, until=lambda: "on" in rig.device.calls)
    assert not rig.plant.powered
    assert await world.run(HOUR, until=lambda: rig.plant.powered) <= (301 if meter else 1201)


async def test_a_plug_is_switched_on_until_its_appliance_draws_power(world, expected_log):
    expected_log.append("has not started running")
    rig = await world.paused("plug", cls=OptimisticPlug, poll_s=None, drops=8)
    await world.run(HOUR)
    assert world.issues == {"not_restarted"}
    assert not world.home.offer()
    await world.run(HOUR, until=lambda: rig.plant.powered)
    await world.run(60)
    assert not world.issues


async def test_a_state_that_is_a_quarter_of_an_hour_late_costs_nothing(world):
    rig = await world.add("plug", cls=LatePlug)
    await world.announce(lead_s=0)
    assert rig.status == "paused"
    assert await world.run(OFF_S, until=lambda: rig.plant.powered) == pytest.approx(1000, abs=50)
    assert not await repairs_in(world, 2 * HOUR)
    assert world.reasons == ["modelled_limit"]
    assert world.home.offer()


async def test_a_state_that_sticks_at_off_is_overruled_by_the_meter(world):
    rig = await world.paused("plug", cls=CachedPlug)
    rig.device.shown = False
    assert not await repairs_in(world, 2 * HOUR)
    assert rig.plant.powered
    assert len(rig.device.calls) < 6


async def test_a_button_pressed_in_mid_pause_has_the_last_word(world):
    rig = await world.paused("plug")
    await world.run(60)
    press(rig, on=True)
    await world.run(1)
    assert world.reasons == ["overridden"]
    assert rig.status != "paused"
    await world.run(400)
    press(rig, on=False)
    await world.run(200)
    assert not rig.plant.powered


async def test_a_relay_that_is_locked_out_for_minutes_raises_no_alarm(world, expected_log):
    expected_log.append("Could not release")
    rig = await world.paused("plug")
    rig.device.fault = "raise"
    await world.run(OFF_S, until=lambda: "on" in rig.device.calls)
    assert not await repairs_in(world, 240)
    rig.device.fault = None
    assert not await repairs_in(world, HOUR)
    assert rig.plant.powered


async def test_a_scene_that_was_taken_in_mid_pause_does_not_cut_the_power_for_good(world):
    rig = await world.paused("plug")
    assert await async_setup_component(world.hass, "scene", {})
    await world.hass.async_block_till_done()
    await world.call("scene", "create", scene_id="before", snapshot_entities=["switch.fridge"])
    await world.run(3 * HOUR)
    await world.run(HOUR, until=lambda: rig.plant.running)

    await world.call("scene", "turn_on", entity_id="scene.before")

    assert await world.run(HOUR, until=lambda: rig.plant.powered) == pytest.approx(300, abs=1)


async def test_the_owners_own_scene_may_switch_a_paused_plug_off_for_good(world):
    rig = await world.paused("plug")
    assert await async_setup_component(world.hass, "scene", {})
    await world.hass.async_block_till_done()
    await world.call("scene", "create", scene_id="holiday", entities={"switch.fridge": "off"})
    await world.run(OFF_S)
    await world.call("scene", "turn_on", entity_id="scene.holiday")
    assert not await repairs_in(world, HOUR)
    assert not rig.plant.powered


def freeze_meter_while_off(rig):
    report = rig.report

    def report_frozen():
        rig.power_override = None if rig.plant.powered else "100.0"
        report()

    rig.report = report_frozen


@pytest.mark.parametrize("thermometer", [True, False])
async def test_an_open_relay_counts_as_no_power_although_its_meter_freezes(world, thermometer):
    rig = await world.add("plug", thermometer=thermometer)
    freeze_meter_while_off(rig)
    event = await world.announce(lead_s=0, recovery_s=0.0)
    assert await world.run(OFF_S, until=lambda: rig.plant.powered) >= 900
    assert world.home.reports.unsent[event.id]["appliances"][0]["power_w"][:5] == [0] * 5


@pytest.mark.parametrize("sign", ["meter", "thermometer"])
async def test_a_relay_that_only_says_that_it_is_open_is_found_out(world, sign):
    rig = await world.add("plug", cls=CachedPlug, fault="ignore", thermometer=sign != "meter")
    await world.announce(lead_s=0)
    rig.device.shown = False
    for minute in range(7):
        rig.power_override = str(100.0 + minute % 2) if sign == "meter" else None
        await world.run(55)
    assert rig.appliance.power_w == pytest.approx(100, abs=1)
    assert rig.device.calls[:2] == ["off", "on"]
