"""Homes' accounts of events, kept for settlement."""

import time

from sqlalchemy import select

from ..core.messages import Broadcast, Report
from ..errors import ConflictError, InvalidError, NotFoundError
from ..store import Database
from ..store.schema import deliveries, events, reports


class Reports:
    """Takes one report from each home for each event."""

    def __init__(self, db: Database) -> None:
        self._db = db

    async def add(self, home_id: str, report: Report) -> None:
        """Store a report. The first one stands, so a repeat changes nothing."""
        event = await self._db.row(
            select(events.c.broadcast)
            .join(deliveries, deliveries.c.event_id == events.c.id)
            .where(events.c.id == report.event_id, deliveries.c.home_id == home_id)
            .where(deliveries.c.revision.in_((1, 2)))
        )
        if event is None:
            raise NotFoundError("no event with this id was sent to this home")
        broadcast = Broadcast.from_wire(event["broadcast"])
        minutes = Report.minutes(broadcast)
        if any(len(appliance.power_w) > minutes for appliance in report.appliances):
            raise InvalidError(f"power_w: the event and its recovery last {minutes} minutes")
        if len({appliance.id for appliance in report.appliances}) < len(report.appliances):
            raise InvalidError("appliances: two have the same id")
        if (now := time.time()) < broadcast.start:
            raise ConflictError("the event has not begun", code="too_early")
        row = {"event_id": report.event_id, "home_id": home_id, "received_at": now}
        async with self._db.write() as connection:
            await connection.execute(
                self._db.upsert(reports)
                .values(**row, report=report.to_wire())
                .on_conflict_do_nothing()
            )
