"""The values in OpenADR reports: the fleet's firm capacity, and what settlement proves."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from thermal_flex_hub.core.messages import MAX_DURATION_S
from thermal_flex_hub.core.model import MINUTE_S, Direction
from thermal_flex_hub.errors import InvalidError, NotFoundError, ServiceError

from ..hub_services import HubServices
from ..segments import Segment
from ..vtn_event import Interval

_WHOLE = 0.999

Result = Mapping[str, Any]


class ReportValue(NamedTuple):
    """A mean over an interval, and OpenADR's word for how far to trust it."""

    watts: float
    quality: str = "OK"


MISSING = ReportValue(0.0, "MISSING")


async def capacity(hub: HubServices, interval: Interval, direction: Direction) -> ReportValue:
    """Return the most that a request for this interval alone would be accepted for."""
    duration_s = interval.end - interval.start
    if interval.end <= time.time():
        return MISSING
    if not 1 <= duration_s <= MAX_DURATION_S:
        return ReportValue(0.0)
    soon = interval.start < hub.dispatch.earliest_start() + 1
    try:
        [point] = await hub.dispatch.capacity(
            direction=direction, durations_s=[duration_s], start=None if soon else interval.start
        )
    except InvalidError:  # It is too far ahead.
        return MISSING
    return ReportValue(max(point.firm_w.values()))


async def results(hub: HubServices, segments: Sequence[Segment]) -> list[tuple[Segment, Result]]:
    """Return the settlement of each segment that ran."""
    found: list[tuple[Segment, Result]] = []
    for segment in segments:
        if segment.served and segment.request_id:
            try:
                found.append((segment, await hub.settlement.result(segment.request_id)))
            except NotFoundError:
                raise ServiceError("its requests are past the retention period") from None
    return found


def delivery(
    settled: Sequence[tuple[Segment, Result]], interval: Interval, column: str
) -> ReportValue:
    """Return a mean from settlement's minutes. A change of load is negative for a reduction."""
    length_s = interval.end - interval.start
    joules, known, whole = [], [], True
    for segment, result in settled:
        minutes = [
            (minute, seconds)
            for minute in result["minutes"]
            if (seconds := _overlap_s(minute["time"], interval)) > 0
        ]
        if not minutes:
            continue
        sign = -1 if column == "delivered_w" and segment.direction is Direction.REDUCE else 1
        joules.append(sign * sum(minute[column] * seconds for minute, seconds in minutes))
        reported = result["coverage"]["homes_reported"]
        known.append(sum(seconds for _, seconds in minutes) if reported else 0.0)
        whole = whole and result["coverage"]["share"] >= _WHOLE
    quality = "OK" if whole else "ESTIMATED"
    if column == "delivered_w":
        # Effects add up, an earlier request's rebound included. Where none ran, nothing changed.
        ran = any(
            p.served_from < interval.end and p.served_until > interval.start for p, _ in settled
        )
        if not any(known) and (ran or joules):
            return MISSING
        return ReportValue(sum(joules) / length_s, quality)
    # A load is known only for the appliances in the reports on one request, and for that time.
    if len(joules) != 1 or known[0] < _WHOLE * length_s:
        return MISSING
    return ReportValue(joules[0] / length_s, quality)


def _overlap_s(minute: float, interval: Interval) -> float:
    return min(minute + MINUTE_S, interval.end) - max(minute, interval.start)
