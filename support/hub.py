"""A real hub on a loopback port, and homes that speak the protocol to it."""

import asyncio
import inspect
import json
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import Any

import aiohttp
from aiohttp import web
from aiohttp.typedefs import Handler

from thermal_flex_hub.core.messages import (
    Broadcast,
    Challenge,
    KeyRing,
    MessageError,
    Profile,
    read_signed,
)
from thermal_flex_hub.services.access import TokenRole
from thermal_flex_hub.services.audit import HUB
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.web.server import Server, serving

Json = dict[str, Any]
Check = Callable[[str, str, "Answer"], None]

TEST_SETTINGS: Json = {"port": 0, "allow_webhooks": ("127.0.0.1",), "rate_factor": 0}


async def eventually(condition: Callable[[], Any], timeout_s: float = 30) -> Any:
    """Wait until a function, plain or async, returns something true, and return that."""
    async with asyncio.timeout(timeout_s):
        while True:
            result = condition()
            if result := await result if inspect.isawaitable(result) else result:
                return result
            await asyncio.sleep(0.02)


def fridges(count: int, prefix: str = "fridge", **changes: Any) -> list[Profile]:
    """Return profiles that run for 20 minutes at 100 W and rest for 40."""
    fields: Json = {"on_s": 1200.0, "off_s": 2400.0, "power_w": 100.0} | changes
    return [Profile(id=f"{prefix}-{number}", **fields) for number in range(count)]


@dataclass
class Answer:
    """The API's response to one call."""

    status: int
    body: Any
    headers: Any

    @property
    def refusal(self) -> tuple[int, str]:
        """The status and the error's code."""
        return self.status, self.body["error"]


class RunningHub:
    """`service` is the `Hub` itself; `tokens` has one for each role but a home's."""

    def __init__(
        self,
        server: Server,
        session: aiohttp.ClientSession,
        tokens: dict[str, str],
        check: Check | None,
    ) -> None:
        self.url, self.service, self.session = server.url, server.hub, session
        self.tokens, self._check = tokens, check

    async def call(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        token: str | EllipsisType | None = ...,
        headers: dict[str, str] | None = None,
        **options: Any,
    ) -> Answer:
        """Call the API, as the operator unless another token or None is given."""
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

    async def ok(self, method: str, path: str, body: object = None, **options: Any) -> Any:
        """Return the body of a call that must succeed."""
        answer = await self.call(method, path, body, **options)
        assert answer.status < 300, answer.body
        return answer.body

    async def invite(self, **fields: object) -> str:
        """Make an invite, and return its code."""
        return str((await self.ok("POST", "/invites", fields))["code"])

    async def enrol(self, profiles: Sequence[Profile] = ()) -> "FakeHome":
        """Enrol a home that offers these appliances."""
        joining = {"invite_code": await self.invite(), "protocol": 1}
        home = FakeHome(self, await self.ok("POST", "/homes", joining, token=None))
        if profiles:
            await home.publish(profiles)
        return home

    async def populate(self, appliances: int = 200, **changes: Any) -> list["FakeHome"]:
        """Enrol homes with fifty fridges each."""
        return [
            await self.enrol(fridges(min(50, appliances - first), f"f{first}", **changes))
            for first in range(0, appliances, 50)
        ]

    async def request(self, **terms: object) -> Any:
        """Make a small request as the grid, and return its event."""
        terms = {"watts": 100, "duration_s": 300, "scheme": "coordred"} | terms
        return await self.ok("POST", "/requests", terms, token=self.tokens["grid"])

    async def delivery(self, event: Json) -> Any:
        """Return how far an event's broadcast has come."""
        return (await self.ok("GET", f"/requests/{event['id']}"))["delivery"]

    async def acknowledged(self, event: Json, homes: int) -> Any:
        """Wait until so many homes have acknowledged the newest revision."""

        async def enough() -> Any:
            delivery = await self.delivery(event)
            return delivery["acknowledged"] >= homes and delivery

        return await eventually(enough)


@asynccontextmanager
async def running_hub(
    data_dir: Path, *, check: Check | None = None, **settings: Any
) -> AsyncIterator[RunningHub]:
    """Run a hub in this process. `check` sees the method, path and answer of every call."""
    async with (
        serving(HubSettings(data_dir=data_dir, **TEST_SETTINGS | settings)) as server,
        aiohttp.ClientSession() as session,
    ):
        tokens = {
            role.value: (await server.hub.access.create_token(role, f"test {role}", HUB))["token"]
            for role in (TokenRole.OPERATOR, TokenRole.GRID, TokenRole.MONITOR)
        }
        yield RunningHub(server, session, tokens, check)


class FakeHome:
    """`received` has each verified broadcast, and `messages` each one's text."""

    def __init__(self, hub: RunningHub, enrolment: Json) -> None:
        self.hub, self.id, self.token = hub, enrolment["home_id"], enrolment["token"]
        self.keys = KeyRing(enrolment["public_key"])
        self.received: list[Broadcast] = []
        self.messages: list[str] = []

    def call(
        self, method: str, path: str, body: object = None, **options: Any
    ) -> Coroutine[Any, Any, Answer]:
        """Call the API with this home's token."""
        return self.hub.call(method, path, body, token=self.token, **options)

    def ok(self, method: str, path: str, body: object = None) -> Coroutine[Any, Any, Any]:
        """Return the body of a call that must succeed."""
        return self.hub.ok(method, path, body, token=self.token)

    async def publish(self, profiles: Sequence[Profile]) -> None:
        """Replace the home's offer."""
        await self.ok("PUT", "/home/appliances", {"appliances": [p.to_wire() for p in profiles]})

    async def heartbeat(self) -> Any:
        """Send a heartbeat, and follow any change of the hub's key."""
        answer = await self.ok("POST", "/home/heartbeat", {})
        self.keys.follow(answer["endorsements"])
        return answer

    def answer(self, message: str) -> Json:
        """Verify a message and return the body that a home sends back."""
        read = read_signed(message, self.keys)
        if isinstance(read, Challenge):
            return {"nonce": read.nonce} if read.home_id == self.id else {}
        self.received.append(read)
        self.messages.append(message)
        return {"event_id": read.id, "revision": read.revision, "status": "accepted"}

    async def webhook(self, request: web.Request) -> web.Response:
        """Handle the hub's call to this home's webhook."""
        try:
            return web.json_response(self.answer(await request.text()))
        except MessageError as err:
            return web.json_response({"error": err.refusal}, status=400)

    def stream(self) -> AbstractAsyncContextManager[aiohttp.ClientWebSocketResponse]:
        """Open this home's WebSocket."""
        return self.hub.session.ws_connect(
            f"{self.hub.url}/api/v1/home/stream", headers={"Authorization": f"Bearer {self.token}"}
        )


class WebhookServer:
    """Serves `handlers`, by name, on loopback. Replace one to make its home misbehave."""

    def __init__(self) -> None:
        self.handlers: dict[str, Handler] = {}
        self.calls: list[str] = []
        self.url = ""

    async def handle(self, request: web.Request) -> web.StreamResponse:
        """Note a call, and pass it to its handler."""
        self.calls.append(name := request.match_info["name"])
        return await self.handlers[name](request)

    def add(self, name: str, handler: Handler) -> str:
        """Serve a handler, and return its address."""
        self.handlers[name] = handler
        return f"{self.url}/{name}"

    async def register(self, home: FakeHome) -> None:
        """Serve a home's webhook, and have the hub verify it."""
        answer = await home.ok("PUT", "/home/webhook", {"url": self.add(home.id, home.webhook)})
        assert answer == {"verified": True}


@asynccontextmanager
async def webhook_server() -> AsyncIterator[WebhookServer]:
    """Serve webhooks until the block ends."""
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


def hub_threads_left(before: set[threading.Thread]) -> list[threading.Thread]:
    """Wait for the threads that end a moment after their hub, and return any that do not.

    aiosqlite reports a connection closed early, and a hub that stops does not wait for a plan.
    """
    names = ("connection_worker", "planning", "reading")
    threads = [t for t in set(threading.enumerate()) - before if any(n in t.name for n in names)]
    for thread in threads:
        thread.join(10)
    return [thread for thread in threads if thread.is_alive()]
