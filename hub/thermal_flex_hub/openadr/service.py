"""The hub's OpenADR service."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sqlalchemy import delete, select

from thermal_flex_hub.core.model import DAY_S, HOUR_S
from thermal_flex_hub.errors import NotFoundError
from thermal_flex_hub.store.schema import openadr_events as table

from .booking import Booker
from .config import Protocol, vtn_urls
from .notice import State
from .register import COLUMNS, HISTORY_S, OPENADR, Counters, Entry, Register
from .times import FOREVER
from .v2.ven import Ven2
from .v3.reports import show_reports
from .v3.ven import Ven3

if TYPE_CHECKING:
    from thermal_flex_hub.hub import Hub


class OpenAdr:
    """Runs a VEN for each VTN that is set up, on one hub at a time, and lists their events."""

    def __init__(self, hub: "Hub") -> None:
        self._hub = hub
        self._urls = vtn_urls(hub.settings)
        counters = Counters(hub.metrics.registry)
        self._registers = {name: Register(hub.db, name, counters) for name in self._urls}
        self._vens = {
            name: (Ven3 if name is Protocol.V3 else Ven2)(hub, self._registers[name], url)
            for name, url in self._urls.items()
        }

    def add_jobs(self) -> None:
        """Have the hub run the VENs."""
        jobs = self._hub.jobs
        jobs.add("openadr retention", self.forget, every_s=HOUR_S, exclusive=True)
        for name, ven in self._vens.items():
            jobs.add(f"openadr {name}", ven.run, every_s=1, exclusive=True)
            # On its own, so that requests begin and end on time while the VTN is away.
            settle = Booker(self._hub, self._registers[name]).settle
            jobs.add(f"openadr {name} booking", settle, every_s=1, on=OPENADR, exclusive=True)

    async def connections(self) -> list[dict[str, Any]]:
        """Say how the link to each VTN is."""
        shown = []
        for name, url in self._urls.items():
            link = await self._registers[name].link()
            if link.get("stale_at") is None:
                state = "connecting"
            elif link["stale_at"] < time.time():
                state = "stale"
            else:
                state = "failing" if link["error"] else "connected"
            facts = {key: link.get(key) for key in ("error", "last_contact_at")}
            shown.append({"protocol": name.value, "url": url, "state": state} | facts)
        return shown

    async def events(
        self, *, limit: int = 100, offset: int = 0, state: State | None = None
    ) -> list[dict[str, Any]]:
        """List events, the last received first."""
        query = select(*COLUMNS).order_by(table.c.received_at.desc(), table.c.id)
        if state is not None:
            query = query.where(table.c.state == state)
        return list(map(_show, await self._hub.db.rows(query.limit(limit).offset(offset))))

    async def event(self, row_id: str) -> dict[str, Any]:
        """Return an event, with the text in which the VTN last changed it."""
        if (row := await self._hub.db.row(select(table).where(table.c.id == row_id))) is None:
            raise NotFoundError("there is no OpenADR event with this id")
        return _show(row) | {"source": row["source"]}

    async def forget(self) -> None:
        """Delete events past the retention period, but none that a VTN's list would bring back."""
        cutoff = time.time() - max(self._hub.settings.retention_days * DAY_S, HISTORY_S + DAY_S)
        old = (table.c.changed_at < cutoff, table.c.listed_until < cutoff)
        async with self._hub.db.write() as connection:
            await connection.execute(delete(table).where(*old))


def _show(row: Mapping[Any, Any]) -> dict[str, Any]:
    entry = Entry.from_row(row)
    notice, line = entry.notice, entry.notice.timeline
    same = ("id", "protocol", "event_id", "received_at", "changed_at", "state", "reason", "message")
    return {name: row[name] for name in same} | {
        "name": notice.name,
        "program": notice.program,
        "priority": notice.priority,
        "test": notice.test,
        "start": line.start if line.intervals else None,
        "end": line.end if line.intervals and line.end < FOREVER else None,
        "response": entry.response,
        "parts": [part.show() for part in entry.parts],
        "reports": show_reports(entry),
    }
