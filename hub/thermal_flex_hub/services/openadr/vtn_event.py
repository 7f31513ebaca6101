"""A VTN event as the hub has read it, alike for both versions of OpenADR."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from enum import StrEnum
from itertools import pairwise
from math import isfinite
from typing import Any, NamedTuple, Self

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.settings import HubSettings

from .config import WATTS_PER_UNIT
from .steps import LoadStep, merged
from .times import FOREVER, later

MAX_VALUES = 2000
MAX_STEPS = 200
"""The most changes of level in an event. Homes remember no more requests than this anyway."""

_FORMAT = 1
_MAX_CHANGE_W = 1e12


class VtnEventState(StrEnum):
    """What has become of an event."""

    WAITING = "waiting"
    ACCEPTED = "accepted"
    PARTLY_ACCEPTED = "partly_accepted"
    REFUSED = "refused"
    NOT_UNDERSTOOD = "not_understood"
    IGNORED = "ignored"
    CANCELLED = "cancelled"


class EventVerdict(NamedTuple):
    """A state, and why."""

    state: VtnEventState
    reason: str | None = None
    message: str | None = None


class NotUnderstoodError(ValueError):
    """An event cannot be acted on without guessing."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


def not_understood(err: ValueError) -> EventVerdict:
    """Turn a reader's complaint into a verdict."""
    reason = err.reason if isinstance(err, NotUnderstoodError) else "malformed"
    cause = plain(err, 400)
    return EventVerdict(VtnEventState.NOT_UNDERSTOOD, reason, f"{cause[:1].upper()}{cause[1:]}.")


def not_targeted(targets: list[str]) -> EventVerdict:
    """Return the verdict on an event that is meant for others."""
    message = f"It is for {plain(', '.join(targets))}. If that is us, give --openadr-targets."
    return EventVerdict(VtnEventState.IGNORED, "not_targeted", message)


def plain(value: object, most: int = 200) -> str:
    """Make the VTN's text into one line that every database, log and terminal can hold."""
    return "".join(c if c.isprintable() else "?" for c in str(value)[:most])


def default_watts_per_unit(settings: HubSettings) -> float:
    """Return the scale of values that come without a unit. A guess could be out by a thousand."""
    if not settings.openadr_unit:
        raise NotUnderstoodError("no_unit", "its values have no unit, and --openadr-unit is unset")
    return WATTS_PER_UNIT[settings.openadr_unit.upper()]


class Interval(NamedTuple):
    """One of an event's intervals."""

    id: int
    start: float
    end: float
    changes_w: tuple[float, ...] = ()
    """Each has an equal share of the interval. Negative is a reduction."""

    def steps(self) -> Iterator[LoadStep]:
        """Give each value its time."""
        count = len(self.changes_w)
        edges = [later(self.start, (self.end - self.start) * i / count) for i in range(count)]
        for (start, end), change_w in zip(
            pairwise([*edges, self.end]), self.changes_w, strict=True
        ):
            yield LoadStep(start, end, change_w)


@dataclass(frozen=True, slots=True)
class EventTimeline:
    """An event's intervals in the order of time, cut off or repeated so as to last until `end`."""

    intervals: tuple[Interval, ...] = ()
    end: float = 0.0
    implied: bool = False
    """Whether the event has no intervals of its own, and the one here is a grid for reports."""

    def check(self) -> Self:
        """Raise `NotUnderstoodError` unless there is one plausible value for each instant."""
        values = [change_w for interval in self.intervals for change_w in interval.changes_w]
        if not all(isfinite(change_w) and abs(change_w) < _MAX_CHANGE_W for change_w in values):
            raise NotUnderstoodError("malformed", "a value is not a plausible power")
        if len(values) > MAX_VALUES or len(self._cycle()) > MAX_STEPS:
            raise NotUnderstoodError(
                "too_large", f"it has over {MAX_VALUES} values or {MAX_STEPS} changes of level"
            )
        for one, other in pairwise(i for i in self.intervals if i.changes_w):
            if other.start < one.end:
                raise NotUnderstoodError("overlap", f"intervals {one.id} and {other.id} overlap")
        if any(i.end >= FOREVER and len(i.changes_w) > 1 for i in self.intervals):
            raise NotUnderstoodError("malformed", "several values share an interval without end")
        return self

    @property
    def start(self) -> float:
        """When the first interval begins."""
        return self.intervals[0].start

    @property
    def period_s(self) -> float:
        """How long the intervals take, once through."""
        return max(interval.end for interval in self.intervals) - self.start

    @property
    def repeats(self) -> bool:
        """Whether the intervals are gone through more than once."""
        return bool(self.intervals) and self.end > later(self.start, self.period_s)

    @property
    def count(self) -> int:
        """How many intervals begin before the end, repeats included."""
        if not self.intervals:
            return 0
        cycles = int((self.end - self.start) // self.period_s)
        shift_s = cycles * self.period_s
        rest = sum(later(interval.start, shift_s) < self.end for interval in self.intervals)
        return cycles * len(self.intervals) + rest

    def at(self, index: int) -> Interval:
        """Return an interval, counting on through the repeats."""
        cycle, place = divmod(index, len(self.intervals))
        interval, shift_s = self.intervals[place], cycle * self.period_s
        return interval._replace(
            id=index % 2**31 if self.implied else interval.id,
            start=later(interval.start, shift_s),
            end=min(later(interval.end, shift_s), self.end),
        )

    def _cycle(self) -> list[LoadStep]:
        return merged(step for interval in self.intervals for step in interval.steps())

    def steps(self, since: float, until: float) -> list[LoadStep]:
        """Return what is asked for. Repeats are spelled out only between the two times."""
        steps = self._cycle()
        if steps and self.repeats:
            first, period_s = self.start, self.period_s
            if steps[0][:2] == (first, later(first, period_s)):
                return [steps[0]._replace(end=self.end)]
            begin = max(0, int((since - first) // period_s))
            last = min(
                max(begin, int((until - first) // period_s)), begin + MAX_STEPS // len(steps)
            )
            steps = [
                LoadStep(later(start, cycle * period_s), later(end, cycle * period_s), change_w)
                for cycle in range(begin, last + 1)
                for start, end, change_w in steps
            ]
        return merged(step._replace(end=min(step.end, self.end)) for step in steps)


class ReportDescriptor(NamedTuple):
    """A 3.1 report descriptor, with its defaults."""

    type: str
    unit: str | None = None
    reading_type: str | None = None
    aggregate: bool = False
    start_interval: int = -1
    intervals: int = -1
    historical: bool = True
    frequency: int = -1
    repeat: int = 1
    problem: str | None = None
    """Why the hub cannot give this report."""


@dataclass(frozen=True, slots=True, kw_only=True)
class VtnEvent:
    """What an event asks for. Two that are equal ask for the same."""

    event_id: str
    name: str | None = None
    program: str | None = None
    priority: int | None = None
    """Lower is more urgent, and None is the least."""
    test: bool = False
    version: int | None = None
    """The modification number, in 2.0b."""
    verdict: EventVerdict | None = None
    """Set where no quote is needed: the event is cancelled, ignored or not understood."""
    timeline: EventTimeline = EventTimeline()
    reports: tuple[ReportDescriptor, ...] = ()
    listed_until: float = FOREVER
    """From this time on, the VTN may drop the event without that being a cancellation."""
    now_was: float | None = None
    """The time that "now" stood for when the event first said it."""
    unit: str | None = None

    @property
    def cancelled(self) -> bool:
        """Whether the VTN has called it off."""
        return self.verdict is not None and self.verdict.state is VtnEventState.CANCELLED

    def to_json(self) -> dict[str, Any]:
        """Return plain data to store."""
        return asdict(self) | {"format": _FORMAT}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Read what `to_json` wrote."""
        if data["format"] != _FORMAT:
            raise ThermalFlexError("a stored OpenADR event is from a newer version of the hub")
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        line, verdict = data["timeline"], data["verdict"]
        intervals = tuple(Interval(i[0], i[1], i[2], tuple(i[3])) for i in line["intervals"])
        known["timeline"] = EventTimeline(intervals, line["end"], line["implied"])
        known["verdict"] = verdict and EventVerdict(
            VtnEventState(verdict[0]), verdict[1], verdict[2]
        )
        known["reports"] = tuple(
            ReportDescriptor(*descriptor[: len(ReportDescriptor._fields)])
            for descriptor in data["reports"]
        )
        return cls(**known)


CANCELLED = EventVerdict(VtnEventState.CANCELLED, "cancelled", "The VTN cancelled it.")
REMOVED = EventVerdict(VtnEventState.CANCELLED, "removed", "The VTN no longer has it.")
