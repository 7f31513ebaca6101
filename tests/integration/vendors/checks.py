"""What has to hold for every vendor. Each check judges the true device, and not its entity."""

from tests.integration import flows
from tests.integration.vendors.cloud import add, install

# Longer than the slowest poll, which is MELCloud's.
SETTLE_S = 1200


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


class Device:
    cloud = None


class Pauses(Device):
    commands = 2
    """How many commands a pause and its release take."""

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
