"""Dispatch: quoting, accepting and cancelling requests. It is the one way to sell watts."""

import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from math import ceil
from typing import Any

from sqlalchemy import func, insert, select, update

from thermal_flex_hub.core.messages import MAX_MESSAGE_BYTES, Scheme
from thermal_flex_hub.core.messages.inbox import MAX_EVENTS
from thermal_flex_hub.core.model import DAY_S, MINUTE_S, Direction
from thermal_flex_hub.core.paths import MAX_LEAD_S
from thermal_flex_hub.errors import ConflictError, InvalidError, NotFoundError, UnavailableError
from thermal_flex_hub.formatting import duration
from thermal_flex_hub.planning import Capacity, Commitment, Conditions, FlexRequest, Quote
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import deliveries, events

from ..access import new_id
from ..audit import Actor, record
from ..keys import EVENTS, current_signer
from ..messaging import outbox
from ..messaging.broadcast_cache import BroadcastCache
from ..metrics import Metrics
from .event import Event, quote_json
from .planning_service import PlanningService

HORIZON_S = 7 * DAY_S
DURATIONS_S = (300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 14_400.0)

_ATTEMPTS = 5
# A plan that came too late is made again with this many times as long to spare as it took.
_RETRY_SLACK = 1.5


class _StalePlanError(Exception):
    """The events changed while a request was being planned."""


class Dispatch:
    """What the API, the dashboard and the OpenADR clients call."""

    def __init__(
        self,
        db: Database,
        planner: PlanningService,
        broadcasts: BroadcastCache,
        metrics: Metrics,
        lead_s: float,
        rebound_cap: float | None = None,
    ) -> None:
        self._db = db
        self._planner = planner
        self._broadcasts = broadcasts
        self._metrics = metrics
        self._lead_s = lead_s
        self._rebound_cap = rebound_cap

    def earliest_start(self) -> float:
        """Return the first whole second that leaves time to tell the homes."""
        return float(ceil(time.time() + self._lead_s))

    def conditions(self, start: float, sold_at: float = 0.0) -> Conditions:
        """Return what a quote assumes if it is sold now, or at a later time.

        The notice counts in whole minutes and only as far as it is of use, so that a capacity
        figure, a quote and the sale that follows them mostly assume the same.
        """
        notice_s = start - max(time.time(), sold_at) - self._lead_s
        notice_s = MINUTE_S * (min(max(notice_s, 0.0), MAX_LEAD_S) // MINUTE_S)
        return replace(self._planner.conditions, now=start - notice_s)

    def capped(self, request: FlexRequest) -> FlexRequest:
        """Return a request with the operator's rebound cap, unless it names its own."""
        if request.rebound_cap is not None:
            return request
        return replace(request, rebound_cap=self._rebound_cap)

    def _start(self, wanted: float | None) -> float:
        if wanted is None:
            return self.earliest_start()
        if wanted > time.time() + HORIZON_S:
            raise InvalidError(f"start: expected a time within {HORIZON_S / DAY_S:g} days")
        if wanted < time.time() + self._lead_s:
            raise self._too_soon()
        return wanted

    def _too_soon(self) -> ConflictError:
        return ConflictError(
            f"the start must be at least {duration(self._lead_s)} away, "
            "to leave time to tell the homes",
            code="too_soon",
            earliest_start=self.earliest_start(),
        )

    async def quote(self, request: FlexRequest) -> Quote:
        """Say what a request would get. Nothing is reserved."""
        start = self._start(request.start)
        return await self._planner.quote(
            self.capped(request).starting_at(start), self.conditions(start)
        )

    async def capacity(
        self,
        *,
        direction: Direction = Direction.REDUCE,
        durations_s: Sequence[float] = DURATIONS_S,
        schemes: Sequence[Scheme] = tuple(Scheme),
        start: float | None = None,
        pauses: int = 2,
        rebound_cap: float | None = None,
    ) -> list[Capacity]:
        """Return the most that each scheme can deliver for each duration, beside the bound."""
        at = self._start(start)
        requests = [
            FlexRequest(
                start=at, duration_s=s, direction=direction, pauses=pauses, rebound_cap=rebound_cap
            )
            for s in durations_s
        ]
        # The soonest start leaves no notice, and without a time in them its points can be kept.
        conditions = self._planner.conditions if start is None else self.conditions(at)
        return [
            await self._planner.capacity(
                self.capped(request), schemes, conditions, soon=start is None
            )
            for request in requests
        ]

    async def request(
        self, request: FlexRequest, actor: Actor, idempotency_key: str | None = None
    ) -> Event:
        """Accept a request and store it, or raise `ConflictError` with a counter-offer.

        A key that the actor has had accepted gives the same event again. Refusals are not kept.
        """
        try:
            async with self._db.lock(EVENTS):
                sold = await self._sell(request, actor, idempotency_key)
            if isinstance(sold, Event):
                await self._announce()
                return sold
            # The search for a later start can take seconds, and other requests need not wait.
            counter_offer = await sold()
            assert counter_offer.shortfall is not None
            raise ConflictError(
                counter_offer.shortfall.message,
                code="cannot_deliver",
                offer=quote_json(counter_offer),
            )
        except ConflictError as err:
            self._metrics.requests.labels("refused").inc()
            async with self._db.write() as connection:
                details = self.capped(request).to_json() | {"reason": err.code}
                await record(connection, actor, "request.refused", **details)
            raise

    async def _repeat(self, request: FlexRequest, actor: Actor, key: str | None) -> Event | None:
        known = None if key is None else await self.find(actor, key)
        if known is not None and known.terms != request.to_json():
            raise ConflictError(
                "this idempotency key was used for a different request",
                code="idempotency_conflict",
            )
        return known

    async def _sell(
        self, request: FlexRequest, actor: Actor, key: str | None
    ) -> Event | Callable[[], Awaitable[Quote]]:
        """Return the event, or the means to say what could be had instead."""
        start, slack_s = None, 0
        for _attempt in range(_ATTEMPTS):
            began = time.time()
            # All that is read after the count is checked by it, when the event is stored.
            version, _ = await self._planner.sold()
            if known := await self._repeat(request, actor, key):
                return known
            start = start or self._start(request.start)
            await self._check_room()
            conditions = self.conditions(start, time.time() + slack_s)
            quote, complete = await self._planner.binding_quote(
                self.capped(request).starting_at(start), conditions
            )
            if quote.shortfall is not None:
                # A hub that has lost the lock may have been refused by its own twin's sale.
                return await self._repeat(request, actor, key) or complete
            left_s = start - time.time() - self._lead_s / 2
            if left_s >= quote.lead_s:
                with suppress(_StalePlanError):
                    return await self._store(quote, conditions, request, actor, key, version)
                continue
            slack_s = ceil(_RETRY_SLACK * (time.time() - began))
            if request.start is None:
                start = self.earliest_start() + slack_s
            elif left_s < 0:
                raise self._too_soon()
        raise UnavailableError("the hub is too busy to plan the request in time")

    async def _check_room(self) -> None:
        remembered = await self._db.rows(
            select(func.count().label("events")).where(events.c.recovered > time.time() - DAY_S)
        )
        if remembered[0]["events"] >= MAX_EVENTS:
            raise ConflictError(
                f"homes keep track of {MAX_EVENTS} recent and coming events at most",
                code="too_many_events",
            )

    async def _store(
        self,
        quote: Quote,
        conditions: Conditions,
        request: FlexRequest,
        actor: Actor,
        key: str | None,
        version: int,
    ) -> Event:
        event_id = new_id()
        broadcast = quote.broadcast(event_id)
        async with self._db.write(notify=EVENTS) as connection:
            # The count is the fence: even a hub that has lost the lock cannot sell on a stale view.
            if await self._db.count(connection, EVENTS) != version + 1:
                raise _StalePlanError
            message = (await current_signer(connection)).sign(broadcast.to_wire())
            if len(message) > MAX_MESSAGE_BYTES:
                raise ConflictError("the plan is too large to broadcast", code="plan_too_large")
            row = {
                "id": event_id,
                "created_at": time.time(),
                "actor_id": actor.id,
                "actor_name": actor.name,
                "idempotency_key": key,
                "terms": request.to_json(),  # As made: a repeat matches whatever the default cap.
                "quote": quote_json(quote),
                "conditions": asdict(conditions),
                "commitment": quote.commitment(event_id).to_json(),
                "broadcast": broadcast.to_wire(),
                "revision": broadcast.revision,
                "message": message,
                "start": broadcast.start,
                "end": broadcast.end,
                "recovered": broadcast.recovered,
                "cancelled_at": None,
            }
            await connection.execute(insert(events).values(row))
            await outbox.enqueue(connection, event_id, broadcast.revision)
            sold = {"start": broadcast.start, "watts": quote.watts, "scheme": quote.scheme}
            await record(
                connection, actor, "request.accepted", event_id, **quote.ask.to_json() | sold
            )
        self._metrics.requests.labels("accepted").inc()
        return Event.from_row(row)

    async def cancel(self, event_id: str, actor: Actor) -> Event:
        """Call an event off. Doing so again changes nothing; after its end it is too late."""
        # No lock is taken, so that a cancellation never waits for another request's plan.
        async with self._db.write(notify=EVENTS) as connection:
            await self._db.count(connection, EVENTS)
            found = await connection.execute(select(events).where(events.c.id == event_id))
            if (row := found.mappings().first()) is None:
                raise NotFoundError("there is no request with this id")
            event, now = Event.from_row(row), time.time()
            if event.cancelled_at is not None:
                return event
            if now >= event.broadcast.end:
                raise ConflictError("the event has ended", code="ended")
            cancellation = event.broadcast.cancellation()
            remains = Commitment.from_json(row["commitment"]).cancelled(now)
            changes = {
                "cancelled_at": now,
                "revision": cancellation.revision,
                "message": (await current_signer(connection)).sign(cancellation.to_wire()),
                "commitment": remains and remains.to_json(),
            }
            await connection.execute(update(events).where(events.c.id == event_id).values(changes))
            await outbox.enqueue(connection, event_id, cancellation.revision)
            await record(connection, actor, "request.cancelled", event_id)
        self._metrics.requests.labels("cancelled").inc()
        await self._announce()
        return Event.from_row(dict(row) | changes)

    async def _announce(self) -> None:
        # The change is on disk, so the caller must hear of success whatever happens now.
        with suppress(UnavailableError):
            await self._broadcasts.refresh()

    async def get(self, event_id: str) -> Event:
        """Return an event."""
        if (row := await self._db.row(select(events).where(events.c.id == event_id))) is None:
            raise NotFoundError("there is no request with this id")
        return Event.from_row(row)

    async def find(self, actor: Actor, idempotency_key: str) -> Event | None:
        """Return the event that an actor has had accepted under a key."""
        row = await self._db.row(
            select(events).where(
                events.c.actor_id == actor.id, events.c.idempotency_key == idempotency_key
            )
        )
        return None if row is None else Event.from_row(row)

    async def page(self, *, limit: int = 100, offset: int = 0) -> list[Event]:
        """List events, the last accepted first."""
        query = select(events).order_by(events.c.created_at.desc()).limit(limit).offset(offset)
        return [Event.from_row(row) for row in await self._db.rows(query)]

    async def upcoming(self, *, limit: int = 100) -> list[Event]:
        """List the events that are neither cancelled nor finished, the soonest first."""
        query = select(events).where(
            events.c.recovered > time.time(), events.c.cancelled_at.is_(None)
        )
        rows = await self._db.rows(query.order_by(events.c.start).limit(limit))
        return [Event.from_row(row) for row in rows]

    async def progress(self, event: Event) -> dict[str, Any]:
        """Say how many homes have acknowledged an event's newest revision."""
        facets = deliveries.c["counted", "status", "transport", "error"]
        rows = await self._db.rows(
            select(*facets, func.count().label("homes"))
            .where(deliveries.c.event_id == event.id, deliveries.c.revision == event.revision)
            .group_by(*facets)
        )
        answer: dict[str, Any] = {
            "homes": sum(row["homes"] for row in rows),
            "counted": sum(row["homes"] for row in rows if row["counted"]),
            "acknowledged": sum(row["homes"] for row in rows if row["status"]),
        }
        for facet in ("status", "transport", "error"):
            counts = answer[f"by_{facet}"] = {}
            for row in rows:
                if row[facet]:
                    counts[row[facet]] = counts.get(row[facet], 0) + row["homes"]
        return answer
