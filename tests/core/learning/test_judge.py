"""Verdicts on histories that look better or worse than they are."""

import json
import random
from dataclasses import replace

import pytest

from support.histories import (
    DAY,
    HOUR,
    START,
    Thermostat,
    feed,
    only,
    square,
    tank,
    verdict_of,
)
from support.odd_histories import as_state, changes_only, counter, fridge, inverter, polled, room
from thermal_flex_hub.core.learning import Category, Hints, Learner, LearningStatus, VerdictReason
from thermal_flex_hub.core.model import Kind

STATED = Hints(stated_w=140)
ROOM = Hints(category=Category.ROOM, kind=Kind.HEATING)


def reasons(samples, hints=None, every_s=3 * HOUR):
    """The reason that is given every few hours."""
    learner, due, found = Learner(hints), START + every_s, []
    for sample in samples:
        if sample[0] > due:
            found.append(learner.verdict(sample[0]).reason)
            due = sample[0] + every_s
        feed([sample], learner=learner)
    return [*found, learner.verdict(learner.last_time).reason]


def stays_ready(found):
    return set(found[found.index(VerdictReason.READY) :]) == {VerdictReason.READY}


def after_restart(samples, hints):
    learner = Learner.restore(hints, json.loads(json.dumps(feed(samples).snapshot())))
    return learner.verdict(learner.last_time)


@pytest.mark.parametrize(
    ("on_s", "off_s", "noise", "period_s", "jitter_s"),
    [
        (300, 780, 0, 900, 0),
        (300, 780, 0.05, 900, 60),
        (480, 1500, 0.1, 600, 2),
        (900, 1900, 0.05, 1800, 0),
        (180, 900, 0.1, 300, 0),
    ],
)
def test_a_slow_meter_is_never_ready(on_s, off_s, noise, period_s, jitter_s):
    power = polled(fridge(on_s, off_s, noise=noise), period_s, jitter_s)
    for samples in (power, changes_only(power), as_state(power)):
        found = reasons(samples, STATED)
        assert VerdictReason.READY not in found
        assert found[-1] is after_restart(samples, STATED).reason is VerdictReason.SLOW_METER


def test_a_slow_state_shows_in_its_changes_alone():
    samples = changes_only(as_state(polled(fridge(300, 780), 900, jitter_s=3)))
    verdict = verdict_of(samples, STATED)
    assert (verdict.reason, verdict.known.off_s) == (VerdictReason.SLOW_METER, None)


@pytest.mark.parametrize(
    ("on_s", "off_s", "period_s"),
    [(300, 780, 30), (600, 1900, 120), (900, 1900, 300), (2 * HOUR, 3 * HOUR, 900)],
)
def test_polls_beside_long_phases_are_enough(on_s, off_s, period_s):
    power = polled(fridge(on_s, off_s), period_s)
    for samples in (power, changes_only(as_state(power))):
        assert stays_ready(reasons(samples, STATED, 6 * HOUR))


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_a_heartbeat_between_changes_is_not_polling(noise):
    changes = fridge(800, 1700, noise=noise)
    beats = [(time + 1, source, watts) for time, source, watts in polled(changes, 900)]
    assert stays_ready(reasons(sorted(changes + beats)))


def test_a_meter_that_is_sped_up_is_believed():
    samples = polled(fridge(300, 780), 900)
    quick = [(time + 2 * DAY + HOUR, source, w) for time, source, w in fridge(300, 780)]
    assert verdict_of(samples + quick).model.on_s == pytest.approx(300, rel=0.1)


@pytest.mark.parametrize(
    ("step_wh", "unit_wh", "first_wh"),
    [(1, 1000, 120_000), (100, 1000, 3_000_000), (10, 1000, 0), (1, 1, 0), (1, 1, 500_000)],
)
def test_an_energy_total_is_named(step_wh, unit_wh, first_wh):
    samples = counter(fridge(), step_wh=step_wh, period_s=120, unit_wh=unit_wh, first_wh=first_wh)
    assert set(reasons(samples)[3:]) == {VerdictReason.ENERGY_COUNTER}
    assert after_restart(samples, Hints()).reason is VerdictReason.ENERGY_COUNTER


def test_a_total_that_is_reset_each_day_is_named():
    day = counter(fridge(days=0.95), step_wh=1, period_s=120, unit_wh=1, first_wh=0)
    samples = [(time + count * DAY, source, wh) for count in range(3) for time, source, wh in day]
    assert set(reasons(samples)[2:]) == {VerdictReason.ENERGY_COUNTER}


def test_a_running_state_and_stated_watts_make_up_for_a_total():
    total = counter(fridge(), step_wh=1, period_s=120, unit_wh=1, first_wh=0)
    samples = total + as_state(fridge())
    assert verdict_of(samples).reason is VerdictReason.ENERGY_COUNTER
    assert verdict_of(samples, STATED).model.power_w == 140


@pytest.mark.parametrize("standby_w", [0.0, 4.0])
def test_a_power_that_climbs_through_each_run_is_not_a_total(standby_w):
    samples = []
    for start, _, _ in square(8, 3.5 * HOUR, 4 * HOUR)[0][::2]:
        samples += [(start + 60 * minute, "power", 400.0 + minute / 2) for minute in range(210)]
        samples.append((start + 3.5 * HOUR, "power", standby_w))
    found = reasons(samples, every_s=HOUR)
    assert VerdictReason.ENERGY_COUNTER not in found
    assert found[-1] is VerdictReason.READY


@pytest.mark.parametrize("reading", [0.0, 2.0, None])
def test_a_tank_with_a_dead_meter_has_no_power(reading):
    samples = [
        (time, "running", value > 0) if source == "power" else (time, source, value)
        for time, source, value in tank(days=5)
    ]
    samples.insert(0, (START, "power", reading))
    hints = Hints(has_power=True)
    assert verdict_of(samples, hints).reason is VerdictReason.NO_POWER
    assert verdict_of(samples, replace(hints, stated_w=2000)).model.power_w == 2000


@pytest.mark.parametrize("hints", [Hints(), Hints(category=Category.FRIDGE)])
@pytest.mark.parametrize(("on_s", "rests_s"), [(900, (600, 3000)), (400, (240, 4000))])
def test_two_kinds_of_rest_are_no_reason_to_refuse(hints, on_s, rests_s):
    rng, time, samples = random.Random(0), START, []
    while time < START + 3 * DAY:
        off_s = rng.choice(rests_s) * rng.uniform(0.9, 1.1)
        cycle, time = square(1, on_s * rng.uniform(0.9, 1.1), off_s, start=time)
        samples += cycle
    assert stays_ready(reasons(samples, hints))


@pytest.mark.parametrize("seed", range(3))
def test_a_room_that_follows_the_weather_stays_ready(seed):
    assert stays_ready(reasons(room(seed=seed), Hints(category=Category.ROOM)))


@pytest.mark.parametrize("hints", [ROOM, Hints()])
@pytest.mark.parametrize(
    ("low_w", "high_w", "hunt_s", "defrost_every_s"),
    [(300, 1200, HOUR, 0), (150, 1500, 2400, 0), (400, 900, DAY, 0), (500, 1500, 3 * HOUR, 5400)],
)
def test_an_inverter_is_never_ready(hints, low_w, high_w, hunt_s, defrost_every_s):
    found = reasons(inverter(low_w, high_w, hunt_s, defrost_every_s=defrost_every_s), hints)
    assert VerdictReason.READY not in found
    assert found[-1] is VerdictReason.MODULATES


def test_an_inverter_is_known_by_any_of_its_sensors():
    samples = list(inverter(600, 800, HOUR))
    stated = replace(ROOM, stated_w=700)
    heating = [(START, "running", True), *only(samples, "temperature")]
    two_speeds = square(40, watts=900, standby_w=400)[0]
    for history in (samples, only(samples, "temperature"), heating, two_speeds):
        assert verdict_of(history, stated).reason is VerdictReason.MODULATES


def test_a_fan_that_stays_on_is_not_modulation():
    assert verdict_of(square(40, watts=3000, standby_w=400)[0], ROOM).model.standby_w == 400


def test_a_power_that_tails_off_between_short_rests_is_not_modulation():
    samples = []
    for start, _, _ in square(40, 900, 480)[0][::2]:
        samples += [(start + 60 * minute, "power", 180.0 - 6 * minute) for minute in range(15)]
        samples.append((start + 900, "power", 1.0))
    assert verdict_of(samples).reason is VerdictReason.READY


def test_a_heater_that_runs_flat_out_does_not_modulate():
    learner = feed([(START, "power", 1500.0)], ROOM)
    assert learner.verdict(START + DAY).reason is VerdictReason.NEVER_STOPS


SOUND = [
    Thermostat(resolution_c=0.1, poll_s=120).samples(days=0.5, step_s=60),
    tank(days=4)[::2],
    list(inverter(300, 1200, HOUR, days=0.5)),
    square(14)[0] + as_state(square(14)[0]),
]
ODD = [None, 0.0, -5.0, 1e-9, 55.0, 2000.0, 1e300, float("inf"), float("nan")]


def spoiled(rng):
    """A sound history whose sources are each lost, stuck, scaled, scrambled or left alone."""
    samples = rng.choice(SOUND)
    samples = samples + (as_state(only(samples, "power")) if rng.random() < 0.5 else [])
    pace, grain = rng.choice([1, 1, 1, 1e-3, 0.1, 30]), rng.choice([1e-3, 1e-3, 900])
    result = []
    for source in ("power", "running", "temperature"):
        odd, share = rng.choice(ODD), rng.choice([0, 0, 0.02, 0.5, 1])
        scale, kept = rng.choice([1, 1, 1, -1, 1e-3, 20]), rng.choice([0, 0.1, 1, 1, 1])
        for time, _, value in only(samples, source):
            if rng.random() < kept:
                value = odd if rng.random() < share else value * scale
                value = bool(value) if source == "running" and value is not None else value
                result.append((START + (time - START) * pace // grain * grain, source, value))
    return sorted(result, key=lambda sample: sample[0])


def test_no_history_makes_the_learner_raise():
    statuses = set()
    for seed in range(150):
        rng = random.Random(seed)
        hints = Hints(
            kind=rng.choice([None, *Kind]),
            category=rng.choice([None, *Category]),
            stated_w=rng.choice([None, 0.0, 80.0]),
            has_power=rng.random() < 0.5,
        )
        learner = feed(spoiled(rng), hints)
        now = (learner.last_time or START) + rng.choice([0, 0, HOUR, 40 * DAY])
        verdict, live = learner.verdict(now), learner.live(now)
        statuses.add(verdict.status)
        assert (verdict.model is not None) == (verdict.status is LearningStatus.READY), seed
        assert live.since is None or live.since <= now, seed
        if model := verdict.model:
            assert min(model.on_s, model.off_s, model.power_w) > 0, seed
    assert statuses == set(LearningStatus)
