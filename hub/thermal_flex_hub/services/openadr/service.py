"""The hub's OpenADR service."""

import time
from collections.abc import Mapping
from typing import Any

from sqlalchemy import delete, select

from thermal_flex_hub.core.model import DAY_S, HOUR_S
from thermal_flex_hub.errors import NotFoundError
from thermal_flex_hub.store.schema import openadr_events as table

from .booking import Booker
from .config import OpenAdrVersion, vtn_urls
from .event_store import COLUMNS, HISTORY_S, OPENADR, StoredVtnEvent, VenMetrics, VtnEventStore
from .hub_services import HubServices
from .times import FOREVER
from .v2.ven import Ven2
from .v3.reports import show_reports
from .v3.ven import Ven3
from .vtn_event import VtnEventState


class OpenAdr:
    """Runs a VEN for each VTN that is set up, on one hub at a time, and lists their events."""

    def __init__(self, hub: HubServices) -> None:
        self._hub = hub
        self._urls = vtn_urls(hub.settings)
        metrics = VenMetrics(hub.metrics.registry)
        self._stores = {name: VtnEventStore(hub.db, name, metrics) for name in self._urls}
        self._vens = {
            name: (Ven3 if name is OpenAdrVersion.V3 else Ven2)(hub, self._stores[name], url)
            for name, url in self._urls.items()
        }

    def add_jobs(self) -> None:
        """Have the hub run the VENs."""
        jobs = self._hub.jobs
        jobs.add("openadr retention", self.forget, every_s=HOUR_S, exclusive=True)
        for name, ven in self._vens.items():
            jobs.add(f"openadr {name}", ven.run, every_s=1, exclusive=True)
            # On its own, so that requests begin and end on time while the VTN is away.
            reconcile = Booker(self._hub, self._stores[name]).reconcile
            jobs.add(f"openadr {name} booking", reconcile, every_s=1, on=OPENADR, exclusive=True)

    async def connections(self) -> list[dict[str, Any]]:
        """Say how the connection to each VTN is."""
        shown = []
        for name, url in self._urls.items():
            connection_state = await self._stores[name].connection_state()
            if connection_state.get("stale_at") is None:
                state = "connecting"
            elif connection_state["stale_at"] < time.time():
                state = "stale"
            else:
                state = "failing" if connection_state["error"] else "connected"
            facts = {key: connection_state.get(key) for key in ("error", "last_contact_at")}
            shown.append({"protocol": name.value, "url": url, "state": state} | facts)
        return shown

    async def events(
        self, *, limit: int = 100, offset: int = 0, state: VtnEventState | None = None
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
    stored = StoredVtnEvent.from_row(row)
    vtn_event, line = stored.vtn_event, stored.vtn_event.timeline
    same = ("id", "protocol", "event_id", "received_at", "changed_at", "state", "reason", "message")
    return {name: row[name] for name in same} | {
        "name": vtn_event.name,
        "program": vtn_event.program,
        "priority": vtn_event.priority,
        "test": vtn_event.test,
        "start": line.start if line.intervals else None,
        "end": line.end if line.intervals and line.end < FOREVER else None,
        "response": stored.response,
        "parts": [segment.show() for segment in stored.segments],
        "reports": show_reports(stored),
    }
