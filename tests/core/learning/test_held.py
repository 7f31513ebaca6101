"""Learning beside a daily event of pre-heating, a hold and a recovery, on detailed physics."""

from copy import deepcopy
from dataclasses import replace
from math import ceil
from statistics import fmean

import numpy as np
import pytest

from support.histories import feed, square
from thermal_flex_hub.core.learning import Hints, Learner
from thermal_flex_hub.core.learning.held_hours import study_held_hours
from thermal_flex_hub.core.model import Kind, Pattern
from thermal_flex_hub.simulator import MIDNIGHT, rooms, tanks
from thermal_flex_hub.simulator.detailed import STEP_S, LayeredTanks, Rooms, Site
from thermal_flex_hub.simulator.detailed.sensors import Sensors

HOUR, DAY = 3600, 86400
FREE_DAYS, EVENT_DAYS = 4, 6
HELD_HOURS = range(16, 20)


def share_at(hour):
    """How far the setpoint is moved towards running more."""
    if 13 <= hour < 16:
        return (hour // 1 - 12) / 3
    return -min(1.0, ceil(23 - hour) / 4) if 16 <= hour < 23 else 0.0


def live(plant, sensors, learners, days, shift_k):
    """Return the held hours in which the live view was protected, or wrong about the phase."""
    count, wrong = len(learners), []
    everyone, changed_at, was_running = np.ones(count, bool), np.zeros(count), plant.watts > 100
    for now in np.arange(MIDNIGHT + days[0] * DAY, MIDNIGHT + days[1] * DAY, STEP_S).tolist():
        share = share_at(hour := now % DAY / HOUR) if shift_k else 0.0
        if now % HOUR == 0:
            sensors.report(learners)
            for index, learner in learners.items():
                if plant.weather:
                    learner.add_outdoor(now, plant.weather.celsius(now))
                if share:
                    learner.hold(now, share > 0, stepped=True)
                    seen = learner.live(now)
                    brief = now - changed_at[index] < 60 or seen.since < changed_at[index]
                    late = not brief and seen.since != changed_at[index]
                    if seen.protected or seen.running != was_running[index] or late:
                        wrong.append(hour)
                else:
                    learner.release(now)
        plant.step(now + STEP_S, ~everyone, np.full(count, share * shift_k))
        sensors.measure(now + STEP_S, plant, everyone)
        running = plant.watts > 100
        changed_at[running != was_running], was_running = now + STEP_S, running
    sensors.report(learners)
    return wrong


def twins(factory, rows, shift_k):
    """Return the models of appliances that were left alone, and of the same ones held daily."""
    site = Site(rows, np.random.default_rng(0), 0, MIDNIGHT)
    plant, sensors = factory(site), Sensors(site)
    hints = Hints(kind=plant.kind, category=plant.category, has_power=True, has_temperature=True)
    learners = {index: Learner(hints) for index in range(len(rows))}
    live(plant, sensors, learners, (0, FREE_DAYS), 0.0)
    days, models = (FREE_DAYS, FREE_DAYS + EVENT_DAYS), []
    for shift in (0.0, shift_k):
        own = {index: learner.copy() for index, learner in learners.items()}
        assert live(deepcopy(plant), deepcopy(sensors), own, days, shift) == []
        models.append([each.verdict(MIDNIGHT + days[1] * DAY).model for each in own.values()])
    return models


def assert_alike(models, value, **tolerance):
    free, held = (fmean(map(value, side)) for side in models)
    assert held == pytest.approx(free, **tolerance)


def test_a_daily_event_leaves_a_tanks_model_as_it_is():
    rows = [replace(tanks(1), sensor=height) for height in ("top", "middle", "bottom")]
    models = twins(LayeredTanks, rows * 2, 5.0)
    assert_alike(models, lambda model: model.t_max, abs=0.2)
    assert_alike(models, lambda model: model.t_min, abs=0.5)
    assert_alike(models, lambda model: model.store.band_s, rel=0.15)
    assert_alike(models, lambda model: model.store.usual_run_s, rel=0.2)
    assert_alike(models, lambda model: fmean(model.hourly_duty[h] for h in HELD_HOURS), rel=0.2)
    assert not any(model.hygiene_due for model in models[1])


def test_a_daily_event_leaves_a_rooms_model_as_it_is():
    models = twins(Rooms, [rooms(1, Kind.HEATING)] * 3, 2.0)
    assert_alike(models, lambda model: model.t_max - model.t_min, rel=0.1)
    assert_alike(models, lambda model: fmean(model.outlook.duty[h] for h in HELD_HOURS), abs=0.05)
    assert_alike(models, lambda model: fmean(model.outlook.ready[h] for h in HELD_HOURS), abs=0.15)


def test_hours_that_are_always_held_keep_their_shape_and_follow_the_load():
    before = {hour: (HOUR, HOUR * {18: 0.4, 19: 0.2}.get(hour, 0.1)) for hour in range(24)}
    last_free = study_held_hours(before, before, {}).last_free
    free = {hour: seconds for hour, seconds in before.items() if hour not in (18, 19)}
    whole = free | {18: (HOUR, 0.0), 19: (HOUR, 0.9 * HOUR)}
    held = study_held_hours(free, whole, last_free)
    assert held.duty == pytest.approx({18: 0.6, 19: 0.3})
    assert held.last_free == last_free
    assert study_held_hours(free, whole, {}).duty == pytest.approx({18: 0.45, 19: 0.45})


def test_a_tank_that_is_often_held_is_not_taken_to_cycle_like_a_clock():
    samples, now = square(100, watts=2000.0, start=MIDNIGHT)
    learner = Learner(Hints(kind=Kind.HEATING))
    for time, _, watts in samples:
        learner.add_power(time, watts)
        learner.add_temperature(time, 52.0 if watts > 100 else 55.0)
    assert learner.analysis(now).known.pattern is Pattern.CYCLE
    for day in range(3):
        learner.hold(MIDNIGHT + day * DAY + 13 * HOUR, stepped=True)
        learner.release(MIDNIGHT + day * DAY + 23 * HOUR)
    restored = Learner.restore(learner.hints, learner.snapshot())
    assert restored.analysis(now).known.pattern is Pattern.DRAWS


def test_a_run_that_our_setpoint_cuts_short_is_no_blip():
    samples, now = square(20)
    learner = feed([*samples, (now, "power", 100.0)])
    learner.live(now)
    learner.hold(now + 20, stepped=True)
    learner.add_power(now + 30, 1.0)
    for each in (learner, Learner.restore(Hints(), learner.snapshot())):
        assert (each.live(now + 40).running, each.live(now + 40).since) == (False, now + 30)
