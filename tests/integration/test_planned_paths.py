"""Tanks and rooms follow the setpoint paths that the hub's own planner makes from their offers."""

from dataclasses import replace

import pytest

from tests.integration.paths import HOUR, ROOM, STAGES, TANK, appliance_events, run_to
from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.schemes import order_for
from thermal_flex_hub.planning import Conditions, Fleet, FlexRequest, quote


def has_stages(event, profile, preheats):
    """Say whether its lot gives it a hold that outlasts the event, and a pre-heating if wanted."""
    path, shifts_k = order_for(event, profile).path, (1.0, 2.0)
    outlasts = any(step.until_s > event.duration_s + 600 for step in path.steps(shifts_k))
    return outlasts and (not preheats or bool(path.steps(shifts_k, preheat=True)))


@pytest.mark.parametrize(
    ("kind", "choices", "stages"),
    [("drawn_tank", TANK, STAGES[2:]), ("climate", ROOM, STAGES)],
)
async def test_it_goes_through_the_stages_of_a_plan(world, kind, choices, stages):
    rig = await world.add(kind, choices=choices)
    (profile,) = map(Profile.from_wire, world.home.offer())
    # A fleet's tanks are drawn on at every hour, and this one only at three.
    neighbour = replace(profile, hourly_duty=profile.hourly_duty and (0.2,) * 24)
    fleet = Fleet.of(replace(neighbour, id=f"neighbour-{n}") for n in range(500))
    now = world.home.schedule.now()
    request = FlexRequest(start=now + 3.5 * HOUR, duration_s=2 * HOUR)
    answer = quote(fleet, request, conditions=Conditions(now=now))
    events = (answer.broadcast(f"event-{n}") for n in range(100))
    event = next(event for event in events if has_stages(event, profile, "preheating" in stages))

    assert (await world.deliver(event))["status"] == "accepted"
    await run_to(world, event.recovered + 600)

    assert appliance_events(world)[-len(stages) :] == stages
    assert min(rig.device.calls) < rig.device.usual_c == rig.device.calls[-1]
    assert not world.issues


@pytest.mark.parametrize("hours", [0.5, 1, 2])
async def test_a_well_mixed_tank_is_worth_no_less_for_being_stepped(world, hours):
    await world.add("drawn_tank", choices=TANK)
    (profile,) = map(Profile.from_wire, world.home.offer())
    stepped = replace(profile, hourly_duty=(0.2,) * 24)
    request = FlexRequest(start=world.home.schedule.now(), duration_s=hours * HOUR)
    with_steps, paused = (
        quote(Fleet.of([each] * 500), request).expected_w
        for each in (stepped, replace(stepped, stepping=None))
    )
    assert with_steps > 0.7 * paused > 0
