"""The event store: one VTN's events in the database, and the state of its connection."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from prometheus_client import CollectorRegistry, Counter
from sqlalchemy import ColumnElement, case, insert, or_, select, update

from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import openadr_events as table
from thermal_flex_hub.store.schema import openadr_links

from ..access import new_id
from ..audit import Actor, record
from .config import OpenAdrVersion
from .segments import Segment, judge
from .vtn_event import REMOVED, EventVerdict, VtnEvent, VtnEventState

_LOGGER = logging.getLogger(__name__)

OPENADR = "openadr"
"""The topic of changes to the event store."""

HISTORY_S = 7 * DAY_S
"""An event that ended, and was last changed, longer ago than this is history rather than news."""

COLUMNS = [column for column in table.c if column.name != "source"]

_MAX_SOURCE = 256 * 1024
_TROUBLE = (VtnEventState.PARTLY_ACCEPTED, VtnEventState.REFUSED, VtnEventState.NOT_UNDERSTOOD)


class OvertakenError(Exception):
    """Something has changed that must be dealt with first."""


class VenMetrics:
    """What the VENs tell Prometheus."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, text: str, label: str) -> Counter:
            name = f"thermal_flex_openadr_{name}"
            return Counter(name, text, ["protocol", label], registry=registry)

        self.events = counter("events", "Times that an OpenADR event entered a state.", "state")
        self.polls = counter("polls", "Rounds of calls to a VTN.", "outcome")
        self.reports = counter("reports", "Reports that a VTN asked for.", "outcome")


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredVtnEvent:
    """A stored event."""

    id: str
    received_at: float
    vtn_event: VtnEvent
    revision: int
    """Counts the changes to the event."""
    planned: int
    """The revision that the segments were fitted to."""
    saves: int
    segments: tuple[Segment, ...]
    verdict: EventVerdict
    due_at: float | None
    response: str | None
    reports: Mapping[str, Any]

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        """Read a row."""
        same = ("id", "received_at", "revision", "planned", "saves", "due_at", "response")
        return cls(
            **{name: row[name] for name in (*same, "reports")},
            vtn_event=VtnEvent.from_json(row["notice"]),
            segments=tuple(map(Segment.from_json, row["parts"])),
            verdict=EventVerdict(VtnEventState(row["state"]), row["reason"], row["message"]),
        )


class VtnEventStore:
    """The client, the booker and the reporter each write columns of their own."""

    def __init__(self, db: Database, protocol: OpenAdrVersion, metrics: VenMetrics) -> None:
        self.db, self.protocol, self.metrics = db, protocol, metrics
        self.actor = Actor(f"openadr:{protocol}", f"OpenADR {protocol}")
        # Until they are counted once, Prometheus would not see the first of each as an increase.
        for state in VtnEventState:
            metrics.events.labels(protocol, state)
        metrics.polls.labels(protocol, "failed")

    async def _where(self, *conditions: ColumnElement[bool]) -> list[StoredVtnEvent]:
        query = select(*COLUMNS).where(table.c.protocol == self.protocol, *conditions)
        return list(
            map(StoredVtnEvent.from_row, await self.db.rows(query.order_by(table.c.received_at)))
        )

    async def named(self, event_ids: Collection[str]) -> dict[str, StoredVtnEvent]:
        """Return the events that are known, by the VTN's ids."""
        found = await self._where(table.c.event_id.in_(event_ids)) if event_ids else []
        return {stored.vtn_event.event_id: stored for stored in found}

    async def expected(self) -> list[StoredVtnEvent]:
        """Return the events that the VTN should still be listing."""
        return await self._where(table.c.listed_until > time.time())

    async def unfinished(self) -> list[StoredVtnEvent]:
        """Return the events that have changed, or have a segment still to come."""
        return await self._where(or_(table.c.due_at.is_not(None), _CHANGED))

    async def has_news(self, *, or_due: bool = False) -> bool:
        """Tell whether an event has changed since it was planned or, if asked, is due a look."""
        news = or_(_CHANGED, table.c.due_at <= time.time()) if or_due else _CHANGED
        query = select(table.c.id).where(table.c.protocol == self.protocol, news).limit(1)
        return await self.db.row(query) is not None

    async def due_to_report(self) -> list[StoredVtnEvent]:
        """Return the events whose reports are due a look."""
        return await self._where(table.c.report_at <= time.time(), ~_CHANGED)

    async def take(
        self, vtn_event: VtnEvent, known: StoredVtnEvent | None, source: str | None = None
    ) -> None:
        """Store an event as the VTN has it now, unless that is how it is stored."""
        if known and known.vtn_event == vtn_event:
            return
        now, line = time.time(), vtn_event.timeline
        can_be_cancelled = line.intervals and not vtn_event.cancelled
        values: dict[str, Any] = {
            "notice": vtn_event.to_json(),
            "changed_at": now,
            "listed_until": vtn_event.listed_until if can_be_cancelled else now,
            "report_at": 0.0 if vtn_event.reports else None,
        }
        if source is not None:
            values["source"] = source[:_MAX_SOURCE]
        row_id = known.id if known else new_id()
        async with self.db.write(notify=OPENADR) as connection:
            if known:
                change = update(table).where(table.c.id == row_id)
                await connection.execute(change.values(revision=table.c.revision + 1, **values))
            else:
                values |= {"id": row_id, "protocol": self.protocol, "event_id": vtn_event.event_id}
                values |= {"received_at": now, "revision": 1, "planned": 0, "saves": 0}
                values |= {"parts": [], "reports": {}, "state": VtnEventState.WAITING}
                await connection.execute(insert(table).values(values))
            await record(
                connection,
                self.actor,
                "openadr.changed" if known else "openadr.received",
                row_id,
                event_id=vtn_event.event_id,
                start=line.start if line.intervals else None,
            )

    async def remove(self, stored: StoredVtnEvent) -> None:
        """Note that the VTN has dropped an event before its end, which cancels it."""
        await self.take(replace(stored.vtn_event, verdict=REMOVED), stored)

    async def save(
        self, stored: StoredVtnEvent, segments: Sequence[Segment], due_at: float | None
    ) -> StoredVtnEvent:
        """Store an event's segments, unless another hub has done so since they were read."""
        verdict = judge(stored.vtn_event, segments)
        saved = replace(
            stored,
            segments=tuple(segments),
            verdict=verdict,
            due_at=due_at,
            planned=stored.revision,
        )
        if saved == stored:
            return stored
        is_news = verdict[:2] != stored.verdict[:2] and verdict != EventVerdict(
            VtnEventState.WAITING
        )
        async with self.db.write(notify=OPENADR) as connection:
            done = await connection.execute(
                update(table)
                .where(table.c.id == stored.id, table.c.saves == stored.saves)
                .values(saves=stored.saves + 1, planned=stored.revision, due_at=due_at)
                .values(parts=[asdict(segment) for segment in segments], **verdict._asdict())
            )
            if not done.rowcount:
                raise OvertakenError
            if is_news:
                await record(
                    connection,
                    self.actor,
                    f"openadr.{verdict.state}",
                    stored.id,
                    event_id=stored.vtn_event.event_id,
                    reason=verdict.reason,
                )
        if is_news:
            self.metrics.events.labels(self.protocol, verdict.state).inc()
            _LOGGER.log(
                logging.WARNING if verdict.state in _TROUBLE else logging.INFO,
                "OpenADR %s event %s: %s. %s",
                *(self.protocol, stored.vtn_event.event_id, verdict.state, verdict.message or ""),
            )
        return replace(saved, saves=stored.saves + 1)

    async def answered(self, stored: StoredVtnEvent, response: str) -> None:
        """Note the answer that the VTN has taken."""
        async with self.db.write() as connection:
            change = update(table).where(table.c.id == stored.id)
            await connection.execute(change.values(response=response))
            details = {"event_id": stored.vtn_event.event_id, "response": response}
            await record(connection, self.actor, "openadr.answered", stored.id, **details)

    async def reported(
        self,
        stored: StoredVtnEvent,
        reports: Mapping[str, Any],
        next_at: float | None,
        outcome: str | None = None,
        **details: object,
    ) -> None:
        """Store how far an event's reports have come. A change meanwhile keeps them due."""
        due = case((table.c.revision == stored.revision, next_at), else_=table.c.report_at)
        async with self.db.write() as connection:
            change = update(table).where(table.c.id == stored.id)
            await connection.execute(change.values(reports=dict(reports), report_at=due))
            if outcome:
                details["event_id"] = stored.vtn_event.event_id
                action = f"openadr.report_{outcome}"
                await record(connection, self.actor, action, stored.id, **details)
        if outcome:
            self.metrics.reports.labels(self.protocol, outcome).inc()

    async def connection_state(self) -> Mapping[Any, Any]:
        """Return what is stored of the connection, which is nothing before the first call."""
        query = select(openadr_links).where(openadr_links.c.protocol == self.protocol)
        return await self.db.row(query) or {}

    async def note_connection(self, **values: object) -> None:
        """Store something of the connection."""
        statement = self.db.upsert(openadr_links).values(protocol=self.protocol, **values)
        async with self.db.write() as connection:
            await connection.execute(
                statement.on_conflict_do_update(index_elements=["protocol"], set_=values)
            )


_CHANGED = table.c.revision != table.c.planned
