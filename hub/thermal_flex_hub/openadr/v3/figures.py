"""The figures in reports: the fleet's firm capacity, and what the homes' reports prove."""

import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from thermal_flex_hub.core.messages import MAX_DURATION_S
from thermal_flex_hub.core.model import MINUTE_S, Direction
from thermal_flex_hub.errors import HubError, InvalidError, NotFoundError

from ..notice import Interval
from ..parts import Part

if TYPE_CHECKING:
    from thermal_flex_hub.hub import Hub

_WHOLE = 0.999

Result = Mapping[str, Any]


class Figure(NamedTuple):
    """A mean over an interval, and OpenADR's word for how far to trust it."""

    watts: float
    quality: str = "OK"


MISSING = Figure(0.0, "MISSING")


async def capacity(hub: "Hub", interval: Interval, direction: Direction) -> Figure:
    """Return the most that a request for this interval alone would be accepted for."""
    duration_s = interval.end - interval.start
    if interval.end <= time.time():
        return MISSING
    if not 1 <= duration_s <= MAX_DURATION_S:
        return Figure(0.0)
    soon = interval.start < hub.dispatch.earliest_start() + 1
    try:
        [point] = await hub.dispatch.capacity(
            direction=direction, durations_s=[duration_s], start=None if soon else interval.start
        )
    except InvalidError:  # It is too far ahead.
        return MISSING
    return Figure(max(point.firm_w.values()))


async def results(hub: "Hub", parts: Sequence[Part]) -> list[tuple[Part, Result]]:
    """Return the settlement of each part that ran."""
    found: list[tuple[Part, Result]] = []
    for part in parts:
        if part.served and part.request_id:
            try:
                found.append((part, await hub.settlement.result(part.request_id)))
            except NotFoundError:
                raise HubError("its requests are past the retention period") from None
    return found


def delivery(settled: Sequence[tuple[Part, Result]], interval: Interval, column: str) -> Figure:
    """Return a mean from settlement's minutes. A change of load is negative for a reduction."""
    length_s = interval.end - interval.start
    joules, known, whole = [], [], True
    for part, result in settled:
        minutes = [
            (minute, seconds)
            for minute in result["minutes"]
            if (seconds := _overlap_s(minute["time"], interval)) > 0
        ]
        if not minutes:
            continue
        sign = -1 if column == "delivered_w" and part.direction is Direction.REDUCE else 1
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
        return Figure(sum(joules) / length_s, quality)
    # A load is known only for the appliances that one request drafted, and while they reported.
    if len(joules) != 1 or known[0] < _WHOLE * length_s:
        return MISSING
    return Figure(joules[0] / length_s, quality)


def _overlap_s(minute: float, interval: Interval) -> float:
    return min(minute + MINUTE_S, interval.end) - max(minute, interval.start)
