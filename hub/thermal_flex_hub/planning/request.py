"""The flexibility request, and the conditions under which it is quoted."""

from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from math import ceil, inf, isfinite
from typing import Any, Self

from thermal_flex_hub.core.controller.part import MAX_HOLDS_PER_EVENT
from thermal_flex_hub.core.messages import MAX_DURATION_S, Scheme
from thermal_flex_hub.core.model import MINUTE_S, Direction
from thermal_flex_hub.formatting import duration

from .errors import InvalidRequestError, PlanningError


class Selection(StrEnum):
    """How IndivRed delivers less than its maximum."""

    LOT = "lot"
    LONGEST_FIRST = "longest_first"


@dataclass(frozen=True, slots=True, kw_only=True)
class FlexRequest:
    """A request for flexibility: so many watts, one way, for so long."""

    duration_s: float
    watts: float | None = None
    """None asks for the most that can be promised."""
    start: float | None = None
    """None is as soon as the homes can be told. The hub fixes that time before it plans."""
    direction: Direction = Direction.REDUCE
    scheme: Scheme | None = None
    """None takes the simplest that meets the request."""
    pauses: int = 2
    """The most holds that the planned scheme may ask of one appliance."""
    rebound_cap: float | None = None
    """How far the load may swing the other way afterwards, as a share of the baseline."""
    selection: Selection = Selection.LOT

    def __post_init__(self) -> None:
        if self.start is not None and not isfinite(self.start):
            raise InvalidRequestError("The start must be a time.")
        if not 1 <= self.duration_s <= MAX_DURATION_S:
            raise InvalidRequestError(
                f"The duration must be from 1 s to {duration(MAX_DURATION_S)}."
            )
        if self.watts is not None and not 0 < self.watts < inf:
            raise InvalidRequestError("The watts must be a number above 0.")
        if not 1 <= self.pauses <= MAX_HOLDS_PER_EVENT:
            raise InvalidRequestError(f"The pauses must be from 1 to {MAX_HOLDS_PER_EVENT}.")
        if self.rebound_cap is not None and not 0 <= self.rebound_cap < inf:
            raise InvalidRequestError(
                "The rebound cap must be a share of the baseline, such as 0.25."
            )
        if self.selection is Selection.LONGEST_FIRST and self.scheme not in (None, Scheme.INDIVRED):
            raise InvalidRequestError("Only the scheme indivred can pick the longest first.")

    def starting_at(self, start: float) -> Self:
        """Return the same request with its start fixed."""
        return replace(self, start=start)

    def to_json(self) -> dict[str, Any]:
        """Return plain data."""
        return asdict(self)

    @property
    def fixed_start(self) -> float:
        """The start, for planning, which has no clock by which to choose one."""
        if self.start is None:
            raise InvalidRequestError("The start must be a time.")
        return self.start

    @property
    def end(self) -> float:
        """When the promise ends."""
        return self.fixed_start + self.duration_s

    @property
    def minutes(self) -> int:
        """How many minutes the promise touches."""
        return ceil(self.duration_s / MINUTE_S - 1e-9)


@dataclass(frozen=True, slots=True, kw_only=True)
class Conditions:
    """What the hub knows, or assumes, beyond the appliances' own profiles."""

    reach: float = 1.0
    """The chance that a present home gets the broadcast in time."""
    performance: float = 1.0
    """Delivered over expected in past events, where the expectation was made with this at 1."""
    curvature: float = 0.15
    """A rest as a share of the thermal time constant: about 0.1 in freezers, 0.2 in fridges."""
    meter_lag_s: float = 10.0
    """How late a home sees a run begin."""
    ideal: bool = False
    """Whether positions and lots are spread evenly, which leaves nothing to chance."""
    outlooks_end: float | None = None
    """The Unix time up to which homes have looked ahead at the weather; None for any time."""
    now: float | None = None
    """The Unix time by which homes will have the broadcast; None leaves no time to pre-heat."""

    def __post_init__(self) -> None:
        if not 0 <= self.reach <= 1:
            raise PlanningError("The reach must be from 0 to 1.")
        if not 0 <= self.performance < inf:
            raise PlanningError("The performance must be a number, 0 or above.")


TYPICAL = Conditions()
IDEAL = Conditions(curvature=0.0, meter_lag_s=0.0, ideal=True)
"""The paper's world."""
