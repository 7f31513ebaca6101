"""Booking: reconciling the hub's requests with the stored VTN events."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

from sqlalchemy import select

from thermal_flex_hub.core.messages import MAX_DURATION_S, Scheme
from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.errors import ConflictError, UnavailableError
from thermal_flex_hub.planning import Conditions, FlexRequest, Shortfall
from thermal_flex_hub.store.schema import events

from ..keys import EVENTS
from .config import OpenAdrVersion
from .connection import running
from .dry_run import DryRun
from .event_store import OvertakenError, StoredVtnEvent, VtnEventStore
from .hub_services import HubServices
from .segments import Segment, SegmentReason, SegmentState, replan, whole_or_nothing
from .times import FOREVER, later

_LOGGER = logging.getLogger(__name__)

RETRY_S = 30.0
"""The least time between two quotes for a refused segment."""

_SHORTEST_REMAINDER_S = 60.0

Requests = Mapping[str, Mapping[Any, Any]]


class Booker:
    """Writes down what it means to do, and then does what is written.

    A segment is stored before its request is made under the segment's key, and a request that no
    accepted segment stands behind is cancelled. So a crash at any point is made good by the next
    pass, and two hubs that both believed they led could still sell a segment only once.
    """

    def __init__(self, hub: HubServices, store: VtnEventStore) -> None:
        self._hub, self._store = hub, store
        self._whole = store.protocol is OpenAdrVersion.V2
        self._seen = -1
        self._next_cut = inf

    async def reconcile(self) -> None:
        """Deal with whatever has changed or fallen due."""
        while running():
            count = await self._hub.db.counter(EVENTS)
            if count == self._seen and not await self._store.has_news(or_due=True):
                return
            self._seen = -1
            with suppress(OvertakenError):
                await self._pass()
                self._seen = count

    async def _pass(self) -> None:
        # Requests are read first, so that each one's segment is among those read after them.
        requests = await self._requests(time.time())
        stored_events = sorted(await self._store.unfinished(), key=_rank)
        oldest = min(
            (segment.end for stored in stored_events for segment in stored.segments), default=inf
        )
        adoptable = await self._requests(min(oldest - 1, time.time()))
        planned: list[StoredVtnEvent] = []
        for stored in stored_events:
            above = [p for other in planned if _rank(other) < _rank(stored) for p in other.segments]
            planned.append(await self._save(stored, self._replan(stored, above, adoptable)))

        standing = [
            p for stored in planned for p in stored.segments if p.state is SegmentState.ACCEPTED
        ]
        self._next_cut = min(
            (segment.served_until for segment in standing if segment.served_until < segment.end),
            default=inf,
        )
        if await self._cancel_all_but({segment.key for segment in standing}, requests):
            # What was refused may fit now.
            for stored in planned:
                segments = [
                    replace(p, due_at=0.0) if p.failed and p.due_at else p for p in stored.segments
                ]
                await self._save(stored, segments)
            raise OvertakenError

        now = time.time()
        if due := [stored for stored in planned if any(_due_at(p) <= now for p in stored.segments)]:
            await self._book(min(due, key=lambda stored: (_rank(stored), _first_due(stored))))
            raise OvertakenError

    async def _requests(self, ending_after: float) -> Requests:
        query = select(*events.c["id", "idempotency_key", "start", "cancelled_at"]).where(
            events.c.actor_id == self._store.actor.id,
            events.c.recovered > ending_after,
            events.c.end > ending_after,
        )
        return {row["idempotency_key"]: row for row in await self._hub.db.rows(query)}

    async def _cancel_all_but(self, keys: set[str], requests: Requests) -> bool:
        stray = [r for key, r in requests.items() if key not in keys and not r["cancelled_at"]]
        for request in stray:
            with suppress(ConflictError):  # It has just ended.
                await self._hub.dispatch.cancel(request["id"], self._store.actor)
        return bool(stray)

    def _replan(
        self, stored: StoredVtnEvent, above: Sequence[Segment], requests: Requests
    ) -> list[Segment]:
        now, settings, vtn_event = time.time(), self._hub.settings, stored.vtn_event
        segments = []
        for segment in stored.segments:
            request = requests.get(segment.key)
            if request and segment.pending:
                segment = segment.accepted(request["id"], request["start"])
            if request and request["cancelled_at"] and segment.state is SegmentState.ACCEPTED:
                segment = segment.withdrawn(SegmentReason.OPERATOR, request["cancelled_at"])
            if stored.revision != stored.planned and _may_differ_now(segment, now):
                segment = segment.because(None, SegmentState.WAITING, 0.0)
            segments.append(segment)

        until = now + settings.openadr_ahead_s + HOUR_S
        asked = [] if vtn_event.verdict else vtn_event.timeline.steps(now, until)
        barred = [
            (
                segment.start,
                segment.served_until if segment.served else segment.end,
                SegmentReason.SUPERSEDED,
            )
            for segment in above
            if segment.state in (SegmentState.WAITING, SegmentState.ACCEPTED)
        ]
        if asked and asked[-1].end >= FOREVER:
            heard = max(asked[-1].start, later(stored.received_at, settings.lead_s))
            served_s = settings.openadr_open_ended_s
            cut = later(heard, served_s) if served_s else asked[-1].start
            barred.insert(0, (cut, FOREVER, SegmentReason.OPEN_ENDED))
        return replan(
            segments,
            asked,
            now=now,
            earliest=self._hub.dispatch.earliest_start(),
            barred=barred,
            why=SegmentReason.CANCELLED if vtn_event.cancelled else SegmentReason.CHANGED,
            first=not stored.planned,
        )

    async def _save(self, stored: StoredVtnEvent, segments: Sequence[Segment]) -> StoredVtnEvent:
        now, line = time.time(), stored.vtn_event.timeline
        if self._whole:
            segments = whole_or_nothing(segments, now)
        segments = [
            replace(segment, due_at=None) if segment.end <= now else segment for segment in segments
        ]
        times = [
            min(_due_at(segment), segment.served_until if segment.served else segment.end)
            for segment in segments
            if segment.end > now and segment.state is not SegmentState.WITHDRAWN
        ]
        if line.repeats and not line.implied and not stored.vtn_event.verdict and line.end > now:
            step_s = min(HOUR_S, max(line.period_s, 60.0))
            times.append((now // step_s + 1) * step_s)
        if any(
            segment.state is SegmentState.WAITING and segment.end <= now for segment in segments
        ):
            times.append(0.0)
        return await self._store.save(stored, segments, min(times, default=None))

    async def _book(self, stored: StoredVtnEvent) -> None:
        """Quote an event's segments that have no request, and request those that are near."""
        hub, segments, flex_requests = self._hub, dict(enumerate(stored.segments)), {}
        for place, segment in segments.items():
            if segment.due_at is None:
                continue
            if (start := self._servable_from(segment)) is None:
                segments[place] = segment.because(SegmentReason.TOO_LATE, SegmentState.REFUSED)
            elif segment.end - start > MAX_DURATION_S:
                segments[place] = segment.because(SegmentReason.TOO_LONG, SegmentState.REFUSED)
            else:
                flex_requests[place] = hub.dispatch.capped(_flex_request(segment, start))
        _, sold = await hub.planner.sold()
        fleet = await hub.fleet.current(exact=True)
        dry_run = DryRun(fleet, sold, self._conditions_at, self._give_way)
        try:
            quotes = dict(
                zip(flex_requests, await dry_run.best(list(flex_requests.values())), strict=True)
            )
        except (OvertakenError, UnavailableError):
            raise
        except Exception:
            # Left undecided, this event would keep every other one waiting behind it.
            _LOGGER.exception("Cannot plan OpenADR event %s", stored.vtn_event.event_id)
            message, quotes = "Planning it failed: see the hub's log.", {}
            segments |= {
                place: self._refused(segments[place], "hub_error", message)
                for place in flex_requests
            }

        schemes = {}
        for place, quote in quotes.items():
            segment, near_at = segments[place], segments[place].start - hub.settings.openadr_ahead_s
            if quote.shortfall:
                segments[place] = self._refused(segment, quote.shortfall, quote.shortfall.message)
                segments[place] = replace(segments[place], offer_w=quote.firm_w)
            elif near_at > time.time():
                segments[place] = segment.because(
                    SegmentReason.AHEAD, SegmentState.WAITING, near_at
                )
            else:
                segments[place] = segment.because(None, SegmentState.WAITING, 0.0)
                schemes[segment.key] = quote.scheme
        stored = await self._save(stored, list(segments.values()))
        for key, scheme in schemes.items():
            await self._give_way()
            stored = await self._save(
                stored,
                [
                    await self._request(segment, scheme)
                    if segment.key == key and segment.state is SegmentState.WAITING
                    else segment
                    for segment in stored.segments
                ],
            )

    def _conditions_at(self, start: float) -> Conditions:
        """A segment that is far ahead has only the notice that is left when it is requested."""
        return self._hub.dispatch.conditions(start, start - self._hub.settings.openadr_ahead_s)

    async def _give_way(self) -> None:
        """Break off planning, which can take long, when appliances may be due their release."""
        if time.time() >= self._next_cut or await self._store.has_news():
            raise OvertakenError

    def _servable_from(self, segment: Segment, slack_s: float = 0.0) -> float | None:
        """Return from when a segment can be served, unless too little of it is then left."""
        start = segment.start
        if start < time.time() + self._hub.settings.lead_s + slack_s:
            start = self._hub.dispatch.earliest_start() + slack_s
        least_s = min(_SHORTEST_REMAINDER_S, (segment.end - segment.start) / 2)
        return None if segment.end - start < max(1.0, least_s) else start

    async def _request(self, segment: Segment, scheme: Scheme) -> Segment:
        slack_s = 0.0
        while (start := self._servable_from(segment, slack_s)) is not None:
            try:
                event = await self._hub.dispatch.request(
                    _flex_request(segment, start, scheme), self._store.actor, segment.key
                )
            except ConflictError as err:
                if err.code == "idempotency_conflict":
                    raise OvertakenError from None
                if err.code == "too_soon":
                    slack_s = 2 * slack_s + 1
                    continue
                counter_offer: Any = err.details.get("offer") or {}
                message = f"{str(err)[:1].upper()}{str(err)[1:].rstrip('.')}."
                segment = self._refused(
                    segment, counter_offer.get("shortfall") or err.code, message
                )
                # The dry run did not foresee this, so trying again would only broadcast and
                # cancel the event's other segments over and over.
                due_at = None if self._whole else segment.due_at
                return replace(segment, offer_w=counter_offer.get("firm_w"), due_at=due_at)
            return segment.accepted(event.id, event.broadcast.start)
        return segment.because(SegmentReason.TOO_LATE, SegmentState.REFUSED)

    def _refused(self, segment: Segment, reason: str, message: str) -> Segment:
        """Refuse a segment, to be tried again more often as its start nears."""
        now = time.time()
        left_s = segment.start - self._hub.settings.lead_s - now
        due_at = now + max(RETRY_S, min(left_s / 4, HOUR_S))
        # Once it has begun a refusal stands, or its last minutes would be served for being short.
        # But a hub that was down has no fleet at all until the homes call again.
        final = due_at > now + left_s and reason != Shortfall.NO_APPLIANCES
        segment = segment.because(None, SegmentState.REFUSED, None if final else due_at)
        return replace(segment, reason=reason, message=message)


def _flex_request(segment: Segment, start: float, scheme: Scheme | None = None) -> FlexRequest:
    return FlexRequest(
        start=start,
        duration_s=segment.end - start,
        watts=abs(segment.change_w),
        direction=segment.direction,
        scheme=scheme,
    )


def _rank(stored: StoredVtnEvent) -> float:
    return inf if stored.vtn_event.priority is None else stored.vtn_event.priority


def _due_at(segment: Segment) -> float:
    return inf if segment.due_at is None else segment.due_at


def _first_due(stored: StoredVtnEvent) -> float:
    return min(segment.start for segment in stored.segments if segment.due_at is not None)


def _may_differ_now(segment: Segment, now: float) -> bool:
    """Tell whether a change elsewhere in its event is a reason to quote a refused segment again."""
    fleets_answer = segment.reason in (SegmentReason.OTHER_PART, *Shortfall)
    return segment.state is SegmentState.REFUSED and segment.end > now and fleets_answer
