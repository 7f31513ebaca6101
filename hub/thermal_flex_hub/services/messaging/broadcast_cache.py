"""The broadcast cache: the signed messages that still matter, in every hub's memory."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import select

from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import events, signing_keys

from ..keys import EVENTS


class SignedBroadcast(NamedTuple):
    """An event's newest revision."""

    event_id: str
    revision: int
    message: bytes
    until: float
    """When it is too late to send."""


class BroadcastCache:
    """Follows the events and the keys, whichever hub changes them."""

    def __init__(self, db: Database, on_news: Callable[[SignedBroadcast], None]) -> None:
        self._db = db
        self._on_news = on_news
        self._refreshing = asyncio.Lock()
        self._version = -1
        self._broadcasts: dict[str, SignedBroadcast] = {}
        self.endorsements: list[str] = []

    def live(self) -> dict[str, SignedBroadcast]:
        """Return the broadcasts by event id, in order of start."""
        now = time.time()
        return {
            key: broadcast for key, broadcast in self._broadcasts.items() if broadcast.until > now
        }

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
            before, self._version = self._broadcasts, version
            # Holds can outlast the event, so a cancellation matters for longer than the event.
            self._broadcasts = {
                row["id"]: SignedBroadcast(
                    row["id"],
                    row["revision"],
                    row["message"].encode(),
                    row["end"] if row["cancelled_at"] is None else row["recovered"],
                )
                for row in rows
            }
            for broadcast in self.live().values():
                if before.get(broadcast.event_id) != broadcast:
                    self._on_news(broadcast)
