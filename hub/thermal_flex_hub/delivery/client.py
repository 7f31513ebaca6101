"""Calling a webhook, which is a stranger's server."""

import asyncio
import json
import secrets
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import aiohttp

from ..core.messages import Ack, Challenge, MessageError, Refusal, Signer
from .guard import AddressGuard, AddressRefusedError

MAX_REPLY_BYTES = 4096
LOOKUP_BUFFER_BYTES = 4 << 20
"""Answers come hundreds at a time, and one that finds no room is asked for again seconds later."""

_HEADERS = {"Accept-Encoding": "identity", "User-Agent": "thermal-flex"}


class WebhookError(Exception):
    """A call failed. The text is one of a few fixed words, and never the address or the reply."""


class WebhookClient:
    """Posts with no redirects, cookies, proxies or decompression, and reads a bounded reply."""

    def __init__(
        self, guard: AddressGuard, timeout_s: float, name_servers: Sequence[str] = ()
    ) -> None:
        self._timeout_s = timeout_s
        # The system's resolver takes a thread for each name, and a few dead names take them all.
        self._resolver = aiohttp.AsyncResolver(
            nameservers=list(name_servers), socket_receive_buffer_size=LOOKUP_BUFFER_BYTES
        )
        self._lasting = self._session(guard, keepalive_timeout=1)
        self._brief = self._session(guard, force_close=True)
        self._in_flight: Counter[str] = Counter()

    def _session(self, guard: AddressGuard, **reuse: Any) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                limit=0, resolver=self._resolver, socket_factory=guard.open_socket, **reuse
            ),
            timeout=aiohttp.ClientTimeout(),
            headers=_HEADERS,
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            read_bufsize=MAX_REPLY_BYTES,
        )

    async def close(self) -> None:
        """Close every connection."""
        await self._lasting.close()
        await self._brief.close()
        await self._resolver.close()

    async def post(self, url: str, message: bytes) -> bytes:
        """Return the body of a 200 answer, or raise `WebhookError`."""
        # Only a host that serves many homes, as a cloudhook's does, is worth staying connected to.
        # Idle connections to the rest would pile up by the thousand, outside any limit.
        host = url.partition("//")[2].partition("/")[0]
        session = self._lasting if host in self._in_flight else self._brief
        self._in_flight[host] += 1
        try:
            async with (
                asyncio.timeout(self._timeout_s),
                session.post(url, data=_payload(message), allow_redirects=False) as response,
            ):
                body = b""
                while not response.content.at_eof():
                    body += await response.content.readany()
                    if len(body) > MAX_REPLY_BYTES:
                        raise WebhookError("reply_too_large")
        except TimeoutError:
            raise WebhookError("timeout") from None
        except aiohttp.ClientSSLError:
            raise WebhookError("tls_error") from None
        except (aiohttp.ClientError, OSError, ValueError) as err:
            refused = isinstance(getattr(err, "os_error", None), AddressRefusedError)
            raise WebhookError("address_not_allowed" if refused else "unreachable") from None
        finally:
            self._in_flight[host] -= 1
            if not self._in_flight[host]:
                del self._in_flight[host]
        if response.status != 200:
            raise WebhookError(_reason(response.status, body))
        return body

    async def challenge(self, url: str, home_id: str, signer: Signer) -> None:
        """Raise `WebhookError` unless this very home answers at the address."""
        challenge = Challenge(home_id=home_id, nonce=secrets.token_hex(16))
        reply = await self.post(url, signer.sign(challenge.to_wire()).encode())
        if _object(reply).get("nonce") != challenge.nonce:
            raise WebhookError("wrong_answer")


@lru_cache(maxsize=16)  # Every home is sent the same bytes.
def _payload(message: bytes) -> aiohttp.BytesPayload:
    return aiohttp.BytesPayload(message, content_type="application/jose")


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
