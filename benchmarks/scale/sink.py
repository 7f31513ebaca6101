"""Every home's webhook, and a name server for them, in one process.

It checks no signature, so that the sender is what is measured.
"""

import asyncio
import gc
import json
import socket
import ssl
import sys
from functools import cache

from aiohttp import web
from jwt.utils import base64url_decode

from support.dns import name_server

LOOKUP_S = 0.02


@cache
def acknowledgement(message: bytes) -> bytes:
    """Return what a home answers to a broadcast."""
    event = json.loads(base64url_decode(message.split(b".")[1]))
    ack = {"event_id": event["id"], "revision": event["revision"], "status": "accepted"}
    return json.dumps(ack).encode()


class Sink:
    """A home's path is its number. `PUT /round` begins a round, and `GET /round` awaits its end."""

    def __init__(self) -> None:
        self._unreached: set[int] = set()
        self._hanging: set[int] = set()
        self._reached, self._woken = asyncio.Event(), asyncio.Event()

    async def handle(self, request: web.BaseRequest) -> web.Response:
        """Answer a call."""
        body = await request.read()
        if request.method == "POST":
            if (number := int(request.path[1:])) in self._hanging:
                await self._woken.wait()
            self._unreached.discard(number)
            if not self._unreached:
                self._reached.set()
            return web.Response(body=acknowledgement(body), content_type="application/json")
        if request.method == "GET":
            await self._reached.wait()
        else:
            terms = json.loads(body)
            self._woken.set()
            self._hanging = set(terms["hanging"])
            self._unreached = set(range(terms["homes"])) - self._hanging
            self._reached, self._woken = asyncio.Event(), asyncio.Event()
        return web.Response()


async def _serve(certificate: str) -> None:
    loop, tls = asyncio.get_running_loop(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate)
    server, ports = web.Server(Sink().handle, access_log=None), {}
    for scheme, context in (("http", None), ("https", tls)):
        listener = socket.create_server(("127.0.0.1", 0))
        ports[scheme] = listener.getsockname()[1]
        await loop.create_server(server, sock=listener, ssl=context, backlog=4096)
    async with name_server(delay_s=LOOKUP_S) as names:
        gc.freeze()
        gc.set_threshold(50_000)
        print(json.dumps(ports | {"names": names.address}), "ready", sep="\n", flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1]))
