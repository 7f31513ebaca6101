"""Plans, carried out by the real controller on simulated appliances."""

from dataclasses import replace

import numpy as np
import pytest

from support.fleets import EVENING, mixed, one_class, reference
from thermal_flex_hub.core.messages import Scheme, Signer
from thermal_flex_hub.core.messages.broadcast import MAX_EXCLUSIONS
from thermal_flex_hub.core.model import Direction, Protections
from thermal_flex_hub.planning import Fleet, FlexRequest, quote
from thermal_flex_hub.simulator import FleetRow, Population, carry_out, quote_for, simulate, tanks


def ask(minutes, **terms):
    return FlexRequest(start=EVENING, duration_s=60 * minutes, scheme=Scheme.PLANNED, **terms)


@pytest.fixture(scope="module")
def ideal():
    return Population(one_class(2500), ideal=True)


@pytest.fixture(scope="module")
def real():
    return Population(reference(4000), seed=11, can_increase=True)


@pytest.mark.parametrize(
    ("minutes", "pauses", "least"),
    [(15, 1, 0.73), (30, 1, 0.5), (60, 1, 0.17), (15, 2, 0.77), (30, 2, 0.59), (60, 2, 0.29)],
)
def test_ideal_plans_come_close_to_the_bound(ideal, minutes, pauses, least):
    run = simulate(ideal, ask(minutes, pauses=pauses), rebound=False)
    load_w = run.quote.baseline_w
    assert least * load_w <= run.outcome.delivered_w <= run.quote.bound_w
    assert run.minute_means_w == pytest.approx(run.promised_w, abs=0.04 * load_w)
    assert max(len(appliance.holds) for appliance in run.outcome.appliances) == pauses


def test_the_rebound_cap_is_respected():
    population = Population(one_class(), ideal=True)
    got = simulate(population, ask(15, pauses=1, rebound_cap=0.25)).figures()
    assert got["delivered_mean_w"] >= 0.59 * got["baseline_w"]
    assert got["rebound_peak_w"] <= 0.25 * got["baseline_w"]


@pytest.mark.parametrize(
    ("minutes", "direction"), [(15, "reduce"), (27.75, "reduce"), (12.5, "increase")]
)
def test_realistic_plans_keep_their_promise_and_their_forecast(real, minutes, direction):
    run = simulate(real, ask(minutes, direction=Direction(direction)))
    got, answer = run.figures(), run.quote
    papers_w = quote_for(real, replace(answer.ask, scheme=Scheme.COORDRED)).expected_w
    assert got["promised_w"] > max(1.5 * papers_w, 0.3 * got["baseline_w"])
    assert got["delivered_mean_w"] == pytest.approx(got["promised_w"], rel=0.05)
    assert got["past_limit"] <= 0.01 * got["paused"]
    assert got["protection_breaches"] == 0
    assert got["pauses"] == pytest.approx(answer.expected_pauses, rel=0.06)
    load_w = run.outcome.load_w(60.0 * np.arange(len(answer.forecast_w) + 1))
    assert np.abs(load_w - answer.forecast_w).mean() < 0.05 * answer.baseline_w


@pytest.mark.parametrize("minutes", [1 / 60, 0.7, 150, 360])
def test_any_duration_gets_a_plan_within_the_bound(minutes):
    answer = quote_for(Population(reference(200)), ask(minutes))
    assert 0 < answer.expected_w < answer.bound_w


def test_the_owners_longest_pause_is_in_the_plan():
    row = FleetRow(
        count=1500, on_s=1500, off_s=3000, power_w=900, protections=Protections(max_pause_s=600)
    )
    run = simulate(Population([row]), ask(20), rebound=False)
    holds = [hold for appliance in run.outcome.appliances for hold in appliance.holds]
    assert max(hold.end_s - hold.start_s for hold in holds) == pytest.approx(600)
    assert run.outcome.delivered_w == pytest.approx(run.promised_w, rel=0.08)


def test_water_heaters_hold_an_evening_hour():
    got = simulate(Population([tanks(1000)]), ask(60), rebound=False).figures()
    assert got["promised_w"] > 0.5 * got["baseline_w"]
    assert got["delivered_mean_w"] == pytest.approx(got["promised_w"], rel=0.1)
    assert got["past_limit"] == 0


def test_a_wider_band_lets_tanks_offer_more():
    wide, narrow = (
        quote_for(Population([replace(tanks(40), floor_c=floor_c)]), ask(60)).expected_w
        for floor_c in (48, 55)
    )
    assert wide > 1.5 * narrow > 0


def test_small_partly_reachable_fleets_reach_their_firm_watts():
    population = Population(reference(50), seed=4)
    answer = quote_for(population, ask(15), reach=0.8)
    delivered_w = np.array(
        [
            carry_out(
                population, answer, event_id=f"e{n}", reach=0.8, rebound=False
            ).outcome.delivered_w
            for n in range(200)
        ]
    )
    assert 0.93 <= (delivered_w >= answer.firm_w).mean() < 1
    assert delivered_w.mean() == pytest.approx(answer.expected_w, rel=0.08)


def test_a_mixed_fleets_broadcast_is_small():
    answer = quote(Fleet.of(mixed(10_000)), ask(60))
    excludes = tuple((f"{n:032}", 0.012345) for n in range(MAX_EXCLUSIONS))
    broadcast = replace(answer.broadcast("e" * 32), excludes=excludes)
    assert answer.expected_w > 0.15 * answer.baseline_w
    assert len(Signer(bytes(32)).sign(broadcast.to_wire())) <= 32_000
