"""From a broadcast to the instant that an appliance is held, and released."""

from dataclasses import replace

import pytest

from custom_components.thermal_flex.core.messages import Challenge, Scheme, Signer
from custom_components.thermal_flex.core.model import Direction
from custom_components.thermal_flex.core.rules import CoordRed
from tests.integration.devices import OFF_S, ON_S
from tests.integration.world import SIGNER


@pytest.mark.parametrize(
    "kind", ["plug", "climate", "water_heater", "air_conditioner", "smart_fridge"]
)
async def test_a_reduction_pauses_at_the_start_and_releases_at_the_limit(world, kind):
    rig = await world.add(kind)
    assert rig.status == "ready"
    flex = rig.appliance.profile.flex(Direction.REDUCE)
    await world.announce(lead_s=45)
    assert rig.status == "scheduled"

    assert await world.run(60, until=lambda: rig.device.is_held) == pytest.approx(45, abs=0.01)
    assert not rig.plant.running
    paused_s = await world.run(OFF_S, until=lambda: not rig.device.is_held)

    assert paused_s == pytest.approx(flex.hold_s(645), abs=0.01)
    assert rig.status == "recovering"
    assert world.reasons == ["modelled_limit"]
    assert world.types == [
        "event_announced",
        "event_started",
        "appliance_paused",
        "event_ended",
        "appliance_released",
    ]
    assert len(rig.device.calls) == 2


@pytest.mark.parametrize("kind", ["climate", "water_heater", "air_conditioner", "smart_fridge"])
async def test_an_increase_runs_a_thermostat_early(world, kind):
    rig = await world.add(kind, position_s=ON_S + 1200)
    await world.announce(direction=Direction.INCREASE)
    await world.run(30)
    assert rig.plant.running
    assert rig.status == "boosting"

    await world.run(ON_S, until=lambda: not rig.device.is_held)

    plant = rig.plant
    assert abs(plant.temperature_c - plant.setpoint_c) < plant.half_band_c
    assert "appliance_boosted" in world.types


async def test_a_plug_is_never_offered_or_used_for_an_increase(world):
    rig = await world.add("plug", position_s=ON_S + 1200)
    await world.announce(direction=Direction.INCREASE)
    await world.run(300)
    assert world.home.offer()[0]["directions"] == ["reduce"]
    assert rig.device.calls == []


async def test_the_second_batch_is_timed_from_the_start_that_was_seen(world):
    rig = await world.add("plug", position_s=60)
    flex = rig.appliance.profile.flex(Direction.REDUCE)
    await world.announce(scheme=Scheme.COORDRED, duration_s=600.0)
    slot = CoordRed(600.0).slot(flex, -90, [])
    assert slot.at_s > 100

    waited_s = await world.run(700, until=lambda: rig.device.is_held)

    assert waited_s == pytest.approx(30 + slot.at_s, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("plug", {"thermometer": False}),
        ("climate", {"meter": False}),
        ("water_heater", {"meter": False}),
    ],
    ids=["power alone", "running state and stated watts", "temperature and stated watts"],
)
async def test_any_one_source_is_enough(world, kind, options):
    rig = await world.paused(kind, **options)
    assert world.home.offer()[0]["power_w"] == pytest.approx(rig.plant.watts)
    assert 600 < await world.run(OFF_S, until=lambda: not rig.device.is_held) < 1260


async def test_the_offer_holds_no_name_entity_or_temperature(world):
    await world.add("water_heater")
    (offer,) = world.home.offer()
    assert offer["on_s"] == pytest.approx(ON_S)
    assert offer["off_s"] == pytest.approx(OFF_S)
    assert not {"name", "entity_id", "t_min", "t_max"} & set(offer)
    assert "tank" not in str(offer).lower()


async def test_a_repeat_does_not_pause_twice(world):
    rig = await world.paused("plug")
    await rig.call("button", "press", "resume_now")
    assert (await world.deliver(world.event))["status"] == "duplicate"
    await world.run(400)
    assert rig.device.calls == ["off", "on"]
    assert world.types.count("event_started") == 1


async def test_a_cancellation_releases_after_the_shortest_rest(world, kind):
    rig = await world.paused(kind, choices={"min_rest_s": 200.0})
    await world.run(50)
    await world.deliver(world.event.cancellation())

    assert await world.run(300, until=lambda: not rig.device.is_held) == pytest.approx(150, abs=1)
    assert world.types[-3:] == ["event_cancelled", "event_ended", "appliance_released"]
    assert world.reasons == ["cancelled"]


async def test_a_cancellation_that_overtakes_its_event_stands_across_a_crash(world):
    rig = await world.add("plug")
    event = world.broadcast(lead_s=120)
    assert (await world.deliver(event.cancellation()))["status"] == "accepted"
    await world.crash(down_s=10)
    assert (await world.deliver(event))["status"] == "superseded"
    await world.run(300)
    assert rig.device.calls == []
    assert world.types == []


async def test_a_late_broadcast_is_joined_and_an_expired_one_is_not(world):
    rig = await world.add("plug")
    assert (await world.deliver(world.broadcast(lead_s=-301)))["status"] == "expired"
    assert rig.device.calls == []
    await world.announce(lead_s=-20)
    assert rig.device.is_held


async def test_a_revision_moves_the_event(world):
    rig = await world.add("plug")
    event = await world.announce(lead_s=30)
    await world.deliver(replace(event, revision=2, start=event.start + 60))
    assert await world.run(120, until=lambda: rig.device.is_held) == pytest.approx(90, abs=0.01)


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda wire: Signer(bytes(32)).sign(wire), "unknown_key"),
        (lambda wire: SIGNER.sign(wire)[:-6] + "AAAAAA", "bad_signature"),
        (lambda wire: SIGNER.sign(wire | {"pad": "x" * 70_000}), "too_large"),
        (lambda wire: SIGNER.sign(wire | {"v": 2}), "unsupported"),
        (lambda wire: SIGNER.sign(wire | {"scheme": "quantum"}), "unsupported"),
        (lambda wire: SIGNER.sign(wire | {"parameters": {"threshold_s": "soon"}}), "malformed"),
        (lambda wire: "", "malformed"),
        (lambda wire: "ünïcödé", "malformed"),
    ],
)
async def test_a_bad_message_is_refused_with_its_cause(world, make, error):
    rig = await world.add("plug")
    answer = await world.deliver(make(world.broadcast(lead_s=0).to_wire()))
    assert answer["error"] == error
    assert rig.device.calls == []
    assert world.issues == ({"update_needed"} if error == "unsupported" else set())


async def test_only_this_homes_challenge_is_answered(world):
    await world.start()
    assert await world.deliver(Challenge(home_id="home-1", nonce="n1")) == {"nonce": "n1"}
    assert "nonce" not in await world.deliver(Challenge(home_id="home-2", nonce="n1"))


@pytest.mark.parametrize("jump_s", [-3600, 3600])
async def test_a_jump_of_the_wall_clock_moves_neither_the_start_nor_the_release(world, jump_s):
    rig = await world.add("plug")
    flex = rig.appliance.profile.flex(Direction.REDUCE)
    await world.announce(lead_s=60)
    world.time.wall_jump_s += jump_s
    assert await world.run(90, until=lambda: rig.device.is_held) == pytest.approx(60, abs=0.01)
    world.time.wall_jump_s += jump_s
    paused_s = await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert paused_s == pytest.approx(flex.hold_s(660), abs=0.01)


async def test_a_new_reading_of_the_hubs_clock_moves_the_start_and_survives_a_crash(world):
    rig = await world.add("plug")
    await world.announce(lead_s=400)
    world.home.set_hub_ahead(300)
    await world.run(1)
    await world.crash(down_s=9)
    assert await world.run(400, until=lambda: rig.device.is_held) == pytest.approx(90, abs=5)


async def test_endless_events_cannot_exceed_the_daily_limit(world):
    rig = await world.add("plug", choices={"events_per_day": 1})
    for _ in range(16):
        await world.announce(lead_s=0)
        await world.run(600)
    assert rig.device.calls == ["off", "on"]
    assert world.reasons == ["modelled_limit"]
    assert world.home.offer()[0]["availability"]["not_before"] > world.now + 20 * 3600


async def test_a_new_fridge_has_a_short_first_pause_and_then_offers_longer_ones(world):
    rig = await world.paused("plug", new=True)
    assert world.home.offer()[0]["protections"]["max_pause_s"] == 300
    assert await world.run(3600, lambda: not rig.device.is_held) == pytest.approx(300, abs=31)
    await world.run(60)
    await world.crash()
    assert world.home.offer()[0]["protections"]["max_pause_s"] == 3600
