"""The signing key, and key rotation."""

import secrets
import time
from collections.abc import Awaitable, Callable
from typing import Any

from sqlalchemy import insert, select, update
from sqlalchemy.ext.asyncio import AsyncConnection

from thermal_flex_hub.core.messages import Broadcast, Signer
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import events, signing_keys

from .audit import Actor, record

EVENTS = "events"
"""Names the lock on selling, the counter of changes to events and keys, and their notification.

Whoever signs counts first, which keeps the key from changing until the transaction ends.
"""

_NEWEST = select(signing_keys).order_by(signing_keys.c.generation.desc()).limit(1)


async def current_signer(connection: AsyncConnection) -> Signer:
    """Return the key in force. It is never cached, because any hub may rotate it."""
    return Signer((await connection.execute(_NEWEST)).one().secret)


async def add_key(connection: AsyncConnection) -> Signer:
    """Make the first key, or the next one with the last one's endorsement."""
    last = (await connection.execute(_NEWEST)).first()
    secret = secrets.token_bytes(32)
    signer = Signer(secret)
    await connection.execute(update(signing_keys).values(secret=None))
    await connection.execute(
        insert(signing_keys).values(
            generation=last.generation + 1 if last else 1,
            public_key=signer.public_key,
            secret=secret,
            endorsement=Signer(last.secret).endorse(signer) if last else None,
            created_at=time.time(),
        )
    )
    return signer


class Keys:
    """The hub's signing keys."""

    def __init__(self, db: Database, announce: Callable[[], Awaitable[None]]) -> None:
        self._db = db
        self._announce = announce

    async def signer(self) -> Signer:
        """Return the key in force."""
        return Signer((await self._db.rows(_NEWEST))[0]["secret"])

    async def history(self) -> list[dict[str, Any]]:
        """List the public keys, newest first."""
        key = signing_keys.c
        query = select(key.generation, key.public_key, key.created_at)
        return [dict(row) for row in await self._db.rows(query.order_by(key.generation.desc()))]

    async def rotate(self, actor: Actor) -> dict[str, Any]:
        """Replace the key. Homes follow its endorsement at their next heartbeat."""
        async with self._db.write(notify=EVENTS) as connection:
            await self._db.count(connection, EVENTS)
            signer = await add_key(connection)
            # A home that has moved to the new key no longer trusts what the old one signed.
            live = await connection.execute(select(events).where(events.c.recovered > time.time()))
            for event in live.all():
                broadcast = Broadcast.from_wire(event.broadcast)
                if event.cancelled_at is not None:
                    broadcast = broadcast.cancellation()
                await connection.execute(
                    update(events)
                    .where(events.c.id == event.id)
                    .values(message=signer.sign(broadcast.to_wire()))
                )
            await record(connection, actor, "key.rotated", signer.key_id)
        await self._announce()
        return (await self.history())[0]
