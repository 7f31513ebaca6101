"""The fleet's in-memory mirror: the present homes' appliances as totals for each class."""

import asyncio
import logging
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Integer, and_, bindparam, select, tuple_

from thermal_flex_hub.core.messages import MessageError, Profile
from thermal_flex_hub.planning import Fleet, Totals, class_key, class_sums
from thermal_flex_hub.planning.classes import SCALAR_SUMS
from thermal_flex_hub.planning.pool import Floats
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import homes, offers

from ..home_states import MEMBERS, HomeState

_LOGGER = logging.getLogger(__name__)

_PAGE_HOMES = 500
_BUILD_AT_ONCE = 2000
"""Up to this many classes, a summary is quick enough to build for the quote that finds it stale."""
_STALE_SHARE, _STALE_S = 0.01, 60.0
"""A larger fleet's is built again once this share of it has changed, or after this long."""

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
    .where(tuple_(homes.c.version, homes.c.id) > tuple_(bindparam("version"), bindparam("id")))
    .order_by(homes.c.version, homes.c.id)
    .limit(bindparam("most", type_=Integer))
)


def _read(stored: dict[str, Any]) -> Profile:
    """Read a profile that was checked when it came. Checking again would triple a hub's start."""
    try:
        return Profile.from_checked(stored)
    except (KeyError, TypeError, ValueError):
        return Profile.from_wire(stored)  # Another version stored it.


def _pack(sums: Floats) -> bytes:
    """Keep a home's sums in little room: the hourly ones need no more than single precision."""
    used = max(len(SCALAR_SUMS), 1 + int(np.flatnonzero(sums.any(axis=0))[-1]))
    scalars, rest = sums[:, : len(SCALAR_SUMS)], sums[:, len(SCALAR_SUMS) : used]
    return scalars.tobytes() + rest.astype(np.float32).tobytes()


def _unpack(packed: bytes, appliances: int) -> Floats:
    scalars = np.frombuffer(packed, count=appliances * len(SCALAR_SUMS))
    rest = np.frombuffer(packed[scalars.nbytes :], dtype=np.float32)
    return np.hstack([part.reshape(appliances, -1) for part in (scalars, rest)])


class FleetMirror:
    """Follows the homes that change, so that a quote never reads the ones that have not."""

    def __init__(self, db: Database, on_gone: Callable[[str], None]) -> None:
        self._db = db
        self._on_gone = on_gone
        self._cursor = {"version": 0, "id": ""}
        self._shares: dict[str, tuple[tuple[str, ...], bytes]] = {}
        """What each home has added to the totals: its appliances' classes, and their sums."""
        self._totals = Totals()
        self._fleet = Fleet(self._totals)
        self._changed = 0
        """How many appliances have come, gone or changed since the summary was built."""
        self._built_at = 0.0
        self._lock = asyncio.Lock()
        self.appliances = 0

    @property
    def is_large(self) -> bool:
        """Whether the summary is built in the background, and no longer at each change."""
        return len(self._totals.cells) > _BUILD_AT_ONCE

    async def current(self, *, exact: bool = False) -> Fleet:
        """Return the fleet. Unless `exact`, a large one may lack its latest changes."""
        if exact or not self.is_large:
            async with self._lock:
                await self._follow()
                await self._build()
        return self._fleet

    async def refresh(self) -> None:
        """Catch up in the background."""
        async with self._lock:
            await self._follow()
            old = time.monotonic() - self._built_at >= _STALE_S
            if old or self._changed >= _STALE_SHARE * self._fleet.appliances:
                await self._build()

    async def _follow(self) -> None:
        while rows := await self._db.rows(_CHANGES, self._cursor | {"most": _PAGE_HOMES}):
            for number, row in enumerate(rows):
                self._replace(row["id"], row["profiles"] or ())
                self._cursor = {"version": row["version"], "id": row["id"]}
                if row["state"] not in MEMBERS:
                    self._on_gone(row["id"])
                if number % 20 == 19:
                    await asyncio.sleep(0)
            if len(rows) < _PAGE_HOMES:
                break

    def _replace(self, home_id: str, stored: Sequence[Any]) -> None:
        try:
            profiles = [_read(item) for item in stored]
        except MessageError as err:
            _LOGGER.warning("Home %s is left out until it publishes again: %s", home_id, err)
            profiles = []
        if old := self._shares.pop(home_id, None):
            self._count(*old, sign=-1)
        self._changed += max(len(profiles), len(old[0]) if old else 0)
        if profiles:
            keys = tuple(sys.intern(class_key(profile)) for profile in profiles)
            sums = _pack(np.array([class_sums(profile) for profile in profiles]))
            self._shares[home_id] = keys, sums
            self._count(keys, sums, sign=1)

    def _count(self, keys: Sequence[str], sums: bytes, sign: int) -> None:
        for key, row in zip(keys, sign * _unpack(sums, len(keys)), strict=True):
            self._totals.add(key, row)
        self.appliances += sign * len(keys)

    async def _build(self) -> None:
        # The lock keeps the totals still while the thread reads them.
        if self._changed:
            self._fleet = await asyncio.to_thread(Fleet, self._totals)
            self._changed, self._built_at = 0, time.monotonic()
