"""The fan-out to webhooks."""

import asyncio
import time
from contextlib import suppress

from ..errors import UnavailableError
from .client import WebhookClient, WebhookError, read_ack
from .outbox import Claim, Outbox, Receipt

CLAIM_SIZE = 1000
STRIDE = 16
"""How many calls may start in one turn of the event loop.

A hub short of processor time so starts no more than it can finish, and still answers its callers.
"""
WINDOW = 128
"""How many calls may be young at once, which spares a host that serves many homes."""
PATIENCE_S = 0.05
"""A call this old makes way for the next, so slow homes cost a socket each but hold up no one."""
RECORD_EVERY_S = 0.1
RECORD_SIZE = 5000


class Webhooks:
    """Works through the outbox's due calls."""

    def __init__(
        self, outbox: Outbox, client: WebhookClient, *, sockets: int, timeout_s: float
    ) -> None:
        self._outbox = outbox
        self._client = client
        self._sockets = sockets
        # Long enough to wait for a socket, make the call and record it.
        self._lease_s = 2 * timeout_s + 2
        self._calls: set[asyncio.Task[None]] = set()
        self._young: dict[asyncio.Task[None], float] = {}
        self._room = asyncio.Event()
        self._idle = asyncio.Event()
        self._receipts: list[Receipt] = []
        self._failures: list[tuple[Claim, str]] = []
        self._mended: list[str] = []

    async def send_due(self) -> None:
        """Start every call that is due."""
        # The next claim is fetched while this one is started, so both must fit in the sockets.
        size = min(CLAIM_SIZE, max(1, self._sockets // 2))
        coming = asyncio.create_task(self._outbox.claim(size, self._lease_s))
        try:
            while (claims := await coming) is not None:
                coming = asyncio.create_task(self._outbox.claim(size, self._lease_s))
                await self._start(claims)
        finally:
            coming.cancel()
            await asyncio.gather(coming, return_exceptions=True)

    async def _start(self, claims: list[Claim]) -> None:
        for number, claim in enumerate(claims):
            if number % STRIDE == 0:
                await asyncio.sleep(0)
            if len(self._young) >= WINDOW or len(self._calls) >= self._sockets:
                await self._wait_for_room()
            call = asyncio.create_task(self._call(claim))
            self._calls.add(call)
            self._young[call] = time.monotonic()
            call.add_done_callback(self._finished)

    async def _wait_for_room(self) -> None:
        while True:
            old = time.monotonic() - PATIENCE_S
            self._young = {call: began for call, began in self._young.items() if began > old}
            if len(self._young) < WINDOW and len(self._calls) < self._sockets:
                return
            self._room.clear()
            timer = asyncio.get_running_loop().call_later(PATIENCE_S / 4, self._room.set)
            await self._room.wait()
            timer.cancel()

    def _finished(self, call: asyncio.Task[None]) -> None:
        self._calls.discard(call)
        self._young.pop(call, None)
        self._room.set()
        if not self._calls:
            self._idle.set()

    async def _call(self, claim: Claim) -> None:
        notice = claim.notice
        try:
            ack = read_ack(await self._client.post(claim.url, notice.message))
            if ack is None or (ack.event_id, ack.revision) != (notice.event_id, notice.revision):
                raise WebhookError("wrong_answer")
        except WebhookError as err:
            self._failures.append((claim, str(err)))
        else:
            self._receipts.append(Receipt(claim.home_id, ack, "webhook"))
            if not claim.webhook_ok:
                self._mended.append(claim.home_id)

    async def record(self) -> None:
        """Store outcomes for as long as calls are in flight. If that fails they are kept."""
        while self._calls or self._receipts or self._failures:
            if self._calls and len(self._receipts) + len(self._failures) < RECORD_SIZE:
                self._idle.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(RECORD_EVERY_S):
                        await self._idle.wait()
            receipts, failures = self._receipts[:RECORD_SIZE], self._failures[:RECORD_SIZE]
            mended = self._mended[:RECORD_SIZE]
            if receipts or failures:
                await self._outbox.settle(receipts, failures, mended)
            del self._receipts[: len(receipts)], self._failures[: len(failures)]
            del self._mended[: len(mended)]

    async def close(self) -> None:
        """Drop the calls in flight, which fall due again, and store what is known."""
        for call in self._calls:
            call.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)
        with suppress(UnavailableError):
            await self.record()
