"""Sending the reports that 3.1 events ask for, each once."""

import logging
import time
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.errors import ServiceError, UnavailableError

from ..config import WATTS_PER_UNIT, load_sign
from ..connection import VtnError
from ..event_store import StoredVtnEvent, VtnEventStore
from ..hub_services import HubServices
from ..times import FOREVER, spell_duration, spell_time
from ..vtn_event import ReportDescriptor
from . import report_values
from .client import Vtn3Client
from .report_values import ReportValue
from .schedule import CAPACITY, DELIVERY, DueReport, ReportSeries, unit_for

_LOGGER = logging.getLogger(__name__)

GRACE_S = 900.0
"""How long after the rebound a report waits for homes that have not sent theirs."""

_RETRY_POLLS = 6
_PASSING = (401, 408, 425, 429)
_UNSENT = {"state": "waiting", "sent": 0, "message": None, "after": 0.0, "sending": False}

Progress = dict[str, Any]


def _key(descriptor: ReportDescriptor) -> str:
    digest = blake2b(repr(tuple(descriptor[:9])).encode(), digest_size=4).hexdigest()
    return f"{descriptor.type}-{digest}"


def show_reports(stored: StoredVtnEvent) -> list[dict[str, Any]]:
    """Return what the API shows of an event's reports."""
    return [
        {"type": descriptor.type}
        | {
            name: stored.reports.get(_key(descriptor), _UNSENT)[name]
            for name in ("state", "sent", "message")
        }
        for descriptor in stored.vtn_event.reports
    ]


class Reporter:
    """Goes through the events whose reports are due."""

    def __init__(self, hub: HubServices, store: VtnEventStore, client: Vtn3Client) -> None:
        self._hub, self._store, self._client = hub, store, client

    async def send_due(self) -> None:
        """Send what is due. What the VTN cannot take just now is tried again."""
        for stored in await self._store.due_to_report():
            reports = dict(stored.reports)
            times = [
                await self._serve(stored, descriptor, reports)
                for descriptor in stored.vtn_event.reports
            ]
            next_at = min(times, default=FOREVER)
            await self._store.reported(stored, reports, next_at if next_at < FOREVER else None)

    async def _serve(
        self, stored: StoredVtnEvent, descriptor: ReportDescriptor, reports: dict[str, Progress]
    ) -> float:
        """Send a descriptor's next report if it is due, and return when to look again."""
        key, now = _key(descriptor), time.time()
        progress = reports[key] = dict(reports.get(key, _UNSENT))
        if descriptor.problem:
            if progress["message"] != descriptor.problem:
                await self._conclude(stored, descriptor, reports, "unsupported", descriptor.problem)
            return FOREVER
        if progress["state"] in ("unsupported", "cancelled"):
            progress.update(state="waiting", message=None)
        series = ReportSeries(descriptor, stored.vtn_event.timeline)
        due = series.next(progress["after"], now if series.forecast else stored.received_at)
        if due is None:
            return FOREVER
        if stored.vtn_event.cancelled and (series.forecast or not _ran(stored, due)):
            if progress["state"] == "waiting":
                progress.update(state="cancelled", message=None)
            return FOREVER
        return due.at if due.at > now else await self._send(stored, descriptor, reports, due)

    async def _send(
        self,
        stored: StoredVtnEvent,
        descriptor: ReportDescriptor,
        reports: dict[str, Progress],
        due: DueReport,
    ) -> float:
        key, outcome, message = _key(descriptor), "sent", None
        progress, wait_s = reports[key], _RETRY_POLLS * self._hub.settings.openadr_poll_s
        try:
            if (values := await self._figures(stored, descriptor, due)) is None:
                progress["message"] = "It waits for the homes' reports, which follow the rebound."
                return time.time() + wait_s
            body = self._body(stored, descriptor, due, values, f"{key}-{due.at:.0f}")
            if not (progress["sending"] and await self._arrived(body)):
                progress["sending"] = True
                await self._store.reported(stored, reports, 0.0)
                await self._client.call("POST", "/reports", body=body)
        except UnavailableError:
            raise
        except (VtnError, ServiceError) as err:
            if not err.status or err.status >= 500 or err.status in _PASSING:
                progress["message"] = f"It will be tried again: {err}."
                return time.time() + wait_s
            outcome, message = "failed", f"It could not be given: {err}."
        else:
            progress["sent"] += 1
        progress["after"] = due.at
        await self._conclude(stored, descriptor, reports, outcome, message)
        return 0.0

    async def _conclude(
        self,
        stored: StoredVtnEvent,
        descriptor: ReportDescriptor,
        reports: dict[str, Progress],
        outcome: str,
        message: str | None,
    ) -> None:
        reports[_key(descriptor)].update(state=outcome, message=message, sending=False)
        await self._store.reported(
            stored, reports, 0.0, outcome, type=descriptor.type, message=message
        )
        if message:
            event_id = stored.vtn_event.event_id
            _LOGGER.warning("OpenADR event %s gets no %s: %s", event_id, descriptor.type, message)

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

    async def _figures(
        self, stored: StoredVtnEvent, descriptor: ReportDescriptor, due: DueReport
    ) -> Sequence[ReportValue] | None:
        if descriptor.type in CAPACITY:
            return [
                await report_values.capacity(self._hub, i, CAPACITY[descriptor.type])
                for i in due.intervals
            ]
        since = due.intervals[0].start - 12 * HOUR_S  # No rebound lasts longer.
        segments = [p for p in stored.segments if p.served_from < due.at and p.served_until > since]
        settled = await report_values.results(self._hub, segments)
        for segment, result in settled:
            if result["status"] != "final":
                request = await self._hub.dispatch.get(str(segment.request_id))
                if time.time() < request.broadcast.recovered + GRACE_S:
                    return None
        return [
            report_values.delivery(settled, i, DELIVERY[descriptor.type]) for i in due.intervals
        ]

    def _body(
        self,
        stored: StoredVtnEvent,
        descriptor: ReportDescriptor,
        due: DueReport,
        values: Sequence[ReportValue],
        name: str,
    ) -> dict[str, Any]:
        settings, unit, intervals = self._hub.settings, unit_for(descriptor), []
        sign = load_sign(settings) if descriptor.type == "DELTA_USAGE" else 1.0
        for interval, reported in zip(due.intervals, values, strict=True):
            length_s = interval.end - interval.start
            value = sign * reported.watts / WATTS_PER_UNIT[unit.removesuffix("H")]
            value *= length_s / HOUR_S if unit.endswith("H") else 1.0
            duration = spell_duration(length_s) if interval.end < FOREVER else "P9999Y"
            intervals.append(
                {
                    "id": interval.id,
                    "intervalPeriod": {"start": spell_time(interval.start), "duration": duration},
                    "payloads": [
                        {"type": descriptor.type, "values": [round(value, 9) + 0.0]},
                        {"type": "DATA_QUALITY", "values": [reported.quality]},
                    ],
                }
            )
        payload_descriptor = {
            "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
            "payloadType": descriptor.type,
            "readingType": "FORECAST" if descriptor.type in CAPACITY else "ESTIMATED",
            "units": unit,
        }
        resource = "AGGREGATED_REPORT" if descriptor.aggregate else settings.openadr_ven_name
        return {
            "eventID": stored.vtn_event.event_id,
            "clientName": settings.openadr_ven_name,
            "reportName": name,
            "payloadDescriptors": [payload_descriptor],
            "resources": [{"resourceName": resource, "intervals": intervals}],
        }


def _ran(stored: StoredVtnEvent, due: DueReport) -> bool:
    return any(
        segment.served and segment.served_until > due.intervals[0].start
        for segment in stored.segments
    )
