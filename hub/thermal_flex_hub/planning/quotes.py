"""Quotes and capacity: the answers that planning gives."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

from thermal_flex_hub.core.messages import Broadcast, Scheme

from .commitments import Commitment
from .errors import PlanningError
from .request import FlexRequest


class Shortfall(StrEnum):
    """Why a request cannot be met."""

    NO_APPLIANCES = "no_appliances"
    CAPACITY = "capacity"
    COMMITTED = "committed"
    REBOUND_CAP = "rebound_cap"

    @property
    def message(self) -> str:
        """The reason as a sentence."""
        return _MESSAGES[self]


_MESSAGES = {
    Shortfall.NO_APPLIANCES: "No appliance is available for that direction at that time.",
    Shortfall.CAPACITY: "The fleet cannot be relied on for that much for that long.",
    Shortfall.COMMITTED: "Too much of the fleet is promised to other events or recovering.",
    Shortfall.REBOUND_CAP: "That much would rebound above the cap.",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Quote:
    """What a request would get. If it cannot be met, the figures are of the most that can."""

    ask: FlexRequest
    scheme: Scheme
    expected_w: float
    firm_w: float
    """What the mean over the event reaches 95% of the time."""
    max_expected_w: float
    max_firm_w: float
    """The most that could be asked of this scheme."""
    bound_w: float
    baseline_w: float
    movable_w: float
    """The load that shares are of: what available appliances use, or for an increase do not."""
    baseline_curve_w: tuple[float, ...]
    forecast_w: tuple[float, ...]
    """The load by the minute from the start through the rebound, other events included."""
    rebound_peak_w: float
    recovery_s: float
    """How long after the end the fleet is still disturbed."""
    expected_pauses: float
    shortfall: Shortfall | None = None
    earliest_start: float | None = None
    """When the request could be met instead, if a time within a day was found."""
    probability: float
    parameters: Mapping[str, Any]
    excludes: tuple[tuple[str, float], ...]
    draft: Commitment
    """The commitment, as yet without an id."""
    lead_baseline_w: tuple[float, ...] = ()
    lead_forecast_w: tuple[float, ...] = ()
    """The same two curves for the minutes of pre-heating, which end at the start."""
    preheat_peak_w: float = 0.0
    moved_wh: float = 0.0
    """The energy that is expected to move out of the event, or for an increase into it."""
    extra_wh: float = 0.0
    """How much more the fleet uses in all, from the pre-heating on; below 0 if it saves."""

    @property
    def lead_s(self) -> float:
        """How long before the start the pre-heating begins."""
        return self.draft.lead_s

    @property
    def feasible(self) -> bool:
        """Whether the request can be accepted."""
        return self.shortfall is None

    @property
    def watts(self) -> float:
        """What would be sold."""
        return self.ask.watts if self.feasible and self.ask.watts else self.firm_w

    def broadcast(self, event_id: str) -> Broadcast:
        """Return the message that carries out what the figures describe."""
        return Broadcast(
            id=event_id,
            start=self.ask.fixed_start,
            duration_s=self.ask.duration_s,
            direction=self.ask.direction,
            scheme=self.scheme,
            parameters=self.parameters,
            probability=self.probability,
            excludes=self.excludes,
            recovery_s=self.recovery_s,
            lead_s=self.lead_s,
        )

    def commitment(self, event_id: str) -> Commitment:
        """Return what later quotes must be told once this one is accepted."""
        if self.shortfall is not None:
            raise PlanningError(self.shortfall.message)
        return replace(self.draft, id=event_id, watts=self.watts)

    def to_json(self) -> dict[str, Any]:
        """Return the figures that the one who asked should see."""
        figures = (
            *("watts", "expected_w", "firm_w", "max_expected_w", "max_firm_w", "bound_w"),
            *("baseline_w", "movable_w", "rebound_peak_w", "recovery_s", "expected_pauses"),
            *("lead_s", "preheat_peak_w", "moved_wh", "extra_wh"),
        )
        return {
            "feasible": self.feasible,
            "start": self.ask.fixed_start,
            "duration_s": self.ask.duration_s,
            "direction": self.ask.direction.value,
            "scheme": self.scheme.value,
            **{name: getattr(self, name) for name in figures},
            "baseline_curve_w": list(self.baseline_curve_w),
            "forecast_w": list(self.forecast_w),
            "lead_baseline_w": list(self.lead_baseline_w),
            "lead_forecast_w": list(self.lead_forecast_w),
            "shortfall": self.shortfall and self.shortfall.value,
            "message": self.shortfall and self.shortfall.message,
            "earliest_start": self.earliest_start,
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class Capacity:
    """The most that each scheme can deliver for one duration."""

    duration_s: float
    bound_w: float
    baseline_w: float
    movable_w: float
    expected_w: dict[Scheme, float]
    firm_w: dict[Scheme, float]

    def to_json(self) -> dict[str, Any]:
        """Return plain data."""
        return asdict(self) | {
            "expected_w": {scheme.value: watts for scheme, watts in self.expected_w.items()},
            "firm_w": {scheme.value: watts for scheme, watts in self.firm_w.items()},
        }
