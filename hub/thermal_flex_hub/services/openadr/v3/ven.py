"""The OpenADR 3.1 VEN: following a VTN's events."""

import asyncio
import json
import logging
import time
from collections import Counter
from dataclasses import replace
from itertools import product
from typing import Any

from thermal_flex_hub.errors import UnavailableError

from ..config import OpenAdrVersion, listed, tls_context
from ..connection import PollMonitor, VtnError, open_session, running
from ..event_store import HISTORY_S, StoredVtnEvent, VtnEventStore
from ..hub_services import HubServices
from .client import Vtn3Client
from .parsing import changed_at, has_signal, name_of, object_id, read_event, unit_of
from .reports import Reporter

_LOGGER = logging.getLogger(__name__)

HISTORY_EVERY_S = 900.0
_REPORT_AGAIN_S = 60.0
_FORBIDDEN_POLLS = 3


class Ven3:
    """Polls the VTN and sends it reports."""

    _client: Vtn3Client

    def __init__(self, hub: HubServices, store: VtnEventStore, url: str) -> None:
        self._hub, self._store, self._url = hub, store, url
        self._tls = tls_context(hub.settings, OpenAdrVersion.V3)
        self._history_at = 0.0
        self._forbidden: Counter[str] = Counter()
        self._units: dict[str, str | None] = {}

    async def run(self) -> None:
        """Keep going for as long as this hub leads."""
        async with open_session(self._tls) as session:
            self._client = Vtn3Client(session, self._url, self._hub.settings)
            self._history_at = 0.0
            # Apart, since a forecast can take minutes and a cancellation must not wait for it.
            tasks = [asyncio.create_task(work) for work in (self._follow(), self._report())]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)

    async def _follow(self) -> None:
        monitor, every_s = PollMonitor(self._store), self._hub.settings.openadr_poll_s
        while running():
            await monitor.round(self._poll, every_s)
            await asyncio.sleep(every_s)

    async def _report(self) -> None:
        reporter = Reporter(self._hub, self._store, self._client)
        while running():
            try:
                await reporter.send_due()
            except UnavailableError:
                raise
            except Exception:
                # Trouble with a report must not stop the polling, which brings cancellations.
                _LOGGER.exception("Cannot send OpenADR reports")
                await asyncio.sleep(_REPORT_AGAIN_S)
            await asyncio.sleep(min(1.0, self._hub.settings.openadr_poll_s))

    async def _poll(self) -> None:
        self._units.clear()
        try:
            seen = await self._list([("active", "true")])
        except VtnError:
            self._history_at = 0.0
            raise
        failure = None
        for entry in await self._store.expected():
            if entry.vtn_event.event_id in seen:
                self._forbidden.pop(entry.id, None)
                continue
            try:
                await self._ask_after(entry)
            except VtnError as err:
                failure = err
        if time.time() >= self._history_at:
            # Events that came and went while the hub or the VTN was away are shown too.
            self._history_at = time.time() + HISTORY_EVERY_S
            await self._list([])
        if failure:
            raise failure

    async def _list(self, query: list[tuple[str, str]]) -> set[str]:
        settings, seen = self._hub.settings, set[str]()
        programs = [[("programID", name)] for name in listed(settings.openadr3_programs)]
        # A VTN shows a targeted event only to a call that names the target, and may then leave
        # out the events that are for everyone.
        targets = [[("targets", name)] for name in listed(settings.openadr_targets)]
        for program, target in product(programs or [[]], [[], *targets]):
            async for page in self._client.pages("/events", [*query, *program, *target]):
                fresh = {name: event for event in page if (name := name_of(event)) not in seen}
                known = await self._store.named(fresh)
                for name, event in fresh.items():
                    await self._take(event, known.get(name))
                seen.update(fresh)
        return seen

    async def _ask_after(self, entry: StoredVtnEvent) -> None:
        """Ask why an event is not listed: a list can shift while it is paged."""
        event_id = entry.vtn_event.event_id
        try:
            event = await self._client.call("GET", f"/events/{event_id}")
        except VtnError as err:
            # A VTN may forbid what is no longer for us, but also any targeted event asked by id.
            self._forbidden[entry.id] += err.status == 403
            if err.status not in (404, 410) and self._forbidden[entry.id] < _FORBIDDEN_POLLS:
                raise
            del self._forbidden[entry.id]
            await self._store.remove(entry)
            return
        if name_of(event) != event_id:
            raise VtnError(f"the answer to GET /events/{event_id} is not that event")
        await self._take(event, entry)

    async def _take(self, event: Any, known: StoredVtnEvent | None) -> None:
        before, now = known.vtn_event if known else None, time.time()
        unit, settings, trouble = unit_of(event), self._hub.settings, None
        if unit is None and has_signal(event) and (program := object_id(event, "programID")):
            try:
                unit = await self._unit_of_program(program)
            except VtnError as err:
                trouble = f"Its unit is the program's, which cannot be read just now: {err}."
                # Until the program answers, go by its last word: a default would be a guess.
                unit = before.unit if before else None
                if before is None or before.verdict:
                    settings = replace(settings, openadr_unit="")
        vtn_event = read_event(event, unit, before, settings, now)
        if trouble and vtn_event.verdict and vtn_event.verdict.reason == "no_unit":
            vtn_event = replace(vtn_event, verdict=vtn_event.verdict._replace(message=trouble))
        last = changed_at(event) or now
        if vtn_event.timeline.intervals:
            last = max(last, vtn_event.timeline.end)
        if known or last > now - HISTORY_S:
            await self._store.take(vtn_event, known, json.dumps(event, indent=1))

    async def _unit_of_program(self, program: str) -> str | None:
        if program not in self._units:
            try:
                self._units[program] = unit_of(
                    await self._client.call("GET", f"/programs/{program}")
                )
            except VtnError as err:
                if err.status not in (403, 404):
                    raise
                self._units[program] = None
        return self._units[program]
