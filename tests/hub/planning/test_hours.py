"""Quotes that go by the hour, and by how far a home's profile can be trusted."""

from dataclasses import replace

import pytest

from thermal_flex_hub.core.messages import Profile, Scheme
from thermal_flex_hub.core.messages.profile import GUARDS
from thermal_flex_hub.core.model import Kind, Outlook, Pattern
from thermal_flex_hub.planning import Conditions, Fleet, FlexRequest, class_key, class_sums, quote
from thermal_flex_hub.simulator import MIDNIGHT

FRIDGE = Profile(id="a", on_s=1200, off_s=2400, power_w=100, margin=0.8, abilities=(GUARDS,))
STEADY = Outlook(duty=(1 / 3,) * 24, margin=(0.8,) * 24, ready=(1.0,) * 24, boost_margin=0.8)
AFTERNOONS = tuple(0.4 if 12 <= hour < 20 else 0.0 for hour in range(24))
ROOM = replace(FRIDGE, power_w=3000, outlook=replace(STEADY, duty=AFTERNOONS, duty_error=0.04))


def quoted(profile, hour=17, conditions=None, scheme=Scheme.COORDRED, **terms):
    request = FlexRequest(start=MIDNIGHT + 3600 * hour, duration_s=600, scheme=scheme, **terms)
    return quote(Fleet.of([profile] * 1000), request, (), conditions or Conditions())


@pytest.mark.parametrize("scheme", Scheme)
def test_rooms_are_sold_only_for_the_hours_in_which_they_will_run(scheme):
    night, day = (quoted(ROOM, hour, scheme=scheme) for hour in (5, 17))
    assert (night.baseline_w, night.expected_w, night.feasible) == (0, 0, False)
    assert day.baseline_w == pytest.approx(0.4 * 3000 * 1000)
    assert 0.1 * day.baseline_w < day.firm_w < day.expected_w


def test_a_refusal_points_to_the_hour_when_the_rooms_will_run():
    assert 11 <= (quoted(ROOM, 5, watts=50_000).earliest_start - MIDNIGHT) / 3600 <= 13


def test_rooms_with_unlike_loads_are_not_taken_for_one_average_room():
    def at(duty):
        return replace(ROOM, outlook=replace(ROOM.outlook, duty=(duty,) * 24))

    request = FlexRequest(start=MIDNIGHT, duration_s=600, scheme=Scheme.COORDRED)
    apart_w = sum(quote(Fleet.of([at(d)] * 500), request).expected_w for d in (0.0, 0.3, 0.5, 0.7))
    together = quote(Fleet.of([at(d) for d in (0.0, 0.3, 0.5, 0.7)] * 500), request)
    assert together.expected_w == pytest.approx(apart_w, rel=0.05)


def test_nothing_that_follows_the_weather_is_firm_beyond_the_outlooks():
    beyond = Conditions(outlooks_end=MIDNIGHT + 3600)
    assert quoted(ROOM, conditions=beyond).firm_w == 0
    assert quoted(ROOM, conditions=beyond).expected_w == quoted(ROOM).expected_w
    fridge = replace(FRIDGE, outlook=STEADY)
    assert quoted(fridge, conditions=beyond).firm_w == quoted(fridge).firm_w


def test_a_quote_allows_for_the_guards_and_the_margin_of_that_hour():
    def evenings(usual, then):
        return tuple(then if 15 <= hour < 21 else usual for hour in range(24))

    usual_w = quoted(replace(FRIDGE, outlook=STEADY)).expected_w
    guarded = replace(FRIDGE, outlook=replace(STEADY, ready=evenings(1.0, 0.5)))
    assert quoted(guarded).expected_w == pytest.approx(usual_w / 2)
    assert quoted(guarded, hour=3).expected_w == pytest.approx(usual_w)
    careful = replace(FRIDGE, outlook=replace(STEADY, margin=evenings(0.8, 0.4)))
    always = replace(FRIDGE, margin=0.4)
    assert quoted(careful).expected_w == pytest.approx(quoted(always).expected_w, rel=0.01)


TANK = replace(FRIDGE, pattern=Pattern.DRAWS, power_w=3000, band_s=1400, reserve_s=1400)


@pytest.mark.parametrize(
    ("profile", "least", "most"),
    [
        (FRIDGE, 1.0, 1.0),
        (replace(FRIDGE, band_s=1200), 0.35, 0.45),
        (TANK, 0.45, 0.6),
        (replace(FRIDGE, power_w=3000), 0.0, 0.0),
        (replace(FRIDGE, kind=Kind.HEATING, power_w=400), 0.0, 0.0),
    ],
    ids=["a fridge", "a fridge with a thermometer", "a tank", "a cooled room", "a heated room"],
)
def test_an_old_home_is_promised_for_less_and_still_takes_part(profile, least, most):
    new, old = (quoted(replace(profile, abilities=a), scheme=None) for a in ((GUARDS,), ()))
    assert least <= old.firm_w / new.firm_w <= most
    assert old.feasible
    assert old.expected_w > 0.5 * new.expected_w


def test_totals_in_the_first_releases_shorter_form_still_make_a_fleet():
    old = replace(FRIDGE, abilities=())
    fleet = Fleet.from_totals({class_key(old): [1000 * value for value in class_sums(old)[:38]]})
    request = quoted(old).ask
    assert quote(fleet, request).firm_w == pytest.approx(quoted(old).firm_w)
