"""Making the hub's requests match the register."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

from sqlalchemy import select

from thermal_flex_hub.core.messages import MAX_DURATION_S, Scheme
from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.errors import ConflictError, UnavailableError
from thermal_flex_hub.events.terms import Terms
from thermal_flex_hub.keys import EVENTS
from thermal_flex_hub.planning import Shortfall
from thermal_flex_hub.store.schema import events

from .config import Protocol
from .link import running
from .parts import Part, PartState, Why, replan, whole_or_nothing
from .register import Entry, OvertakenError, Register
from .rehearsal import Rehearsal
from .times import FOREVER, later

if TYPE_CHECKING:
    from thermal_flex_hub.hub import Hub

_LOGGER = logging.getLogger(__name__)

RETRY_S = 30.0
"""The least time between two quotes for a refused part."""

_SHORTEST_REMAINDER_S = 60.0

Requests = Mapping[str, Mapping[Any, Any]]


class Booker:
    """Writes down what it means to do, and then does what is written.

    A part is stored before its request is made under the part's key, and a request that no
    accepted part stands behind is cancelled. So a crash at any point is made good by the next
    pass, and two hubs that both believed they led could still sell a part only once.
    """

    def __init__(self, hub: "Hub", register: Register) -> None:
        self._hub, self._register = hub, register
        self._whole = register.protocol is Protocol.V2
        self._seen = -1
        self._next_cut = inf

    async def settle(self) -> None:
        """Deal with whatever has changed or fallen due."""
        while running():
            count = await self._hub.db.counter(EVENTS)
            if count == self._seen and not await self._register.has_news(or_due=True):
                return
            self._seen = -1
            with suppress(OvertakenError):
                await self._pass()
                self._seen = count

    async def _pass(self) -> None:
        # Requests are read first, so that each one's part is among those read after them.
        requests = await self._requests(time.time())
        entries = sorted(await self._register.unfinished(), key=_rank)
        oldest = min((part.end for entry in entries for part in entry.parts), default=inf)
        adoptable = await self._requests(min(oldest - 1, time.time()))
        planned: list[Entry] = []
        for entry in entries:
            above = [p for other in planned if _rank(other) < _rank(entry) for p in other.parts]
            planned.append(await self._save(entry, self._replan(entry, above, adoptable)))

        standing = [p for entry in planned for p in entry.parts if p.state is PartState.ACCEPTED]
        self._next_cut = min(
            (part.served_until for part in standing if part.served_until < part.end), default=inf
        )
        if await self._cancel_all_but({part.key for part in standing}, requests):
            # What was refused may fit now.
            for entry in planned:
                parts = [
                    replace(p, due_at=0.0) if p.failed and p.due_at else p for p in entry.parts
                ]
                await self._save(entry, parts)
            raise OvertakenError

        now = time.time()
        if due := [entry for entry in planned if any(_due_at(p) <= now for p in entry.parts)]:
            await self._book(min(due, key=lambda entry: (_rank(entry), _first_due(entry))))
            raise OvertakenError

    async def _requests(self, ending_after: float) -> Requests:
        query = select(*events.c["id", "idempotency_key", "start", "cancelled_at"]).where(
            events.c.actor_id == self._register.actor.id,
            events.c.recovered > ending_after,
            events.c.end > ending_after,
        )
        return {row["idempotency_key"]: row for row in await self._hub.db.rows(query)}

    async def _cancel_all_but(self, keys: set[str], requests: Requests) -> bool:
        stray = [r for key, r in requests.items() if key not in keys and not r["cancelled_at"]]
        for request in stray:
            with suppress(ConflictError):  # It has just ended.
                await self._hub.dispatch.cancel(request["id"], self._register.actor)
        return bool(stray)

    def _replan(self, entry: Entry, above: Sequence[Part], requests: Requests) -> list[Part]:
        now, settings, notice = time.time(), self._hub.settings, entry.notice
        parts = []
        for part in entry.parts:
            request = requests.get(part.key)
            if request and part.pending:
                part = part.accepted(request["id"], request["start"])
            if request and request["cancelled_at"] and part.state is PartState.ACCEPTED:
                part = part.withdrawn(Why.OPERATOR, request["cancelled_at"])
            if entry.revision != entry.planned and _may_differ_now(part, now):
                part = part.because(None, PartState.WAITING, 0.0)
            parts.append(part)

        until = now + settings.openadr_ahead_s + HOUR_S
        asked = [] if notice.verdict else notice.timeline.steps(now, until)
        barred = [
            (part.start, part.served_until if part.served else part.end, Why.SUPERSEDED)
            for part in above
            if part.state in (PartState.WAITING, PartState.ACCEPTED)
        ]
        if asked and asked[-1].end >= FOREVER:
            heard = max(asked[-1].start, later(entry.received_at, settings.lead_s))
            served_s = settings.openadr_open_ended_s
            cut = later(heard, served_s) if served_s else asked[-1].start
            barred.insert(0, (cut, FOREVER, Why.OPEN_ENDED))
        return replan(
            parts,
            asked,
            now=now,
            earliest=self._hub.dispatch.earliest_start(),
            barred=barred,
            why=Why.CANCELLED if notice.cancelled else Why.CHANGED,
            first=not entry.planned,
        )

    async def _save(self, entry: Entry, parts: Sequence[Part]) -> Entry:
        now, line = time.time(), entry.notice.timeline
        if self._whole:
            parts = whole_or_nothing(parts, now)
        parts = [replace(part, due_at=None) if part.end <= now else part for part in parts]
        times = [
            min(_due_at(part), part.served_until if part.served else part.end)
            for part in parts
            if part.end > now and part.state is not PartState.WITHDRAWN
        ]
        if line.repeats and not line.implied and not entry.notice.verdict and line.end > now:
            step_s = min(HOUR_S, max(line.period_s, 60.0))
            times.append((now // step_s + 1) * step_s)
        if any(part.state is PartState.WAITING and part.end <= now for part in parts):
            times.append(0.0)
        return await self._register.save(entry, parts, min(times, default=None))

    async def _book(self, entry: Entry) -> None:
        """Quote all of an event's parts that have no request, and request those that are near."""
        hub, parts, asks = self._hub, dict(enumerate(entry.parts)), {}
        for place, part in parts.items():
            if part.due_at is None:
                continue
            if (terms := self._terms(part)) is None:
                parts[place] = part.because(Why.TOO_LATE, PartState.REFUSED)
            elif terms.duration_s > MAX_DURATION_S:
                parts[place] = part.because(Why.TOO_LONG, PartState.REFUSED)
            else:
                asks[place] = terms.ask(part.end - terms.duration_s)
        _, sold = await hub.planner.sold()
        fleet = await hub.fleet.current(exact=True)
        rehearsal = Rehearsal(fleet, sold, hub.planner.conditions, self._give_way)
        try:
            quotes = dict(zip(asks, await rehearsal.best(list(asks.values())), strict=True))
        except (OvertakenError, UnavailableError):
            raise
        except Exception:
            # Left undecided, this event would keep every other one waiting behind it.
            _LOGGER.exception("Cannot plan OpenADR event %s", entry.notice.event_id)
            message, quotes = "Planning it failed: see the hub's log.", {}
            parts |= {place: self._refused(parts[place], "hub_error", message) for place in asks}

        schemes = {}
        for place, quote in quotes.items():
            part, near_at = parts[place], parts[place].start - hub.settings.openadr_ahead_s
            if quote.shortfall:
                parts[place] = self._refused(part, quote.shortfall, quote.shortfall.message)
                parts[place] = replace(parts[place], offer_w=quote.firm_w)
            elif near_at > time.time():
                parts[place] = part.because(Why.AHEAD, PartState.WAITING, near_at)
            else:
                parts[place] = part.because(None, PartState.WAITING, 0.0)
                schemes[part.key] = quote.scheme
        entry = await self._save(entry, list(parts.values()))
        for key, scheme in schemes.items():
            await self._give_way()
            entry = await self._save(
                entry,
                [
                    await self._request(part, scheme)
                    if part.key == key and part.state is PartState.WAITING
                    else part
                    for part in entry.parts
                ],
            )

    async def _give_way(self) -> None:
        """Break off planning, which can take long, when appliances may be due their release."""
        if time.time() >= self._next_cut or await self._register.has_news():
            raise OvertakenError

    def _terms(self, part: Part, slack_s: float = 0.0) -> Terms | None:
        """Return as much of a part as there is time for, unless that is too little to matter."""
        start = part.start
        if start < time.time() + self._hub.settings.lead_s + slack_s:
            start = self._hub.dispatch.earliest_start() + slack_s
        least_s = min(_SHORTEST_REMAINDER_S, (part.end - part.start) / 2)
        if (duration_s := part.end - start) < max(1.0, least_s):
            return None
        watts = abs(part.change_w)
        return Terms(start=start, duration_s=duration_s, watts=watts, direction=part.direction)

    async def _request(self, part: Part, scheme: Scheme) -> Part:
        slack_s = 0.0
        while terms := self._terms(part, slack_s):
            try:
                event = await self._hub.dispatch.request(
                    replace(terms, scheme=scheme), self._register.actor, part.key
                )
            except ConflictError as err:
                if err.code == "idempotency_conflict":
                    raise OvertakenError from None
                if err.code == "too_soon":
                    slack_s = 2 * slack_s + 1
                    continue
                offer: Any = err.details.get("offer") or {}
                message = f"{str(err)[:1].upper()}{str(err)[1:].rstrip('.')}."
                part = self._refused(part, offer.get("shortfall") or err.code, message)
                # The rehearsal did not foresee this, so trying again would only broadcast and
                # cancel the event's other parts over and over.
                due_at = None if self._whole else part.due_at
                return replace(part, offer_w=offer.get("firm_w"), due_at=due_at)
            return part.accepted(event.id, event.broadcast.start)
        return part.because(Why.TOO_LATE, PartState.REFUSED)

    def _refused(self, part: Part, reason: str, message: str) -> Part:
        """Refuse a part, to be tried again more often as its start nears."""
        now = time.time()
        left_s = part.start - self._hub.settings.lead_s - now
        due_at = now + max(RETRY_S, min(left_s / 4, HOUR_S))
        # Once it has begun a refusal stands, or its last minutes would be served for being short.
        # But a hub that was down has no fleet at all until the homes call again.
        final = due_at > now + left_s and reason != Shortfall.NO_APPLIANCES
        part = part.because(None, PartState.REFUSED, None if final else due_at)
        return replace(part, reason=reason, message=message)


def _rank(entry: Entry) -> float:
    return inf if entry.notice.priority is None else entry.notice.priority


def _due_at(part: Part) -> float:
    return inf if part.due_at is None else part.due_at


def _first_due(entry: Entry) -> float:
    return min(part.start for part in entry.parts if part.due_at is not None)


def _may_differ_now(part: Part, now: float) -> bool:
    """Tell whether a change elsewhere in its event is a reason to quote a refused part again."""
    fleets_answer = part.reason in (Why.OTHER_PART, *Shortfall)
    return part.state is PartState.REFUSED and part.end > now and fleets_answer
