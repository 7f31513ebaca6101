"""Hubs killed while they take a request or deliver it."""

import asyncio
import os
import random
import signal
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import aiohttp
from sqlalchemy import select

from thermal_flex_hub.core.messages import AckStatus, Broadcast, KeyRing, Profile
from thermal_flex_hub.store.schema import deliveries, events

from ..harness.process import HarnessError, until
from . import population, rig
from .neighbourhood import Neighbourhood
from .verdicts import Verdicts


def _fridges(number: int) -> population.Offer:
    """Enough that no request is refused, at any time of day."""
    fridge = Profile(id="", on_s=1200, off_s=2400, power_w=100).to_wire()
    return [fridge | {"id": f"{number}-{k}"} for k in range(10)]


@dataclass
class _Order:
    """What the grid wants. No two have the same duration, so homes can tell them apart."""

    number: int
    answers: list[dict[str, Any]] = field(default_factory=list)
    cancelled: bool = False

    @property
    def duration_s(self) -> int:
        return 300 + self.number

    async def place(self, hub: rig.HubProcess) -> None:
        terms = {"watts": 10, "duration_s": self.duration_s, "scheme": "coordred"}
        headers = {"Authorization": f"Bearer {hub.token}", "Idempotency-Key": str(self.number)}
        async with hub.session.post(f"{rig.API}/requests", json=terms, headers=headers) as response:
            answer = await response.json()
        if response.status != 201:
            raise HarnessError(f"a request was answered with {answer['message']!r}")
        self.answers.append(answer)

    async def cancel(self, hub: rig.HubProcess) -> None:
        await hub.call("DELETE", f"{rig.API}/requests/{self.answers[0]['id']}")
        self.cancelled = True


class _Run:
    def __init__(
        self, hubs: Sequence[rig.HubProcess], street: Neighbourhood, lot: random.Random
    ) -> None:
        self._hubs, self._street, self._lot = hubs, street, lot
        self.orders: list[_Order] = []
        self.moments: Counter[str] = Counter()
        self._answer_s = 0.0

    async def _place(self, hub: rig.HubProcess) -> _Order:
        self.orders.append(order := _Order(len(self.orders)))
        began = time.perf_counter()
        await order.place(hub)
        self._answer_s = time.perf_counter() - began
        return order

    async def crash(self, turn: int) -> None:
        """Kill a hub during one request or cancellation, and start it again."""
        lot = self._lot
        victim = lot.choice(self._hubs)
        # The first of these times the hub, which may have just started.
        order = await self._place(victim)
        if not (cancels := lot.random() < 0.25):
            self.orders.append(order := _Order(len(self.orders)))
        act = order.cancel if cancels else order.place
        killed, heard = asyncio.Event(), 0
        # Alternately at a random time before the answer is due, and as a random home hears.
        fatal = lot.randrange(len(self._street.reachable)) + 1 if turn % 2 else 0

        def kill() -> None:
            os.kill(victim.process.pid, signal.SIGKILL)
            killed.set()

        def on_news(broadcast: Broadcast) -> None:
            nonlocal heard
            if (broadcast.duration_s, broadcast.cancelled) == (order.duration_s, cancels):
                heard += 1
                if heard == fatal:
                    kill()

        self._street.on_news = on_news
        if not fatal:
            asyncio.get_running_loop().call_later(lot.uniform(0, self._answer_s), kill)
        answered = False
        with suppress(aiohttp.ClientError):
            await act(victim)
            answered = True
        await asyncio.wait_for(killed.wait(), 120)
        self.moments["after the answer" if answered else "before the answer"] += 1
        await victim.stop(signal.SIGKILL)
        # Like a real grid, it repeats only what was not answered, and turns to another hub.
        others = [hub for hub in self._hubs if hub is not victim]
        if others and not answered:
            await act(lot.choice(others))
        await victim.start()
        if not others and not answered:
            await act(victim)


async def _unacknowledged(running: rig.Rig, street: Neighbourhood) -> tuple[int, int]:
    """Count the acknowledgements that the hub lacks, and those that it has without cause."""
    rows = await running.db.rows(
        select(deliveries.c.event_id, deliveries.c.home_id)
        .join(events, events.c.id == deliveries.c.event_id)
        .where(deliveries.c.revision == events.c.revision, deliveries.c.status.is_not(None))
    )
    stored = {(row["event_id"], row["home_id"]) for row in rows}
    sold = await running.db.rows(select(events.c.id))
    due = {(event["id"], home.id) for event in sold for home in street.reachable}
    return len(due - stored), len(stored - due)


async def measure(
    new_database: rig.NewDatabase,
    verdicts: Verdicts,
    *options: str,
    hubs: int,
    kills: int,
    homes: int,
    seed: int,
) -> None:
    """Kill hubs one after another, with no pause for delivery to catch up, then judge."""
    street = Neighbourhood(homes, random.Random(seed))
    async with (
        street.listening(),
        rig.running(
            new_database,
            [_fridges(number) for number in range(homes)],
            *("--heartbeat-s", "3600", "--lead-s", "3600", *options),
            hubs=hubs,
            webhook=street.webhook,
        ) as running,
    ):
        (key,) = (await running.hubs[0].call("GET", f"{rig.API}/keys"))["keys"]
        street.keys = KeyRing(key["public_key"])
        run = _Run(running.hubs, street, random.Random(seed))

        async def delivered() -> bool:
            return not (await _unacknowledged(running, street))[0]

        async with street.calling([hub.url for hub in running.hubs]):
            for turn in range(kills):
                await run.crash(turn)
            began = time.perf_counter()
            with suppress(HarnessError):
                await until("every acknowledgement", delivered, 60)
            caught_up_s = time.perf_counter() - began
        lacking, groundless = await _unacknowledged(running, street)
        listed = (await running.hubs[0].call("GET", f"{rig.API}/requests?limit=1000"))["requests"]

    kept = {(event["id"], event["state"] == "cancelled") for event in listed}
    promised = {(order.answers[0]["id"], order.cancelled) for order in run.orders}
    twice = astray = 0
    for home in street.reachable:
        acts = Counter((broadcast.duration_s, broadcast.cancelled) for broadcast in home.acted)
        twice += max(acts.values(), default=0) > 1
        astray += {(broadcast.id, broadcast.cancelled) for broadcast in home.inbox} != promised
    moments = ", ".join(f"{count} {moment}" for moment, count in sorted(run.moments.items()))
    verdicts.note(
        f"{kills} kills (seed {seed}): {moments}; {len(run.orders)} requests to {homes:,} homes, "
        f"which saw {street.answers[AckStatus.DUPLICATE]:,} repeats; "
        f"all was delivered {caught_up_s:.1f} s after the last start"
    )
    verdicts.none("accepted requests or cancellations lost", len(promised - kept))
    verdicts.none("events that nobody was promised", len(kept - promised))
    verdicts.none("reachable homes whose inbox is not what the grid was told", astray)
    verdicts.none("acknowledgements missing", lacking)
    verdicts.none("acknowledgements from homes that gave none", groundless)
    verdicts.none("homes that acted twice on a request", twice)
