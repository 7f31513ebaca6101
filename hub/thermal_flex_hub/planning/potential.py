"""A scheme's potential: what it could do with every available appliance, before any lot."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import HOUR_S, MINUTE_S

from .pool import Floats, Pool
from .request import FlexRequest

MAX_REBOUND_S = 6 * HOUR_S
_TANK_REBOUND_S = 4 * HOUR_S
# What an event has put off is made up at about a third of the rate, for as long as owners allow.
_RECOVERY_PER_DURATION, LONGEST_RECOVERY_S = 3.0, 3 * HOUR_S
# A building's mass follows its setpoint late.
_SETTLING_S = 1.5 * HOUR_S


@dataclass(frozen=True, slots=True, kw_only=True)
class SchemePotential:
    """Watts are positive in the direction asked, and curves go by the minute from the start."""

    scheme: Scheme
    parameters: Mapping[str, Any] = field(default_factory=dict)
    level_w: Floats
    """What can be promised in each minute of the event."""
    effect_w: Floats
    lead_w: Floats = field(default_factory=lambda: np.zeros(0))
    """The effect in the minutes of pre-heating, which end at the start."""
    mean_square: float = 0.0
    """The sum over appliances of E[d²], d being one's mean effect over the event."""
    square_mean: float = 0.0
    """The sum over appliances of E[d]²."""
    stirred_w: float = 0.0
    """The watts that change hands while the event lasts; errors of the model grow with it."""
    doubt_w: float = 0.0
    """The error that appliances have in common, because of the weather or of an old profile."""
    pauses: float = 0.0
    held: float = 0.0
    """How many appliances have at least one hold."""
    busy_s: float = 0.0
    """From the start until nearly all of those are back in their usual cycles."""
    burdens: tuple[tuple[float, float, float], ...] = ()
    """For each group of a plan: its run, its rest and its pauses per appliance."""

    def scaled(self, factor: float) -> "SchemePotential":
        """Return the potential of `factor` times as many appliances."""
        totals = (
            "level_w",
            "effect_w",
            "lead_w",
            "mean_square",
            "square_mean",
            "stirred_w",
            "doubt_w",
            "pauses",
            "held",
        )
        return replace(self, **{name: factor * getattr(self, name) for name in totals})


def nothing(scheme: Scheme, request: FlexRequest) -> SchemePotential:
    """The potential of a scheme that no appliance can follow."""
    return SchemePotential(
        scheme=scheme, level_w=np.zeros(request.minutes), effect_w=np.zeros(request.minutes)
    )


def recovery_s(duration_s: float) -> float:
    """How long tanks and rooms take to be brought back, where nothing asks for another time."""
    return min(_RECOVERY_PER_DURATION * duration_s, LONGEST_RECOVERY_S)


def forecast_minutes(pool: Pool, request: FlexRequest, *, staged: bool = False) -> int:
    """How far ahead to look: three of the slower appliances' cycles past the end."""
    spans_s = np.where(pool.draws > 0, _TANK_REBOUND_S, 3 * pool.cycle_s)
    after_s = min(quantile(spans_s, pool.power_w * pool.duty, 0.9), MAX_REBOUND_S)
    if staged and pool.step_s.any():
        after_s = max(after_s, recovery_s(request.duration_s) + _SETTLING_S)
    return request.minutes + max(2, round(after_s / MINUTE_S))


def quantile(values: Floats, weights: Floats, share: float) -> float:
    """The value below which a share of the weight lies."""
    order = np.argsort(values, axis=None)
    totals = np.cumsum(weights.ravel()[order])
    return float(values.ravel()[order][np.searchsorted(totals, share * totals[-1])])
