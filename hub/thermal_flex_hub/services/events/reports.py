"""Storing the homes' reports of events, for settlement."""

import time
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import select

from thermal_flex_hub.core.messages import Broadcast, Report
from thermal_flex_hub.errors import ConflictError, InvalidError, NotFoundError
from thermal_flex_hub.store import Batcher, Database
from thermal_flex_hub.store.schema import deliveries, events, reports


class _Sent(NamedTuple):
    """An event that was addressed to a home."""

    event_id: str
    home_id: str


@dataclass(frozen=True, slots=True, eq=False)
class _Row:
    values: dict[str, Any]


class ReportStore:
    """Takes one report from each home for each event. All come at once, hence the batches."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._broadcasts = Batcher(self._look_up)
        self._rows: Batcher[_Row, None] = Batcher(self._store)
        self._addressed = select(deliveries.c.event_id, deliveries.c.home_id).where(
            db.among(deliveries.c.event_id, "event_ids"),
            deliveries.c.revision.in_((1, 2)),
            db.among(deliveries.c.home_id, "home_ids"),
        )
        self._events = select(events.c.id, events.c.broadcast).where(
            db.among(events.c.id, "event_ids")
        )

    async def add(self, home_id: str, report: Report) -> None:
        """Store a report. The first one stands, so a repeat changes nothing."""
        if (broadcast := await self._broadcasts(_Sent(report.event_id, home_id))) is None:
            raise NotFoundError("no event with this id was sent to this home")
        minutes = Report.minutes(broadcast)
        if any(len(appliance.power_w) > minutes for appliance in report.appliances):
            raise InvalidError(f"power_w: the event and its recovery last {minutes} minutes")
        if len({appliance.id for appliance in report.appliances}) < len(report.appliances):
            raise InvalidError("appliances: two have the same id")
        if (now := time.time()) < broadcast.start:
            raise ConflictError("the event has not begun", code="too_early")
        row = {"event_id": report.event_id, "home_id": home_id, "received_at": now}
        await self._rows(_Row(row | {"report": report.to_wire()}))

    async def _look_up(self, batch: list[_Sent]) -> dict[_Sent, Broadcast]:
        found = await self._db.rows(self._events, {"event_ids": [s.event_id for s in batch]})
        broadcasts = {row["id"]: Broadcast.from_wire(row["broadcast"]) for row in found}
        rows = await self._db.rows(
            self._addressed,
            {"event_ids": list(broadcasts), "home_ids": [sent.home_id for sent in batch]},
        )
        return {_Sent(row["event_id"], row["home_id"]): broadcasts[row["event_id"]] for row in rows}

    async def _store(self, batch: list[_Row]) -> dict[_Row, None]:
        # In order, so that two hubs which were both sent the same reports cannot deadlock.
        rows = sorted((row.values for row in batch), key=itemgetter("event_id", "home_id"))
        async with self._db.write() as connection:
            await connection.execute(self._db.upsert(reports).on_conflict_do_nothing(), rows)
        return {}
