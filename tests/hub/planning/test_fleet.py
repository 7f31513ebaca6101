from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.fleets import mixed
from tests.hub.planning.fleets import NOON, ask, copies, fridge
from thermal_flex_hub.core.messages import Availability, Scheme
from thermal_flex_hub.core.model import Direction, Pattern
from thermal_flex_hub.core.rules import CoordRed, IndivRed
from thermal_flex_hub.planning import IDEAL, Fleet, PlanningError, class_key, class_sums, quote

minutes = st.integers(0, 1439)


@pytest.mark.parametrize("direction", Direction)
@pytest.mark.parametrize(("scheme", "rule"), [("indivred", IndivRed), ("coordred", CoordRed)])
def test_classes_offer_what_their_appliances_do_one_by_one(direction, scheme, rule):
    profiles = [
        replace(p, on_spread=0, off_spread=0, availability=Availability()) for p in mixed(3000)
    ]
    flexes = [(p.power_w, p.flex(direction)) for p in profiles if direction in p.directions]
    exact_w = sum(watts * flex.duty * rule(500).share(flex) for watts, flex in flexes)
    request = ask(500 / 60, scheme=Scheme(scheme), direction=direction)
    answer = quote(Fleet.of(profiles), request, (), IDEAL)
    assert answer.expected_w == pytest.approx(exact_w, rel=0.025)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(minutes, minutes, st.integers(0, 86_400), st.integers(0, 86_400), st.integers(1, 360))
def test_an_unavailable_appliance_is_never_counted(begin, end, free_s, start_s, length):
    availability = Availability(quiet=(begin, end), not_before=NOON + free_s - 43_200)
    fleet, start = copies(fridge(availability=availability)), NOON + start_s
    counted = fleet.openness(start, 60 * length, np.ones(1))[0]
    assert counted <= availability.covers(start, start + 60 * length)
    assert counted >= availability.covers(start - 900, start + 60 * length + 900)


def test_totals_can_be_kept_by_adding_and_subtracting():
    stays, leaves = fridge(), fridge(on_s=300)
    gone = [0.1 * value + 0.2 * value - 0.3 * value for value in class_sums(leaves)]
    fleet = Fleet.from_totals({class_key(stays): class_sums(stays), class_key(leaves): gone})
    assert (fleet.appliances, fleet.baseline_w(NOON, 60)) == (1, pytest.approx(100 / 3))


def test_keys_are_stable_and_versioned():
    assert class_key(fridge()) == "1/0,1,0,3600,82,67,16,4,5,0/0,0,0,4"
    with pytest.raises(PlanningError, match="rebuild"):
        Fleet.from_totals({"0/old": class_sums(fridge())})


def test_tanks_load_follows_the_time_of_day():
    hourly = tuple(0.4 if 18 <= hour < 22 else 0.05 for hour in range(24))
    fleet = copies(fridge(pattern=Pattern.DRAWS, power_w=3000, hourly_duty=hourly), count=10)
    assert fleet.baseline_w(NOON, 3600) == pytest.approx(1500)
    assert fleet.baseline_w(NOON + 7.5 * 3600, 3600) == pytest.approx(12_000)


def test_the_summary_accounts_for_every_appliance():
    fleet = Fleet.of(mixed(1500))
    classes = fleet.classes()
    assert len(classes) <= 24
    assert sum(c.appliances for c in classes) == fleet.appliances == 1500
    assert Fleet.of([]).classes() == []
