"""A real hub on a loopback port, and homes that speak the protocol to it."""

import asyncio
import inspect
import json
import threading
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import aiohttp
from aiohttp import web

from thermal_flex_hub.access import Role
from thermal_flex_hub.audit import HUB
from thermal_flex_hub.core.messages import Challenge, KeyRing, MessageError, Profile, read_signed
from thermal_flex_hub.server import serving
from thermal_flex_hub.settings import Settings

TEST_SETTINGS = {"port": 0, "allow_webhooks": ("127.0.0.1",), "rate_factor": 0}


async def eventually(condition, timeout_s=30):
    """Wait until a function, plain or async, returns something true, and return that."""
    async with asyncio.timeout(timeout_s):
        while True:
            result = condition()
            if result := await result if inspect.isawaitable(result) else result:
                return result
            await asyncio.sleep(0.02)


def fridges(count, prefix="fridge", **changes):
    fields = {"on_s": 1200.0, "off_s": 2400.0, "power_w": 100.0} | changes
    return [Profile(id=f"{prefix}-{number}", **fields) for number in range(count)]


@dataclass
class Answer:
    status: int
    body: Any
    headers: Any

    @property
    def refusal(self):
        return self.status, self.body["error"]


class RunningHub:
    """`service` is the `Hub` itself; `tokens` has one for each role but a home's."""

    def __init__(self, server, session, tokens, check):
        self.url, self.service, self.session = server.url, server.hub, session
        self.tokens, self._check = tokens, check

    async def call(self, method, path, body=None, *, token=..., headers=None, **options):
        token = self.tokens["operator"] if token is ... else token
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
        async with self.session.request(
            method, f"{self.url}/api/v1{path}", json=body, headers=headers, **options
        ) as response:
            content = await response.text()
        if response.content_type == "application/json":
            content = json.loads(content)
        answer = Answer(response.status, content, response.headers)
        if self._check:
            self._check(method, path, answer)
        return answer

    async def ok(self, method, path, body=None, **options):
        answer = await self.call(method, path, body, **options)
        assert answer.status < 300, answer.body
        return answer.body

    async def invite(self, **fields):
        return (await self.ok("POST", "/invites", fields))["code"]

    async def enrol(self, profiles=()):
        joining = {"invite_code": await self.invite(), "protocol": 1}
        home = FakeHome(self, await self.ok("POST", "/homes", joining, token=None))
        if profiles:
            await home.publish(profiles)
        return home

    async def populate(self, appliances=200, **changes):
        """Enrol homes with fifty fridges each."""
        return [
            await self.enrol(fridges(min(50, appliances - first), f"f{first}", **changes))
            for first in range(0, appliances, 50)
        ]

    async def request(self, **terms):
        terms = {"watts": 100, "duration_s": 300, "scheme": "coordred"} | terms
        return await self.ok("POST", "/requests", terms, token=self.tokens["grid"])

    async def delivery(self, event):
        return (await self.ok("GET", f"/requests/{event['id']}"))["delivery"]

    async def acknowledged(self, event, homes):
        """Wait until so many homes have acknowledged the newest revision."""

        async def enough():
            delivery = await self.delivery(event)
            return delivery["acknowledged"] >= homes and delivery

        return await eventually(enough)


@asynccontextmanager
async def running_hub(data_dir, *, check=None, **settings):
    async with (
        serving(Settings(data_dir=data_dir, **TEST_SETTINGS | settings)) as server,
        aiohttp.ClientSession() as session,
    ):
        tokens = {
            role.value: (await server.hub.access.create_token(role, f"test {role}", HUB))["token"]
            for role in (Role.OPERATOR, Role.GRID, Role.MONITOR)
        }
        yield RunningHub(server, session, tokens, check)


class FakeHome:
    """`received` has each verified broadcast, and `messages` each one's text."""

    def __init__(self, hub, enrolment):
        self.hub, self.id, self.token = hub, enrolment["home_id"], enrolment["token"]
        self.keys = KeyRing(enrolment["public_key"])
        self.received, self.messages = [], []

    def call(self, method, path, body=None, **options):
        return self.hub.call(method, path, body, token=self.token, **options)

    def ok(self, method, path, body=None):
        return self.hub.ok(method, path, body, token=self.token)

    async def publish(self, profiles):
        await self.ok("PUT", "/home/appliances", {"appliances": [p.to_wire() for p in profiles]})

    async def heartbeat(self):
        answer = await self.ok("POST", "/home/heartbeat", {})
        self.keys.follow(answer["endorsements"])
        return answer

    def answer(self, message):
        """Verify a message and return the body that a home sends back."""
        read = read_signed(message, self.keys)
        if isinstance(read, Challenge):
            return {"nonce": read.nonce} if read.home_id == self.id else {}
        self.received.append(read)
        self.messages.append(message)
        return {"event_id": read.id, "revision": read.revision, "status": "accepted"}

    async def webhook(self, request):
        try:
            return web.json_response(self.answer(await request.text()))
        except MessageError as err:
            return web.json_response({"error": err.refusal}, status=400)

    def stream(self):
        return self.hub.session.ws_connect(
            f"{self.hub.url}/api/v1/home/stream", headers={"Authorization": f"Bearer {self.token}"}
        )


class WebhookServer:
    """Serves `handlers`, by name, on loopback. Replace one to make its home misbehave."""

    def __init__(self):
        self.handlers, self.calls, self.url = {}, [], None

    async def handle(self, request):
        self.calls.append(name := request.match_info["name"])
        return await self.handlers[name](request)

    def add(self, name, handler):
        self.handlers[name] = handler
        return f"{self.url}/{name}"

    async def register(self, home):
        answer = await home.ok("PUT", "/home/webhook", {"url": self.add(home.id, home.webhook)})
        assert answer == {"verified": True}


@asynccontextmanager
async def webhook_server():
    server, app = WebhookServer(), web.Application()
    app.router.add_route("*", "/{name}", server.handle)
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0, backlog=1024).start()
        server.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
        yield server
    finally:
        await runner.cleanup()


def sqlite_threads_left(before):
    """aiosqlite reports a connection closed a moment before its thread ends, so wait for that."""
    threads = [t for t in set(threading.enumerate()) - before if "connection_worker" in t.name]
    for thread in threads:
        thread.join(10)
    return [thread for thread in threads if thread.is_alive()]
