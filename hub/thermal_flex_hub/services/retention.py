"""Data retention: deleting what is past the retention period."""

import time

from sqlalchemy import delete, exists, or_, select

from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import audit, deliveries, events, homes, invites, offers, tokens

from .home_states import MEMBERS


async def forget(db: Database, retention_days: float) -> None:
    """Delete old events with their outbox rows and reports, and whatever else has lapsed."""
    now = time.time()
    cutoff = now - retention_days * DAY_S
    # One event to a transaction, so that other writers never wait long.
    for event in await db.rows(select(events.c.id).where(events.c.recovered < cutoff)):
        async with db.write() as connection:
            await connection.execute(delete(deliveries).where(deliveries.c.event_id == event["id"]))
            await connection.execute(delete(events).where(events.c.id == event["id"]))
    in_an_event = exists().where(
        events.c.created_at <= offers.c.valid_until, events.c.recovered >= offers.c.valid_from
    )
    for statement in (
        # The hour's grace covers an event that is being planned just now.
        delete(offers).where(offers.c.valid_until < now - 3600, ~in_an_event),
        delete(homes).where(
            homes.c.state.not_in(MEMBERS),
            homes.c.last_seen < cutoff,
            ~exists().where(offers.c.home_id == homes.c.id),
        ),
        delete(audit).where(audit.c.time < cutoff),
        delete(tokens).where(tokens.c.revoked_at < cutoff),
        delete(invites).where(or_(invites.c.expires_at < cutoff, invites.c.revoked_at < cutoff)),
    ):
        async with db.write() as connection:
            await connection.execute(statement)
