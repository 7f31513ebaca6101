"""The planned scheme: tables that say, given when a phase started, whether to hold it and when.

A table only ever proposes. How long a hold may last, and whether it may begin at all, is for the
controller to decide from the appliance's own model and its owner's settings.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import dist, floor, inf, log
from typing import Any, NamedTuple, Self, TypeVar

import voluptuous as vol

from .lot import draw
from .messages.broadcast import MAX_DURATION_S, MAX_RECOVERY_S
from .messages.profile import MAX_PHASE_S
from .messages.schema import items, number, record, validate
from .model import DAY_S, Flex, Pattern
from .paths import SetpointPath
from .rules import PastHold, Slot

MAX_TABLES = 64
MAX_ROWS = 2000
MAX_CHOICES = 256
MAX_POINTS = 32
WHOLE = 1000
"""Chances are in thousandths."""

# A phase that begins later than this share of the other one after a release is a new cycle's.
_RESTART_WITHIN = 0.6


class PlanChoice(NamedTuple):
    """One schedule of holds. On the wire it is a list, without the defaults at its end."""

    chance: float
    first_s: float = 0
    """The position in the phase at which the first hold begins, or at once if already past it."""
    next_s: float = 0
    """The position of each later hold, in the phase that the last one's release started."""
    holds: float = 1
    from_s: float = 0
    """No hold begins before this time."""
    until_s: float = 0
    """If not 0, every hold ends by this time."""

    def to_wire(self) -> list[float]:
        """Return the shortest list that reads back as this choice."""
        values = list(self)
        while len(values) > 1 and values[-1] == PlanChoice(0)[len(values) - 1]:
            values.pop()
        return values


class PathChoice(NamedTuple):
    """One setpoint path. On the wire it is a list: the chance, and then each time and share."""

    chance: float
    points: tuple[tuple[float, float], ...]

    def to_wire(self) -> list[float]:
        """Return the list."""
        return [self.chance, *(value for point in self.points for value in point)]


_Choice = TypeVar("_Choice", PlanChoice, PathChoice)
Row = tuple[PlanChoice, ...]
PathRow = tuple[PathChoice, ...]
Traits = tuple[float, float, float, float]

_SECONDS = number(0, MAX_PHASE_S)
_PATH_TIME, _SHARE = number(-DAY_S, MAX_DURATION_S + MAX_RECOVERY_S), number(-1, 1)


def traits(phase_s: float, full_hold_s: float, earliest_s: float, max_hold_s: float) -> Traits:
    """Place an appliance among others, so that those nearby do well with the same table."""
    return (
        round(log(phase_s), 2),
        round(0.8 * log(full_hold_s), 2),
        round(1.5 * min(earliest_s / phase_s, 1.5), 2),
        round(0.5 * log(min(max(max_hold_s / full_hold_s, 0.01), 1.0)), 2),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanTable:
    """The choices of one group. Row i is for phases that begin i steps after `origin_s`."""

    centre: Traits
    origin_s: float
    step_s: float
    rows: tuple[Row, ...]
    trim: float = 1.0
    """The share of what the controller would allow that a first hold uses."""


def _plan_choice(values: list[object]) -> PlanChoice:
    # Values past those known here are a newer hub's additions.
    return PlanChoice(*map(_SECONDS, values[: len(PlanChoice._fields)]))


def _path_choice(values: list[object]) -> PathChoice:
    if len(values) % 2 == 0 or len(values) > 1 + 2 * MAX_POINTS:
        raise vol.Invalid(f"expected a chance and at most {MAX_POINTS} times, each with a share")
    times_s = list(map(_PATH_TIME, values[1::2]))
    if times_s != sorted(times_s):
        raise vol.Invalid("expected times in order")
    points = zip(times_s, map(_SHARE, values[2::2]), strict=True)
    return PathChoice(_SECONDS(values[0]), tuple(points))


def _row_of(read: Callable[[list[object]], _Choice]) -> Callable[[object], tuple[_Choice, ...]]:
    def check(value: object) -> tuple[_Choice, ...]:
        if not isinstance(value, list) or len(value) > MAX_CHOICES:
            raise vol.Invalid(f"expected a list of at most {MAX_CHOICES} choices")
        if not all(isinstance(choice, list) and choice for choice in value):
            raise vol.Invalid("expected each choice to be a list of numbers")
        row = tuple(map(read, value))
        if sum(choice.chance for choice in row) > WHOLE:
            raise vol.Invalid(f"expected chances that add up to at most {WHOLE}")
        return row

    return check


def _pick(row: Sequence[_Choice], event_id: str, appliance_id: str, purpose: str) -> _Choice | None:
    lot = WHOLE * draw(event_id, appliance_id, purpose) if row else 0.0
    for choice in row:
        if (lot := lot - choice.chance) < 0:
            return choice
    return None


_row = _row_of(_plan_choice)
_TABLE = record(
    {
        "centre": items(number(-100, 100), 4, 4),
        "origin_s": number(-2 * MAX_PHASE_S, MAX_PHASE_S),
        "step_s": number(0.01, MAX_PHASE_S),
        "rows": items(_row, MAX_ROWS),
        vol.Optional("trim"): number(0, 1),
    }
)
_PLAN = record(
    {
        "tables": items(_TABLE, MAX_TABLES),
        vol.Optional("tanks"): _row,
        vol.Optional("tail_s"): number(0, MAX_RECOVERY_S),
        vol.Optional("drifts"): bool,
        vol.Optional("paths"): record(
            {vol.Optional(pattern.value): _row_of(_path_choice) for pattern in Pattern}
        ),
    }
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """The parameters of a planned broadcast."""

    tables: tuple[PlanTable, ...] = ()
    tanks: Row = ()
    """For `Pattern.DRAWS`. Runs follow draws, not a clock, so one lot covers the whole event."""
    tail_s: float = 0.0
    """How long after the end a hold may still begin, to keep the rebound low."""
    drifts: bool = False
    """Whether the tables count on each profile's `drift_s`."""
    paths: Mapping[str, PathRow] = field(default_factory=dict)
    """By `Pattern`, for thermostats that are stepped. They follow these in place of the above."""

    def rule(self, event_id: str, appliance_id: str, flex: Flex) -> "Planned":
        """Return one appliance's part: the table whose centre is nearest to it."""
        full_s = flex.gain * flex.phase_s + flex.drift_s
        own = traits(flex.phase_s, full_s, flex.earliest_s, flex.max_hold_s)
        table = min(self.tables, key=lambda table: dist(table.centre, own), default=None)
        return Planned(event_id, appliance_id, table, self.tanks, self.tail_s)

    def path(self, event_id: str, appliance_id: str, pattern: Pattern) -> SetpointPath | None:
        """Return a stepped thermostat's path, which may be empty; None if the plan has no paths."""
        if (row := self.paths.get(pattern)) is None:
            return None
        choice = _pick(row, event_id, appliance_id, "path")
        return SetpointPath(choice.points if choice else (), draw(event_id, appliance_id, "steps"))

    def to_wire(self) -> dict[str, Any]:
        """Return the broadcast's `parameters`."""
        return {
            "tables": [
                {
                    "centre": list(table.centre),
                    "origin_s": table.origin_s,
                    "step_s": table.step_s,
                    "trim": table.trim,
                    "rows": [[choice.to_wire() for choice in row] for row in table.rows],
                }
                for table in self.tables
            ],
            "tanks": [choice.to_wire() for choice in self.tanks],
            "tail_s": self.tail_s,
            "drifts": self.drifts,
            "paths": {name: [path.to_wire() for path in row] for name, row in self.paths.items()},
        }

    @classmethod
    def from_wire(cls, data: Mapping[str, Any]) -> Self:
        """Read a broadcast's `parameters`, or raise `MessageError`."""
        fields = validate(_PLAN, data)
        fields["tables"] = tuple(PlanTable(**table) for table in fields["tables"])
        return cls(**fields)


@dataclass(frozen=True, slots=True)
class Planned:
    """Follow the schedule that the lot picks from a table."""

    event_id: str
    appliance_id: str
    table: PlanTable | None
    tanks: Row
    tail_s: float

    def slot(self, flex: Flex, phase_start_s: float, earlier: Sequence[PastHold]) -> Slot | None:
        """Say when to interrupt the phase that began at `phase_start_s`, if at all."""
        if flex.pattern is Pattern.DRAWS:
            choice = _pick(self.tanks, self.event_id, self.appliance_id, "tanks")
        elif earlier and phase_start_s - earlier[-1].end_s > _RESTART_WITHIN * flex.other_s:
            return None
        else:
            choice = self._look_up(earlier[0].phase_start_s if earlier else phase_start_s)
        if choice is None or len(earlier) >= choice.holds:
            return None
        position_s = max(flex.first_hold_s, choice.next_s if earlier else choice.first_s)
        at_s = max(choice.from_s, phase_start_s + position_s)
        until_s = choice.until_s or inf
        if self.table and self.table.trim < 1 and not earlier and flex.pattern is Pattern.CYCLE:
            full_s = flex.gain * min(at_s - phase_start_s, flex.phase_s)
            until_s = min(until_s, at_s + self.table.trim * full_s + flex.drift_s)
        return Slot(at_s, None if until_s == inf else until_s)

    def _look_up(self, phase_start_s: float) -> PlanChoice | None:
        if (table := self.table) is None:
            return None
        index = floor((phase_start_s - table.origin_s) / table.step_s)
        # Each row has its own lot, so that passing over one phase says nothing about the next.
        row = table.rows[index] if 0 <= index < len(table.rows) else ()
        return _pick(row, self.event_id, self.appliance_id, str(index))
