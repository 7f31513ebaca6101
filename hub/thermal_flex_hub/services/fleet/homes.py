"""The home registry: enrolment, presence, offers, webhooks and leaving."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import bindparam, delete, func, insert, or_, select, update

from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.errors import InvalidError, NotFoundError, UnauthorizedError
from thermal_flex_hub.store import Batcher, Database
from thermal_flex_hub.store.batcher import MAX_BATCH
from thermal_flex_hub.store.schema import deliveries, events, homes, offers, reports, shares

from ..access import TokenRole, digest, new_id, new_token, redeem
from ..audit import Actor, record
from ..home_states import FLEET, MEMBERS, HomeState
from ..keys import EVENTS, current_signer
from ..messaging import outbox

_HOME = homes.c
_SHOWN = select(
    *_HOME["id", "label", "state", "enrolled_at", "last_seen", "appliances", "webhook_ok"]
).where(_HOME.state != HomeState.ERASED)
_CUT_OFF = {"digest": None, "webhook_url": None, "webhook_ok": False}


@dataclass(frozen=True, slots=True)
class EnrolledHome:
    """A home that has shown its token."""

    id: str
    digest: str = field(repr=False)
    present: bool
    webhook_ok: bool


@dataclass(frozen=True, slots=True, eq=False)
class _Offer:
    home_id: str
    profiles: list[Any]


class HomeRegistry:
    """Enrols homes, and keeps their presence and their offers."""

    def __init__(self, db: Database, absent_after_s: float) -> None:
        self._db = db
        self._absent_after_s = absent_after_s
        self._by_digest = Batcher(self._look_up)
        self._returns: Batcher[str, None] = Batcher(self._mark_present)
        self._offers = Batcher(self._store_offers, gather_s=0.25)
        self._seen: set[str] = set()
        self._listed = db.among(_HOME.id, "home_ids")
        self._holders = select(*_HOME["digest", "id", "state", "webhook_ok"]).where(
            db.among(_HOME.digest, "digests")
        )

    async def enrol(self, invite_code: str) -> dict[str, Any]:
        """Admit a home, and return its `home_id`, its `token` and the hub's `public_key`."""
        home_id, token, now = new_id(), new_token(TokenRole.HOME), time.time()
        async with self._db.write() as connection:
            invite_id, label = await redeem(connection, invite_code)
            await connection.execute(
                insert(homes).values(
                    id=home_id,
                    digest=digest(token),
                    state=HomeState.PRESENT,
                    label=label,
                    enrolled_at=now,
                    last_seen=now,
                    appliances=0,
                    webhook_ok=False,
                    version=await self._db.count(connection, FLEET),
                )
            )
            await self._db.hold(connection, EVENTS)
            await outbox.enqueue_for_newcomer(connection, home_id)
            actor = Actor(home_id, "a home")
            await record(connection, actor, "home.enrolled", home_id, invite=invite_id)
            signer = await current_signer(connection)
        return {"home_id": home_id, "token": token, "public_key": signer.public_key}

    async def authenticate(self, token: str) -> EnrolledHome | None:
        """Return the token's home. The database is asked each time, so revocation is immediate."""
        return await self._by_digest(digest(token))

    async def is_member(self, home: EnrolledHome) -> bool:
        """Say whether the home's token still holds."""
        return await self._by_digest(home.digest) is not None

    async def _look_up(self, digests: list[str]) -> dict[str, EnrolledHome]:
        return {
            row["digest"]: EnrolledHome(
                row["id"], row["digest"], row["state"] == HomeState.PRESENT, row["webhook_ok"]
            )
            for row in await self._db.rows(self._holders, {"digests": digests})
        }

    async def saw(self, home: EnrolledHome) -> None:
        """Note a sign of life. Only a return from absence waits for the disk."""
        self._seen.add(home.id)
        if not home.present:
            await self._returns(home.id)

    async def _mark_present(self, home_ids: list[str]) -> dict[str, None]:
        async with self._db.write() as connection:
            version = await self._db.count(connection, FLEET)
            await connection.execute(
                update(homes)
                .where(self._listed, _HOME.state == HomeState.ABSENT)
                .values(state=HomeState.PRESENT, last_seen=time.time(), version=version),
                {"home_ids": home_ids},
            )
        return {}

    async def update_presence(self) -> None:
        """Store the signs of life so far, then mark the silent homes absent."""
        seen, self._seen = list(self._seen), set()
        now = time.time()
        # Skipping locked rows rules out deadlocks between hubs; one heartbeat may be lost.
        free = select(_HOME.id).where(self._listed, _HOME.digest.is_not(None))
        free = free.with_for_update(skip_locked=True, key_share=True)
        try:
            for first in range(0, len(seen), MAX_BATCH):
                async with self._db.write() as connection:
                    await connection.execute(
                        update(homes).where(_HOME.id.in_(free)).values(last_seen=now),
                        {"home_ids": seen[first : first + MAX_BATCH]},
                    )
        except BaseException:
            self._seen.update(seen)
            raise
        silent = (_HOME.state == HomeState.PRESENT, _HOME.last_seen < now - self._absent_after_s)
        if await self._db.row(select(_HOME.id).where(*silent).limit(1)):
            async with self._db.write() as connection:
                version = await self._db.count(connection, FLEET)
                await connection.execute(
                    update(homes).where(*silent).values(state=HomeState.ABSENT, version=version)
                )

    async def publish(self, home_id: str, profiles: Sequence[Profile]) -> None:
        """Replace a home's offer. The one before is kept for the events that it stood for."""
        if len({profile.id for profile in profiles}) < len(profiles):
            raise InvalidError("appliances: two have the same id")
        wire = json.loads(json.dumps([profile.to_wire() for profile in profiles]))
        if not await self._offers(_Offer(home_id, wire)):
            raise UnauthorizedError("the home has been revoked")

    async def _store_offers(self, batch: list[_Offer]) -> dict[_Offer, bool]:
        """After an event most homes publish at once, too many for a transaction each."""
        newest = {offer.home_id: offer.profiles for offer in batch}
        current = (self._db.among(offers.c.home_id, "home_ids"), offers.c.valid_until.is_(None))
        query = select(offers.c.home_id, offers.c.profiles).where(*current)
        rows = await self._db.rows(query, {"home_ids": list(newest)})
        standing = {row["home_id"]: row["profiles"] for row in rows}
        changed = [home_id for home_id in newest if newest[home_id] != standing.get(home_id, [])]
        members = []
        if changed:
            async with self._db.write() as connection:
                version, now = await self._db.count(connection, FLEET), time.time()
                found = await connection.execute(
                    select(_HOME.id, _HOME.state).where(self._listed), {"home_ids": changed}
                )
                if members := [home_id for home_id, state in found if state in MEMBERS]:
                    await connection.execute(
                        update(homes).where(_HOME.id == bindparam("home")).values(version=version),
                        [{"home": each, "appliances": len(newest[each])} for each in members],
                    )
                    await connection.execute(
                        update(offers).where(*current).values(valid_until=now),
                        {"home_ids": members},
                    )
                    await connection.execute(
                        insert(offers).values(valid_from=now),
                        [{"home_id": each, "profiles": newest[each]} for each in members],
                    )
        refused = set(changed) - set(members)
        return {offer: offer.home_id not in refused for offer in batch}

    async def set_webhook(self, home_id: str, url: str | None) -> None:
        """Store an address that has passed the challenge, or forget the one there is."""
        async with self._db.write(notify=EVENTS if url else None) as connection:
            await connection.execute(
                update(homes)
                .where(_HOME.id == home_id, _HOME.state.in_(MEMBERS))
                .values(webhook_url=url, webhook_ok=url is not None)
            )
            if url:
                await self._db.hold(connection, EVENTS)
                await outbox.call_again(connection, home_id)

    async def revoke(self, home_id: str, actor: Actor) -> None:
        """Shut a home out. Its share of past results stays on record."""
        async with self._db.write(notify=FLEET) as connection:
            version = await self._db.count(connection, FLEET)
            changed = await connection.execute(
                update(homes)
                .where(_HOME.id == home_id, _HOME.state != HomeState.ERASED)
                .values(**_CUT_OFF, state=HomeState.REVOKED, version=version)
            )
            if not changed.rowcount:
                raise NotFoundError("there is no home with this id")
            await connection.execute(
                update(offers)
                .where(offers.c.home_id == home_id, offers.c.valid_until.is_(None))
                .values(valid_until=time.time())
            )
            await record(connection, actor, "home.revoked", home_id)

    async def erase(self, home_id: str, actor: Actor) -> None:
        """Delete all that is known of a home but its id."""
        async with self._db.write(notify=FLEET) as connection:
            version = await self._db.count(connection, FLEET)
            changed = await connection.execute(
                update(homes)
                .where(_HOME.id == home_id, _HOME.state != HomeState.ERASED)
                .values(**_CUT_OFF, state=HomeState.ERASED, version=version)
                .values(label="", appliances=0, enrolled_at=0, last_seen=time.time())
            )
            if not changed.rowcount:
                raise NotFoundError("there is no home with this id")
            for table in (offers, reports, shares):
                await connection.execute(delete(table).where(table.c.home_id == home_id))
            await self._db.hold(connection, EVENTS)
            await connection.execute(
                delete(deliveries).where(outbox.of_home(home_id, select(events.c.id)))
            )
            await record(connection, actor, "home.erased", home_id)

    async def page(
        self, *, state: HomeState | None = None, search: str = "", limit: int = 100, offset: int = 0
    ) -> list[dict[str, Any]]:
        """List homes, newest first. `search` is a part of the label or the id, in any case."""
        query = _SHOWN if state is None else _SHOWN.where(_HOME.state == state)
        if search:
            columns = _HOME["id", "label"]
            query = query.where(or_(*(c.icontains(search, autoescape=True) for c in columns)))
        query = query.order_by(_HOME.enrolled_at.desc(), _HOME.id).limit(limit).offset(offset)
        return [dict(row) for row in await self._db.rows(query)]

    async def get(self, home_id: str) -> dict[str, Any]:
        """Return one home, with the `profiles` that it has on offer."""
        if (home := await self._db.row(_SHOWN.where(_HOME.id == home_id))) is None:
            raise NotFoundError("there is no home with this id")
        offer = await self._db.row(
            select(offers.c.profiles).where(
                offers.c.home_id == home_id, offers.c.valid_until.is_(None)
            )
        )
        return dict(home) | {"profiles": offer["profiles"] if offer else []}

    async def census(self) -> dict[str, int]:
        """Count the homes in each state."""
        counts = {state.value: 0 for state in (*MEMBERS, HomeState.REVOKED)}
        query = select(_HOME.state, func.count().label("homes")).where(_HOME.state.in_(counts))
        rows = await self._db.rows(query.group_by(_HOME.state))
        return counts | {row["state"]: row["homes"] for row in rows}
