"""Hygiene cycles beside our own pre-heating, and when the next is due."""

import pytest

from support.histories import START
from thermal_flex_hub.core.learning import Hints, Learner
from thermal_flex_hub.core.learning.hygiene import due_spans

HOUR, DAY = 3600, 86400
STEP_S = 120


def at(day, hour=0.0):
    return START + day * DAY + hour * HOUR


class Tank:
    """Kept from 50 to 55 °C, with draws at 07:00 and 19:00, and watched from its fifth day."""

    def __init__(self, *hygiene_at, stepped=True):
        self.learner, self.now, self.protected = Learner(), START, []
        self.top_c, self._hygiene_at, self._stepped = 55.0, hygiene_at, stepped
        self._celsius, self._running, self._hygiene = 54.0, False, False

    def live(self, until, shift_k=0.0):
        learner = self.learner
        if shift_k:
            learner.hold(self.now, running=shift_k > 0, stepped=self._stepped)
        while self.now < until:
            self.now += STEP_S
            self._celsius += (10.0 if self._running else -0.4) * STEP_S / HOUR
            if (self.now - at(0, 7)) % (DAY / 2) < 600:
                self._celsius -= 9.0 * STEP_S / 600
            self._hygiene = self._celsius < 65 and (self._hygiene or self.now in self._hygiene_at)
            calls = self._celsius < self.top_c + shift_k - 5 * (not self._running)
            self._running = self._hygiene or calls
            learner.add_power(self.now, 2000.0 * self._running)
            learner.add_temperature(self.now, round(self._celsius, 2))
            if self.now > at(5) and learner.live(self.now).protected:
                self.protected.append(self.now)
        learner.release(self.now)
        return self

    @property
    def model(self):
        return self.learner.verdict(self.now).model


def covers(spans, time):
    return any(start <= time <= end for start, end in spans)


@pytest.mark.parametrize("stepped", [True, False])
def test_preheating_is_no_hygiene_cycle(stepped):
    tank = Tank(stepped=stepped).live(at(5, 18))
    before = tank.model
    tank.live(at(5, 19.5), 5.0)
    assert tank.learner.live(tank.now).running
    tank.live(at(5, 20), 5.0)
    assert tank.learner.temperature.celsius > 58
    after = tank.live(at(11)).model
    assert (tank.protected, after.hygiene_due) == ([], ())
    assert (after.t_min, after.t_max) == pytest.approx((before.t_min, before.t_max), abs=0.3)


def test_runs_under_a_top_that_we_left_hot_are_no_hygiene_cycle():
    tank = Tank().live(at(5, 13)).live(at(5, 15), 5.0)
    learner, celsius = tank.learner, tank.learner.temperature.celsius
    for minute in range(0, 180, 10):
        now = tank.now + 60 * minute
        learner.add_temperature(now, celsius := celsius - 0.05)
        learner.add_power(now, 2000.0 * (minute % 30 == 20))
        assert not learner.live(now).protected
    assert not Learner.restore(Hints(), learner.snapshot()).live(now).protected
    learner.add_power(now + 600, 0.0)
    analysis = learner.analysis(now + 700)
    assert celsius > analysis.tank.top_c + analysis.tank.hygiene_margin_c
    assert (analysis.hygiene, analysis.tank.hygiene) == ([], [])


@pytest.mark.parametrize("shift_k", [0.0, -5.0])
def test_a_cycle_soon_after_preheating_is_seen_even_in_a_stepped_hold(shift_k):
    tank = Tank(at(5, 16)).live(at(5, 13)).live(at(5, 15), 5.0).live(at(5, 18), shift_k)
    assert at(5, 16) < tank.protected[0] < at(5, 16.2)
    assert tank.protected[-1] < at(5, 17)
    assert covers(tank.live(at(11)).model.hygiene_due, at(12, 16))


def test_a_weekly_cycle_is_due_with_room_and_steadily():
    tank = Tank(at(2, 2)).live(at(6, 12))
    assert tank.model.hygiene_due == ()
    ((start, end),) = due = tank.live(at(7, 1)).model.hygiene_due
    assert at(9, 1) <= start <= at(9, 1.5)
    assert at(9, 4) <= end <= at(9, 5)
    assert tank.live(at(9, 1)).model.hygiene_due == due


def test_a_cycle_is_remembered_after_its_readings_have_gone():
    tank = Tank(at(1, 2)).live(at(4))
    assert tank.model is not None
    tank.live(at(10))
    tank.learner = Learner.restore(Hints(), tank.learner.snapshot())
    tank.live(at(14))
    assert tank.learner.analysis(tank.now).timeline.curve.times[0] > at(2)
    assert covers(tank.model.hygiene_due, at(15, 2))


def test_a_tank_whose_every_rest_meets_a_daily_event_stays_ready():
    tank = Tank().live(at(4))
    before = tank.model
    for day in range(4, 13):
        tank.live(at(day, 14)).live(at(day, 17), 5.0).live(at(day, 21), -8.0)
        tank.live(at(day + 1), -3.0)
    after = tank.model
    assert (tank.protected, after.hygiene_due) == ([], ())
    assert (after.t_max, after.w_per_h) == pytest.approx((before.t_max, before.w_per_h), rel=0.02)
    assert after.hourly_duty[19] > 0.5 * before.hourly_duty[19]


def test_a_new_setting_is_not_expected_again():
    tank = Tank().live(at(5))
    tank.top_c += 8
    assert tank.live(at(6, 12)).learner.analysis(tank.now).hygiene == []


@pytest.mark.parametrize(
    ("seen", "due"),
    [
        ([(0, 2)], [(7, 2), (14, 2), (21, 2)]),
        ([(0, 2), (7, 2), (14, 3)], [(21, 2), (21, 3), (28, 3), (35, 3)]),
        ([(0, 2), (1, 2), (3, 2)], [(day, 2) for day in range(4, 11)]),
        ([(0, 2), (7, 2), (21, 2)], [(28, 2), (35, 2), (42, 2)]),
        ([(0, 2), (10, 2), (20, 2)], [(30, 2), (40, 2), (50, 2)]),
        ([(0, 7), (5, 10), (10, 13)], [(15, 13), (20, 13), (25, 13)]),
        (
            [(0, 2), (3, 2), (7, 2), (10, 2)],
            [(day, 2) for day in (14, 17, 21, 24, 28, 31)],
        ),
        ([(0, 2), (7, 2), (9, 15)], [(14, 2), (16, 15), (21, 2), (23, 15), (28, 2), (30, 15)]),
    ],
    ids=["once", "clocks", "daily", "missed", "ten days", "any hour", "twice a week", "one-off"],
)
def test_cycles_are_due_at_their_interval_until_several_were_missed(seen, due):
    spans = [(at(*start), at(*start) + HOUR) for start in seen]
    found = {span for day in range(seen[-1][0], 70) for span in due_spans(spans, at(day))}
    assert all(covers(found, at(*start)) for start in due)
    assert len(found) == len({day for day, _ in due})
    assert all(end - start <= 4 * HOUR for start, end in found)
