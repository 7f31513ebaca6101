"""Simulated homes that take part in events through a real hub's API, on a clock that can jump."""

import asyncio
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from tests.hub.helpers import FakeHome
from thermal_flex_hub.core.messages import Report
from thermal_flex_hub.simulator import MIDNIGHT, FleetRow

EVENING = MIDNIGHT + 18 * 3600
SETTINGS = {"heartbeat_s": 3600}
# The reference fleet: minutes on, minutes off and watts, the medians of ten tracebase plugs.
REFERENCE = (
    *((10.0, 60.0, 158), (13.9, 38.5, 132), (13.4, 35.2, 130), (13.5, 45.9, 73)),
    *((19.2, 26.1, 115), (7.6, 32.9, 64), (6.7, 43.4, 64), (29.1, 39.6, 77)),
    *((10.2, 19.7, 113), (24.5, 78.2, 79)),
)


def reference_fleet(appliances):
    return [
        FleetRow(count=appliances // len(REFERENCE), on_s=60 * on, off_s=60 * off, power_w=watts)
        for on, off, watts in REFERENCE
    ]


@contextmanager
def clock_at(moment):
    """Set `time.time()`, and give a function that sets it again. It goes on ticking."""
    true_time, ahead_s = time.time, 0.0

    def jump(to):
        nonlocal ahead_s
        ahead_s = to - true_time()

    jump(moment)
    with patch("time.time", lambda: true_time() + ahead_s):
        yield jump


async def each(call, items):
    """Make many calls, a few at a time."""
    items = list(items)
    answers = []
    for first in range(0, len(items), 16):
        answers += await asyncio.gather(*map(call, items[first : first + 16]))
    return answers


async def sell(hub, event_id, **terms):
    """Make a request under a chosen id, which seeds the lot."""
    with patch("thermal_flex_hub.events.dispatch.new_id", return_value=event_id):
        return await hub.request(**{"watts": None} | terms)


async def acknowledge(homes, event):
    ack = {"event_id": event["id"], "revision": 1, "status": "accepted"}
    await each(lambda home: home.ok("POST", "/home/acks", ack), homes)


async def send(home, event, appliances):
    report = Report(event_id=event["id"], appliances=tuple(appliances))
    await home.ok("POST", "/home/reports", report.to_wire())


async def settled(hub, event):
    """Read a result once the background work is done, however slow the machine."""
    await hub.service.settlement.catch_up()
    return await hub.ok("GET", f"/requests/{event['id']}/results", token=hub.tokens["grid"])


@dataclass
class Market:
    hub: object
    population: object
    homes: list
    """Home i has every len(homes)-th appliance from the i-th on."""

    @classmethod
    async def open(cls, hub, population, per_home):
        profiles, count = population.profiles, len(population.units) // per_home
        joining = {"invite_code": await hub.invite(uses=count), "protocol": 1}

        async def join(index):
            home = FakeHome(hub, await hub.ok("POST", "/homes", joining, token=None))
            await home.publish(profiles[index::count])
            return home

        return cls(hub, population, await each(join, range(count)))

    async def play(self, event, minutes=None):
        """Have every home acknowledge an event and live through it."""
        await acknowledge(self.homes, event)
        message = (await self.hub.service.dispatch.get(event["id"])).message
        key = (await self.hub.ok("GET", "/keys"))["keys"][0]["public_key"]
        return await asyncio.to_thread(self.population.run, message, key, minutes=minutes)

    def runs(self, outcome, index):
        return outcome.appliances[index :: len(self.homes)]

    async def report(self, event, outcome, indices):
        async def one(index):
            await send(self.homes[index], event, (r.report() for r in self.runs(outcome, index)))

        await each(one, indices)

    def truth_wh(self, outcome, indices):
        """What these homes delivered, against their untouched twins."""
        part = replace(outcome, appliances=[r for i in indices for r in self.runs(outcome, i)])
        return part.delivered_w * outcome.broadcast.duration_s / 3600

    async def trial(self, event, jump, seed, minutes=None):
        """Return the figure and its truth: proven and estimated with 10% missing, then with all."""
        outcome = await self.play(event, minutes)
        order = np.random.default_rng(seed).permutation(len(self.homes)).tolist()
        late, prompt = order[: len(order) // 10], order[len(order) // 10 :]
        await self.report_after(event, outcome, prompt, jump, 60)
        partial = await settled(self.hub, event)
        await self.report_after(event, outcome, late, jump, 3600)
        whole, truth_wh = await settled(self.hub, event), self.truth_wh(outcome, order)
        assert (partial["status"], whole["status"]) == ("provisional", "final")
        return whole, {
            "all": (whole["delivered"], truth_wh),
            "proven": (partial["delivered"], self.truth_wh(outcome, prompt)),
            "estimated": (partial["whole_fleet"], truth_wh),
        }

    async def report_after(self, event, outcome, indices, jump, delay_s):
        jump(event["recovered"] + delay_s)
        await self.report(event, outcome, indices)
        jump(event["recovered"] + delay_s + 1200)
