"""Simulated homes that speak the hub's real API, with the simulator behind them."""

import asyncio
import random
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, Self

import aiohttp

from thermal_flex_hub.core.messages import (
    PROTOCOL,
    Ack,
    AckStatus,
    Broadcast,
    KeyRing,
    MessageError,
    Report,
    read_signed,
)
from thermal_flex_hub.simulator import FleetRow, Outcome, Population

from .hub import API, Hub

_RETRY_S = 1.0
# Answers after which sending a report again would change nothing.
_FINAL = (400, 401, 404, 410, 413, 422)


class Neighbourhood:
    """Homes that enrol, publish, keep a stream open, heartbeat, acknowledge and report.

    Each event is simulated by itself from a fresh state. A cancelled one is not reported.
    """

    def __init__(self, hub: Hub, rows: Sequence[FleetRow], homes: int) -> None:
        self.population = Population(rows, can_increase=True)
        self.events: dict[str, Broadcast] = {}
        """The newest revision of each event heard of."""
        self.homes = [
            _Home(self, range(i, len(self.population.units), homes)) for i in range(homes)
        ]
        self.hub = hub
        self.hub_ahead_s = 0.0
        self._signed: dict[str, tuple[str, str]] = {}
        self._outcomes: dict[str, asyncio.Future[Outcome]] = {}
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        self.session = aiohttp.ClientSession(
            self.hub.url, connector=aiohttp.TCPConnector(limit=0), raise_for_status=True
        )
        try:
            invite = await self.hub.invite("Simulated neighbour", len(self.homes))
            for home in self.homes:
                await home.join(invite)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        ends = await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.session.close()
        if failure := next((end for end in ends if isinstance(end, Exception)), None):
            raise failure

    def spawn(self, work: Coroutine[None, None, None]) -> None:
        """Run something for as long as the neighbourhood lasts."""
        self._tasks.append(asyncio.create_task(work))

    def hear(self, message: str, keys: KeyRing) -> Broadcast:
        """Verify a message, and remember it."""
        event = read_signed(message, keys)
        assert isinstance(event, Broadcast), "a home without a webhook is never challenged"
        if event.revision >= self.events.get(event.id, event).revision:
            self.events[event.id] = event
        self._signed.setdefault(event.id, (message, keys.public_key))
        return event

    async def outcome(self, event_id: str) -> Outcome:
        """Return what the appliances do in an event, beside their untouched twins."""
        if event_id not in self._outcomes:
            run = asyncio.to_thread(self.population.run, *self._signed[event_id])
            self._outcomes[event_id] = asyncio.ensure_future(run)
        return await asyncio.shield(self._outcomes[event_id])


class _Home:
    def __init__(self, neighbourhood: Neighbourhood, appliances: range) -> None:
        self._around = neighbourhood
        self._appliances = appliances
        self._headers: dict[str, str] = {}
        self._heard: set[str] = set()

    async def join(self, invite: str) -> None:
        joined = await self._call("POST", "homes", {"invite_code": invite, "protocol": PROTOCOL})
        self._headers = {"Authorization": f"Bearer {joined['token']}"}
        self._keys = KeyRing(joined["public_key"])
        units = self._around.population.units
        profiles = [units[index].profile.to_wire() for index in self._appliances]
        await self._call("PUT", "home/appliances", {"appliances": profiles})
        self._around.spawn(self._stay_connected())

    async def _call(self, method: str, path: str, body: object) -> Any:
        call = self._around.session.request
        async with call(method, f"{API}/{path}", json=body, headers=self._headers) as response:
            return None if response.status == 204 else await response.json()

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._listen()
            except aiohttp.ClientResponseError as err:
                if err.status == 401:
                    return
            except aiohttp.ClientError:
                pass
            await asyncio.sleep(_RETRY_S * (1 + random.random()))

    async def _listen(self) -> None:
        interval_s = await self._heartbeat()
        connect = self._around.session.ws_connect
        async with connect(f"{API}/home/stream", headers=self._headers) as stream:
            while not stream.closed:
                with suppress(TimeoutError):
                    async with asyncio.timeout(interval_s):
                        async for frame in stream:
                            if frame.type is aiohttp.WSMsgType.TEXT:
                                await stream.send_json(await self._take(frame.data))
                interval_s = await self._heartbeat()

    async def _heartbeat(self) -> float:
        answer = await self._call("POST", "home/heartbeat", {})
        self._around.hub_ahead_s = answer["time"] - time.time()
        self._keys.follow(answer["endorsements"])
        return float(answer["interval_s"])

    async def _take(self, message: str) -> dict[str, Any]:
        try:
            event = self._around.hear(message, self._keys)
        except MessageError:
            await self._heartbeat()  # The hub may have a new key.
            event = self._around.hear(message, self._keys)
        if event.id not in self._heard:
            self._heard.add(event.id)
            self._around.spawn(self._report(event))
        return Ack(event_id=event.id, revision=event.revision, status=AckStatus.ACCEPTED).to_wire()

    async def _report(self, event: Broadcast) -> None:
        around = self._around
        while not around.events[event.id].cancelled:
            await asyncio.sleep(_RETRY_S)
            if time.time() + around.hub_ahead_s < event.recovered:
                continue
            runs = (await around.outcome(event.id)).appliances
            appliances = tuple(runs[index].report() for index in self._appliances)
            try:
                report = Report(event_id=event.id, appliances=appliances)
                await self._call("POST", "home/reports", report.to_wire())
            except aiohttp.ClientError as err:
                if getattr(err, "status", None) in _FINAL:
                    return
            else:
                return
