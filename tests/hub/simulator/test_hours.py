"""Long events on detailed physics, with small fleets. The benchmark `hours` measures them."""

from dataclasses import replace

import pytest

from support.fleets import EVENING, reference
from thermal_flex_hub.core.model import HOUR_S, Kind
from thermal_flex_hub.planning import FlexRequest
from thermal_flex_hub.simulator import MIDNIGHT, DetailedPopulation, rooms, simulate, tanks
from thermal_flex_hub.simulator.detailed import Fridges, LayeredTanks, Rooms


@pytest.fixture(autouse=True, scope="module")
def short_histories():
    with pytest.MonkeyPatch.context() as patch:
        for plant, days in ((Fridges, 2.0), (LayeredTanks, 4.0), (Rooms, 3.0)):
            patch.setattr(plant, "history_days", days)
        yield


def two_hours(row, start):
    population = DetailedPopulation([row], start - 3 * HOUR_S)
    result = simulate(population, FlexRequest(start=start, duration_s=2 * HOUR_S))
    got = result.figures()
    assert got["delivered_mean_w"] == pytest.approx(got["expected_w"], rel=0.2)
    assert (got["past_limit"], got["protection_breaches"]) == (0, 0)
    assert all(h.reason != "unfinished" for run in result.outcome.appliances for h in run.holds)
    return {key: got[key] / got["baseline_w"] for key in got if key.endswith("_w") and got[key]}


def test_tanks_pre_heat_hold_and_recover():
    shares = two_hours(replace(tanks(200), floor_c=50.0), EVENING - HOUR_S)
    assert shares["delivered_mean_w"] > 0.6
    assert shares["preheat_15m_w"] > 0.2
    assert shares["rebound_15m_w"] < 0.8


def test_heated_rooms_drift_no_further_than_is_allowed():
    shares = two_hours(replace(rooms(80, Kind.HEATING), allowance_k=2.0), MIDNIGHT + 6 * HOUR_S)
    assert shares["delivered_mean_w"] > 0.55
    assert shares["rebound_15m_w"] < 0.45


def test_a_tank_on_a_plug_is_not_pre_heated():
    population = DetailedPopulation([replace(tanks(20), control="plug")], EVENING - HOUR_S)
    result = simulate(population, FlexRequest(start=EVENING, duration_s=HOUR_S))
    assert (result.quote.lead_s, result.preheat_15m_w) == (0, 0)
    assert result.outcome.delivered_w > 0


def test_fridges_that_may_drift_give_more():
    delivered_w = []
    for allowance_k in (0.0, 1.0):
        rows = [replace(row, sensor="air", allowance_k=allowance_k) for row in reference(100)]
        result = simulate(
            DetailedPopulation(rows, MIDNIGHT), FlexRequest(start=MIDNIGHT, duration_s=1800)
        )
        delivered_w.append(result.outcome.delivered_w)
    assert delivered_w[1] > 1.2 * delivered_w[0] > 0
