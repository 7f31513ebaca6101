"""Access control: tokens and invites. Only their digests are stored, so each is shown once."""

import re
import secrets
import time
from dataclasses import dataclass
from enum import StrEnum
from hashlib import sha256
from typing import Any

from sqlalchemy import Table, bindparam, func, insert, select, update
from sqlalchemy.ext.asyncio import AsyncConnection

from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.errors import ForbiddenError, NotFoundError
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import invites, tokens

from .audit import Actor, record

INVITE_LIFE_S = 7 * DAY_S

# Crockford's base 32 has no letters that read as digits. Sixteen of them carry 80 bits.
_CODE_LETTERS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOKALIKES = str.maketrans("OIL", "011")
_HOLDER = select(*tokens.c["id", "name", "role"]).where(
    tokens.c.digest == bindparam("digest"), tokens.c.revoked_at.is_(None)
)


class TokenRole(StrEnum):
    """What a token is for."""

    OPERATOR = "operator"
    GRID = "grid"
    MONITOR = "monitor"
    HOME = "home"


@dataclass(frozen=True, slots=True)
class Staff(Actor):
    """The holder of any token but a home's."""

    role: TokenRole


def new_id() -> str:
    """Make an id that no command line mistakes for a flag."""
    return secrets.token_hex(8)


def new_token(role: TokenRole) -> str:
    """Make a token. Its prefix tells people, and scanners for leaked secrets, what it is."""
    return f"tf_{role}_{secrets.token_urlsafe(32)}"


def digest(secret: str) -> str:
    """Hash a secret. Ours are random and long, so a slow hash would add nothing."""
    return sha256(secret.encode(errors="replace")).hexdigest()


def _code_digest(code: str) -> str:
    return digest(re.sub(r"[\W_]", "", code).upper().translate(_LOOKALIKES))


async def add_token(
    connection: AsyncConnection, role: TokenRole, name: str, actor: Actor
) -> dict[str, Any]:
    """Make a token within a transaction."""
    token = new_token(role)
    row = {"id": new_id(), "role": role.value, "name": name, "created_at": time.time()}
    await connection.execute(insert(tokens).values(**row, digest=digest(token)))
    await record(connection, actor, "token.created", str(row["id"]), role=role, name=name)
    return row | {"revoked_at": None, "token": token}


async def redeem(connection: AsyncConnection, code: str) -> tuple[str, str]:
    """Take one use of an invite, and return its id and label."""
    used = await connection.execute(
        update(invites)
        .where(
            invites.c.digest == _code_digest(code),
            invites.c.used < invites.c.uses,
            invites.c.expires_at > time.time(),
            invites.c.revoked_at.is_(None),
        )
        .values(used=invites.c.used + 1)
        .returning(invites.c.id, invites.c.label)
    )
    if (invite := used.first()) is None:
        raise ForbiddenError("the invite is unknown, used up or expired", code="invalid_invite")
    return invite.id, invite.label


class Access:
    """Makes, checks and revokes tokens and invites."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._last_valid: dict[str, Staff] = {}

    async def authenticate(self, token: str) -> Staff | None:
        """Return who holds an operator's, grid's or monitor's token."""
        row = await self._db.row(_HOLDER, {"digest": (hashed := digest(token))})
        if row is None:
            self._last_valid.pop(hashed, None)
            return None
        self._last_valid[hashed] = staff = Staff(row["id"], row["name"], TokenRole(row["role"]))
        return staff

    def remembered(self, token: str) -> Staff | None:
        """Return who held a token when this hub last checked it. It may have been revoked since."""
        return self._last_valid.get(digest(token))

    async def create_token(self, role: TokenRole, name: str, actor: Actor) -> dict[str, Any]:
        """Make a token; the secret is under `token`."""
        async with self._db.write() as connection:
            return await add_token(connection, role, name, actor)

    async def create_invite(
        self, actor: Actor, *, label: str = "", uses: int = 1, valid_s: float = INVITE_LIFE_S
    ) -> dict[str, Any]:
        """Make an invite; the secret is under `code`. Homes that use it take its label."""
        code = "-".join("".join(secrets.choice(_CODE_LETTERS) for _ in range(4)) for _ in range(4))
        now, invite_id = time.time(), new_id()
        row = {"id": invite_id, "label": label, "uses": uses, "used": 0}
        row |= {"created_at": now, "expires_at": now + valid_s, "revoked_at": None}
        async with self._db.write() as connection:
            await connection.execute(insert(invites).values(**row, digest=_code_digest(code)))
            await record(connection, actor, "invite.created", invite_id, uses=uses)
        return row | {"code": code}

    async def tokens(self, *, limit: int = 100, offset: int = 0) -> list[dict[str, Any]]:
        """List tokens, newest first."""
        return await self._list(tokens, limit, offset)

    async def invites(self, *, limit: int = 100, offset: int = 0) -> list[dict[str, Any]]:
        """List invites, newest first."""
        return await self._list(invites, limit, offset)

    async def revoke_token(self, token_id: str, actor: Actor) -> None:
        """Stop a token, at once and on every hub."""
        await self._revoke(tokens, "token", token_id, actor)
        self._last_valid = {k: s for k, s in self._last_valid.items() if s.id != token_id}

    async def revoke_invite(self, invite_id: str, actor: Actor) -> None:
        """Stop an invite. Homes that have used it stay."""
        await self._revoke(invites, "invite", invite_id, actor)

    async def _list(self, table: Table, limit: int, offset: int) -> list[dict[str, Any]]:
        query = select(*(column for column in table.c if column.name != "digest"))
        query = query.order_by(table.c.created_at.desc(), table.c.id).limit(limit).offset(offset)
        return [dict(row) for row in await self._db.rows(query)]

    async def _revoke(self, table: Table, noun: str, row_id: str, actor: Actor) -> None:
        async with self._db.write() as connection:
            revoked = await connection.execute(
                update(table)
                .where(table.c.id == row_id)
                .values(revoked_at=func.coalesce(table.c.revoked_at, time.time()))
            )
            if not revoked.rowcount:
                raise NotFoundError(f"there is no {noun} with this id")
            await record(connection, actor, f"{noun}.revoked", row_id)
