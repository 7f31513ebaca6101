"""The 95% intervals, judged by how often they cover what simulated appliances truly delivered."""

from dataclasses import replace

import numpy as np
import pytest

from support.fleets import EVENING, reference
from support.paper import case, figures, home
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.planning import FlexRequest
from thermal_flex_hub.simulator import Population, quote_for
from thermal_flex_hub.simulator.scenario import carry_out

TRIALS = 80
# Of 80 trials, a true 95% interval covers fewer in 2 runs of 1,000. One of 68% covers as many in
# fewer than 1 of 10,000.
FEWEST_COVERED = 70


def record(run):
    return home(run.report(), profile=lambda _: run.unit.profile)


@pytest.mark.parametrize(
    ("method", "appliances", "probability"), [("model", 150, 1.0), ("lot", 500, 0.2)]
)
async def test_the_intervals_cover_the_truth_19_times_in_20(method, appliances, probability):
    population = Population(reference(appliances))
    request = FlexRequest(start=EVENING, duration_s=600, scheme=Scheme.COORDRED)
    answer = replace(quote_for(population, request), probability=probability, recovery_s=0)
    found, truths_w = {"delivered": [], "whole_fleet": []}, []
    for trial in range(TRIALS):
        outcome = carry_out(population, answer, event_id=str(trial), rebound=False).outcome
        truths_w.append(outcome.delivered_w)
        homes = [record(run) for run in outcome.appliances]
        result = await figures(homes, case(outcome.broadcast))
        assert result["baseline"]["method"] == method
        found["delivered"].append(result["delivered"])
        homes[::4] = [replace(silent, report=None) for silent in homes[::4]]
        found["whole_fleet"].append((await figures(homes, case(outcome.broadcast)))["whole_fleet"])

    for name, trials in found.items():
        for unit, truth in (("w", np.array(truths_w)), ("wh", np.array(truths_w) / 6)):
            low, high = np.array([(t[f"low_{unit}"], t[f"high_{unit}"]) for t in trials]).T
            errors = np.abs(truth - (low + high) / 2) / ((high - low) / 2)
            assert (errors <= 1).sum() >= FEWEST_COVERED, name
            # Nor is it covering by being far too wide: half of it would not do.
            assert (errors <= 0.5).sum() < FEWEST_COVERED, name
