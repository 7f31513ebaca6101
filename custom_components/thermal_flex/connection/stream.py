"""The outbound WebSocket, for homes that the hub cannot reach."""

import asyncio
import random
from collections.abc import Callable

from aiohttp import ClientError, WSMsgType

from ..const import LOGGER
from ..core.messages import MessageError
from .client import HubClient, HubError
from .webhook import Handler

FIRST_RETRY_S = 1.0
LAST_RETRY_S = 60.0
# A connection that lasts this long was a good one, so the back-off starts again.
STABLE_S = 30.0


def back_off(failures: int) -> float:
    """Return a growing, random wait, so that a hub's homes do not all come back at once."""
    return min(FIRST_RETRY_S * 2.0 ** min(failures, 16), LAST_RETRY_S) * random.uniform(0.5, 1)


class Stream:
    """Stays connected while `run` runs. The hub begins each connection with what was missed."""

    def __init__(self, client: HubClient, handler: Handler, on_change: Callable[[], None]) -> None:
        self._client = client
        self._handler = handler
        self._on_change = on_change
        self.is_open = False

    async def run(self) -> None:
        """Listen until cancelled."""
        failures, time = 0, asyncio.get_running_loop().time
        while True:
            began = time()
            try:
                await self._listen()
            except (HubError, ClientError, ConnectionError) as err:
                LOGGER.debug("The stream is down: %s", err)
            except Exception:
                LOGGER.exception("Unexpected error on the stream")
            self._on_change()
            failures = 0 if time() - began > STABLE_S else failures + 1
            await asyncio.sleep(back_off(failures))

    async def _listen(self) -> None:
        async with await self._client.open_stream() as socket:
            self.is_open = True
            try:
                self._on_change()
                async for frame in socket:
                    if frame.type is not WSMsgType.TEXT:
                        continue
                    try:
                        await socket.send_json(await self._handler(frame.data))
                    except MessageError as err:
                        LOGGER.debug("Refused a message on the stream: %s", err)
            finally:
                self.is_open = False
