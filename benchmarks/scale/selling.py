"""Requests that together ask for far more than the fleet has, all at once."""

import asyncio
import random
import time
from collections import Counter
from itertools import cycle

from sqlalchemy import select

from support.scale import population, rig
from support.scale.verdicts import Verdicts
from thermal_flex_hub.core.messages import Broadcast
from thermal_flex_hub.store.schema import events

REQUESTS = 50


async def measure(
    new_database: rig.NewDatabase, verdicts: Verdicts, *, hubs: int, homes: int
) -> None:
    """Ask the hubs in turn, for the same ten minutes, then draw each appliance's lots."""
    offered, lot = population.fleet(homes), random.Random(4)
    terms = {"duration_s": 600, "scheme": "coordred", "start": time.time() + 3600}
    async with rig.running(new_database, offered, "--heartbeat-s", "3600", hubs=hubs) as running:
        most_w = (await running.hubs[0].call("POST", f"{rig.API}/quotes", terms))["max_firm_w"]

        async def ask(hub: rig.HubProcess, watts: float) -> int:
            body, headers = terms | {"watts": watts}, {"Authorization": f"Bearer {hub.token}"}
            async with hub.session.post(f"{rig.API}/requests", json=body, headers=headers) as sent:
                return sent.status

        asked_w = [most_w * lot.uniform(0.05, 0.15) for _ in range(REQUESTS)]
        began = time.perf_counter()
        answers = await asyncio.gather(*map(ask, cycle(running.hubs), asked_w))
        took_s, statuses = time.perf_counter() - began, Counter(answers)
        left_w = (await running.hubs[0].call("POST", f"{rig.API}/quotes", terms))["max_firm_w"]
        rows = await running.db.rows(select(events.c.broadcast, events.c.quote))
    broadcasts = [Broadcast.from_wire(row["broadcast"]) for row in rows]
    drafts = [
        sum(broadcast.drafts(profile["id"]) for broadcast in broadcasts)
        for offer in offered
        for profile in offer
    ]
    sold = 100 * sum(row["quote"]["watts"] for row in rows) / most_w
    verdicts.note(
        f"{REQUESTS} requests to {hubs} hub{'s' * (hubs > 1)}: {statuses[201]} accepted and "
        f"{statuses[409]} refused in {took_s:.1f} s"
    )
    verdicts.at_most("watts sold, of the firm maximum", sold, 100, "%")
    needless = sum(s == 409 and w <= left_w for s, w in zip(answers, asked_w, strict=True))
    verdicts.none("requests refused that would still fit", needless)
    verdicts.none("appliances drafted twice", sum(count > 1 for count in drafts))
    verdicts.none("events without a 201, or the reverse", abs(len(rows) - statuses[201]))
    verdicts.none("other answers", REQUESTS - statuses[201] - statuses[409])
