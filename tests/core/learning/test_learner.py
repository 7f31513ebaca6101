"""Verdicts, what stays out of the model, and what is remembered."""

import json
import random
from dataclasses import asdict
from math import isfinite

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.histories import DAY, HOUR, START, Thermostat, feed, square, tank, verdict_of
from thermal_flex_hub.core.learning import Category, Hints, Learner, LearningStatus, VerdictReason
from thermal_flex_hub.core.learning.logs import MAX_STEPS
from thermal_flex_hub.core.learning.thermometer import MAX_POINTS


def test_every_reason_has_its_own_sentence():
    assert len({reason.message for reason in VerdictReason}) == len(VerdictReason)


def test_progress_grows_until_it_is_ready():
    learner = Learner(Hints(has_power=True))
    assert learner.verdict(START).reason is VerdictReason.NO_DATA
    seen = [feed([s], learner=learner).verdict(s[0] + 100) for s in square(12)[0]]
    progress = [verdict.progress for verdict in seen]
    assert progress == sorted(progress)
    assert all((verdict.model is None) == (verdict.progress < 1) for verdict in seen)
    assert seen[8].status is LearningStatus.LEARNING
    assert seen[8].known.on_s == 900
    model = seen[-1].model
    assert (model.on_s, model.off_s, model.power_w, model.standby_w) == (900, 1800, 100, 1)


def test_a_running_state_needs_stated_watts():
    samples = [(time, "running", watts > 50) for time, _, watts in square(20)[0]]
    assert verdict_of(samples).reason is VerdictReason.NO_POWER
    assert verdict_of(samples, Hints(stated_w=70)).model.power_w == 70


def test_a_stuck_running_state_does_not_outvote_the_meter():
    model = verdict_of([(START, "running", False), *square(20)[0]], Hints(stated_w=70)).model
    assert (model.on_s, model.power_w) == (900, 100)


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        ({"cycles": 400, "on_s": 70, "off_s": 200}, VerdictReason.SHORT_CYCLES),
        ({"cycles": 10, "on_s": 1800, "off_s": 23 * HOUR}, VerdictReason.RARE_RUNS),
        ({"cycles": 20, "on_s": 180, "off_s": 3 * HOUR, "watts": 2200}, VerdictReason.RARE_RUNS),
        ({"cycles": 60, "watts": 80, "standby_w": 78}, VerdictReason.NEVER_STOPS),
        ({"cycles": 80, "watts": 2, "standby_w": 0}, VerdictReason.IDLE),
    ],
)
def test_what_cannot_take_part_says_why(shape, reason):
    assert verdict_of(square(**shape)[0]).reason is reason


def test_random_use_is_irregular():
    rng, time, samples = random.Random(1), START, []
    for _ in range(60):
        cycle, time = square(
            1, 200 + rng.expovariate(1e-3), 200 + rng.expovariate(3e-4), start=time
        )
        samples += cycle
    assert verdict_of(samples).reason is VerdictReason.IRREGULAR


def test_an_oven_is_not_ready_although_a_room_used_as_seldom_is():
    samples = [s for day in range(5) for s in square(8, 200, 300, 2000, start=START + day * DAY)[0]]
    assert verdict_of(samples).status is LearningStatus.UNSUITABLE
    assert verdict_of(samples, Hints(category=Category.ROOM)).status is LearningStatus.READY


def test_a_ready_fridge_that_stops_cycling_is_withdrawn():
    samples, end = square(30)
    assert feed(samples).verdict(end + 3 * DAY).reason is VerdictReason.IDLE
    assert (
        feed([*samples, (end, "power", 100)]).verdict(end + DAY).reason is VerdictReason.NEVER_STOPS
    )


@pytest.mark.parametrize(("watts", "on_s", "off_s"), [(100.0, 240, 2400), (1.0, 3000, 500)])
def test_one_endless_run_or_rest_does_not_hide_the_cycle(watts, on_s, off_s):
    before, end = square(10, on_s, off_s)
    after, _ = square(25, on_s, off_s, start=end + 4 * DAY)
    model = verdict_of([*before, (end, "power", watts), *after]).model
    assert (model.on_s, model.off_s) == (on_s, off_s)


def test_relay_chatter_does_not_split_a_long_run():
    samples, _ = square(12, 2 * HOUR, 4 * HOUR)
    for start, _, _ in samples[::2]:
        for at in (600, 1500, 2400):
            samples += [(start + at, "power", 1.0), (start + at + 130, "power", 100.0)]
    assert verdict_of(sorted(samples)).model.on_s == 2 * HOUR


def test_an_outage_forgets_nothing():
    samples, end = square(30)
    assert feed([*samples, (end, "power", None)]).verdict(end + 90 * DAY).model.on_s == 900


@pytest.mark.parametrize("by", ["us", "owner", "nobody"])
def test_pauses_and_the_cycle_after_them_stay_out(by):
    samples, time = square(12)
    learner = feed(samples)
    for _ in range(30):
        learner.add_power(time, 100)
        if by == "us":
            learner.hold(time + 400)
            learner.release(time + 1000)
        elif by == "owner":
            learner.set_enabled(time + 400, False)
            learner.set_enabled(time + 1000, True)
        feed([(time + 401, "power", 0), (time + 1001, "power", 100)], learner=learner)
        learner.add_power(time + 2500, 1)
        time += 4000
    known = learner.verdict(time).known
    assert ((known.on_s, known.off_s, known.off_spread) == (900, 1800, 0)) == (by != "nobody")


def test_it_follows_the_season_and_is_cautious_meanwhile():
    winter, end = square(200, 900, 3000)
    learner = feed(winter)
    assert learner.verdict(end).model.margin == 0.85
    summer, _ = square(80, 1200, 1500, start=end)
    early = feed(summer[:20], learner=learner).verdict(learner.last_time).model
    assert early.margin * early.off_s <= 1500
    late = feed(summer[20:], learner=learner).verdict(learner.last_time).model
    assert (late.on_s, late.off_s, late.margin) == (1200, 1500, 0.8)


@pytest.mark.parametrize(
    "samples", [Thermostat(noise=0.1).samples(), tank()], ids=["fridge", "tank"]
)
def test_learning_carries_on_from_a_snapshot(samples):
    half = len(samples) // 2
    stored = json.loads(json.dumps(feed(samples[:half]).snapshot(), allow_nan=False))
    restored = Learner.restore(Hints(), stored | {"added_later": 1})
    assert restored.last_time == pytest.approx(samples[half - 1][0], abs=0.001)
    resumed = asdict(feed(samples[half:], learner=restored).verdict(samples[-1][0]).model)
    for key, value in asdict(verdict_of(samples).model).items():
        assert resumed[key] == (pytest.approx(value, 0.01) if isinstance(value, float) else value)


def test_a_snapshot_without_the_latest_reports_is_read():
    samples, end = square(20)
    stored = feed(samples).snapshot()
    for name in ("power_reports", "power_trend", "running_reports"):
        del stored[name]
    assert Learner.restore(Hints(), stored).verdict(end).model == feed(samples).verdict(end).model


@pytest.mark.parametrize(
    "damage",
    [{"version": 2}, {"power": "1,x"}, {"power": "1,nan"}, {"held": None}, {"running": "5,1 -3,0"}],
)
def test_a_damaged_snapshot_is_refused(damage):
    with pytest.raises(ValueError, match="cannot be read"):
        Learner.restore(Hints(), Learner().snapshot() | damage)


def test_replayed_history_counts_once():
    samples = Thermostat(noise=0.1).samples()
    once, twice = verdict_of(samples), verdict_of(samples + samples[len(samples) // 2 :])
    assert (twice.cycles, twice.model.on_s) == (once.cycles, once.model.on_s)
    assert twice.model.v_per_h == pytest.approx(once.model.v_per_h, rel=0.01)


def test_a_clock_that_jumps_ahead_and_back_loses_nothing():
    samples, end = square(20)
    later, _ = square(5, start=end)
    verdict = verdict_of([*samples, (end + 400 * DAY, "power", 1.0), *later])
    assert (verdict.status, verdict.cycles) == (LearningStatus.READY, 23)


def test_memory_is_bounded_whatever_the_signal():
    learner, rng = Learner(), random.Random(0)
    for index in range(3 * MAX_POINTS):
        time = START + 61 * index
        learner.add_power(time, rng.uniform(0, 3000))
        learner.add_running(time, index % 2 == 0)
        learner.add_temperature(time, rng.uniform(2, 6))
    stored = learner.snapshot()
    assert len(stored["power"].split()) == MAX_STEPS + 1
    assert len(stored["running"].split()) == MAX_STEPS
    assert len(stored["temperature"].split()) == MAX_POINTS


def maybe(*values):
    return st.sampled_from([None, *values]) | st.floats()


CALLS = st.one_of(
    st.tuples(st.just("add_power"), maybe(0.0, 1.0, 100.0, 400.0)),
    st.tuples(st.just("add_temperature"), maybe(3.0, 4.0, 5.0, 50.0, 55.0, 85.0)),
    st.tuples(st.just("add_setpoint"), maybe(4.0, 55.0)),
    st.tuples(st.just("add_running"), st.none() | st.booleans()),
    st.tuples(st.sampled_from(["hold", "set_enabled", "set_defrosting"]), st.booleans()),
    st.tuples(st.sampled_from(["release", "add_gap", "live", "verdict"])),
)
PASTS = [[], square(12, start=START - 9 * HOUR)[0]]
PASTS += [[(t - 4 * DAY, source, value) for t, source, value in tank(days=4)[::3]]]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(PASTS),
    st.builds(Hints, stated_w=st.sampled_from([None, 80.0])),
    st.lists(st.tuples(st.sampled_from([0, 1, 40, 900, 9000, -10, -5000]), CALLS), max_size=80),
)
def test_any_sequence_of_calls_gives_a_sound_answer(past, hints, calls):
    learner, time = feed(past, hints), START
    for step_s, (name, *arguments) in calls:
        time += step_s
        getattr(learner, name)(time, *arguments)
    restored = Learner.restore(hints, json.loads(json.dumps(learner.snapshot(), allow_nan=False)))
    for each in (learner, restored):
        verdict, live = each.verdict(time), each.live(time)
        assert (verdict.model is not None) == (verdict.status is LearningStatus.READY)
        assert 0 <= verdict.progress <= 1
        assert all(isfinite(x) for x in asdict(verdict.known).values() if isinstance(x, float))
        assert live.since is None or live.since <= max(time, each.last_time)
