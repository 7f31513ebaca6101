"""The parts of an event: stretches at one level, each of which is one request to the fleet."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any, Self

from thermal_flex_hub.access import new_id
from thermal_flex_hub.core.model import Direction

from .notice import Notice, State, Verdict
from .steps import Step, covered_until, inside, less, outside
from .times import FOREVER

_MOST_ENDED = 500


class PartState(StrEnum):
    """What has become of a part."""

    WAITING = "waiting"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    WITHDRAWN = "withdrawn"


class Why(StrEnum):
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
    Why.AHEAD: "The fleet could meet it as things stand. It is booked nearer the time.",
    Why.LATE: "It came too late for its start, and is served from when the homes could be told.",
    Why.TOO_LATE: "It was over, or nearly, before the homes could be told.",
    Why.TOO_LONG: "It lasts longer than any request may.",
    Why.OPEN_ENDED: "It has no end, and is served only for as long as --openadr-open-ended-s says.",
    Why.SUPERSEDED: "An event of higher priority covers this time.",
    Why.OTHER_PART: "Another part cannot be met, and a 2.0b event is taken whole or not at all.",
    Why.CHANGED: "The VTN no longer asks for all of this.",
    Why.CANCELLED: "The VTN cancelled the event.",
    Why.OPERATOR: "Its request was cancelled at the hub.",
}
# These say nothing of whether the rest of an event can be met.
_EXCUSED = (Why.TOO_LATE, Why.OPEN_ENDED, Why.SUPERSEDED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Part:
    """A stretch that is asked for, and the hub's answer."""

    start: float
    end: float
    change_w: float
    key: str = field(default_factory=new_id)
    """Its request's idempotency key, which is on disk before the request is made."""
    state: PartState = PartState.WAITING
    reason: str | None = None
    message: str | None = None
    due_at: float | None = 0.0
    """When to quote it next; None once the answer is final."""
    offer_w: float | None = None
    request_id: str | None = None
    served_from: float = 0.0
    served_until: float = 0.0

    @classmethod
    def of(cls, step: Step) -> Self:
        """Begin a part."""
        return cls(start=step.start, end=step.end, change_w=step.change_w)

    @property
    def direction(self) -> Direction:
        """Which way the load should go."""
        return Direction.REDUCE if self.change_w < 0 else Direction.INCREASE

    @property
    def pending(self) -> bool:
        """Whether it has no request."""
        return self.state in (PartState.WAITING, PartState.REFUSED)

    @property
    def served(self) -> bool:
        """Whether its request ran, or is to run, for any time at all."""
        return self.served_until > self.served_from

    @property
    def failed(self) -> bool:
        """Whether it is asked for and will not be given."""
        return self.state is PartState.REFUSED or self.reason == Why.OPERATOR

    def since(self, now: float) -> Step:
        """Return what is left of it."""
        return Step(max(self.start, now), self.end, self.change_w)

    def because(self, why: Why | None, state: PartState, due_at: float | None = None) -> Self:
        """Give it a state, with one of the usual reasons."""
        message = why and _MESSAGES[why]
        return replace(self, state=state, reason=why, message=message, due_at=due_at, offer_w=None)

    def accepted(self, request_id: str, start: float) -> Self:
        """Note its request."""
        part = replace(self, request_id=request_id, served_from=start, served_until=self.end)
        return part.because(Why.LATE if start > self.start else None, PartState.ACCEPTED)

    def withdrawn(self, why: Why, at: float) -> Self:
        """End its request early."""
        until = max(self.served_from, min(at, self.served_until))
        return replace(self, served_until=until).because(why, PartState.WITHDRAWN)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Read what `dataclasses.asdict` made."""
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        known["state"] = PartState(data["state"])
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
    parts: Sequence[Part],
    asked: Sequence[Step],
    *,
    now: float,
    earliest: float,
    barred: Iterable[tuple[float, float, Why]] = (),
    why: Why = Why.CHANGED,
    first: bool = False,
) -> list[Part]:
    """Fit an event's parts to what it asks for now, disturbing the fleet as little as can be.

    A request is kept if it is still just what is asked. One that begins before `earliest` cannot
    be replaced in time, so it is kept for as long as at least its watts are asked for, and the
    rest becomes a part of its own. Nothing is served in the `barred` times.
    """
    plan = [
        part.because(Why.TOO_LATE, PartState.REFUSED) if part.state is PartState.WAITING else part
        for part in parts
        if part.end <= now or part.state is PartState.WITHDRAWN
    ][-_MOST_ENDED:]
    live = [part for part in parts if part.end > now and part.state is not PartState.WITHDRAWN]
    # What was over before it was first heard of is shown; what is past since then stays as it was.
    wanted = inside(asked, 0.0 if first else now, FOREVER)
    for part in parts:
        if part.reason == Why.OPERATOR:
            wanted = outside(wanted, part.start, part.end)
    bars = []
    for start, end, bar in barred:
        bars += [(step, bar) for step in inside(wanted, start, end)]
        wanted = outside(wanted, start, end)

    for part in sorted((p for p in live if not p.pending), key=lambda part: part.served_from):
        left = part.since(now)
        if part.served_from < earliest:
            until = covered_until(wanted, left)
        else:
            until = left.end if inside(wanted, left.start, left.end) == [left] else left.start
        cause = next((bar for step, bar in bars if step.start <= until < step.end), why)
        if until <= max(now, part.served_from):
            plan.append(part.withdrawn(cause, now))
            continue
        wanted = less(wanted, left._replace(end=until))
        part = part.accepted(str(part.request_id), part.served_from)
        if until < part.end:
            part = replace(part, served_until=until).because(cause, PartState.ACCEPTED)
        plan.append(part)

    def label(part: Part) -> str | None:
        return part.reason if part.reason in (Why.SUPERSEDED, Why.OPEN_ENDED) else None

    known = {(part.since(now), label(part)): part for part in live if part.pending}
    for step, reason in [*bars, *((step, None) for step in wanted)]:
        part = Part.of(step)
        if step.end <= now or reason:
            part = part.because(reason or Why.TOO_LATE, PartState.REFUSED)
        plan.append(known.get((part.since(now), reason), part))
    return sorted(plan, key=lambda part: (part.start, part.pending))


def whole_or_nothing(parts: Sequence[Part], now: float) -> list[Part]:
    """If one part to come cannot be met, give up the others, until that one is tried again."""
    culprits = [
        part
        for part in parts
        if part.failed and part.end > now and part.reason not in (*_EXCUSED, Why.OTHER_PART)
    ]
    if not culprits:
        return list(parts)
    final = any(part.due_at is None for part in culprits)
    due_at = None if final else min(part.due_at or 0.0 for part in culprits)
    plan = []
    for part in parts:
        if part.end <= now or part.state is PartState.WITHDRAWN or part.reason in _EXCUSED:
            plan.append(part)
        elif part in culprits:
            plan.append(replace(part, due_at=due_at))
        else:
            if not part.pending:
                plan.append(part.withdrawn(Why.OTHER_PART, now))
                part = Part.of(part.since(now))
            plan.append(part.because(Why.OTHER_PART, PartState.REFUSED, due_at))
    return plan


def undecided(parts: Iterable[Part]) -> bool:
    """Tell whether any part has yet to have its first quote."""
    return any(part.state is PartState.WAITING and part.reason is None for part in parts)


def judge(notice: Notice, parts: Sequence[Part]) -> Verdict:
    """Sum an event up."""
    if notice.verdict:
        return notice.verdict
    if undecided(parts):
        return Verdict(State.WAITING)
    given = [part for part in parts if part.served and not part.failed]
    ahead = [part for part in parts if part.state is PartState.WAITING]
    failed = sorted((p for p in parts if p.failed), key=lambda p: p.reason == Why.OTHER_PART)
    flawed = failed or [part for part in given if part.reason == Why.LATE]
    if flawed:
        state = State.PARTLY_ACCEPTED if given or ahead else State.REFUSED
        return Verdict(state, flawed[0].reason, flawed[0].message)
    if ahead and not given:
        return Verdict(State.WAITING, ahead[0].reason, ahead[0].message)
    if not given and notice.timeline.steps(0.0, 0.0):
        return Verdict(State.REFUSED, Why.TOO_LATE, _MESSAGES[Why.TOO_LATE])
    if not given:
        return Verdict(State.ACCEPTED, "no_dispatch", "It asks for no change of load.")
    return Verdict(State.ACCEPTED)


def takes_part(state: State, parts: Iterable[Part], now: float) -> bool:
    """Tell whether to opt in. A cancellation is acknowledged by opting in to it."""
    if state is State.PARTLY_ACCEPTED:
        left = [part for part in parts if part.end > now]
        return not left or any(p.state in (PartState.ACCEPTED, PartState.WAITING) for p in left)
    return state in (State.ACCEPTED, State.WAITING, State.CANCELLED)
