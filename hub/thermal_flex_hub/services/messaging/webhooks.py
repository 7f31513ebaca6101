"""The fan-out to webhooks."""

import asyncio
import time
from collections import deque
from contextlib import suppress

from thermal_flex_hub.errors import UnavailableError

from .outbox import Claim, Outbox, Receipt
from .webhook_client import WebhookClient, WebhookError, read_ack

SMALLEST_CLAIM, LARGEST_CLAIM = 200, 2000
CLAIM_S = 1.0
"""About how long a claim should take. A TLS handshake costs as much as dozens of calls."""
STRIDE = 8
"""How many callers may be added in one turn of the event loop.

A hub short of processor time so starts no more than it can finish, and still answers its callers.
"""
WINDOW = 128
"""How many calls may be young at once, which spares a host that serves many homes."""
PATIENCE_S = 0.03
"""A call this old makes way for the next, so slow homes cost a socket each but hold up no one."""
RECORD_EVERY_S = 0.1
RECORD_SIZE = 5000


class WebhookSender:
    """Works through the outbox's due calls."""

    def __init__(
        self, outbox: Outbox, client: WebhookClient, *, sockets: int, timeout_s: float
    ) -> None:
        self._outbox = outbox
        self._client = client
        self._sockets = sockets
        self._timeout_s = timeout_s
        self._watch: asyncio.TimerHandle | None = None
        # Long enough to wait for a socket, make the call and record it.
        self._lease_s = 2 * timeout_s + 2
        self._queue: deque[Claim] = deque()
        self._callers: dict[asyncio.Task[None], float] = {}
        """The tasks that work through the queue, and when each began its present call."""
        self._idle = asyncio.Event()
        self._receipts: list[Receipt] = []
        self._failures: list[tuple[Claim, str]] = []
        self._mended: list[str] = []

    async def send_due(self) -> None:
        """Start every call that is due."""
        # The next claim is fetched while the last is worked on, so both must fit in the sockets.
        largest = min(LARGEST_CLAIM, max(1, self._sockets // 2))
        size = smallest = min(SMALLEST_CLAIM, largest)
        try:
            while (claims := await self._outbox.claim(size, self._lease_s)) is not None:
                self._queue += claims
                began = time.monotonic()
                await self._work_down_to(size)
                # A claim that outlasted its lease would be called twice.
                quick = time.monotonic() - began < CLAIM_S / 2
                size = min(2 * size, largest) if quick else max(size // 2, smallest)
        except UnavailableError:
            await self._work_down_to(0)
            raise
        await self._work_down_to(0)

    async def _work_down_to(self, left: int) -> None:
        """Add callers as there is room for them, until only so many claims are waiting."""
        while True:
            now = time.monotonic()
            young = sum(now - began < PATIENCE_S for began in self._callers.values())
            room = min(WINDOW - young, self._sockets - len(self._callers), len(self._queue))
            for _ in range(min(room, STRIDE)):
                self._callers[caller := asyncio.create_task(self._work())] = now
                caller.add_done_callback(self._finished)
            if self._watch is None:
                self._end_late_calls()
            await asyncio.sleep(0)
            if len(self._queue) <= left:
                return
            if room <= STRIDE:
                await asyncio.sleep(PATIENCE_S / 5)

    def _end_late_calls(self) -> None:
        """Keep all the deadlines with one timer: one for each call slows the fan-out."""
        late = time.monotonic() - self._timeout_s
        for caller, began in self._callers.items():
            if began <= late:
                caller.cancel()
        self._watch = None
        if self._callers:
            loop = asyncio.get_running_loop()
            self._watch = loop.call_later(self._timeout_s / 20, self._end_late_calls)

    async def _work(self) -> None:
        """Make calls one after another, until one is so slow that this task has been replaced."""
        task = asyncio.current_task()
        assert task is not None
        while self._queue:
            self._callers[task] = began = time.monotonic()
            claim = self._queue.popleft()
            try:
                await self._call(claim)
            except asyncio.CancelledError:
                if time.monotonic() - began >= self._timeout_s:
                    self._failures.append((claim, "timeout"))
                raise
            if time.monotonic() - began >= PATIENCE_S:
                return

    def _finished(self, caller: asyncio.Task[None]) -> None:
        del self._callers[caller]
        if not self._callers:
            self._idle.set()

    async def _call(self, claim: Claim) -> None:
        broadcast = claim.broadcast
        try:
            ack = read_ack(await self._client.post(claim.url, broadcast.message))
            if ack is None or (ack.event_id, ack.revision) != (
                broadcast.event_id,
                broadcast.revision,
            ):
                raise WebhookError("wrong_answer")
        except WebhookError as err:
            self._failures.append((claim, str(err)))
        else:
            self._receipts.append(Receipt(claim.home_id, ack, "webhook"))
            if not claim.webhook_ok:
                self._mended.append(claim.home_id)

    async def record(self) -> None:
        """Store outcomes for as long as calls are in flight. If that fails they are kept."""
        while self._callers or self._receipts or self._failures:
            if self._callers and len(self._receipts) + len(self._failures) < RECORD_SIZE:
                self._idle.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(RECORD_EVERY_S):
                        await self._idle.wait()
            receipts, failures = self._receipts[:RECORD_SIZE], self._failures[:RECORD_SIZE]
            mended = self._mended[:RECORD_SIZE]
            if receipts or failures:
                await self._outbox.record_outcomes(receipts, failures, mended)
            del self._receipts[: len(receipts)], self._failures[: len(failures)]
            del self._mended[: len(mended)]

    async def close(self) -> None:
        """Drop the calls in flight, which fall due again, and store what is known."""
        for caller in self._callers:
            caller.cancel()
        await asyncio.gather(*self._callers, return_exceptions=True)
        if self._watch is not None:
            self._watch.cancel()
        with suppress(UnavailableError):
            await self.record()
