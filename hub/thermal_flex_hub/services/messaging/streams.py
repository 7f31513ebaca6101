"""The WebSockets that homes without a public address keep open to this hub."""

import asyncio
from collections.abc import Coroutine, Iterable
from contextlib import suppress
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from .broadcast_cache import SignedBroadcast

SEND_TIMEOUT_S = 10.0


class Streams:
    """One stream for each home: a newer one replaces it."""

    def __init__(self) -> None:
        self._sockets: dict[str, web.WebSocketResponse] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def __len__(self) -> int:
        return len(self._sockets)

    def attach(self, home_id: str, socket: web.WebSocketResponse) -> None:
        """Send the home every message from now on."""
        self.drop(home_id, WSCloseCode.OK)
        self._sockets[home_id] = socket

    def detach(self, home_id: str, socket: web.WebSocketResponse) -> None:
        """Forget a stream that has ended."""
        if self._sockets.get(home_id) is socket:
            del self._sockets[home_id]

    def drop(self, home_id: str, code: WSCloseCode = WSCloseCode.POLICY_VIOLATION) -> None:
        """Close the home's stream, if it is on this hub."""
        if (socket := self._sockets.pop(home_id, None)) is not None:
            self._spawn(_close(socket, code))

    def publish(self, broadcast: SignedBroadcast) -> None:
        """Send a message on every stream, each by itself so that a stalled one delays no other."""
        for socket in self._sockets.values():
            self._spawn(send(socket, (broadcast,)))

    async def close(self) -> None:
        """Tell every home that this hub is going away."""
        for home_id in list(self._sockets):
            self.drop(home_id, WSCloseCode.GOING_AWAY)
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


async def send(socket: web.WebSocketResponse, broadcasts: Iterable[SignedBroadcast]) -> None:
    """Send messages, or close the stream, so that the home reconnects and catches up."""
    try:
        async with asyncio.timeout(SEND_TIMEOUT_S):
            for broadcast in broadcasts:
                await socket.send_frame(broadcast.message, WSMsgType.TEXT)
    except OSError:
        await _close(socket, WSCloseCode.TRY_AGAIN_LATER)


async def _close(socket: web.WebSocketResponse, code: WSCloseCode) -> None:
    with suppress(OSError):
        async with asyncio.timeout(2):
            await socket.close(code=code, drain=False)
