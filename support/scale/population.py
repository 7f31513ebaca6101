"""A made-up fleet, as mixed as one that grew home by home."""

import random
import time
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import sha256
from math import exp, hypot
from typing import Any, NamedTuple

from sqlalchemy import insert, text

from thermal_flex_hub.core.messages import Availability, Profile
from thermal_flex_hub.core.model import DAY_S, Direction, Kind, Pattern, Protections
from thermal_flex_hub.services.access import digest
from thermal_flex_hub.services.home_states import FLEET, HomeState
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import homes, offers

APPLIANCES_A_HOME = 2

Offer = list[dict[str, Any]]


class _Type(NamedTuple):
    share: float
    kind: Kind
    pattern: Pattern
    on_s: float
    off_s: float
    power_w: float
    minutes: tuple[int, int, int]
    """The shortest run, the shortest rest and the longest pause."""
    increases: bool


_TYPES = (
    _Type(0.55, Kind.COOLING, Pattern.CYCLE, 840, 2400, 100, (3, 5, 60), False),
    _Type(0.25, Kind.COOLING, Pattern.CYCLE, 1300, 2200, 110, (3, 5, 60), False),
    _Type(0.08, Kind.HEATING, Pattern.DRAWS, 2400, 20000, 2400, (1, 1, 120), True),
    _Type(0.06, Kind.HEATING, Pattern.CYCLE, 600, 1200, 1500, (1, 1, 60), True),
    _Type(0.06, Kind.COOLING, Pattern.CYCLE, 900, 1100, 1200, (5, 5, 60), True),
)


def home_id(number: int) -> str:
    """Return a home's id. Like real ones, they are in no order."""
    return sha256(str(number).encode()).hexdigest()[:16]


def token(number: int) -> str:
    """Return a home's token."""
    return f"tf_home_{number}"


def _availability(lot: random.Random) -> Availability:
    quiet = None
    if lot.random() < 0.4:
        zone = 60 * lot.randrange(3)
        begin = 15 * round(lot.gauss(88, 6)) if lot.random() < 0.8 else 15 * lot.randrange(96)
        quiet = ((begin + zone) % 1440, (begin + zone + 30 * lot.randrange(2, 21)) % 1440)
    return Availability(
        not_before=time.time() + lot.uniform(0, DAY_S) if lot.random() < 0.1 else 0.0,
        quiet=quiet,
        events_per_day=4 if lot.random() < 0.75 else lot.randrange(1, 9),
    )


def appliance(name: str, lot: random.Random) -> Profile:
    """Draw an appliance. A fifth of owners have changed its protections."""
    (base,) = lot.choices(_TYPES, [each.share for each in _TYPES])
    on_s, off_s = (mean * lot.lognormvariate(0, 0.4) for mean in (base.on_s, base.off_s))
    on_spread, off_spread = lot.uniform(0.03, 0.21), lot.uniform(0.03, 0.21)
    run, rest, pause = base.minutes
    if lot.random() < 0.2:
        run, rest, pause = lot.randrange(1, 11), lot.randrange(3, 11), 5 * lot.randrange(2, 25)
    hourly_duty = None
    if tank := base.pattern is Pattern.DRAWS:
        peaks = (lot.gauss(7, 1), lot.gauss(20, 1.5))
        hourly_duty = tuple(
            0.03 + sum(0.35 * exp(-((hour - peak) ** 2) / 3) for peak in peaks)
            for hour in range(24)
        )
    return Profile(
        id=name,
        kind=base.kind,
        pattern=base.pattern,
        on_s=on_s,
        off_s=off_s,
        power_w=base.power_w * lot.lognormvariate(0, 0.3),
        on_spread=on_spread,
        off_spread=off_spread,
        margin=round(20 * min(0.85, max(0.5, 1 - 1.9 * hypot(on_spread, off_spread)))) / 20,
        protections=Protections(min_run_s=60 * run, min_rest_s=60 * rest, max_pause_s=60 * pause),
        directions=tuple(Direction) if base.increases else (Direction.REDUCE,),
        availability=_availability(lot),
        hourly_duty=hourly_duty,
        band_s=0.8 * on_s if tank else 0.0,
        reserve_s=lot.uniform(600, 3000) if tank and lot.random() < 0.5 else 0.0,
    )


def offer(number: int, lot: random.Random) -> Offer:
    """Draw what a home publishes."""
    return [appliance(f"{home_id(number)}-{k}", lot).to_wire() for k in range(APPLIANCES_A_HOME)]


@cache
def fleet(count: int) -> list[Offer]:
    """Return the offers of so many homes, the same in every run."""
    lot = random.Random(1)
    return [offer(number, lot) for number in range(count)]


async def enrol(
    db: Database, offered: Sequence[Offer], webhook: Callable[[int], str | None]
) -> None:
    """Write homes straight into the database, as enrolling and publishing would leave them."""
    now = time.time()
    async with db.write() as connection:
        version = await db.count(connection, FLEET)
        for first in range(0, len(offered), 2000):
            numbers = range(first, min(first + 2000, len(offered)))
            rows = [
                {"id": home_id(n), "digest": digest(token(n)), "appliances": len(offered[n])}
                | {"webhook_url": webhook(n), "webhook_ok": webhook(n) is not None}
                for n in numbers
            ]
            alike = {"state": HomeState.PRESENT, "label": "", "version": version}
            await connection.execute(
                insert(homes).values(**alike, enrolled_at=now, last_seen=now), rows
            )
            await connection.execute(
                insert(offers).values(valid_from=now),
                [{"home_id": home_id(n), "profiles": offered[n]} for n in numbers],
            )
        if db.shared:
            # As autovacuum would have, while the homes were joining.
            await connection.execute(text("ANALYZE homes, offers"))
