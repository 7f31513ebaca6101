"""The HTTP client for webhooks, each of which is a stranger's server."""

import asyncio
import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from aiohttp.http import HttpProcessingError
from yarl import URL

from thermal_flex_hub.core.messages import Ack, Challenge, MessageError, Refusal, Signer

from .address_guard import AddressGuard, AddressRefusedError

MAX_REPLY_BYTES = 4096
LOOKUP_BUFFER_BYTES = 4 << 20
"""Answers come hundreds at a time, and one that finds no room is asked for again seconds later."""

_INTERIM = (100, 102, 103)
_NO_TIMEOUT = aiohttp.ClientTimeout()
_HEAD = (
    "POST {path} HTTP/1.1\r\nHost: {host}\r\nUser-Agent: thermal-flex\r\n"
    "Content-Type: application/jose\r\nContent-Length: {length}\r\n"
    "Accept-Encoding: identity\r\nConnection: {connection}\r\n\r\n"
)


class WebhookError(Exception):
    """A call failed. The text is one of a few fixed words, and never the address or the reply."""


@dataclass(slots=True)
class _Host:
    request: aiohttp.ClientRequest
    """Tells a connector where to connect."""
    calls: int = 0


class WebhookClient:
    """Posts with no redirects, cookies, proxies or decompression, and reads a bounded reply.

    It uses aiohttp's connections and parser without a `ClientSession`, which would double the cost
    of a call with features that must all be off.
    """

    def __init__(
        self, guard: AddressGuard, timeout_s: float, name_servers: Sequence[str] = ()
    ) -> None:
        self._timeout_s = timeout_s
        # The system's resolver takes a thread for each name, and a few dead names take them all.
        self._resolver = aiohttp.AsyncResolver(
            nameservers=list(name_servers), socket_receive_buffer_size=LOOKUP_BUFFER_BYTES
        )
        connector = partial(
            aiohttp.TCPConnector, limit=0, resolver=self._resolver, socket_factory=guard.open_socket
        )
        self._lasting, self._brief = connector(keepalive_timeout=1), connector(force_close=True)
        self._hosts: dict[str, _Host] = {}
        """Those with a call in flight."""

    async def close(self) -> None:
        """Close every connection."""
        await self._lasting.close()
        await self._brief.close()
        await self._resolver.close()

    async def post(self, url: str, message: bytes) -> bytes:
        """Return the body of a 200 answer, or raise `WebhookError`. It waits until cancelled."""
        try:
            status, body = await self._post(url, message)
        except aiohttp.ClientSSLError:
            raise WebhookError("tls_error") from None
        except (aiohttp.ClientError, HttpProcessingError, OSError, ValueError) as err:
            refused = isinstance(getattr(err, "os_error", None), AddressRefusedError)
            raise WebhookError("address_not_allowed" if refused else "unreachable") from None
        if status != 200:
            raise WebhookError(_reason(status, body))
        return body

    async def _post(self, url: str, message: bytes) -> tuple[int, bytes]:
        target = URL(url)
        origin = f"{target.scheme}://{target.raw_authority}"
        if (host := self._hosts.get(origin)) is None:
            request = aiohttp.ClientRequest("POST", target, loop=asyncio.get_running_loop())
            self._hosts[origin] = host = _Host(request)
        # Only a host that serves many homes, as a cloudhook's does, is worth staying connected to.
        # Idle connections to the rest would pile up by the thousand, outside any limit.
        connector = self._lasting if host.calls else self._brief
        head = _HEAD.format(
            path=target.raw_path_qs,
            host=host.request.headers["Host"],
            length=len(message),
            connection="keep-alive" if host.calls else "close",
        )
        host.calls += 1
        try:
            connection = await connector.connect(host.request, [], _NO_TIMEOUT)
            return await _exchange(connection, head.encode() + message)
        finally:
            host.calls -= 1
            if not host.calls:
                del self._hosts[origin]

    async def challenge(self, url: str, home_id: str, signer: Signer) -> None:
        """Raise `WebhookError` unless this very home answers at the address."""
        challenge = Challenge(home_id=home_id, nonce=secrets.token_hex(16))
        try:
            async with asyncio.timeout(self._timeout_s):
                reply = await self.post(url, signer.sign(challenge.to_wire()).encode())
        except TimeoutError:
            raise WebhookError("timeout") from None
        if _object(reply).get("nonce") != challenge.nonce:
            raise WebhookError("wrong_answer")


async def _exchange(connection: Connection, request: bytes) -> tuple[int, bytes]:
    """Send a request and read the reply. Only a connection that ends cleanly is used again."""
    try:
        protocol, transport = connection.protocol, connection.transport
        if protocol is None or transport is None:
            raise ConnectionResetError
        protocol.set_response_params(
            read_until_eof=True, auto_decompress=False, read_bufsize=MAX_REPLY_BYTES
        )
        transport.write(request)
        reply, content = await protocol.read()
        while reply.code in _INTERIM:
            reply, content = await protocol.read()
        body = content.read_nowait()
        while len(body) <= MAX_REPLY_BYTES and not content.at_eof():
            body += await content.readany()
        if len(body) > MAX_REPLY_BYTES:
            raise WebhookError("reply_too_large")
    except BaseException:
        connection.close()
        raise
    connection.release()
    return reply.code, body


@lru_cache(maxsize=64)  # Nearly every home answers a broadcast with the same bytes.
def read_ack(body: bytes) -> Ack | None:
    """Return the acknowledgement in a reply, if it is one."""
    try:
        return Ack.from_wire(_object(body))
    except MessageError:
        return None


def _object(body: bytes) -> dict[str, Any]:
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return reply if isinstance(reply, dict) else {}


def _reason(status: int, body: bytes) -> str:
    if 300 <= status < 400:
        return "redirected"
    error = _object(body).get("error")
    return str(error) if error in tuple(Refusal) else "http_error"
