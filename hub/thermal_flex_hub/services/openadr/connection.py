"""The HTTP connection to a VTN, and the monitoring of its polls."""

import asyncio
import logging
import ssl
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiohttp

from thermal_flex_hub.errors import ThermalFlexError, UnavailableError
from thermal_flex_hub.formatting import duration

from .event_store import VtnEventStore
from .vtn_event import plain

_LOGGER = logging.getLogger(__name__)

TIMEOUT_S = 20.0
MAX_ANSWER_BYTES = 8 * 1024 * 1024


class VtnError(ThermalFlexError):
    """A call to the VTN failed. The text holds no secret."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def open_session(tls: ssl.SSLContext) -> aiohttp.ClientSession:
    """Make a session for one VTN."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls), timeout=aiohttp.ClientTimeout(total=TIMEOUT_S)
    )


async def fetch(
    session: aiohttp.ClientSession, method: str, url: str, **options: Any
) -> tuple[int, bytes]:
    """Make a call and return its status and whole body. A redirect would take secrets along."""
    try:
        async with session.request(method, url, allow_redirects=False, **options) as response:
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_ANSWER_BYTES:
                    raise VtnError(f"the VTN's answer is larger than {MAX_ANSWER_BYTES} bytes")
            return response.status, bytes(body)
    # aiohttp's own errors can carry the call's headers, so they are not chained.
    except TimeoutError:
        raise VtnError(f"the VTN did not answer within {duration(TIMEOUT_S)}") from None
    except aiohttp.ClientConnectorCertificateError as err:
        raise VtnError(f"the VTN's certificate is refused: {err.certificate_error}") from None
    except aiohttp.ClientConnectorError as err:
        raise VtnError(f"cannot reach the VTN: {plain(err.os_error)}") from None
    except aiohttp.ClientError as err:
        raise VtnError(f"the call to the VTN broke off ({type(err).__name__})") from None


def running() -> bool:
    """Tell whether to go round again. A database driver can swallow a task's cancellation."""
    task = asyncio.current_task()
    return task is not None and not task.cancelling()


class PollMonitor:
    """Runs rounds of calls to a VTN, and stores how the last one went for every hub to show."""

    def __init__(self, store: VtnEventStore) -> None:
        self._store = store
        self.error: str | None = None

    async def round(self, calls: Callable[[], Awaitable[None]], next_in_s: float) -> None:
        """Make one round of calls. A failure changes nothing that was booked."""
        store, error = self._store, None
        try:
            await calls()
        except UnavailableError:
            raise
        except ThermalFlexError as err:
            error = str(err)
        if error and error != self.error:
            _LOGGER.warning("OpenADR %s: %s", store.protocol, error)
        elif self.error and not error:
            _LOGGER.info("OpenADR %s works again", store.protocol)
        self.error, now = error, time.time()
        store.metrics.polls.labels(store.protocol, "failed" if error else "ok").inc()
        await store.note_connection(
            error=error,
            stale_at=now + 2 * next_in_s + 3 * TIMEOUT_S,
            **({} if error else {"last_contact_at": now}),
        )
