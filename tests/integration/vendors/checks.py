"""What has to hold for every vendor. Each check judges the true device, and not its entity."""

import pytest

from tests.integration import flows, paths
from tests.integration.paths import HOUR
from tests.integration.vendors.cloud import add, install

# Longer than the slowest poll, which is MELCloud's.
SETTLE_S = 1200
# A compressor's shortest rest, two spare minutes, and the next quarter of an hour.
TIMER_SLACK_S = 300 + 120 + 900


async def pause(world, cloud, home_unit=None):
    rig = await add(world, cloud, home_unit)
    await world.announce()
    await world.run(120)
    assert cloud.is_paused, (rig.status, cloud.commands)
    return rig


async def finish(world, seconds=SETTLE_S):
    await world.run(3600, until=lambda: world.reasons)
    await world.run(seconds)


async def is_left_alone(world, cloud):
    """Check that an event does not touch it, and raises no alarm."""
    rig = await add(world, cloud)
    await world.announce()
    await world.run(120)
    assert cloud.plant.running
    assert not cloud.commands
    assert not world.issues
    return rig


async def allow_steps(world, cloud_class):
    """Add it with the recommended drift, and for a tank the consent to hotter water."""
    is_tank = cloud_class.kind == "water_heater"
    cloud = cloud_class(world.hass, is_drawn_on=is_tank)
    await add(world, cloud, choices=paths.TANK if is_tank else paths.ROOM)
    return cloud


class Device:
    cloud = None


class Pauses(Device):
    commands = 2
    """How many commands a pause and its release take."""

    stepped_commands = 4
    """How many a pre-heating or a long hold takes: two steps out, one back and a release."""

    async def test_a_day_of_long_events_keeps_to_its_quota_and_ends_on_its_schedule(self, world):
        cloud = await allow_steps(world, self.cloud)
        before, events, sign = cloud.truth, 2, 1 if cloud.plant.heats else -1
        for _ in range(events):
            event = await paths.announce(world, duration_s=4.0 * HOUR)
            await paths.run_to(world, event.start - HOUR)
            assert sign * (cloud.target - cloud.usual) > 0, cloud.commands
            await paths.run_to(world, event.start + 0.75 * HOUR)
            assert sign * (cloud.target - cloud.usual) < 0, cloud.commands
            await paths.run_to(world, event.recovered + SETTLE_S)
            assert cloud.truth == before, cloud.commands
        if cloud.is_drawn_on:
            # A draw can take a tank to its limit, after which it is held again.
            assert len(cloud.commands) <= events * 3 * self.stepped_commands, cloud.commands
        else:
            assert paths.appliance_events(world) == events * paths.STAGES, world.reasons
            assert len(cloud.commands) == events * 2 * self.stepped_commands, cloud.commands
        assert "overridden" not in world.reasons
        assert not world.issues

    async def round_trip(self, world, cloud, home_unit=None):
        before = cloud.truth
        rig = await pause(world, cloud, home_unit)
        await finish(world)
        assert cloud.truth == before, cloud.commands
        assert world.reasons != ["overridden"]
        assert not world.issues
        assert rig.status not in ("paused", "unsuitable")
        return rig

    async def test_it_pauses_and_ends_as_it_began(self, world):
        cloud = self.cloud(world.hass)
        await self.round_trip(world, cloud)
        assert len(cloud.commands) == self.commands, cloud.commands
        cloud.step(night := cloud.usual - 2)
        await world.run(SETTLE_S)
        assert cloud.target == night
        assert not world.issues

    async def test_a_home_in_the_other_unit(self, world):
        cloud = self.cloud(world.hass)
        await self.round_trip(world, cloud, "°F" if cloud.unit == "°C" else "°C")

    async def test_a_slow_cloud(self, world):
        cloud = self.cloud(world.hass, lag_s=20)
        await self.round_trip(world, cloud)
        assert len(cloud.commands) <= 2 * self.commands, cloud.commands

    async def test_a_step_of_its_schedule_in_mid_pause_stands(self, world):
        await pause(world, cloud := self.cloud(world.hass))
        cloud.step(stepped := cloud.usual + (-1 if cloud.plant.heats else 1))
        await finish(world)
        assert (cloud.target, cloud.hold) == (stepped, None), cloud.commands
        assert not world.issues

    async def test_a_choice_at_the_device_in_mid_pause_stands(self, world):
        await pause(world, cloud := self.cloud(world.hass))
        cloud.set(chosen := cloud.usual + (1 if cloud.plant.heats else -1))
        await finish(world)
        assert cloud.target == chosen, cloud.commands
        assert not world.issues

    async def test_a_choice_in_home_assistant_in_mid_pause_stands(self, world):
        rig = await pause(world, cloud := self.cloud(world.hass))
        data = {"entity_id": rig.device.entity_id, "temperature": (chosen := cloud.usual + 1)}
        await world.hass.services.async_call(rig.device.domain, "set_temperature", data)
        await finish(world, 2700)
        assert cloud.target == chosen, cloud.commands
        assert not world.issues

    async def test_off_stays_off(self, world):
        await pause(world, cloud := self.cloud(world.hass))
        sent = list(cloud.commands)
        cloud.switch(off=True)
        await finish(world)
        assert cloud.off
        assert cloud.commands == sent
        if not cloud.off_replaces_setpoint:
            cloud.switch(off=False)
            await world.run(SETTLE_S)
            assert (cloud.target, cloud.hold) == (cloud.usual, None)


class KeepsHolds(Pauses):
    async def test_the_owners_own_hold_survives(self, world):
        cloud = self.cloud(world.hass)
        cloud.set(cloud.usual)
        cloud.step(cloud.usual - 2)
        await self.round_trip(world, cloud)


class LeavesHolds(Pauses):
    async def test_the_owners_own_hold_is_left_alone(self, world):
        cloud = self.cloud(world.hass)
        cloud.set(cloud.usual)
        await is_left_alone(world, cloud)


class Timed(Device):
    async def test_it_recovers_if_home_assistant_never_returns(self, world):
        cloud = self.cloud(world.hass)
        before = cloud.truth
        await pause(world, cloud)
        world.halt()
        sent = list(cloud.commands)
        await world.run(3600, until=lambda: cloud.truth == before)
        assert cloud.commands == sent

    @pytest.mark.parametrize("dies_s", [-HOUR, HOUR], ids=["pre-heating", "hold"])
    async def test_its_timer_outlasts_every_step_and_ends_soon_after(self, world, dies_s):
        cloud = await allow_steps(world, self.cloud)
        before, event = cloud.truth, await paths.announce(world)
        await paths.run_to(world, event.start + dies_s)
        due_in_s = world.rigs[0].appliance.controller.held_until - world.now
        world.halt()
        # A tank is pre-heated in one step.
        assert len(cloud.commands) > (0 if cloud.is_drawn_on and dies_s < 0 else 1)
        ended_in_s = await world.run(8 * HOUR, until=lambda: cloud.truth == before)
        assert 0 < ended_in_s - due_in_s <= TIMER_SLACK_S


class LearnsInAuto(Device):
    async def test_it_learns_on_its_schedule(self, world):
        rig = await install(world, cloud := self.cloud(world.hass))
        assert world.hass.states.get(rig.device.entity_id).state == "auto"
        answers = {"name": "Lounge", "appliance_type": "heat_pump"}
        answers["power_sensor"] = rig.power_sensor
        result = await flows.up_to_confirm(world, rig.device.entity_id, answers)
        await flows.answer(world, result, advanced={})
        (rig.subentry,) = world.entry.subentries.values()
        assert rig.status == "learning"
        await world.run(24 * 3600, until=lambda: rig.status == "ready")
        assert not cloud.commands


class Refused(Device):
    reason = None

    async def test_the_set_up_flow_refuses_it(self, world):
        rig = await install(world, self.cloud(world.hass))
        result = await flows.answer(world, await flows.begin(world), entity_id=rig.device.entity_id)
        assert list(result["errors"].values()) == [self.reason]

    async def test_one_that_is_set_up_already_is_withdrawn(self, world):
        rig = await add(world, cloud := self.cloud(world.hass))
        await world.deliver(world.broadcast())
        await world.run(600)
        assert rig.status == "unsuitable"
        assert rig.state("sensor", "assessment") == self.reason
        assert world.issues == {"withdrawn"}
        assert not world.home.offer()
        assert not cloud.commands
