"""Login sessions. They are kept in the database, so every hub knows them, and as digests only."""

import hmac
import secrets
import time
from dataclasses import dataclass, field

from sqlalchemy import delete, insert, select

from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import sessions, tokens

from .access import Staff, TokenRole, digest
from .audit import record

SESSION_LIFE_S = 12 * HOUR_S


@dataclass(frozen=True, slots=True)
class Session:
    """An operator who has logged in."""

    staff: Staff
    secret: str = field(repr=False)

    @property
    def csrf(self) -> str:
        """What this session's forms carry. It cannot be turned back into the cookie."""
        return hmac.new(self.secret.encode(), b"csrf", "sha256").hexdigest()

    def made(self, csrf: str) -> bool:
        """Say whether a form came from one of this session's pages."""
        return hmac.compare_digest(digest(csrf), digest(self.csrf))


async def begin(db: Database, staff: Staff) -> Session:
    """Log in the holder of a token."""
    session, now = Session(staff, secrets.token_urlsafe(32)), time.time()
    async with db.write() as connection:
        await connection.execute(delete(sessions).where(sessions.c.expires_at < now))
        await connection.execute(
            insert(sessions).values(
                digest=digest(session.secret), token_id=staff.id, expires_at=now + SESSION_LIFE_S
            )
        )
        await record(connection, staff, "session.began")
    return session


async def find(db: Database, secret: str) -> Session | None:
    """Return a cookie's session. Its token is checked each time, so revocation is immediate."""
    row = await db.row(
        select(*tokens.c["id", "name", "role"])
        .join(sessions, sessions.c.token_id == tokens.c.id)
        .where(
            sessions.c.digest == digest(secret),
            sessions.c.expires_at > time.time(),
            tokens.c.revoked_at.is_(None),
        )
    )
    return (
        None
        if row is None
        else Session(Staff(row["id"], row["name"], TokenRole(row["role"])), secret)
    )


async def end(db: Database, session: Session) -> None:
    """Log out, on every hub."""
    async with db.write() as connection:
        await connection.execute(
            delete(sessions).where(sessions.c.digest == digest(session.secret))
        )
        await record(connection, session.staff, "session.ended")
