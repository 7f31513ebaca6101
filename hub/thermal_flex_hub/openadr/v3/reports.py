"""Sending the reports that 3.1 events ask for, each once."""

import logging
import time
from collections.abc import Sequence
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.errors import HubError, UnavailableError

from ..config import WATTS_PER_UNIT, load_sign
from ..link import VtnError
from ..notice import ReportAsk
from ..register import Entry, Register
from ..times import FOREVER, spell_duration, spell_time
from . import figures
from .client import Client
from .figures import Figure
from .schedule import CAPACITY, DELIVERY, Due, Series, unit_for

if TYPE_CHECKING:
    from thermal_flex_hub.hub import Hub

_LOGGER = logging.getLogger(__name__)

GRACE_S = 900.0
"""How long after the rebound a report waits for homes that have not sent theirs."""

_RETRY_POLLS = 6
_PASSING = (401, 408, 425, 429)
_UNSENT = {"state": "waiting", "sent": 0, "message": None, "after": 0.0, "sending": False}

Progress = dict[str, Any]


def _key(ask: ReportAsk) -> str:
    return f"{ask.type}-{blake2b(repr(tuple(ask[:9])).encode(), digest_size=4).hexdigest()}"


def show_reports(entry: Entry) -> list[dict[str, Any]]:
    """Return what the API shows of an event's reports."""
    return [
        {"type": ask.type}
        | {
            name: entry.reports.get(_key(ask), _UNSENT)[name]
            for name in ("state", "sent", "message")
        }
        for ask in entry.notice.reports
    ]


class Reporter:
    """Goes through the events whose reports are due."""

    def __init__(self, hub: "Hub", register: Register, client: Client) -> None:
        self._hub, self._register, self._client = hub, register, client

    async def send_due(self) -> None:
        """Send what is due. What the VTN cannot take just now is tried again."""
        for entry in await self._register.due_to_report():
            reports = dict(entry.reports)
            times = [await self._serve(entry, ask, reports) for ask in entry.notice.reports]
            next_at = min(times, default=FOREVER)
            await self._register.reported(entry, reports, next_at if next_at < FOREVER else None)

    async def _serve(self, entry: Entry, ask: ReportAsk, reports: dict[str, Progress]) -> float:
        """Send a descriptor's next report if it is due, and return when to look again."""
        key, now = _key(ask), time.time()
        progress = reports[key] = dict(reports.get(key, _UNSENT))
        if ask.problem:
            if progress["message"] != ask.problem:
                await self._conclude(entry, ask, reports, "unsupported", ask.problem)
            return FOREVER
        if progress["state"] in ("unsupported", "cancelled"):
            progress.update(state="waiting", message=None)
        series = Series(ask, entry.notice.timeline)
        due = series.next(progress["after"], now if series.forecast else entry.received_at)
        if due is None:
            return FOREVER
        if entry.notice.cancelled and (series.forecast or not _ran(entry, due)):
            if progress["state"] == "waiting":
                progress.update(state="cancelled", message=None)
            return FOREVER
        return due.at if due.at > now else await self._send(entry, ask, reports, due)

    async def _send(
        self, entry: Entry, ask: ReportAsk, reports: dict[str, Progress], due: Due
    ) -> float:
        key, outcome, message = _key(ask), "sent", None
        progress, wait_s = reports[key], _RETRY_POLLS * self._hub.settings.openadr_poll_s
        try:
            if (values := await self._figures(entry, ask, due)) is None:
                progress["message"] = "It waits for the homes' reports, which follow the rebound."
                return time.time() + wait_s
            body = self._body(entry, ask, due, values, f"{key}-{due.at:.0f}")
            if not (progress["sending"] and await self._arrived(body)):
                progress["sending"] = True
                await self._register.reported(entry, reports, 0.0)
                await self._client.call("POST", "/reports", body=body)
        except UnavailableError:
            raise
        except (VtnError, HubError) as err:
            if not err.status or err.status >= 500 or err.status in _PASSING:
                progress["message"] = f"It will be tried again: {err}."
                return time.time() + wait_s
            outcome, message = "failed", f"It could not be given: {err}."
        else:
            progress["sent"] += 1
        progress["after"] = due.at
        await self._conclude(entry, ask, reports, outcome, message)
        return 0.0

    async def _conclude(
        self,
        entry: Entry,
        ask: ReportAsk,
        reports: dict[str, Progress],
        outcome: str,
        message: str | None,
    ) -> None:
        reports[_key(ask)].update(state=outcome, message=message, sending=False)
        await self._register.reported(entry, reports, 0.0, outcome, type=ask.type, message=message)
        if message:
            event_id = entry.notice.event_id
            _LOGGER.warning("OpenADR event %s gets no %s: %s", event_id, ask.type, message)

    async def _arrived(self, body: dict[str, Any]) -> bool:
        """Tell whether the VTN has a report whose sending was cut off."""
        query = [(name, body[name]) for name in ("eventID", "clientName")]
        try:
            async for page in self._client.pages("/reports", query):
                if body["reportName"] in (r.get("reportName") for r in page if isinstance(r, dict)):
                    return True
        except VtnError as err:
            # If the VTN will not list reports, twice under one name is better than never.
            if err.status not in (400, 403, 404, 405, 501):
                raise
        return False

    async def _figures(self, entry: Entry, ask: ReportAsk, due: Due) -> Sequence[Figure] | None:
        if ask.type in CAPACITY:
            return [await figures.capacity(self._hub, i, CAPACITY[ask.type]) for i in due.intervals]
        since = due.intervals[0].start - 12 * HOUR_S  # No rebound lasts longer.
        parts = [p for p in entry.parts if p.served_from < due.at and p.served_until > since]
        settled = await figures.results(self._hub, parts)
        for part, result in settled:
            if result["status"] != "final":
                request = await self._hub.dispatch.get(str(part.request_id))
                if time.time() < request.broadcast.recovered + GRACE_S:
                    return None
        return [figures.delivery(settled, i, DELIVERY[ask.type]) for i in due.intervals]

    def _body(
        self, entry: Entry, ask: ReportAsk, due: Due, values: Sequence[Figure], name: str
    ) -> dict[str, Any]:
        settings, unit, intervals = self._hub.settings, unit_for(ask), []
        sign = load_sign(settings) if ask.type == "DELTA_USAGE" else 1.0
        for interval, figure in zip(due.intervals, values, strict=True):
            length_s = interval.end - interval.start
            value = sign * figure.watts / WATTS_PER_UNIT[unit.removesuffix("H")]
            value *= length_s / HOUR_S if unit.endswith("H") else 1.0
            duration = spell_duration(length_s) if interval.end < FOREVER else "P9999Y"
            intervals.append(
                {
                    "id": interval.id,
                    "intervalPeriod": {"start": spell_time(interval.start), "duration": duration},
                    "payloads": [
                        {"type": ask.type, "values": [round(value, 9) + 0.0]},
                        {"type": "DATA_QUALITY", "values": [figure.quality]},
                    ],
                }
            )
        descriptor = {
            "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
            "payloadType": ask.type,
            "readingType": "FORECAST" if ask.type in CAPACITY else "ESTIMATED",
            "units": unit,
        }
        resource = "AGGREGATED_REPORT" if ask.aggregate else settings.openadr_ven_name
        return {
            "eventID": entry.notice.event_id,
            "clientName": settings.openadr_ven_name,
            "reportName": name,
            "payloadDescriptors": [descriptor],
            "resources": [{"resourceName": resource, "intervals": intervals}],
        }


def _ran(entry: Entry, due: Due) -> bool:
    return any(part.served and part.served_until > due.intervals[0].start for part in entry.parts)
