"""The transactional outbox: a row for each home and revision, written with the event itself."""

import random
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Double,
    Integer,
    and_,
    bindparam,
    case,
    insert,
    literal,
    select,
    update,
)
from sqlalchemy.ext.asyncio import AsyncConnection

from thermal_flex_hub.core.messages import Ack
from thermal_flex_hub.store import Batcher, Database
from thermal_flex_hub.store.schema import deliveries, events, homes

from ..home_states import MEMBERS, HomeState
from ..metrics import Metrics
from .broadcast_cache import BroadcastCache, SignedBroadcast

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 60.0
FAILURES_TO_DOUBT = 2
"""After this many failed calls the home is told that its webhook does not work."""

_ROW = deliveries.c
_NEW_ROW = ["event_id", "revision", "home_id", "counted", "due_at", "attempts"]
_KEY = _ROW["event_id", "revision", "home_id"]
_DUE = select(*_KEY).where(_ROW.due_at <= bindparam("now")).order_by(_ROW.due_at)
_ANY_DUE = _DUE.limit(1)
_CLAIMABLE = (
    _DUE.add_columns(_ROW.attempts, homes.c.webhook_url, homes.c.webhook_ok)
    .outerjoin(homes, homes.c.id == _ROW.home_id)
    .limit(bindparam("most", type_=Integer))
    .with_for_update(skip_locked=True, of=deliveries)
)


class Claim(NamedTuple):
    """A webhook call that this hub has taken on."""

    broadcast: SignedBroadcast
    home_id: str
    url: str
    webhook_ok: bool
    attempt: int


class Receipt(NamedTuple):
    """An acknowledgement, and how it came."""

    home_id: str
    ack: Ack
    transport: str


async def enqueue(connection: AsyncConnection, event_id: str, revision: int) -> None:
    """Address a revision to every home. Absent ones may yet come back in time."""
    due_at = case((homes.c.webhook_url.is_not(None), literal(time.time(), Double)))
    counted = homes.c.state == HomeState.PRESENT
    rows = select(literal(event_id), literal(revision), homes.c.id, counted, due_at, literal(0))
    rows = rows.where(homes.c.state.in_(MEMBERS)).order_by(homes.c.id)
    await connection.execute(insert(deliveries).from_select(_NEW_ROW, rows))


async def enqueue_for_newcomer(connection: AsyncConnection, home_id: str) -> None:
    """Address the events under way to a home that has just joined.

    Hold the count of events first, or this and an event being stored could each miss the other.
    """
    rows = select(
        events.c.id,
        events.c.revision,
        literal(home_id),
        literal(False),
        literal(None, Double),
        literal(0),
    ).where(events.c.recovered > time.time())
    await connection.execute(insert(deliveries).from_select(_NEW_ROW, rows))


async def call_again(connection: AsyncConnection, home_id: str) -> None:
    """Make due whatever a home with a new webhook has not acknowledged."""
    now = time.time()
    live = select(events.c.id).where(events.c.recovered > now)
    await connection.execute(
        update(deliveries)
        .where(of_home(home_id, live), _ROW.status.is_(None))
        .values(due_at=now, attempts=0)
    )


def of_home(home_id: str, event_ids: Any) -> ColumnElement[bool]:
    """Match a home's rows through the primary key: an event has a second revision at most."""
    return and_(_ROW.event_id.in_(event_ids), _ROW.revision.in_((1, 2)), _ROW.home_id == home_id)


def _rows(event_id: str, revision: int, home_ids: list[str]) -> dict[str, Any]:
    return {"event": event_id, "number": revision, "home_ids": home_ids}


class Outbox:
    """Hands out what is due and records what came of it, many rows to a statement."""

    def __init__(self, db: Database, cache: BroadcastCache, metrics: Metrics) -> None:
        self._db = db
        self._cache = cache
        self._metrics = metrics
        self._missed = Batcher(self._find_missed)
        self._receipts: Batcher[Receipt, None] = Batcher(self._store_receipts)
        listed = db.among(_ROW.home_id, "home_ids")
        self._answered = select(*_KEY).where(
            db.among(_ROW.event_id, "event_ids"),
            _ROW.revision.in_((1, 2)),
            listed,
            _ROW.status.is_not(None),
        )
        self._change = update(deliveries).where(
            _ROW.event_id == bindparam("event"),
            _ROW.revision == bindparam("number"),
            listed,
            _ROW.status.is_(None),
        )
        """Sets the columns that it is given, in those of `_rows` that are not acknowledged."""

    async def missed(self, home_id: str) -> list[SignedBroadcast]:
        """Return what still matters and this home has not acknowledged."""
        return (await self._missed(home_id) or []) if self._cache.live() else []

    async def _find_missed(self, home_ids: list[str]) -> dict[str, list[SignedBroadcast]]:
        missed: dict[str, list[SignedBroadcast]] = {home_id: [] for home_id in home_ids}
        live = self._cache.live()
        rows = await self._db.rows(self._answered, {"event_ids": [*live], "home_ids": home_ids})
        answered = {(row["event_id"], row["revision"], row["home_id"]) for row in rows}
        broadcasts = live.values()
        for home_id, found in missed.items():
            found += (n for n in broadcasts if (n.event_id, n.revision, home_id) not in answered)
        return missed

    async def acknowledge(self, receipt: Receipt) -> None:
        """Store an acknowledgement. The first one stands; one for nothing sent is dropped."""
        await self._receipts(receipt)

    async def _store_receipts(self, receipts: list[Receipt]) -> dict[Receipt, None]:
        await self.record_outcomes(receipts)
        return {}

    async def claim(self, most: int, lease_s: float) -> list[Claim] | None:
        """Take due calls that no other hub has, or return None if there are none.

        A claim is a lease: should this hub die, the call falls due again by itself.
        """
        now = time.time()
        if await self._db.row(_ANY_DUE, {"now": now}) is None:
            return None
        async with self._db.write() as connection:
            found = await connection.execute(_CLAIMABLE, {"now": now, "most": most})
            rows = found.all()
            groups = defaultdict(list)
            for event_id, revision, home_id, *_ in rows:
                groups[event_id, revision].append(home_id)
            for key, home_ids in groups.items():
                lease = {"due_at": time.time() + lease_s}
                await connection.execute(self._change, _rows(*key, home_ids) | lease)
        # Only a cache read after the rows can tell a stale row from one that is news to it.
        await self._cache.refresh()
        live = self._cache.live()
        claims, stale = [], defaultdict(list)
        for event_id, revision, home_id, attempts, url, webhook_ok in rows:
            broadcast = live.get(event_id)
            if url and broadcast and broadcast.revision == revision:
                claims.append(Claim(broadcast, home_id, url, webhook_ok, attempts + 1))
            else:
                stale[event_id, revision].append(home_id)
        if stale:
            async with self._db.write() as connection:
                for key, home_ids in stale.items():
                    await connection.execute(self._change, _rows(*key, home_ids) | {"due_at": None})
        return claims if rows else None

    async def release_leases(self) -> None:
        """Make every unfinished call due now. For a hub that knows that it is the only one."""
        async with self._db.write() as connection:
            now = time.time()
            await connection.execute(update(deliveries).where(_ROW.due_at > now).values(due_at=now))

    async def record_outcomes(
        self,
        receipts: Sequence[Receipt],
        failures: Sequence[tuple[Claim, str]] = (),
        mended: Sequence[str] = (),
    ) -> None:
        """Record acknowledgements, failed calls, and the homes whose webhooks work again."""
        now = time.time()
        acked, failed = defaultdict(list), defaultdict(list)
        for home_id, ack, transport in receipts:
            acked[ack.event_id, ack.revision, ack.status.value, transport].append(home_id)
        for claim, error in failures:
            broadcast = claim.broadcast
            failed[broadcast.event_id, broadcast.revision, claim.attempt, error].append(
                claim.home_id
            )
        doubted = [
            claim.home_id
            for claim, _ in failures
            if claim.webhook_ok and claim.attempt >= FAILURES_TO_DOUBT
        ]
        async with self._db.write() as connection:
            for (event_id, revision, status, transport), home_ids in acked.items():
                stored = await connection.execute(
                    self._change,
                    _rows(event_id, revision, home_ids)
                    | {"status": status, "transport": transport, "acked_at": now}
                    | {"due_at": None, "error": None},
                )
                self._metrics.acks.labels(transport, status).inc(stored.rowcount)
            for (event_id, revision, attempt, error), home_ids in failed.items():
                wait_s = min(LONGEST_RETRY_S, FIRST_RETRY_S * 2 ** min(attempt - 1, 16))
                due_at = now + wait_s * random.uniform(0.5, 1)
                await connection.execute(
                    self._change,
                    _rows(event_id, revision, home_ids)
                    | {"attempts": attempt, "error": error, "due_at": due_at},
                )
                self._metrics.webhook_failures.labels(error).inc(len(home_ids))
            for works, changed in ((True, mended), (False, doubted)):
                if changed:
                    free = select(homes.c.id).where(
                        homes.c.id.in_(changed), homes.c.webhook_url.is_not(None)
                    )
                    await connection.execute(
                        update(homes)
                        .where(homes.c.id.in_(free.with_for_update(skip_locked=True)))
                        .values(webhook_ok=works)
                    )
