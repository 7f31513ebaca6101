"""Telling a schedule's steps from a person's turns of the dial."""

from random import Random

import pytest

from thermal_flex_hub.core.learning import Hints, Learner

HOUR, DAY = 3600, 86400
MONDAY = 20_000 * DAY + 3 * DAY
WEEKDAY = ((6.5, 21.0), (8.5, 17.0), (17, 21.0), (22, 16.0))
WEEKEND = ((9, 21.0), (23, 16.0))


def at(day, hour):
    return MONDAY + day * DAY + hour * HOUR


def programme(until):
    steps = [
        (at(day, hour), celsius)
        for day in range(30)
        for hour, celsius in (WEEKDAY if day % 7 < 5 else WEEKEND)
    ]
    return [(MONDAY, 16.0), *(step for step in steps if step[0] < until)]


def scheduled(steps):
    """Return for each step whether it is seen as scheduled at once."""
    learner, found = Learner(), []
    for time, celsius in steps:
        learner.add_setpoint(time, celsius)
        seen = learner.live(time).scheduled_at
        assert seen in (None, time)
        found.append(seen is not None)
    return found


def test_a_step_is_scheduled_from_its_third_day():
    assert scheduled(programme(at(3, 0))) == [False] * 9 + [True] * 4


@pytest.mark.parametrize("poll_s", [0, 600])
def test_weekdays_and_weekends_have_their_own_steps(poll_s):
    late = Random(1)
    steps = [(time + late.uniform(0, poll_s), celsius) for time, celsius in programme(at(21, 0))]
    assert all(scheduled(steps)[-26:])


@pytest.mark.parametrize(
    ("day", "hour", "celsius"),
    [(16, 17, 22.0), (16, 16, 21.0), (16, 12.2, 21.0), (19, 6.5, 21.0), (16, 18, 17.0)],
    ids=["other value", "an hour early", "other time", "weekday's step on Saturday", "undone"],
)
def test_a_turn_of_the_dial_is_not_scheduled(day, hour, celsius):
    assert not scheduled([*programme(at(day, hour)), (at(day, hour), celsius)])[-1]


def test_turning_back_to_the_scheduled_value_is_not_scheduled():
    steps = [*programme(at(16, 17.01)), (at(16, 17.05), 23.0), (at(16, 17.1), 21.0)]
    assert scheduled(steps)[-3:] == [True, False, False]


@pytest.mark.parametrize("moved_s", [-HOUR, HOUR])
def test_only_the_first_step_after_the_clocks_change_is_missed(moved_s):
    steps = [(time + moved_s * (time > at(20, 2)), c) for time, c in programme(at(30, 0))]
    after = [seen for (t, _), seen in zip(steps, scheduled(steps), strict=True) if t > at(20, 2)]
    assert after == [False] + [True] * (len(after) - 1)


def test_a_step_that_overrides_a_hold_is_known_at_the_release_and_after_a_restart():
    learner = Learner()
    for time, celsius in programme(at(9, 17)):
        learner.add_setpoint(time, celsius)
    learner.hold(at(9, 15), stepped=True)
    learner.add_setpoint(at(9, 15), 15.0)
    assert learner.live(at(9, 16)).scheduled_at == at(9, 8.5)
    learner.release(now := at(9, 17) + 30)
    learner.add_setpoint(now, 21.0)
    assert learner.live(now).scheduled_at == now
    assert Learner.restore(Hints(), learner.snapshot()).live(now).scheduled_at == now
