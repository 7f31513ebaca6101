"""A request as its maker put it."""

from dataclasses import asdict, dataclass
from typing import Any

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.errors import InvalidError
from thermal_flex_hub.planning import Ask, PlanningError, Selection


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """What to quote or deliver. The fields are those of `Ask`, but the start may be left open."""

    duration_s: float
    watts: float | None = None
    """None asks for the most that can be promised."""
    start: float | None = None
    """None is as soon as the homes can be told."""
    direction: Direction = Direction.REDUCE
    scheme: Scheme | None = None
    pauses: int = 2
    rebound_cap: float | None = None
    selection: Selection = Selection.LOT

    def ask(self, start: float) -> Ask:
        """Fix the start."""
        fields: dict[str, Any] = {**asdict(self), "start": start}
        try:
            return Ask(**fields)
        except PlanningError as err:
            raise InvalidError(str(err)) from err

    def to_json(self) -> dict[str, Any]:
        """Return plain data."""
        return asdict(self)
