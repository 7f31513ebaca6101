"""Performance feedback: what past events say that later quotes should assume.

Each event is compared with what its quote would have been with nothing assumed, so an assumption
never feeds on itself. Both figures begin at 1, move only as far as the evidence carries them, and
return as it ages. Neither goes above 1: no quote counts on more than the model gives.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.planning import Conditions

from .result import SettlementResult

MEMORY_S = 90 * DAY_S
HALF_LIFE_DAYS = 14
LEAST_COVERAGE = 0.5
"""With fewer reports than this, of the homes that were reached, performance is not judged."""
MOST_UNCHECKED = 0.1
"""Nor is it if stepped load without controls is over this share of the forecast. The error of that
baseline can be the same in every event, so it would not average out."""

# Standard deviations: of a fleet's lasting figure about 1, and of one event about that figure.
_FLEET_SPREAD = 0.05
_EVENT_SPREAD = 0.07
_MOST_PERFORMANCE = 1.25
_LEAST = 0.25


@dataclass(frozen=True, slots=True)
class Measurement:
    """One event's figure, and its variance by chance and by measurement."""

    value: float
    variance: float


def observe(
    result: SettlementResult, assumed: Mapping[str, Any], expected_pauses: float
) -> dict[str, Measurement]:
    """Return what one event shows, by the name of the condition."""
    accumulator, inputs = result.tally, result.tally.inputs
    if inputs.cancelled_at is not None or not (homes := accumulator.counts["homes_counted"]):
        return {}
    reach = accumulator.counts["homes_counted_reached"] / homes
    # A lone home is reached or not as a whole, so a few of them say little.
    seen = {"reach": Measurement(reach, 1 / homes)}

    forecast_w = np.array(inputs.forecast_w[: inputs.minutes])
    forecast_mean_w = float(forecast_w @ inputs.weights[: len(forecast_w)])
    assumed_yield = assumed["reach"] * assumed["performance"]
    figure = result.estimate.whole_fleet
    heard = accumulator.counts["homes_reported"] - accumulator.counts["homes_flagged"]
    if (
        figure is not None
        and min(forecast_mean_w, assumed_yield, expected_pauses, reach) > 0
        and result.estimate.unchecked_w <= MOST_UNCHECKED * forecast_mean_w
        and heard >= LEAST_COVERAGE * accumulator.counts["homes_reached"]
    ):
        due_w = forecast_mean_w / assumed_yield * reach
        variance = (figure.deviation_w / due_w) ** 2 + 1 / (expected_pauses * reach)
        performance = min(max(figure.watts / due_w, 0.0), _MOST_PERFORMANCE)
        seen["performance"] = Measurement(performance, variance)
    return seen


def conditions_from(
    events: Iterable[tuple[float, Mapping[str, Measurement]]], now: float
) -> Conditions:
    """Weigh what events showed, each given with its start."""
    prior = 1 / _FLEET_SPREAD**2
    sums = {name: [prior, prior] for name in ("reach", "performance")}
    for start, seen in events:
        # Ages go by whole days, so that hubs which look at different moments agree.
        freshness = 0.5 ** (max(0.0, now // DAY_S - start // DAY_S) / HALF_LIFE_DAYS)
        for name in sums.keys() & seen.keys():
            weight = freshness / (seen[name].variance + _EVENT_SPREAD**2)
            sums[name][0] += weight * seen[name].value
            sums[name][1] += weight
    reach, performance = (
        round(min(max(total / weight, _LEAST), 1.0), 3) for total, weight in sums.values()
    )
    return Conditions(reach=reach, performance=performance)
