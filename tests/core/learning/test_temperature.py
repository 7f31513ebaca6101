"""v, w, the band and the kind, on generated histories whose truth is known."""

from dataclasses import replace

import pytest

from support.histories import DAY, HOUR, START, Thermostat, feed, only, square, tank, verdict_of
from thermal_flex_hub.core.learning import (
    Category,
    Hints,
    Learner,
    LearningStatus,
    Reading,
    VerdictReason,
)
from thermal_flex_hub.core.learning.phases import cycles
from thermal_flex_hub.core.learning.response import fit_response
from thermal_flex_hub.core.model import Kind, Pattern

PLANTS = {
    "fridge": Thermostat(noise=0.08),
    "freezer": Thermostat(on_s=600, off_s=3600, low_c=-21, high_c=-18, noise=0.08, leak=0.5),
    "room": Thermostat(on_s=3000, off_s=1200, low_c=19.6, high_c=21.1, heats=True, leak=0.3),
    "tank": Thermostat(on_s=1500, off_s=9000, low_c=52, high_c=57, heats=True, noise=0.05),
}
SENSORS = {
    "exact": {},
    "noisy": {"resolution_c": 0.1, "sensor_noise_c": 0.05},
    "coarse": {"resolution_c": 0.5},
    "slow": {"resolution_c": 0.1, "poll_s": 300},
    "lagged": {"resolution_c": 0.1, "lag_s": 300, "delay_s": 60},
    "very lagged": {"resolution_c": 0.1, "lag_s": 600},
}


def assert_rates(known, plant):
    assert known.kind is (Kind.HEATING if plant.heats else Kind.COOLING)
    assert known.v_per_h == pytest.approx(plant.v_per_h, rel=0.1)
    assert known.w_per_h == pytest.approx(plant.w_per_h, rel=0.1)


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("name", PLANTS)
def test_rates_are_recovered(name, sensor):
    plant = replace(PLANTS[name], **SENSORS[sensor])
    model = verdict_of(only(plant.samples(), "power", "temperature")).model
    assert model.pattern is Pattern.CYCLE
    assert_rates(model, plant)


@pytest.mark.parametrize("sources", [("running", "temperature"), ("temperature",)])
@pytest.mark.parametrize("name", PLANTS)
def test_stated_watts_stand_in_for_a_meter(name, sources):
    plant = replace(PLANTS[name], **SENSORS["noisy"])
    hints = Hints(stated_w=80, kind=Kind.HEATING if name == "room" else None)
    model = verdict_of(only(plant.samples(), *sources), hints).model
    assert_rates(model, plant)
    assert model.power_w == 80
    assert model.on_s == pytest.approx(plant.on_s, rel=0.1)
    assert (model.t_min, model.t_max) == pytest.approx((plant.low_c, plant.high_c), abs=0.2)


@pytest.mark.parametrize("name", PLANTS)
def test_a_lagging_thermometer_alone_is_corrected_for(name):
    plant = replace(PLANTS[name], resolution_c=0.1, lag_s=120)
    hints = Hints(stated_w=80, kind=Kind.HEATING if plant.heats else None)
    assert_rates(verdict_of(only(plant.samples(), "temperature"), hints).model, plant)


def test_a_room_thermometer_alone_cannot_tell_heating_from_cooling():
    verdict = verdict_of(only(PLANTS["room"].samples(), "temperature"), Hints(stated_w=900))
    assert verdict.reason is VerdictReason.UNKNOWN_KIND
    assert verdict.known.on_s is None


def test_a_fridge_that_appears_as_a_water_heater_is_seen_to_cool():
    hints = Hints(category=Category.WATER_HEATER)
    model = verdict_of(Thermostat().samples(), hints).model
    assert (model.kind, model.pattern) == (Kind.COOLING, Pattern.CYCLE)


def test_a_stuck_thermometer_gives_no_band():
    samples, _ = square(20)
    model = verdict_of([(START, "temperature", 4.0), *samples]).model
    assert (model.v_per_h, model.t_min, model.t_max) == (None, None, None)


def test_the_band_moves_with_the_setpoint():
    learner = feed([(START, "setpoint", 4.0), *Thermostat().samples()])
    learner.add_setpoint(START + 2 * DAY, 6.0)
    model = learner.verdict(START + 2 * DAY).model
    assert (model.t_min, model.t_max) == pytest.approx((5, 7), abs=0.1)


@pytest.mark.parametrize("glitch", [85.0, -127.0, float("nan"), float("inf")])
def test_a_glitch_is_not_a_temperature(glitch):
    learner = feed([(START, "temperature", 4.0), (START + 60, "temperature", glitch)])
    assert learner.temperature == Reading(4.0, START)
    learner.add_temperature(START + 90, None)
    assert learner.temperature is None


def test_a_tank_can_really_reach_85_and_a_bath_is_reported_at_once():
    learner = feed([(START, "temperature", 84.5), (START + 60, "temperature", 85.0)])
    assert learner.temperature.celsius == 85
    learner.add_temperature(START + 120, 40.0)
    assert learner.temperature == Reading(40.0, START + 120)


@pytest.mark.parametrize("glitch", [85.0, -127.0, 25.0])
def test_glitches_stay_out_of_the_model(glitch):
    plant = Thermostat()
    samples = [
        (time, source, glitch if index % 40 == 39 else value)
        for index, (time, source, value) in enumerate(only(plant.samples(), "temperature"))
    ]
    model = verdict_of(samples, Hints(stated_w=80)).model
    assert_rates(model, plant)
    assert model.t_max == pytest.approx(5, abs=0.1)


def test_usual_silence_is_learned_and_one_outage_is_not():
    samples = only(Thermostat(resolution_c=0.5).samples(days=6), "power", "temperature")
    dead = [s for s in samples if s[1] == "power" or not DAY < s[0] - START < DAY + 9 * HOUR]
    # Half a degree takes 10 minutes of a rest.
    assert 600 <= verdict_of(dead).model.temperature_silence_s <= 900


def test_a_tank_is_learned_from_its_draws():
    model = verdict_of(tank(hygiene_day=4)).model
    assert (model.kind, model.pattern, model.power_w) == (Kind.HEATING, Pattern.DRAWS, 2000)
    assert (model.v_per_h, model.w_per_h) == pytest.approx((10, 0.4), rel=0.1)
    assert (model.t_min, model.t_max) == pytest.approx((50, 55), abs=0.5)
    busy = [hour for hour, share in enumerate(model.hourly_duty) if share > 0.3]
    assert busy == [7, 8, 19, 20]
    assert model.hourly_duty[2] == 0, "the hygiene cycle is not on offer"


def test_a_tank_that_no_one_draws_from_is_seen_through_its_lag():
    plant = replace(PLANTS["tank"], on_s=900, off_s=10 * HOUR, resolution_c=0.1, lag_s=300)
    assert_rates(verdict_of(plant.samples(days=4)).model, plant)


def test_a_tank_needs_some_days_and_a_thermometer():
    verdict = verdict_of(tank(days=2))
    assert (verdict.reason, verdict.known.kind) == (VerdictReason.TOO_FEW_DAYS, Kind.HEATING)
    assert 0 < verdict.progress < 1
    verdict = verdict_of(only(tank(), "power"), Hints(category=Category.WATER_HEATER))
    assert (verdict.status, verdict.reason) == (
        LearningStatus.UNSUITABLE,
        VerdictReason.NEEDS_THERMOMETER,
    )


def test_only_the_hygiene_cycle_is_protected():
    samples = tank(hygiene_day=8)
    learner = feed(s for s in samples if s[0] < START + 7 * DAY)
    protected = []
    for sample in (s for s in samples if s[0] >= START + 7 * DAY):
        if feed([sample], learner=learner).live(sample[0]).protected:
            protected.append(learner.temperature)
    assert 57 < protected[0].celsius < 58
    assert protected[-1].celsius > 64.5
    assert protected[-1].time - protected[0].time < HOUR


def test_a_raised_setpoint_marks_a_hygiene_cycle_from_its_start():
    learner = feed([(START, "setpoint", 55.0), *tank(days=6)])
    now = START + 6 * DAY
    learner.add_power(now, 2000)
    assert not learner.live(now).protected
    learner.add_setpoint(now + 1, 65)
    assert learner.live(now + 1).protected


def test_with_temperature_alone_a_run_is_dated_from_its_turning_point():
    samples = Thermostat(resolution_c=0.1).samples()
    start = [time for time, _, running in only(samples, "running") if running][-2]
    learner = Learner(Hints(stated_w=80, has_temperature=True))
    feed((s for s in only(samples, "temperature") if s[0] < start + 400), learner=learner)
    live = learner.live(start + 400)
    assert (live.running, live.measured, learner.measures_running) == (True, False, False)
    assert live.since == pytest.approx(start, abs=90)
    assert live.previous_since == pytest.approx(start - 2400, abs=90)

    learner.hold(start + 400)
    assert learner.live(start + 401).running is False
    learner.release(start + 900)
    live = learner.live(start + 901)
    assert (live.running, live.since, live.previous_since) == (True, start + 900, start + 400)


@pytest.mark.parametrize(("lag_s", "delay_s"), [(0, 0), (120, 0), (300, 60), (600, 0)])
def test_the_fit_tells_how_late_the_sensor_is(lag_s, delay_s):
    learner = feed(Thermostat(lag_s=lag_s, delay_s=delay_s).samples(days=1))
    analysis = learner.analysis(learner.last_time)
    response = fit_response(analysis.timeline.curve, cycles(analysis.used), None, metered=True)
    assert response.lag_s == pytest.approx(lag_s + delay_s, rel=0.15, abs=20)
