"""The planning service: quotes for the live fleet, with plans solved off the event loop."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from math import log1p
from typing import TypeVar

from sqlalchemy import select

from thermal_flex_hub import planning
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.planning import (
    HISTORY_S,
    Capacity,
    Commitment,
    Conditions,
    Fleet,
    FlexRequest,
    Quote,
)
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import events

from ..fleet.mirror import FleetMirror
from ..keys import EVENTS

_Result = TypeVar("_Result")

CAPACITY_CACHE_S = 60.0


class PlanningService:
    """Gives each kind of work its own lane, so that a long solve delays no quick quote."""

    def __init__(self, db: Database, fleet: FleetMirror) -> None:
        self._db = db
        self._fleet = fleet
        self.conditions = Conditions()
        """What quotes assume beyond the profiles. Replace it as performance is measured."""
        self._threads = ThreadPoolExecutor(6, thread_name_prefix="planning")
        self._quick, self._slow = asyncio.Semaphore(2), asyncio.Semaphore(2)
        self._formulas, self._curves = asyncio.Lock(), asyncio.Lock()
        self._sold: tuple[int, list[Commitment]] = (-1, [])
        self._points: dict[tuple[object, ...], tuple[float, Capacity]] = {}

    def close(self) -> None:
        """Drop the work that has not begun."""
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def sold(self) -> tuple[int, list[Commitment]]:
        """Return the count of changes to events, and the commitments as of no earlier than it."""
        version = await self._db.counter(EVENTS)
        if version != self._sold[0]:
            rows = await self._db.rows(
                select(events.c.commitment)
                .where(events.c.recovered > time.time() - HISTORY_S)
                .order_by(events.c.created_at)
            )
            stored = (row["commitment"] for row in rows)
            self._sold = version, [Commitment.from_json(item) for item in stored if item]
        return self._sold

    async def quote(self, request: FlexRequest, conditions: Conditions) -> Quote:
        """Quote, for the fleet as it was a moment ago."""
        fleet = await self._fleet.current()
        _, commitments = await self.sold()
        return await self._in_turn(
            request, partial(planning.quote, fleet, request, commitments, conditions)
        )

    async def binding_quote(
        self, request: FlexRequest, conditions: Conditions
    ) -> tuple[Quote, Callable[[], Awaitable[Quote]]]:
        """Quote ahead of all others, and after every change to the fleet.

        If it falls short, the function that comes with it adds the `earliest_start`.
        """
        fleet = await self._fleet.current(exact=True)
        _, commitments = await self.sold()
        quote, complete = await self._run(
            partial(planning.quote_in_steps, fleet, request, commitments, conditions)
        )
        return quote, partial(self._in_turn, request, complete)

    async def _in_turn(self, request: FlexRequest, work: Callable[[], Quote]) -> Quote:
        if request.scheme in (None, Scheme.PLANNED):
            async with self._slow:
                return await self._run(work)
        # A formula takes milliseconds, and in a thread twice as many, spent trading the
        # interpreter with the event loop. So it runs here, and one at most in a turn of the loop.
        async with self._formulas:
            await asyncio.sleep(0)
            return work()

    async def capacity(
        self, request: FlexRequest, schemes: Sequence[Scheme], conditions: Conditions, *, soon: bool
    ) -> Capacity:
        """Return one point of the curve. One for a start `soon` is kept for a minute."""
        fleet = await self._fleet.current()
        version, commitments = await self.sold()
        # A large fleet changes every second, but a point holds until that has come to about 1%.
        which = round(100 * log1p(fleet.power_w)) if self._fleet.is_large else fleet
        key = (
            which,
            version,
            conditions,
            replace(request, start=None) if soon else request,
            *schemes,
        )
        work = partial(_point, fleet, request, schemes, commitments, conditions)
        if Scheme.PLANNED not in schemes:
            async with self._quick:
                return await self._run(work)
        async with self._curves:
            now = time.monotonic()
            self._points = {k: kept for k, kept in self._points.items() if kept[0] > now}
            if key not in self._points:
                self._points[key] = now + CAPACITY_CACHE_S, await self._run(work)
            return self._points[key][1]

    async def _run(self, work: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)


def _point(
    fleet: Fleet,
    request: FlexRequest,
    schemes: Sequence[Scheme],
    sold: Sequence[Commitment],
    conditions: Conditions,
) -> Capacity:
    when = (request.fixed_start, request.direction, [request.duration_s])
    return planning.capacity(
        fleet,
        *when,
        schemes,
        sold,
        conditions,
        pauses=request.pauses,
        rebound_cap=request.rebound_cap,
    )[0]
