"""What the hub quotes, judged by what simulated appliances then do."""

from dataclasses import replace

import numpy as np
import pytest

from support.fleets import EVENING, one_class
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.planning import Fleet, FlexRequest, class_key, class_sums, quote
from thermal_flex_hub.simulator import Population, simulate, tanks
from thermal_flex_hub.simulator.scenario import carry_out


def ask(minutes, scheme, **terms):
    return FlexRequest(start=EVENING, duration_s=60 * minutes, scheme=scheme, **terms)


def pausing_at_most(minutes, rows):
    return [
        replace(row, protections=replace(row.protections, max_pause_s=60 * minutes)) for row in rows
    ]


# Under a formula, an appliance whose longest pause is shorter than the event stays out of it.
# A plan instead has the appliances take turns.
@pytest.mark.parametrize(
    ("scheme", "minutes", "rows"),
    [
        (Scheme.INDIVRED, 7, one_class(3000) + pausing_at_most(6, one_class(3000))),
        (Scheme.COORDRED, 10, one_class(3000) + pausing_at_most(8, one_class(3000))),
        (Scheme.PLANNED, 20, one_class(2000) + pausing_at_most(6, one_class(2000))),
        (Scheme.PLANNED, 60, pausing_at_most(10, [tanks(600)])),
    ],
    ids=["indivred", "coordred", "planned", "planned tanks"],
)
def test_a_quote_allows_for_the_owners_longest_pause(scheme, minutes, rows):
    simulated = simulate(Population(rows), ask(minutes, scheme), rebound=False)
    assert simulated.quote.feasible
    assert simulated.outcome.delivered_w == pytest.approx(simulated.quote.expected_w, rel=0.15)


@pytest.mark.parametrize("scheme", [Scheme.INDIVRED, Scheme.COORDRED])
def test_a_forecast_has_the_rebound_begin_when_the_longest_pause_is_over(scheme):
    """These fridges could mostly rest for far longer than the six minutes that they may."""
    simulated = simulate(Population(pausing_at_most(6, one_class(3000))), ask(5, scheme))
    forecast_w = simulated.quote.draft.effect_w[:20]
    effect_w = simulated.outcome.effect_w(60.0 * np.arange(len(forecast_w) + 1))
    assert effect_w == pytest.approx(forecast_w, abs=0.15 * simulated.quote.baseline_w)


def many_times(population, copies):
    totals = {}
    for profile in population.profiles:
        key = class_key(profile)
        totals[key] = totals.get(key, 0) + copies * np.array(class_sums(profile))
    return Fleet.from_totals(totals)


def assert_firm_watts_hold_for_a_thousand_such_fleets(population, request):
    """Among millions of appliances chance is negligible, but the model is as wrong as ever.

    Both figures are taken as a share of the load that could be moved, which rids the simulated
    sample of most of its own chance.
    """
    answer = quote(many_times(population, 1000), request)
    full_w = sum(unit.power_w for unit in population.units)
    shares = []
    for trial in range(3):
        outcome = carry_out(population, answer, event_id=str(trial), rebound=False).outcome
        (load_w,) = outcome.twin_load_w(np.array([0.0, request.duration_s]))
        movable_w = load_w if request.direction is Direction.REDUCE else full_w - load_w
        shares.append(outcome.delivered_w / movable_w)
    assert 0.9 * np.mean(shares) < answer.firm_w / answer.movable_w <= np.mean(shares)


@pytest.fixture(scope="module")
def on_thermostats():
    return Population(one_class(5000), can_increase=True)


@pytest.mark.parametrize("scheme", Scheme)
def test_firm_watts_allow_for_the_error_of_the_model(on_thermostats, scheme):
    """The model expects about 2% too much of these forced runs."""
    request = ask(5, scheme, direction=Direction.INCREASE)
    assert_firm_watts_hold_for_a_thousand_such_fleets(on_thermostats, request)


def test_firm_watts_allow_for_the_larger_error_of_the_model_of_tanks():
    """The model expects about 4% too much of these pauses."""
    population = Population([tanks(600)])
    assert_firm_watts_hold_for_a_thousand_such_fleets(population, ask(60, Scheme.PLANNED))
