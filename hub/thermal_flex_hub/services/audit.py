"""The audit trail: who asked for what."""

import time
from dataclasses import dataclass
from typing import Any

from sqlalchemy import insert, select
from sqlalchemy.ext.asyncio import AsyncConnection

from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import audit


@dataclass(frozen=True, slots=True)
class Actor:
    """Whoever acts: a token, a home, or a part of the hub."""

    id: str
    """Lasts over restarts. Idempotency keys are private to it."""
    name: str


HUB = Actor("hub", "the hub")


async def record(
    connection: AsyncConnection, actor: Actor, action: str, subject: str = "", **details: object
) -> None:
    """Add to the trail in the action's own transaction, so that neither stands alone."""
    await connection.execute(
        insert(audit).values(
            time=time.time(),
            actor_id=actor.id,
            actor_name=actor.name,
            action=action,
            subject=subject,
            details=details,
        )
    )


async def trail(
    db: Database, *, limit: int = 100, before: int | None = None
) -> list[dict[str, Any]]:
    """Return entries, newest first, from before the one whose id is given."""
    query = select(audit).order_by(audit.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(audit.c.id < before)
    return [dict(row) for row in await db.rows(query)]
