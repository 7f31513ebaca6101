"""Simulated homes that take part in events through a real hub's API, on a clock that can jump."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar
from unittest.mock import patch

import numpy as np

from thermal_flex_hub.core.messages import ApplianceReport, Report
from thermal_flex_hub.simulator import MIDNIGHT, ApplianceRun, FleetRow, Outcome, Population

from .fleets import REFERENCE
from .hub import FakeHome, Json, RunningHub

EVENING = MIDNIGHT + 18 * 3600
SETTINGS: Json = {"heartbeat_s": 3600}

Jump = Callable[[float], None]
_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


def reference_fleet(appliances: int) -> list[FleetRow]:
    """Return the reference fleet, in the order of its table."""
    return [
        FleetRow(count=appliances // len(REFERENCE), on_s=60 * on, off_s=60 * off, power_w=watts)
        for on, off, watts in REFERENCE
    ]


@contextmanager
def clock_at(moment: float) -> Iterator[Jump]:
    """Set `time.time()`, and give a function that sets it again. It goes on ticking."""
    true_time, ahead_s = time.time, 0.0

    def jump(to: float) -> None:
        nonlocal ahead_s
        ahead_s = to - true_time()

    jump(moment)
    with patch("time.time", lambda: true_time() + ahead_s):
        yield jump


async def each(
    call: Callable[[_Item], Awaitable[_Answer]], items: Iterable[_Item]
) -> list[_Answer]:
    """Make many calls, a few at a time."""
    items = list(items)
    answers: list[_Answer] = []
    for first in range(0, len(items), 16):
        answers += await asyncio.gather(*map(call, items[first : first + 16]))
    return answers


async def sell(hub: RunningHub, event_id: str, **terms: object) -> Any:
    """Make a request under a chosen id, which seeds the lot."""
    with patch("thermal_flex_hub.services.events.dispatch.new_id", return_value=event_id):
        return await hub.request(**{"watts": None} | terms)


async def acknowledge(homes: Iterable[FakeHome], event: Json) -> None:
    """Have homes acknowledge an event's first revision."""
    ack = {"event_id": event["id"], "revision": 1, "status": "accepted"}
    await each(lambda home: home.ok("POST", "/home/acks", ack), homes)


async def send(home: FakeHome, event: Json, appliances: Iterable[ApplianceReport]) -> None:
    """Send one home's report."""
    report = Report(event_id=event["id"], appliances=tuple(appliances))
    await home.ok("POST", "/home/reports", report.to_wire())


async def settled(hub: RunningHub, event: Json) -> Any:
    """Read a result once the background work is done, however slow the machine."""
    await hub.service.settlement.catch_up()
    return await hub.ok("GET", f"/requests/{event['id']}/results", token=hub.tokens["grid"])


@dataclass
class Market:
    """A simulated population, enrolled at a hub."""

    hub: RunningHub
    population: Population
    homes: list[FakeHome]
    """Home i has every len(homes)-th appliance from the i-th on."""

    @classmethod
    async def open(cls, hub: RunningHub, population: Population, per_home: int) -> Self:
        """Share the appliances out among new homes."""
        profiles, count = population.profiles, len(population.units) // per_home
        joining = {"invite_code": await hub.invite(uses=count), "protocol": 1}

        async def join(index: int) -> FakeHome:
            home = FakeHome(hub, await hub.ok("POST", "/homes", joining, token=None))
            await home.publish(profiles[index::count])
            return home

        return cls(hub, population, await each(join, range(count)))

    async def play(self, event: Json, minutes: int | None = None) -> Outcome:
        """Have every home acknowledge an event and live through it."""
        await acknowledge(self.homes, event)
        message = (await self.hub.service.dispatch.get(event["id"])).message
        key = (await self.hub.ok("GET", "/keys"))["keys"][0]["public_key"]
        return await asyncio.to_thread(self.population.run, message, key, minutes=minutes)

    def runs(self, outcome: Outcome, index: int) -> Sequence[ApplianceRun]:
        """Return what one home's appliances did."""
        return outcome.appliances[index :: len(self.homes)]

    async def report(self, event: Json, outcome: Outcome, indices: Iterable[int]) -> None:
        """Have some of the homes report."""

        async def one(index: int) -> None:
            await send(self.homes[index], event, (r.report() for r in self.runs(outcome, index)))

        await each(one, indices)

    def truth_wh(self, outcome: Outcome, indices: Iterable[int]) -> float:
        """What these homes delivered, against their untouched twins."""
        part = replace(outcome, appliances=[r for i in indices for r in self.runs(outcome, i)])
        return part.delivered_w * outcome.broadcast.duration_s / 3600

    async def trial(
        self, event: Json, jump: Jump, seed: int, minutes: int | None = None
    ) -> tuple[Json, dict[str, tuple[Json, float]]]:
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

    async def report_after(
        self, event: Json, outcome: Outcome, indices: Iterable[int], jump: Jump, delay_s: float
    ) -> None:
        """Have some of the homes report, this long after the rebound."""
        jump(event["recovered"] + delay_s)
        await self.report(event, outcome, indices)
        jump(event["recovered"] + delay_s + 1200)
