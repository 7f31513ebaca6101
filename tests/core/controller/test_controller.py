"""The controller's behaviour, case by case. The fridge runs 20 minutes and rests 40."""

from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from tests.core.controller.chaos import Greedy
from tests.core.controller.world import START, World, make_model
from thermal_flex_hub.core.controller import (
    Command,
    ControllerSettings,
    ControllerStatus,
    Obstacle,
    Order,
    Problem,
    ReleaseReason,
)
from thermal_flex_hub.core.model import (
    NO_PROTECTIONS,
    Direction,
    Kind,
    Outlook,
    Pattern,
    Protections,
)
from thermal_flex_hub.core.rules import CoordRed, IndivRed

PAUSE, BOOST, RELEASE = Command.PAUSE, Command.BOOST, Command.RELEASE
THERMOSTAT = ControllerSettings(cuts_power=False, can_increase=True, has_thermometer=True)


def ask(world, at_s, rule=None, duration_s=300, direction=Direction.REDUCE, event_id="event"):
    rule = rule or IndivRed(duration_s)
    world.controller.schedule(
        Order(
            event_id=event_id,
            start=START + at_s,
            duration_s=duration_s,
            direction=direction,
            rule=rule,
        )
    )


def paused(settings=None, **more):
    """A world 10 s into a pause that began at 600 s and may last 0.8 × 1200 s."""
    world = World(settings, **more)
    ask(world, 600)
    world.run(610)
    assert world.commands == [(600, PAUSE)]
    return world


def reasons(world):
    return [notice.reason for notice in world.notices if notice.reason]


def test_pauses_at_the_start_and_releases_at_the_modelled_limit_less_the_margin():
    world = World()
    ask(world, 600)
    statuses = []
    for seconds in (10, 600, 1000, 1500):
        world.run(seconds)
        statuses.append(world.controller.status(world.observation()))
    assert world.commands == [(600, PAUSE), (approx(1560), RELEASE)]
    assert statuses == [
        ControllerStatus.SCHEDULED,
        ControllerStatus.PAUSED,
        ControllerStatus.RECOVERING,
        ControllerStatus.READY,
    ]
    assert [notice.reason for notice in world.notices] == [None, ReleaseReason.MODELLED_LIMIT]
    assert not world.controller.owes_release


def test_the_second_batch_is_timed_from_the_observed_start():
    # v/w = 2 and t = 600 give t̃ = 150 and y₁ = 75; y = −150 gives x = 150.
    world = World(ControllerSettings(protections=NO_PROTECTIONS, margin=1.0))
    world.run(3000)
    ask(world, 3450, CoordRed(600), 600)
    world.run(2000)
    assert world.commands == [(approx(3750), PAUSE), (approx(4050), RELEASE)]


def test_an_increase_interrupts_a_rest():
    world = World(THERMOSTAT)
    ask(world, 2400, direction=Direction.INCREASE)
    world.run(3500)
    assert world.commands == [(2400, BOOST), (approx(2880), RELEASE)]


def test_the_longest_pause_comes_first_if_shorter():
    world = paused(ControllerSettings(protections=Protections(max_pause_s=400)))
    world.run(1000)
    assert world.commands[1:] == [(1000, RELEASE)]
    assert reasons(world) == [ReleaseReason.LONGEST_PAUSE]


@pytest.mark.parametrize(("opened_s", "released_s"), [(620, 900), (1000, 1080)])
def test_an_open_door_releases_early_but_after_the_rest(opened_s, released_s):
    world = paused(ControllerSettings(has_thermometer=True))
    world.run(opened_s - 610)
    world.depth = -0.1
    world.run(1000)
    assert world.commands[1:] == [(released_s, RELEASE)]
    assert reasons(world) == [ReleaseReason.MEASURED_LIMIT]


def test_a_cancellation_waits_out_the_rest_and_the_owner_does_not():
    world = paused()
    world.controller.cancel("event", world.now)
    world.run(100)
    assert world.commands[1:] == []
    world.controller.resume(world.now)
    world.run(1)
    assert world.commands[1:] == [(710, RELEASE)]


def test_flapping_does_not_restart_the_rest():
    world = paused()
    for reachable in (False, True) * 3:
        world.reachable = reachable
        world.run(40)
    world.run(100)
    assert world.commands[1:] == [(900, RELEASE)]
    assert reasons(world) == [ReleaseReason.IN_DOUBT]


def test_a_silent_thermometer_is_trusted_only_as_long_as_it_is_usually_silent():
    world = World(ControllerSettings(has_thermometer=True))
    world.run(480)
    world.thermometer = "dead"
    ask(world, 600)
    world.run(2000)
    assert world.commands == [(600, PAUSE), (480 + 900, RELEASE)]


def test_a_failing_release_backs_off_raises_the_alarm_and_clears_it():
    world = paused()
    world.calls = "fail"
    world.run(950 + 59)
    assert not world.problems
    world.run(86400)
    assert world.problems == {Problem.RELEASE_FAILED}
    assert [round(at - 1560) for at, _ in world.commands[1:6]] == [0, 5, 15, 35, 75]
    assert 90 < len(world.commands) < 110
    world.calls = "work"
    world.run(1000)
    assert world.applied is None
    assert not world.problems


def test_a_pause_that_never_shows_is_undone_anyway():
    world = World()
    world.calls = "fail"
    ask(world, 600)
    world.run(3000)
    assert world.commands == [(600, PAUSE), (900, RELEASE)]
    assert world.notices == []
    assert not world.controller.owes_release


def test_after_a_crash_it_releases_as_soon_as_the_plug_appears_and_does_not_act_twice():
    world = paused()
    world.crash()
    world.reachable = False
    world.boot()
    ask(world, 600, Greedy(), 20_000)
    world.run(200)
    world.reachable = True
    world.run(20_000)
    assert world.commands[1:] == [(810, RELEASE)]
    assert reasons(world) == [ReleaseReason.RESTART]


@pytest.mark.parametrize("on", [True, False])
def test_the_owner_has_the_last_word(on):
    world = World()
    ask(world, 600, Greedy(), 20_000)
    world.run(610)
    world.owner_switches(on=on)
    world.run(20_000)
    assert world.commands == [(600, PAUSE)]
    assert reasons(world) == [ReleaseReason.OVERRIDDEN]
    assert not world.problems


def test_a_change_that_outlived_its_hold_is_reclaimed():
    world = paused()
    assert world.controller.held_for == "event"
    assert world.controller.held_until == approx(START + 1560)
    world.run(3000)
    assert world.controller.held_until is None
    world.applied = PAUSE
    world.controller.reclaim(world.now, "event", Direction.REDUCE)
    world.run(60)
    assert world.commands[2:] == [(3610, RELEASE)]
    assert reasons(world) == [ReleaseReason.MODELLED_LIMIT]


def test_a_compressor_that_does_not_restart_is_reported_until_it_does():
    world = paused()
    world.seized = True
    world.run(950 + 600)
    assert not world.problems
    world.run(900)
    assert world.problems == {Problem.NOT_RESTARTED}
    world.seized = False
    world.run(1)
    assert not world.problems


def test_a_plug_that_switches_itself_off_later_is_reported_and_left_alone():
    world = paused()
    world.run(3000)
    world.switched_off = "by itself"
    world.run(40_000)
    assert world.problems == {Problem.SWITCHED_OFF}
    assert len(world.commands) == 2
    world.switched_off = None
    world.run(1)
    assert not world.problems


def test_a_wait_after_power_returns_is_learned_and_taken_off_the_next_pause():
    world = paused(restart_delay_s=200)
    world.run(3000)
    while not world.running:
        world.run(1)
    world.crash()
    sensed = world.sensed
    world.boot()
    world.sensed = sensed
    at_s = world.switched_at - START + 600
    ask(world, at_s, event_id="next")
    world.run(3000)
    assert world.commands[2:] == [(approx(at_s), PAUSE), (approx(at_s + 960 - 200), RELEASE)]
    assert world.controller.profile("fridge").protections.min_rest_s == approx(500)


def test_an_endless_hub_gets_the_daily_limit_and_the_offer_says_so():
    world = World(ControllerSettings(events_per_day=2))
    for hour in range(24):
        ask(world, hour * 3600, Greedy(), 3600, event_id=f"e{hour}")
    world.run(86_000)
    served = {notice.event_id for notice in world.notices}
    assert len(served) == 2
    first_at = world.notices[0].started_at
    assert world.controller.profile("fridge").availability.not_before == first_at + 86400


def test_observing_only_tells_what_it_would_have_done():
    world = World(ControllerSettings(observe_only=True))
    ask(world, 600)
    world.run(2000)
    assert world.commands == []
    assert [(n.observed_only, n.reason, round(n.until - START)) for n in world.notices] == [
        (True, None, 1560),
        (True, ReleaseReason.MODELLED_LIMIT, 1560),
    ]


def test_a_test_pause_obeys_the_protections():
    world = World()
    world.run(100)
    assert world.controller.test_pause(world.now, world.observation(), 30) is Obstacle.TOO_EARLY
    world.run(500)
    assert world.controller.allowance_s(world.now, world.observation()) == approx(960)
    assert world.controller.test_pause(world.now, world.observation(), 30) is None
    world.run(1000)
    assert world.commands == [(600, PAUSE), (900, RELEASE)]


@pytest.mark.parametrize(("widen", "hold_s", "reserve_s"), [(False, 960, 0), (True, 2880, 1200)])
def test_a_tank_is_placed_by_its_thermometer(widen, hold_s, reserve_s):
    # At 58 °C it has 2 °C left in its band and 6 °C to the owner's floor, and loses 6 °C an hour.
    model = make_model(kind=Kind.HEATING, pattern=Pattern.DRAWS)
    world = World(replace(THERMOSTAT, low_c=52.0, widen_band=widen), model)
    world.run(600)
    assert world.controller.allowance_s(world.now, world.observation()) == approx(hold_s)
    assert world.controller.profile("tank").reserve_s == approx(reserve_s)
    assert world.controller.profile("tank").band_s == approx(1200)


def test_a_room_whose_outlook_is_far_too_mild_is_held_by_its_last_rest_in_every_pause():
    mild = Outlook(
        duty=(0.1,) * 24, margin=(0.8,) * 24, ready=(1.0,) * 24, boost_margin=0.8, duty_error=0.05
    )
    world = World(model=make_model(outlook=mild))
    ask(world, 400, Greedy(), duration_s=3000)
    world.run(3400)
    times = [at for at, _ in world.commands]
    (first_s, second_s), run_s = (times[1] - times[0], times[3] - times[2]), times[2] - times[1]
    # The mild hour's run is 889 s, and the last rest was 2,400 s.
    assert first_s == approx(0.9 * 2400 * 400 / 889, rel=0.01)
    assert second_s == approx(0.9 * 2400 * run_s / 889, rel=0.01)
