"""What a home makes of the coming day: margins, a room's load, and a tank's stored heat."""

import json
import random
from math import cos, pi

import pytest

from support.histories import DAY, HOUR, START, Thermostat, feed, square, tank, with_defrosts
from thermal_flex_hub.core.controller import Controller, ControllerSettings, Observation
from thermal_flex_hub.core.learning import Category, Hints, Learner
from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.model import Direction, Kind

ROOM = Hints(kind=Kind.COOLING, category=Category.ROOM, has_power=True)


def fridge(rest_s, days=7):
    """Runs of 15 minutes, each followed by a rest that depends on the hour."""
    samples, time = [], START
    while time < START + days * DAY:
        samples += [(time, "power", 100.0), (time + 900, "power", 1.0)]
        time += 900 + rest_s((time + 900) % DAY / HOUR)
    return samples


def model_of(learner):
    return learner.verdict(learner.last_time).model


def allowance_s(model, hour, *, position_s=900, last_rest_s=2400, celsius=None, **settings):
    now = START + 30 * DAY + hour * HOUR
    seen = Observation(
        running=True,
        since=now - position_s,
        previous_since=now - position_s - last_rest_s,
        temperature_c=celsius,
        temperature_at=now,
    )
    return Controller(ControllerSettings(**settings), model).allowance_s(now, seen)


def test_pauses_are_shorter_at_the_hours_when_rests_are_cut_short():
    luck = random.Random(0)
    model = model_of(feed(fridge(lambda h: 1000 if 17 <= h < 21 and luck.random() < 0.3 else 2400)))
    assert 600 < allowance_s(model, 19) <= 1000
    assert allowance_s(model, 4) > 1800


@pytest.mark.parametrize("seed", range(5))
def test_two_kinds_of_rest_give_pauses_that_fit_the_shorter(seed):
    luck = random.Random(seed)
    short_s, share = luck.uniform(700, 1200), luck.uniform(0.2, 0.6)
    model = model_of(feed(fridge(lambda _: short_s if luck.random() < share else 2700)))
    pauses_s = [allowance_s(model, hour, last_rest_s=model.off_s) for hour in range(24)]
    assert 0.5 * short_s < min(pauses_s)
    assert max(pauses_s) <= short_s


def test_a_pause_counts_on_no_more_than_the_last_rest():
    model = model_of(feed(fridge(lambda _: 2400)))
    assert allowance_s(model, 12) == pytest.approx(0.85 * 2400, rel=0.001)
    assert allowance_s(model, 12, last_rest_s=1000) == pytest.approx(900, rel=0.001)


def test_the_offer_leaves_out_the_time_that_defrosts_take():
    plain, _ = square(200, 900, 2400)
    assert min(model_of(feed(plain)).outlook.ready) > 0.95
    ready = model_of(feed(with_defrosts(plain, 400.0))).outlook.ready
    assert 0.7 < sum(ready) / 24 < 0.93


@pytest.mark.parametrize("lag_s", [120, 300, 600])
def test_a_lagging_thermometer_refuses_next_to_no_pause_that_the_plug_alone_allows(lag_s):
    samples = Thermostat(lag_s=lag_s, noise=0.08, resolution_c=0.1).samples(step_s=30)
    model = model_of(feed(samples))
    starts = [at for at, source, on in samples if source == "running" and on][5:]
    allowed = []
    for start in starts:
        for position_s in (240, 400, 800):
            shown = [c for at, s, c in samples if s == "temperature" and at <= start + position_s]
            allowed.append(allowance_s(model, 0, position_s=position_s, celsius=shown[-1]) > 0)
    assert allowance_s(model, 0, position_s=240) > 0
    assert sum(allowed) > 0.95 * len(allowed)
    assert allowance_s(model, 0, position_s=400, celsius=model.t_max + 0.6) == 0


def outdoors_c(time):
    """Days from 20 to 26 °C on average, warmest at 15:00."""
    spell_k = 3 * cos(2 * pi * (time - START) / (3.7 * DAY))
    return 23 + spell_k + 5 * cos(2 * pi * (time / HOUR - 15) / 24)


def room(*, outdoor=True, days=8):
    """An air conditioner whose load is 6% of its power for each degree above 23 °C."""
    learner, heat_s, running = Learner(ROOM), 0.0, False
    learner.add_power(START, 0.0)
    for time in range(int(START), int(START + days * DAY) + 1, 60):
        heat_s = max(0.0, heat_s + 60 * (max(0.0, 0.06 * (outdoors_c(time) - 23)) - running))
        if running != (heat_s > 0 if running else heat_s >= 400):
            running = not running
            learner.add_power(time, 2000.0 * running)
        if outdoor and time % 1800 == 0:
            learner.add_outdoor(time, outdoors_c(time))
    return learner, START + days * DAY


@pytest.mark.parametrize("warmer_k", [-3, 0, 4])
def test_a_room_offers_the_load_that_the_forecast_implies(warmer_k):
    learner, now = room()
    learner.verdict(now)
    times = [now + hour * HOUR for hour in range(1, 30)]
    learner.set_outdoor_forecast([(time, outdoors_c(time) + warmer_k) for time in times])
    outlook = learner.verdict(now).model.outlook
    expected = 0.06 * (outdoors_c(now + 15.5 * HOUR) + warmer_k - 23)
    assert outlook.duty[15] == pytest.approx(expected, abs=0.07)
    assert outlook.duty[3] < 0.05 or warmer_k > 0


def test_a_room_does_without_the_outdoor_temperature_and_says_how_far_out_it_may_be():
    learner, now = room(outdoor=False)
    outlook = learner.verdict(now).model.outlook
    assert outlook.duty[3] < 0.03 < 0.2 < outlook.duty[15]
    true_duty = 0.06 * (outdoors_c(now + 15.5 * HOUR) - 23)
    assert abs(outlook.duty[15] - true_duty) < 3 * outlook.duty_error < 0.3


def test_the_outdoor_temperature_survives_a_restart_and_the_offer_has_none_of_it():
    learner, now = room()
    again = Learner.restore(ROOM, json.loads(json.dumps(learner.snapshot())))
    model = again.verdict(now).model
    assert model.outlook.duty == pytest.approx(learner.verdict(now).model.outlook.duty, abs=1e-3)
    profile = Controller(ControllerSettings(cuts_power=False), model).profile("a")
    assert Profile.from_wire(json.loads(json.dumps(profile.to_wire()))) == profile
    night, day = (profile.flex(Direction.REDUCE, now + hour * HOUR) for hour in (3, 15))
    assert night.other_s > 5 * day.other_s


def at_the_top(samples):
    """What a thermometer above the cold water shows: a twentieth of each fall."""
    return [(at, s, 55 - (55 - x) / 20 if s == "temperature" else x) for at, s, x in samples]


def test_a_tank_whose_thermometer_sees_nothing_stops_by_the_draws_that_it_expects():
    model = model_of(feed(at_the_top(tank()), Hints(category=Category.WATER_HEATER)))
    settings = {"low_c": 45.0, "widen_band": True, "celsius": 54.8, "position_s": 180}
    before_the_showers, at_noon = (allowance_s(model, hour, **settings) for hour in (7, 12))
    assert 0 < before_the_showers < 1800
    assert at_noon == 3600


def test_a_thermometer_that_sees_the_heat_leave_vouches_for_more():
    hints, samples = Hints(category=Category.WATER_HEATER), tank()
    settings = ControllerSettings(low_c=35.0, widen_band=True)
    seeing, blind = (
        Controller(settings, model_of(feed(each, hints))).profile("a").store
        for each in (samples, at_the_top(samples))
    )
    assert seeing.spare_s > 1.5 * blind.spare_s
    assert seeing.limit_s == pytest.approx((55 - 35) / 10 * HOUR, rel=0.35)


def test_a_copy_of_a_learner_goes_its_own_way():
    samples, end = square(20)
    learner = feed(samples)
    before, stored = learner.live(end), learner.snapshot()
    other = learner.copy()
    other.add_power(end, 100.0)
    other.add_temperature(end, 4.0)
    assert other.live(end + 10).since == end
    assert (learner.live(end), learner.snapshot()) == (before, stored)
