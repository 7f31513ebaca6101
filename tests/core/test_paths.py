"""Setpoint paths: from a curve of shares to one thermostat's steps."""

from itertools import pairwise
from random import Random
from statistics import fmean

import pytest
from pytest import approx  # noqa: PT013

from thermal_flex_hub.core.paths import MAX_LEAD_S, SetpointPath

USUAL = ((-3600, 0), (-1800, -1), (-600, -1), (0, 0), (2000, 1), (3600, 1), (7600, 0))


def times(steps):
    return [(step.shift_k, step.from_s, step.until_s) for step in steps]


def shift_at(steps, time_s):
    return max((s.shift_k for s in steps if s.from_s <= time_s < s.until_s), default=0.0)


def share_at(points, time_s):
    for (before_s, before), (after_s, after) in pairwise(points):
        if before_s <= time_s < after_s:
            return before + (after - before) * (time_s - before_s) / (after_s - before_s)
    return 0.0


def test_with_a_middling_lot_each_step_is_taken_half_way_to_it():
    path = SetpointPath(USUAL, lot=0.5)
    assert times(path.steps((1.0, 2.0))) == [(1.0, 500, 6600), (2.0, 1500, 4600)]
    assert times(path.steps((1.0,), preheat=True)) == [(1.0, -2700, -300)]


def test_a_curve_that_stops_short_leaves_out_the_furthest_steps():
    path = SetpointPath(((0, 0.5), (3600, 0.5)), lot=0.5)
    assert times(path.steps((0.5, 1.0, 1.5, 2.0))) == [(0.5, 0, 3600), (1.0, 0, 3600)]


def test_there_are_no_steps_without_points_or_shifts_or_on_a_side_that_it_never_visits():
    assert SetpointPath().steps((1.0,)) == []
    assert SetpointPath(USUAL).steps(()) == []
    assert SetpointPath(((0, 1), (60, 1))).steps((1.0,), preheat=True) == []


@pytest.mark.parametrize(("earliest_s", "begin_s"), [(-900, -900), (-1e6, -MAX_LEAD_S)])
def test_nothing_begins_before_the_earliest_time_or_over_three_hours_ahead(earliest_s, begin_s):
    path = SetpointPath(((-86400, -1), (0, -1)), earliest_s=earliest_s)
    assert path.begin_s == begin_s
    assert times(path.steps((1.0,), preheat=True)) == [(1.0, begin_s, 0)]


@pytest.mark.parametrize("shifts_k", [(2.0,), (1.0, 2.0), (0.5, 0.6, 2.0), (0.5, 1.0, 1.5, 2.0)])
def test_the_mean_shift_of_a_fleet_follows_the_curve_however_coarse_its_steps(shifts_k):
    fleet = [SetpointPath(USUAL, lot=(home + 0.5) / 200) for home in range(200)]
    sides = [(path.steps(shifts_k), path.steps(shifts_k, preheat=True)) for path in fleet]
    for time_s in range(-4000, 8000, 130):
        mean_k = fmean(shift_at(hold, time_s) - shift_at(early, time_s) for hold, early in sides)
        assert mean_k == approx(2.0 * share_at(USUAL, time_s), abs=0.011)


def test_on_any_curve_the_steps_lie_within_each_other_and_the_two_sides_never_overlap():
    random, both_sides = Random(1), 0
    for _ in range(2000):
        # Few distinct times and shares, so that jumps and plateaus are common.
        times_s = sorted(random.choices(range(-7200, 7200, 600), k=random.randint(1, 32)))
        points = tuple((t, random.choice([-1, 0, 1, random.uniform(-1, 1)])) for t in times_s)
        path = SetpointPath(points, lot=random.choice([0.0, random.random(), random.random()]))
        shifts_k = sorted(random.sample([0.5, 1.0, 1.5, 2.0, 3.0], random.randint(1, 4)))
        hold, early = path.steps(shifts_k), path.steps(shifts_k, preheat=True)
        for side in (hold, early):
            assert [step.shift_k for step in side] == shifts_k[: len(side)]
            assert all(path.begin_s <= s.from_s <= s.until_s <= path.end_s for s in side)
            assert all(a.from_s <= b.from_s and b.until_s <= a.until_s for a, b in pairwise(side))
        if hold and early:
            both_sides += 1
            first, second = sorted((hold[0], early[0]), key=lambda s: (s.from_s, s.until_s))
            assert first.until_s <= second.from_s + 1e-6
    assert both_sides > 1000
