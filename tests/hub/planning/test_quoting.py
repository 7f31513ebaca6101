import json
from dataclasses import replace

import pytest

from tests.hub.planning.fleets import NOON, ask, copies, fridge
from thermal_flex_hub.core.messages import Availability, Broadcast, Scheme
from thermal_flex_hub.core.model import NO_PROTECTIONS, Direction
from thermal_flex_hub.planning import (
    IDEAL,
    Commitment,
    Conditions,
    Fleet,
    PlanningError,
    Selection,
    Shortfall,
    capacity,
    quote,
)

FLEET = copies(fridge())
PAPER = copies(fridge(margin=1, on_spread=0, off_spread=0, protections=NO_PROTECTIONS))


def sell(request, *sold, fleet=FLEET):
    return quote(fleet, request, sold).commitment(f"e{len(sold)}")


@pytest.mark.parametrize(
    "terms",
    [
        {"watts": 0},
        {"watts": float("nan")},
        {"duration_s": 0},
        {"duration_s": 7 * 3600},
        {"pauses": 5},
        {"rebound_cap": -1},
        {"start": float("inf")},
        {"selection": Selection.LONGEST_FIRST},
    ],
)
def test_a_senseless_request_is_refused(terms):
    with pytest.raises(PlanningError):
        ask(**terms)


def test_capacity_is_the_papers_beside_the_bound():
    short, long = capacity(PAPER, NOON, Direction.REDUCE, [900, 1800], conditions=IDEAL)
    shares = {scheme: watts / short.baseline_w for scheme, watts in short.expected_w.items()}
    assert shares == pytest.approx({Scheme.INDIVRED: 0, Scheme.COORDRED: 0.719}, abs=0.001)
    assert long.bound_w / long.baseline_w == pytest.approx(0.625)
    assert json.loads(json.dumps(long.to_json()))["firm_w"] == {"indivred": 0, "coordred": 0}


def test_longest_first_broadcasts_the_papers_threshold():
    request = ask(5, scheme=Scheme.INDIVRED, watts=100_000, selection=Selection.LONGEST_FIRST)
    answer = quote(PAPER, request, (), IDEAL)
    # t′ = Δ·(1/(v+w) − A/(N·P·w))
    assert answer.parameters["threshold_s"] == pytest.approx(800 - 100_000 * 2400 / 1e6, abs=0.2)
    assert (answer.probability, answer.expected_w) == pytest.approx((1, 100_000), rel=1e-3)


@pytest.mark.parametrize(
    ("minutes", "watts", "scheme"),
    [(5, 50_000, "indivred"), (5, 200_000, "coordred"), (30, 50_000, "planned")],
)
def test_auto_takes_the_simplest_scheme_whose_firm_watts_suffice(minutes, watts, scheme):
    answer = quote(FLEET, ask(minutes, watts=watts, scheme=None))
    assert (answer.feasible, answer.scheme, answer.watts) == (True, scheme, watts)
    assert answer.firm_w == pytest.approx(watts, rel=1e-3)
    assert watts <= answer.firm_w < answer.expected_w < answer.max_expected_w < answer.bound_w
    broadcast = answer.broadcast("event")
    assert Broadcast.from_wire(json.loads(json.dumps(broadcast.to_wire()))) == broadcast


def test_a_request_between_firm_and_expected_is_refused_with_the_most_on_offer():
    most = quote(FLEET, ask())
    answer = quote(FLEET, ask(watts=(most.firm_w + most.expected_w) / 2))
    assert (answer.shortfall, answer.earliest_start) == (Shortfall.CAPACITY, None)
    assert answer.watts == most.firm_w
    assert quote(FLEET, ask(watts=answer.watts)).feasible
    with pytest.raises(PlanningError, match="relied on"):
        answer.commitment("event")


@pytest.mark.parametrize("scheme", [*Scheme, None])
def test_an_empty_fleet_offers_nothing(scheme):
    answer = quote(Fleet.of([]), ask(scheme=scheme))
    assert (answer.shortfall, answer.watts, answer.probability) == (Shortfall.NO_APPLIANCES, 0, 0)
    assert json.dumps(answer.to_json(), allow_nan=False)


def test_reach_and_performance_scale_the_offer():
    answer = quote(FLEET, ask(), (), Conditions(reach=0.8, performance=0.9))
    assert answer.expected_w == pytest.approx(0.72 * quote(FLEET, ask()).expected_w)


def test_a_rebound_cap_shrinks_a_formulas_offer():
    free, capped = quote(FLEET, ask()), quote(FLEET, ask(rebound_cap=0.25))
    assert capped.rebound_peak_w <= 0.25 * capped.baseline_w < free.rebound_peak_w
    assert max(capped.forecast_w) == pytest.approx(capped.baseline_w + capped.rebound_peak_w, abs=1)
    refused = quote(FLEET, ask(rebound_cap=0.25, watts=free.firm_w / 1.1))
    assert refused.shortfall is Shortfall.REBOUND_CAP


def test_quiet_hours_give_the_earliest_start():
    fleet = copies(fridge(availability=Availability(quiet=(600, 840))))
    answer = quote(fleet, ask(watts=1000))
    assert (answer.shortfall, answer.earliest_start) == (Shortfall.NO_APPLIANCES, NOON + 7200)


def test_the_same_watts_are_never_sold_twice():
    sold, most_w = [], quote(FLEET, ask()).expected_w
    while (answer := quote(FLEET, ask(watts=40_000), sold)).feasible:
        assert answer.excludes == tuple((c.id, c.probability) for c in sold)
        sold.append(answer.commitment(f"e{len(sold)}"))
    assert 0.75 * most_w < sum(c.expected_w for c in sold) <= most_w
    assert answer.shortfall is Shortfall.COMMITTED
    assert NOON < answer.earliest_start <= sold[0].recovered
    assert quote(FLEET, ask(watts=40_000, start=answer.earliest_start), sold).feasible


@pytest.mark.parametrize("scheme", [Scheme.COORDRED, Scheme.PLANNED])
def test_a_recovering_fleet_offers_nothing_until_it_has_recovered(scheme):
    sold = sell(ask())
    answer = quote(FLEET, ask(start=sold.end + 60, watts=150_000, scheme=scheme), [sold])
    assert (answer.shortfall, answer.watts) == (Shortfall.COMMITTED, 0)
    assert answer.earliest_start == pytest.approx(sold.recovered, abs=60)


def test_another_events_rebound_is_netted_off():
    sold = sell(ask(watts=30_000))
    answer = quote(FLEET, ask(start=sold.end + 300, watts=30_000), [sold])
    net_w = [b - f for b, f in zip(answer.baseline_curve_w, answer.forecast_w, strict=True)]
    assert min(net_w[:10]) == pytest.approx(answer.expected_w, rel=0.1)
    assert answer.probability > 1.5 * sold.probability


@pytest.mark.parametrize("scheme", [Scheme.COORDRED, Scheme.PLANNED])
def test_a_new_rebound_never_spoils_an_earlier_promise(scheme):
    sold = sell(ask(start=NOON + 1200, watts=50_000))
    answer = quote(FLEET, ask(scheme=scheme), [sold])
    assert min(answer.draft.effect_w[20:30]) >= -0.0101 * sold.expected_w
    assert answer.expected_w > (30_000 if scheme is Scheme.PLANNED else 0)


def test_opposite_requests_do_not_cancel_each_other_out():
    fleet = copies(fridge(directions=tuple(Direction)))
    sold = sell(ask(watts=50_000), fleet=fleet)
    answer = quote(fleet, ask(watts=5000, direction=Direction.INCREASE), [sold])
    assert answer.shortfall is Shortfall.COMMITTED


def test_a_cancelled_event_that_had_begun_still_has_a_recovery():
    sold = sell(ask())
    assert sold.cancelled(NOON - 1) is None
    rest = sold.cancelled(NOON + 240)
    assert (rest.watts, rest.recovered) == (0, sold.recovered - 360)
    assert rest.effect_w[4] == min(sold.effect_w)
    assert rest.cancelled(NOON + 300) == rest
    assert not quote(FLEET, ask(start=NOON + 600), [rest]).feasible


def test_the_daily_limit_counts_what_is_sold_before_and_after():
    fleet = copies(fridge(availability=Availability(events_per_day=1)))
    most_w, sold = quote(fleet, ask()).expected_w, sell(ask(), fleet=fleet)
    after = quote(fleet, ask(start=NOON + 8 * 3600), [sold])
    assert after.expected_w == pytest.approx((1 - sold.held_share) * most_w)
    assert not quote(fleet, ask(start=NOON - 8 * 3600), [sold]).feasible
    assert quote(FLEET, ask(start=NOON - 8 * 3600), [sold]).expected_w == pytest.approx(most_w)


def test_a_commitment_survives_storage():
    sold = sell(ask(20, scheme=Scheme.PLANNED, watts=20_000))
    stored = json.loads(json.dumps(sold.to_json(), allow_nan=False))
    assert Commitment.from_json(stored | {"added_later": 1}) == sold
    with pytest.raises(PlanningError, match="newer"):
        Commitment.from_json(stored | {"format": 2})


def test_below_the_maximum_a_plan_makes_fewer_pauses_than_a_lot_would():
    request = ask(20, scheme=Scheme.PLANNED)
    most = quote(FLEET, request)
    part = quote(FLEET, replace(request, watts=most.firm_w / 3))
    assert part.expected_pauses / part.expected_w < 0.8 * most.expected_pauses / most.expected_w


def test_plans_share_the_pauses_out_over_time():
    fleet = copies(fridge(on_s=1500, off_s=3000), fridge(on_s=1000, off_s=2000))
    sold = []
    for day in range(6):
        request = ask(20, scheme=Scheme.PLANNED, watts=100_000, start=NOON + 86_400 * day)
        sold.append(sell(request, *sold, fleet=fleet))

    def evenness(events):
        totals = [sum(event.burdens[group][2] for event in events) for group in (0, 1)]
        return min(totals) / max(totals)

    assert evenness(sold) > max(0.6, evenness(sold[:1]) + 0.2)
