"""The messages that still matter, held in memory by every hub."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import select

from thermal_flex_hub.keys import EVENTS
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import events, signing_keys


class Notice(NamedTuple):
    """An event's newest revision."""

    event_id: str
    revision: int
    message: bytes
    until: float
    """When it is too late to deliver."""


class Bulletin:
    """Follows the events and the keys, whichever hub changes them."""

    def __init__(self, db: Database, on_news: Callable[[Notice], None]) -> None:
        self._db = db
        self._on_news = on_news
        self._refreshing = asyncio.Lock()
        self._version = -1
        self._notices: dict[str, Notice] = {}
        self.endorsements: list[str] = []

    def live(self) -> dict[str, Notice]:
        """Return the notices by event id, in order of start."""
        now = time.time()
        return {key: notice for key, notice in self._notices.items() if notice.until > now}

    async def refresh(self) -> None:
        """Catch up with the database, and announce each message that is new."""
        async with self._refreshing:
            version = await self._db.counter(EVENTS)
            if version == self._version:
                return
            event, key = events.c, signing_keys.c
            rows = await self._db.rows(
                select(*event["id", "revision", "message", "end", "recovered", "cancelled_at"])
                .where(event.recovered > time.time())
                .order_by(event.start)
            )
            links = await self._db.rows(select(key.endorsement).order_by(key.generation))
            self.endorsements = [link["endorsement"] for link in links[1:]]
            before, self._version = self._notices, version
            # Holds can outlast the event, so a cancellation matters for longer than the event.
            self._notices = {
                row["id"]: Notice(
                    row["id"],
                    row["revision"],
                    row["message"].encode(),
                    row["end"] if row["cancelled_at"] is None else row["recovered"],
                )
                for row in rows
            }
            for notice in self.live().values():
                if before.get(notice.event_id) != notice:
                    self._on_news(notice)
