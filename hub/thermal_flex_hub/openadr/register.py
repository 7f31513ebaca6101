"""The stored events of one VTN, and how the link to it is."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from prometheus_client import CollectorRegistry, Counter
from sqlalchemy import ColumnElement, case, insert, or_, select, update

from thermal_flex_hub.access import new_id
from thermal_flex_hub.audit import Actor, record
from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import openadr_events as table
from thermal_flex_hub.store.schema import openadr_links

from .config import Protocol
from .notice import REMOVED, Notice, State, Verdict
from .parts import Part, judge

_LOGGER = logging.getLogger(__name__)

OPENADR = "openadr"
"""The topic of changes to the register."""

HISTORY_S = 7 * DAY_S
"""An event that ended, and was last changed, longer ago than this is history rather than news."""

COLUMNS = [column for column in table.c if column.name != "source"]

_MAX_SOURCE = 256 * 1024
_TROUBLE = (State.PARTLY_ACCEPTED, State.REFUSED, State.NOT_UNDERSTOOD)


class OvertakenError(Exception):
    """Something has changed that must be dealt with first."""


class Counters:
    """What the VENs tell Prometheus."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, text: str, label: str) -> Counter:
            name = f"thermal_flex_openadr_{name}"
            return Counter(name, text, ["protocol", label], registry=registry)

        self.events = counter("events", "Times that an OpenADR event entered a state.", "state")
        self.polls = counter("polls", "Rounds of calls to a VTN.", "outcome")
        self.reports = counter("reports", "Reports that a VTN asked for.", "outcome")


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """A stored event."""

    id: str
    received_at: float
    notice: Notice
    revision: int
    """Counts the changes to the notice."""
    planned: int
    """The revision that the parts were fitted to."""
    saves: int
    parts: tuple[Part, ...]
    verdict: Verdict
    due_at: float | None
    response: str | None
    reports: Mapping[str, Any]

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        """Read a row."""
        same = ("id", "received_at", "revision", "planned", "saves", "due_at", "response")
        return cls(
            **{name: row[name] for name in (*same, "reports")},
            notice=Notice.from_json(row["notice"]),
            parts=tuple(map(Part.from_json, row["parts"])),
            verdict=Verdict(State(row["state"]), row["reason"], row["message"]),
        )


class Register:
    """The client, the booker and the reporter each write columns of their own."""

    def __init__(self, db: Database, protocol: Protocol, counters: Counters) -> None:
        self.db, self.protocol, self.counters = db, protocol, counters
        self.actor = Actor(f"openadr:{protocol}", f"OpenADR {protocol}")
        # Until they are counted once, Prometheus would not see the first of each as an increase.
        for state in State:
            counters.events.labels(protocol, state)
        counters.polls.labels(protocol, "failed")

    async def _where(self, *conditions: ColumnElement[bool]) -> list[Entry]:
        query = select(*COLUMNS).where(table.c.protocol == self.protocol, *conditions)
        return list(map(Entry.from_row, await self.db.rows(query.order_by(table.c.received_at))))

    async def named(self, event_ids: Collection[str]) -> dict[str, Entry]:
        """Return the events that are known, by the VTN's ids."""
        found = await self._where(table.c.event_id.in_(event_ids)) if event_ids else []
        return {entry.notice.event_id: entry for entry in found}

    async def expected(self) -> list[Entry]:
        """Return the events that the VTN should still be listing."""
        return await self._where(table.c.listed_until > time.time())

    async def unfinished(self) -> list[Entry]:
        """Return the events that have changed, or have a part still to come."""
        return await self._where(or_(table.c.due_at.is_not(None), _CHANGED))

    async def has_news(self, *, or_due: bool = False) -> bool:
        """Tell whether an event has changed since it was planned or, if asked, is due a look."""
        news = or_(_CHANGED, table.c.due_at <= time.time()) if or_due else _CHANGED
        query = select(table.c.id).where(table.c.protocol == self.protocol, news).limit(1)
        return await self.db.row(query) is not None

    async def due_to_report(self) -> list[Entry]:
        """Return the events whose reports are due a look."""
        return await self._where(table.c.report_at <= time.time(), ~_CHANGED)

    async def take(self, notice: Notice, known: Entry | None, source: str | None = None) -> None:
        """Store an event as the VTN has it now, unless that is how it is stored."""
        if known and known.notice == notice:
            return
        now, line = time.time(), notice.timeline
        can_be_cancelled = line.intervals and not notice.cancelled
        values: dict[str, Any] = {
            "notice": notice.to_json(),
            "changed_at": now,
            "listed_until": notice.listed_until if can_be_cancelled else now,
            "report_at": 0.0 if notice.reports else None,
        }
        if source is not None:
            values["source"] = source[:_MAX_SOURCE]
        row_id = known.id if known else new_id()
        async with self.db.write(notify=OPENADR) as connection:
            if known:
                change = update(table).where(table.c.id == row_id)
                await connection.execute(change.values(revision=table.c.revision + 1, **values))
            else:
                values |= {"id": row_id, "protocol": self.protocol, "event_id": notice.event_id}
                values |= {"received_at": now, "revision": 1, "planned": 0, "saves": 0}
                values |= {"parts": [], "reports": {}, "state": State.WAITING}
                await connection.execute(insert(table).values(values))
            await record(
                connection,
                self.actor,
                "openadr.changed" if known else "openadr.received",
                row_id,
                event_id=notice.event_id,
                start=line.start if line.intervals else None,
            )

    async def remove(self, entry: Entry) -> None:
        """Note that the VTN has dropped an event before its end, which cancels it."""
        await self.take(replace(entry.notice, verdict=REMOVED), entry)

    async def save(self, entry: Entry, parts: Sequence[Part], due_at: float | None) -> Entry:
        """Store an event's parts, unless another hub has done so since they were read."""
        verdict = judge(entry.notice, parts)
        saved = replace(
            entry, parts=tuple(parts), verdict=verdict, due_at=due_at, planned=entry.revision
        )
        if saved == entry:
            return entry
        is_news = verdict[:2] != entry.verdict[:2] and verdict != Verdict(State.WAITING)
        async with self.db.write(notify=OPENADR) as connection:
            done = await connection.execute(
                update(table)
                .where(table.c.id == entry.id, table.c.saves == entry.saves)
                .values(saves=entry.saves + 1, planned=entry.revision, due_at=due_at)
                .values(parts=[asdict(part) for part in parts], **verdict._asdict())
            )
            if not done.rowcount:
                raise OvertakenError
            if is_news:
                await record(
                    connection,
                    self.actor,
                    f"openadr.{verdict.state}",
                    entry.id,
                    event_id=entry.notice.event_id,
                    reason=verdict.reason,
                )
        if is_news:
            self.counters.events.labels(self.protocol, verdict.state).inc()
            _LOGGER.log(
                logging.WARNING if verdict.state in _TROUBLE else logging.INFO,
                "OpenADR %s event %s: %s. %s",
                *(self.protocol, entry.notice.event_id, verdict.state, verdict.message or ""),
            )
        return replace(saved, saves=entry.saves + 1)

    async def answered(self, entry: Entry, response: str) -> None:
        """Note the answer that the VTN has taken."""
        async with self.db.write() as connection:
            change = update(table).where(table.c.id == entry.id)
            await connection.execute(change.values(response=response))
            details = {"event_id": entry.notice.event_id, "response": response}
            await record(connection, self.actor, "openadr.answered", entry.id, **details)

    async def reported(
        self,
        entry: Entry,
        reports: Mapping[str, Any],
        next_at: float | None,
        outcome: str | None = None,
        **details: object,
    ) -> None:
        """Store how far an event's reports have come. A change meanwhile keeps them due."""
        due = case((table.c.revision == entry.revision, next_at), else_=table.c.report_at)
        async with self.db.write() as connection:
            change = update(table).where(table.c.id == entry.id)
            await connection.execute(change.values(reports=dict(reports), report_at=due))
            if outcome:
                details["event_id"] = entry.notice.event_id
                action = f"openadr.report_{outcome}"
                await record(connection, self.actor, action, entry.id, **details)
        if outcome:
            self.counters.reports.labels(self.protocol, outcome).inc()

    async def link(self) -> Mapping[Any, Any]:
        """Return what is stored of the link, which is nothing before the first call."""
        query = select(openadr_links).where(openadr_links.c.protocol == self.protocol)
        return await self.db.row(query) or {}

    async def note_link(self, **values: object) -> None:
        """Store something of the link."""
        statement = self.db.upsert(openadr_links).values(protocol=self.protocol, **values)
        async with self.db.write() as connection:
            await connection.execute(
                statement.on_conflict_do_update(index_elements=["protocol"], set_=values)
            )


_CHANGED = table.c.revision != table.c.planned
