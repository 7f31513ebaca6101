"""Homes that judge each message as a real one does: by its signature, then with an `Inbox`."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp
from aiohttp import web

from thermal_flex_hub.core.messages import AckStatus, Broadcast, Inbox, KeyRing, read_signed

from . import population
from .rig import API

# Of every twenty homes. A polling one hears only through its heartbeats, and a dead one never.
_WAYS = ("webhook",) * 12 + ("stream",) * 6 + ("polling", "dead")
_POLL_S = 1.0


class Home:
    """One home, and what it has acted on."""

    def __init__(self, number: int) -> None:
        self.id, self.way = population.home_id(number), _WAYS[number % len(_WAYS)]
        self.headers = {"Authorization": f"Bearer {population.token(number)}"}
        self.inbox = Inbox()
        self.acted: list[Broadcast] = []


class Neighbourhood:
    """Homes on every transport, which keep trying whichever hubs are up."""

    keys: KeyRing

    def __init__(self, count: int, lot: random.Random) -> None:
        self.homes = [Home(number) for number in range(count)]
        self.reachable = [home for home in self.homes if home.way != "dead"]
        self.answers: Counter[AckStatus] = Counter()
        self.on_news: Callable[[Broadcast], None] = lambda broadcast: None
        self._lot = lot
        self._url = ""

    def webhook(self, number: int) -> str | None:
        """Return a home's address, if it has one."""
        return f"{self._url}/{number}" if self.homes[number].way in ("webhook", "dead") else None

    def _receive(self, home: Home, message: str) -> dict[str, Any]:
        broadcast = read_signed(message, self.keys)
        assert isinstance(broadcast, Broadcast)
        ack = home.inbox.receive(broadcast, time.time())
        self.answers[ack.status] += 1
        if ack.status is AckStatus.ACCEPTED:
            home.acted.append(broadcast)
            self.on_news(broadcast)
        return ack.to_wire()

    async def _called(self, request: web.BaseRequest) -> web.Response:
        home = self.homes[int(request.path[1:])]
        if home.way == "dead":
            return web.Response()  # What Home Assistant says for a webhook that it does not know.
        try:
            message = await request.text()
        except ConnectionError:
            return web.Response(status=400)
        return web.json_response(self._receive(home, message))

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        """Serve the webhooks."""
        runner = web.ServerRunner(web.Server(self._called, access_log=None), shutdown_timeout=1)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", 0, backlog=4096).start()
            self._url = f"http://127.0.0.1:{runner.addresses[0][1]}"
            yield
        finally:
            await runner.cleanup()

    @asynccontextmanager
    async def calling(self, hub_urls: Sequence[str]) -> AsyncIterator[None]:
        """Keep the streams open and the polling homes polling."""
        connector = aiohttp.TCPConnector(limit=0, force_close=True)
        async with aiohttp.ClientSession(connector=connector, raise_for_status=True) as session:

            async def keep_calling(home: Home) -> None:
                call = self._stream if home.way == "stream" else self._poll
                while True:
                    with suppress(aiohttp.ClientError, ConnectionError):
                        await call(session, f"{self._lot.choice(hub_urls)}{API}/home", home)
                    await asyncio.sleep(self._lot.uniform(0.5, 1) * _POLL_S)

            async with asyncio.TaskGroup() as group:
                callers = (home for home in self.homes if home.way in ("stream", "polling"))
                tasks = [group.create_task(keep_calling(home)) for home in callers]
                yield
                for task in tasks:
                    task.cancel()

    async def _stream(self, session: aiohttp.ClientSession, url: str, home: Home) -> None:
        async with session.ws_connect(f"{url}/stream", headers=home.headers) as socket:
            async for frame in socket:
                if frame.type is aiohttp.WSMsgType.TEXT:
                    await socket.send_json(self._receive(home, frame.data))

    async def _poll(self, session: aiohttp.ClientSession, url: str, home: Home) -> None:
        async with session.post(f"{url}/heartbeat", json={}, headers=home.headers) as response:
            missed = (await response.json())["broadcasts"]
        for message in missed:
            ack = self._receive(home, message)
            (await session.post(f"{url}/acks", json=ack, headers=home.headers)).release()
