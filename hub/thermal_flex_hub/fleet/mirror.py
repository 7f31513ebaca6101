"""The present homes' appliances as totals for each class, kept in memory by every hub."""

import asyncio
import logging
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import and_, select, tuple_

from ..core.messages import MessageError, Profile
from ..planning import Fleet, class_key, class_sums
from ..store import Database
from ..store.schema import homes, offers
from .states import MEMBERS, HomeState

_LOGGER = logging.getLogger(__name__)

_PAGE_HOMES = 1000
_BUILD_AT_ONCE = 2000
"""Up to this many classes, a summary is quick enough to build for the quote that finds it stale."""
_BUILD_SHARE = 0.05
"""The share of the time that a larger fleet's summary may take up."""

_Sums = NDArray[np.float64]

_CHANGES = (
    select(homes.c.version, homes.c.id, homes.c.state, offers.c.profiles)
    .outerjoin(
        offers,
        and_(
            offers.c.home_id == homes.c.id,
            offers.c.valid_until.is_(None),
            homes.c.state == HomeState.PRESENT,
        ),
    )
    .order_by(homes.c.version, homes.c.id)
    .limit(_PAGE_HOMES)
)


class FleetMirror:
    """Follows the homes that change, so that a quote never reads the ones that have not."""

    def __init__(self, db: Database, on_gone: Callable[[str], None]) -> None:
        self._db = db
        self._on_gone = on_gone
        self._cursor: tuple[int, str] = (0, "")
        self._shares: dict[str, list[tuple[str, _Sums]]] = {}
        # Arrays are replaced and never changed, so a shallow copy is a snapshot.
        self._totals: dict[str, _Sums] = {}
        self._fleet = Fleet.from_totals({})
        self._stale = False
        self._next_build = 0.0
        self._following = asyncio.Lock()
        self._building = asyncio.Lock()
        self.appliances = 0

    async def current(self, *, exact: bool = False) -> Fleet:
        """Return the fleet. Unless `exact`, a large one that is changing may be seconds old."""
        if exact or len(self._totals) <= _BUILD_AT_ONCE:
            await self._follow()
            await self._build()
        return self._fleet

    async def refresh(self) -> None:
        """Catch up in the background."""
        await self._follow()
        if time.monotonic() >= self._next_build:
            await self._build()

    async def _follow(self) -> None:
        async with self._following:
            after = tuple_(homes.c.version, homes.c.id)
            while rows := await self._db.rows(_CHANGES.where(after > self._cursor)):
                for number, row in enumerate(rows):
                    self._replace(row["id"], row["profiles"] or ())
                    self._cursor = (row["version"], row["id"])
                    if row["state"] not in MEMBERS:
                        self._on_gone(row["id"])
                    if number % 20 == 19:
                        await asyncio.sleep(0)
                if len(rows) < _PAGE_HOMES:
                    break

    def _replace(self, home_id: str, stored: Sequence[Any]) -> None:
        try:
            profiles = [Profile.from_wire(item) for item in stored]
        except MessageError as err:
            _LOGGER.warning("Home %s is left out until it publishes again: %s", home_id, err)
            profiles = []
        old = self._shares.pop(home_id, [])
        new = [(sys.intern(class_key(p)), np.array(class_sums(p))) for p in profiles]
        for key, sums in old:
            rest = self._totals.pop(key) - sums
            if rest[0] > 0.5:
                self._totals[key] = rest
        for key, sums in new:
            self._totals[key] = self._totals[key] + sums if key in self._totals else sums
        if new:
            self._shares[home_id] = new
        self.appliances += len(new) - len(old)
        self._stale = self._stale or bool(old or new)

    async def _build(self) -> None:
        async with self._building:
            if not self._stale:
                return
            began, self._stale = time.monotonic(), False
            totals: dict[str, Any] = dict(self._totals)
            try:
                self._fleet = await asyncio.to_thread(Fleet.from_totals, totals)
            except BaseException:
                self._stale = True
                raise
            self._next_build = began + (time.monotonic() - began) / _BUILD_SHARE
