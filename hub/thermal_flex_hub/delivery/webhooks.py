"""The fan-out to webhooks."""

import asyncio
import time
from contextlib import suppress

from ..errors import UnavailableError
from .client import WebhookClient, WebhookError, read_ack
from .outbox import Claim, Outbox, Receipt

CLAIM_SIZE = 1000
WINDOW = 128
"""How many calls may be young at once."""
PATIENCE_S = 0.1
"""A call this old makes way for the next, so slow homes cost a socket each but hold up no one."""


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
        self._receipts: list[Receipt] = []
        self._failures: list[tuple[Claim, str]] = []
        self._mended: list[str] = []

    async def send_due(self) -> None:
        """Start every call that is due."""
        size = min(CLAIM_SIZE, self._sockets)
        while (claims := await self._outbox.claim(size, self._lease_s)) is not None:
            for claim in claims:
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
        """Store the outcomes so far. If that fails they are kept for the next time."""
        while self._receipts or self._failures:
            receipts, failures = self._receipts[:5000], self._failures[:5000]
            mended = self._mended[:5000]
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
