"""The segments of a VTN event: stretches at one level, each of which is one request."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any, Self

from thermal_flex_hub.core.model import Direction

from ..access import new_id
from .steps import LoadStep, covered_until, inside, less, outside
from .times import FOREVER
from .vtn_event import EventVerdict, VtnEvent, VtnEventState

_MOST_ENDED = 500


class SegmentState(StrEnum):
    """What has become of a segment."""

    WAITING = "waiting"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    WITHDRAWN = "withdrawn"


class SegmentReason(StrEnum):
    """The reasons that are not the planner's."""

    AHEAD = "ahead"
    LATE = "late"
    TOO_LATE = "too_late"
    TOO_LONG = "too_long"
    OPEN_ENDED = "open_ended"
    SUPERSEDED = "superseded"
    OTHER_PART = "other_part"
    CHANGED = "changed"
    CANCELLED = "cancelled"
    OPERATOR = "operator"


_MESSAGES = {
    SegmentReason.AHEAD: "The fleet could meet it as things stand. It is booked nearer the time.",
    SegmentReason.LATE: (
        "It came too late for its start, and is served from when the homes could be told."
    ),
    SegmentReason.TOO_LATE: "It was over, or nearly, before the homes could be told.",
    SegmentReason.TOO_LONG: "It lasts longer than any request may.",
    SegmentReason.OPEN_ENDED: (
        "It has no end, and is served only for as long as --openadr-open-ended-s says."
    ),
    SegmentReason.SUPERSEDED: "An event of higher priority covers this time.",
    SegmentReason.OTHER_PART: (
        "Another part cannot be met, and a 2.0b event is taken whole or not at all."
    ),
    SegmentReason.CHANGED: "The VTN no longer asks for all of this.",
    SegmentReason.CANCELLED: "The VTN cancelled the event.",
    SegmentReason.OPERATOR: "Its request was cancelled at the hub.",
}
# These say nothing of whether the rest of an event can be met.
_EXCUSED = (SegmentReason.TOO_LATE, SegmentReason.OPEN_ENDED, SegmentReason.SUPERSEDED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Segment:
    """A stretch that is asked for, and the hub's answer."""

    start: float
    end: float
    change_w: float
    key: str = field(default_factory=new_id)
    """Its request's idempotency key, which is on disk before the request is made."""
    state: SegmentState = SegmentState.WAITING
    reason: str | None = None
    message: str | None = None
    due_at: float | None = 0.0
    """When to quote it next; None once the answer is final."""
    offer_w: float | None = None
    request_id: str | None = None
    served_from: float = 0.0
    served_until: float = 0.0

    @classmethod
    def of(cls, step: LoadStep) -> Self:
        """Begin a segment."""
        return cls(start=step.start, end=step.end, change_w=step.change_w)

    @property
    def direction(self) -> Direction:
        """Which way the load should go."""
        return Direction.REDUCE if self.change_w < 0 else Direction.INCREASE

    @property
    def pending(self) -> bool:
        """Whether it has no request."""
        return self.state in (SegmentState.WAITING, SegmentState.REFUSED)

    @property
    def served(self) -> bool:
        """Whether its request ran, or is to run, for any time at all."""
        return self.served_until > self.served_from

    @property
    def failed(self) -> bool:
        """Whether it is asked for and will not be given."""
        return self.state is SegmentState.REFUSED or self.reason == SegmentReason.OPERATOR

    def since(self, now: float) -> LoadStep:
        """Return what is left of it."""
        return LoadStep(max(self.start, now), self.end, self.change_w)

    def because(
        self, why: SegmentReason | None, state: SegmentState, due_at: float | None = None
    ) -> Self:
        """Give it a state, with one of the usual reasons."""
        message = why and _MESSAGES[why]
        return replace(self, state=state, reason=why, message=message, due_at=due_at, offer_w=None)

    def accepted(self, request_id: str, start: float) -> Self:
        """Note its request."""
        segment = replace(self, request_id=request_id, served_from=start, served_until=self.end)
        return segment.because(
            SegmentReason.LATE if start > self.start else None, SegmentState.ACCEPTED
        )

    def withdrawn(self, why: SegmentReason, at: float) -> Self:
        """End its request early."""
        until = max(self.served_from, min(at, self.served_until))
        return replace(self, served_until=until).because(why, SegmentState.WITHDRAWN)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Read what `dataclasses.asdict` made."""
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        known["state"] = SegmentState(data["state"])
        return cls(**known)

    def show(self) -> dict[str, Any]:
        """Return what the API shows."""
        return {
            "start": self.start,
            "end": self.end if self.end < FOREVER else None,
            "watts": abs(self.change_w),
            "direction": self.direction.value,
            "state": self.state.value,
            "reason": self.reason,
            "message": self.message,
            "offer_w": self.offer_w,
            "request_id": self.request_id,
            "served_from": self.served_from if self.served else None,
            "served_until": self.served_until if self.served else None,
        }


def replan(
    segments: Sequence[Segment],
    asked: Sequence[LoadStep],
    *,
    now: float,
    earliest: float,
    barred: Iterable[tuple[float, float, SegmentReason]] = (),
    why: SegmentReason = SegmentReason.CHANGED,
    first: bool = False,
) -> list[Segment]:
    """Fit an event's segments to what it asks for now, disturbing the fleet as little as can be.

    A request is kept if it is still just what is asked. One that begins before `earliest` cannot
    be replaced in time, so it is kept for as long as at least its watts are asked for, and the
    rest becomes a segment of its own. Nothing is served in the `barred` times.
    """
    plan = [
        segment.because(SegmentReason.TOO_LATE, SegmentState.REFUSED)
        if segment.state is SegmentState.WAITING
        else segment
        for segment in segments
        if segment.end <= now or segment.state is SegmentState.WITHDRAWN
    ][-_MOST_ENDED:]
    live = [
        segment
        for segment in segments
        if segment.end > now and segment.state is not SegmentState.WITHDRAWN
    ]
    # What was over before it was first heard of is shown; what is past since then stays as it was.
    wanted = inside(asked, 0.0 if first else now, FOREVER)
    for segment in segments:
        if segment.reason == SegmentReason.OPERATOR:
            wanted = outside(wanted, segment.start, segment.end)
    bars = []
    for start, end, bar in barred:
        bars += [(step, bar) for step in inside(wanted, start, end)]
        wanted = outside(wanted, start, end)

    for segment in sorted(
        (p for p in live if not p.pending), key=lambda segment: segment.served_from
    ):
        left = segment.since(now)
        if segment.served_from < earliest:
            until = covered_until(wanted, left)
        else:
            until = left.end if inside(wanted, left.start, left.end) == [left] else left.start
        cause = next((bar for step, bar in bars if step.start <= until < step.end), why)
        if until <= max(now, segment.served_from):
            plan.append(segment.withdrawn(cause, now))
            continue
        wanted = less(wanted, left._replace(end=until))
        segment = segment.accepted(str(segment.request_id), segment.served_from)
        if until < segment.end:
            segment = replace(segment, served_until=until).because(cause, SegmentState.ACCEPTED)
        plan.append(segment)

    def label(segment: Segment) -> str | None:
        return (
            segment.reason
            if segment.reason in (SegmentReason.SUPERSEDED, SegmentReason.OPEN_ENDED)
            else None
        )

    known = {(segment.since(now), label(segment)): segment for segment in live if segment.pending}
    for step, reason in [*bars, *((step, None) for step in wanted)]:
        segment = Segment.of(step)
        if step.end <= now or reason:
            segment = segment.because(reason or SegmentReason.TOO_LATE, SegmentState.REFUSED)
        plan.append(known.get((segment.since(now), reason), segment))
    return sorted(plan, key=lambda segment: (segment.start, segment.pending))


def whole_or_nothing(segments: Sequence[Segment], now: float) -> list[Segment]:
    """If one segment to come cannot be met, give up the others, until that one is tried again."""
    culprits = [
        segment
        for segment in segments
        if segment.failed
        and segment.end > now
        and segment.reason not in (*_EXCUSED, SegmentReason.OTHER_PART)
    ]
    if not culprits:
        return list(segments)
    final = any(segment.due_at is None for segment in culprits)
    due_at = None if final else min(segment.due_at or 0.0 for segment in culprits)
    plan = []
    for segment in segments:
        if (
            segment.end <= now
            or segment.state is SegmentState.WITHDRAWN
            or segment.reason in _EXCUSED
        ):
            plan.append(segment)
        elif segment in culprits:
            plan.append(replace(segment, due_at=due_at))
        else:
            if not segment.pending:
                plan.append(segment.withdrawn(SegmentReason.OTHER_PART, now))
                segment = Segment.of(segment.since(now))
            plan.append(segment.because(SegmentReason.OTHER_PART, SegmentState.REFUSED, due_at))
    return plan


def undecided(segments: Iterable[Segment]) -> bool:
    """Tell whether any segment has yet to have its first quote."""
    return any(
        segment.state is SegmentState.WAITING and segment.reason is None for segment in segments
    )


def judge(vtn_event: VtnEvent, segments: Sequence[Segment]) -> EventVerdict:
    """Sum an event up."""
    if vtn_event.verdict:
        return vtn_event.verdict
    if undecided(segments):
        return EventVerdict(VtnEventState.WAITING)
    given = [segment for segment in segments if segment.served and not segment.failed]
    ahead = [segment for segment in segments if segment.state is SegmentState.WAITING]
    failed = sorted(
        (p for p in segments if p.failed), key=lambda p: p.reason == SegmentReason.OTHER_PART
    )
    flawed = failed or [segment for segment in given if segment.reason == SegmentReason.LATE]
    if flawed:
        state = VtnEventState.PARTLY_ACCEPTED if given or ahead else VtnEventState.REFUSED
        return EventVerdict(state, flawed[0].reason, flawed[0].message)
    if ahead and not given:
        return EventVerdict(VtnEventState.WAITING, ahead[0].reason, ahead[0].message)
    if not given and vtn_event.timeline.steps(0.0, 0.0):
        return EventVerdict(
            VtnEventState.REFUSED, SegmentReason.TOO_LATE, _MESSAGES[SegmentReason.TOO_LATE]
        )
    if not given:
        return EventVerdict(VtnEventState.ACCEPTED, "no_dispatch", "It asks for no change of load.")
    return EventVerdict(VtnEventState.ACCEPTED)


def opts_in(state: VtnEventState, segments: Iterable[Segment], now: float) -> bool:
    """Tell whether to opt in. A cancellation is acknowledged by opting in to it."""
    if state is VtnEventState.PARTLY_ACCEPTED:
        left = [segment for segment in segments if segment.end > now]
        return not left or any(
            p.state in (SegmentState.ACCEPTED, SegmentState.WAITING) for p in left
        )
    return state in (VtnEventState.ACCEPTED, VtnEventState.WAITING, VtnEventState.CANCELLED)
