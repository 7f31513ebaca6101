"""Plans that pre-heat, hold for hours and recover in stages."""

from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest

from support.fleets import EVENING, drifting, mixed
from tests.hub.planning.fleets import copies, fridge
from thermal_flex_hub.core.messages import Availability, Scheme, Signer
from thermal_flex_hub.core.model import HOUR_S, Direction, Pattern
from thermal_flex_hub.core.schemes import order_for
from thermal_flex_hub.planning import Commitment, Conditions, Fleet, FlexRequest, quote_in_steps

STORES = [Pattern.CYCLE, Pattern.DRAWS]


@cache
def stepped(pattern):
    found = (p for p in drifting(3000) if p.stepping and p.pattern is pattern)
    return [replace(profile, availability=Availability()) for profile in found]


def planned(profiles, hours=2, notice_h=3, sold=(), start=EVENING, **terms):
    fleet = profiles if isinstance(profiles, Fleet) else Fleet.of(profiles)
    request = FlexRequest(start=start, duration_s=HOUR_S * hours, scheme=Scheme.PLANNED, **terms)
    return quote_in_steps(fleet, request, sold, Conditions(now=start - HOUR_S * notice_h))[0]


def quarters(watts):
    return np.reshape(watts[: len(watts) // 15 * 15], (-1, 15)).mean(axis=1)


@pytest.mark.parametrize("pattern", STORES)
def test_notice_is_spent_on_pre_heating_which_gives_more(pattern):
    sudden, warned = (planned(stepped(pattern), 4, notice_h) for notice_h in (0, 3))
    assert (sudden.lead_s, sudden.lead_forecast_w, sudden.preheat_peak_w) == (0, (), 0)
    assert warned.broadcast("e").begins == EVENING - 3 * HOUR_S
    assert len(warned.lead_forecast_w) == len(warned.lead_baseline_w) == 180
    assert sum(warned.lead_forecast_w) > 1.1 * sum(warned.lead_baseline_w)
    assert warned.expected_w > 1.1 * sudden.expected_w


@pytest.mark.parametrize(("pattern", "most"), [(Pattern.CYCLE, 0.33), (Pattern.DRAWS, 0.7)])
def test_neither_pre_heating_nor_recovery_makes_a_peak(pattern, most):
    answer = planned(stepped(pattern))
    assert answer.recovery_s >= 3 * HOUR_S
    # The forecast is made on another sample than the plan.
    for watts in (answer.draft.lead_w, answer.draft.effect_w[120:]):
        assert 0 < -quarters(watts).min() <= 1.05 * most * answer.baseline_w
    assert quarters(answer.draft.effect_w[:120]).min() > 0.85 * answer.expected_w


@pytest.mark.parametrize("pattern", STORES)
def test_a_cap_binds_the_pre_heating_too(pattern):
    answer = planned(stepped(pattern), rebound_cap=0.15)
    assert answer.expected_w > 0
    assert answer.rebound_peak_w <= 0.15 * answer.baseline_w
    assert -quarters(answer.draft.lead_w).min() <= 0.18 * answer.baseline_w


def test_tanks_are_pre_heated_for_a_single_hour_too():
    assert planned(stepped(Pattern.DRAWS), 1).preheat_peak_w > 0


def test_owners_who_have_not_agreed_are_not_counted_on_to_pre_heat():
    unwilling = [
        replace(p, stepping=replace(p.stepping, preheat_s=0)) for p in stepped(Pattern.DRAWS)
    ]
    answer = planned(unwilling, 4)
    assert answer.lead_s == 0
    assert answer.expected_w == pytest.approx(planned(unwilling, 4, 0).expected_w, rel=0.1)


def test_quiet_hours_before_the_event_are_kept_and_not_counted_on():
    napping = Availability(quiet=(14 * 60, 19 * 60))
    profiles = [replace(p, availability=napping) for p in stepped(Pattern.CYCLE)]
    assert planned(profiles, 4).preheat_peak_w < 0.01 * planned(profiles, 4).baseline_w
    broadcast = planned(stepped(Pattern.CYCLE), 4).broadcast("e")
    assert {order_for(broadcast, profile).begins for profile in profiles} == {EVENING}


def test_a_short_longest_pause_is_not_sold_for_hours():
    def limited(profile):
        protections = replace(profile.protections, max_pause_s=1800)
        stepping = replace(profile.stepping, recovery_s=0)
        return replace(profile, protections=protections, stepping=stepping)

    rooms = stepped(Pattern.CYCLE)
    assert planned(map(limited, rooms), 4, 0).expected_w < 0.3 * planned(rooms, 4, 0).expected_w


def test_pre_heating_does_not_disturb_an_earlier_event():
    rooms = stepped(Pattern.CYCLE)
    earlier = planned(rooms, 0.25, 0, start=EVENING - 4 * HOUR_S, watts=20_000).commitment("a")
    assert EVENING - 3 * HOUR_S < earlier.recovered < EVENING - HOUR_S
    assert earlier.recovered <= planned(rooms, 4, sold=[earlier]).draft.begins < EVENING


def test_a_sale_during_pre_heating_shares_the_fleet_and_allows_for_it():
    rooms = stepped(Pattern.CYCLE)
    later = planned(rooms, 4, watts=30_000).commitment("later")
    later = Commitment.from_json(later.to_json())
    answer = planned(rooms, 0.25, 0, [later], start=EVENING - 2.5 * HOUR_S, watts=10_000)
    assert dict(answer.excludes) == {"later": later.probability}
    assert answer.draft.effect_w[10] > answer.expected_w + 0.8 * -later.lead_w[40] > 10_000


def test_cancelled_pre_heating_is_remembered_until_its_heat_is_used():
    sold = planned(stepped(Pattern.DRAWS), 4).commitment("e")
    assert sold.cancelled(sold.begins - 1) is None
    left = sold.cancelled(sold.begins + HOUR_S)
    assert (left.begins, left.watts, left.recovered) == (sold.begins, 0, sold.begins + 2 * HOUR_S)
    assert sum(left.effect_w) == pytest.approx(-sum(sold.lead_w[:60]))


@pytest.mark.parametrize("pattern", STORES)
def test_an_increase_lasts_for_hours(pattern):
    answer = planned(stepped(pattern), 3, direction=Direction.INCREASE)
    assert answer.expected_w > 0.2 * answer.baseline_w
    assert quarters(answer.draft.effect_w[:180]).min() > 0.7 * answer.expected_w
    assert answer.preheat_peak_w == 0


def test_drift_lengthens_what_fridges_are_sold_for_only_in_a_plan():
    usual, drifts = fridge(), fridge(drift_s=900)
    answers = [planned(copies(profile), 1, 0) for profile in (usual, drifts)]
    assert answers[1].expected_w > 1.4 * answers[0].expected_w
    assert answers[1].expected_w <= answers[1].bound_w
    assert [order_for(a.broadcast("e"), drifts).drifts for a in answers] == [False, True]
    request = FlexRequest(start=EVENING, duration_s=600, scheme=Scheme.COORDRED)
    formulas = [quote_in_steps(copies(profile), request)[0] for profile in (usual, drifts)]
    assert formulas[0].forecast_w == formulas[1].forecast_w


def test_a_fleet_of_older_homes_is_sent_no_paths():
    answer = planned(mixed(500), 1)
    assert (answer.parameters["paths"], answer.parameters["drifts"], answer.lead_s) == (
        {},
        False,
        0,
    )


@pytest.mark.parametrize("seed", range(8))
def test_any_request_gives_one_small_broadcast_that_every_home_can_follow(seed):
    random = Random(seed)
    profiles = list(drifting(random.choice((12, 400)), seed))
    answer = planned(
        profiles,
        hours=(1 / 3600, 0.02, 0.25, 0.6, 1, 3.3, 4, 6)[seed],
        notice_h=random.choice((0, 0.3, 1, 30)),
        start=EVENING - HOUR_S * random.randrange(12),
        direction=random.choice(list(Direction)),
        rebound_cap=random.choice((None, None, 0, 0.4)),
    )
    assert 0 <= answer.firm_w <= answer.expected_w <= answer.bound_w + 1e-6
    assert np.isfinite([*answer.lead_forecast_w, *answer.forecast_w, answer.extra_wh]).all()
    broadcast = answer.broadcast("e")
    assert len(Signer(bytes(32)).sign(broadcast.to_wire())) <= 32_768
    for order in filter(None, (order_for(broadcast, profile) for profile in profiles)):
        assert broadcast.begins <= order.begins
