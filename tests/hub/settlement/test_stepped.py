"""Thermostats that follow setpoint paths, and pauses that drift past the band."""

from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from support.paper import EVENT, case, figures, fridge, home, names, paused, watts, work_out
from thermal_flex_hub.core.messages import HoldReport, Scheme
from thermal_flex_hub.core.messages.profile import SteppingTerms
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.core.plan import PathChoice, Plan, PlanChoice, PlanTable
from thermal_flex_hub.core.schemes import order_for
from thermal_flex_hub.services.settlement.feedback import observe

POINTS = ((-3600, 0), (0, -1), (0, 1), (3600, 1), (5400, 0))
HOLDS = (
    HoldReport(start_s=-3000, end_s=0, reason="planned_end"),
    HoldReport(start_s=20, end_s=5000, reason="planned_end"),
)


def path_event(chance=1000, **changes):
    plan = Plan(paths={"cycle": (PathChoice(chance, POINTS),)})
    fields = {"duration_s": 3600, "recovery_s": 1800, "lead_s": 3600} | changes
    return replace(EVENT, scheme=Scheme.PLANNED, parameters=plan.to_wire(), **fields)


def room(name):
    """Its profile expects a mean of 1,000 W."""
    stepping = SteppingTerms(reduce_s=900, increase_s=900, preheat_s=450, recovery_s=10_800)
    return fridge(name, power_w=3000.0, stepping=stepping, directions=tuple(Direction))


def drawing(name, mean_w, holds=HOLDS):
    """It is at rest as the event begins, and has a steady mean until the rebound."""
    power_w = (mean_w,) * 60 + (1500.0 if holds else mean_w,) * 30
    return home(paused(name, running=False, power_w=power_w, holds=holds), profile=room)


def performance(result):
    return observe(result, {"reach": 1.0, "performance": 1.0}, 200).get("performance")


async def test_without_controls_the_profile_is_the_baseline_and_quotes_learn_nothing_from_it():
    given = case(path_event(), forecast_w=[60_000] * 60)
    result = await work_out([drawing(name, 400) for name in names(100)], given)
    shown = result.to_json()
    assert (shown["flags"], shown["coverage"]["appliances_held"]) == ({}, 100)
    assert (shown["delivered"]["watts"], shown["rebound"]["peak_w"]) == (60_000, 50_000)
    assert [(g["stepped"], g["method"]) for g in shown["baseline"]["groups"]] == [(True, "model")]
    # On a day a quarter milder than the profiles expected, it would have been 35 kW.
    assert 20_000 < shown["delivered"]["low_w"] < 35_000
    assert performance(result) is None


@pytest.mark.parametrize("event", [path_event(probability=0.7), path_event(chance=700)])
async def test_those_that_either_lot_left_alone_correct_the_baseline(event):
    def has_path(name):
        return bool((order := order_for(event, room(name))) and order.path.points)

    held = [drawing(name, 400) for name in names(150, has_path)]
    alone = [drawing(name, 800, ()) for name in names(60, lambda name: not has_path(name))]
    result = await work_out(held + alone, case(event, forecast_w=[75_000] * 60))
    shown = result.to_json()
    assert (shown["flags"], shown["baseline"]["method"]) == ({}, "lot")
    assert shown["delivered"]["watts"] == approx(150 * 400)
    assert performance(result).value == approx(0.8)


async def test_those_that_their_homes_kept_out_count_against_the_others_and_get_no_share():
    busy = [drawing(name, 1600, ()) for name in names(2, prefix="busy")]
    result = await work_out([*(drawing(name, 400) for name in names(8)), *busy], case(path_event()))
    assert result.to_json()["delivered"]["watts"] == approx(8 * 600 - 2 * 600)
    assert [s["energy_wh"] for s in result.shares() if s["home_id"].startswith("busy")] == [0, 0]


async def test_an_increase_is_the_load_above_the_profiles():
    event = path_event(direction=Direction.INCREASE, lead_s=0)
    shown = await figures([drawing(name, 1800, HOLDS[1:]) for name in names(10)], case(event))
    assert (shown["flags"], shown["delivered"]["watts"]) == ({}, 8000)


async def test_only_a_stepped_thermostat_may_hold_early_and_only_for_the_lead():
    too_early = drawing("a", 400, (replace(HOLDS[0], start_s=-4000),))
    on_a_plug = home(paused("b", holds=HOLDS))
    shown = await figures([too_early, on_a_plug], case(path_event()))
    assert (shown["flags"], shown["delivered"]["watts"]) == ({"impossible_times": 2}, 0)


async def test_silent_thermostats_are_not_filled_in_from_fridges():
    fridges = [home(paused(name)) for name in names(40)]
    silent = [replace(drawing(name, 400), report=None) for name in names(5, prefix="room")]
    shown = await figures(fridges + silent, case(path_event(duration_s=300)))
    assert shown["whole_fleet"]["watts"] == shown["delivered"]["watts"] == 4000


@pytest.mark.parametrize(("drifts", "flags"), [(True, {}), (False, {"nothing_to_hold": 1})])
async def test_a_pause_that_drifts_may_come_earlier_in_its_run(drifts, flags):
    def slow(name):
        usual = fridge(name, off_s=600.0, drift_s=600.0)
        return replace(usual, protections=replace(usual.protections, min_run_s=180, min_rest_s=300))

    table = PlanTable(centre=(0, 0, 0, 0), origin_s=0, step_s=600, rows=((PlanChoice(1000),),))
    plan = Plan(tables=(table,), drifts=drifts).to_wire()
    hold = HoldReport(start_s=240, end_s=900, reason="modelled_limit")
    early = paused("a", running=False, power_w=watts((60, 240)), holds=(hold,))
    shown = await figures([home(early, profile=slow)], scheme=Scheme.PLANNED, parameters=plan)
    assert shown["flags"] == flags
