"""No pause from a defrost until the run that makes up for it is over."""

import json

import pytest

from support.histories import feed, square
from thermal_flex_hub.core.controller import Controller, ControllerSettings, Observation
from thermal_flex_hub.core.learning import Hints, Learner

ON_S, OFF_S = 1500, 1900
PAST, NOW = square(12, ON_S, OFF_S, watts=140.0, standby_w=6.0)

# Each is a series of (watts, seconds).
BEGINNINGS = {"in a run": [(140, 900)], "in a rest": [(140, ON_S), (6, 700)]}
ENDINGS = {
    "no drip": [],
    "drip": [(6, 540)],
    "one reading like a run's": [(157, 60), (6, 540)],
    "one for five minutes": [(157, 300), (6, 600)],
    "a decay": [(400, 20), (157, 70), (90, 70), (6, 900)],
    "a fan in the drip": [(6, 400), (120, 100), (6, 600)],
    "a last pulse": [(150, 90), (600, 30), (6, 600)],
    "a flap": [(None, 20), (157, 70), (6, 600)],
    "a long rest": [(157, 90), (6, 2400)],
}


def play(steps, time=NOW):
    samples = []
    for watts, seconds in steps:
        samples.append((time, "power", watts))
        time += seconds
    return samples, time


def pause_s(learner, now):
    live = learner.live(now)
    seen = Observation(
        running=live.running,
        since=live.since,
        previous_since=live.previous_since,
        protected=live.protected,
    )
    return Controller(ControllerSettings(), learner.verdict(now).model).allowance_s(now, seen)


def followed(samples):
    learner = feed(PAST)
    learner.verdict(NOW)
    return feed(samples, learner=learner)


def from_history(samples):
    return feed(PAST + samples)


def restored(samples):
    return Learner.restore(Hints(), json.loads(json.dumps(followed(samples).snapshot())))


def replayed(samples):
    return feed(samples, learner=followed(samples))


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("beginning", BEGINNINGS)
def test_the_run_after_a_defrost_is_not_paused_and_the_next_one_is(beginning, ending):
    samples, end = play([*BEGINNINGS[beginning], (600, 1200), *ENDINGS[ending], (145, 900)])
    for make in (followed, from_history, restored, replayed):
        learner = make(samples)
        assert learner.live(end).since is None, make
        assert pause_s(learner, end) == 0, make
        later, last = play([(6, OFF_S), (140, 900)], end + 1500)
        assert pause_s(feed(later, learner=learner), last) > 0, make
        assert learner.verdict(last).known.on_spread == 0, make


def test_a_blip_does_not_end_the_recovery():
    samples, end = play([(600, 1200), (145, 1000), (6, 20), (145, 300)])
    assert followed(samples).live(end).since is None


def test_a_restless_meter_does_not_push_the_defrost_out_of_sight():
    restless = [(watts, 30) for watts in (120, 150) * 80]
    samples, end = play([(600, 1200), (157, 60), (6, 540), *restless, (6, 600)])
    live = restored(samples).live(end)
    assert (live.since, live.previous_since) == (end - 600, None)


def test_neither_the_drip_nor_the_recovery_is_learned_from():
    samples, end = play([(600, 1200), (157, 60), (6, 540), (145, 4000), (6, OFF_S), (140, 60)])
    assert {p.seconds for p in from_history(samples).analysis(end).used} == {ON_S, OFF_S}


def test_a_declared_defrost_is_remembered_after_a_restart():
    learner = followed([(NOW, "power", 140)])
    learner.set_defrosting(NOW + 600, True)
    learner.set_defrosting(NOW + 1000, False)
    feed([(NOW + 1090, "power", 6), (NOW + 1700, "power", 140)], learner=learner)
    for each in (learner, Learner.restore(Hints(), learner.snapshot())):
        assert pause_s(each, NOW + 2600) == 0
