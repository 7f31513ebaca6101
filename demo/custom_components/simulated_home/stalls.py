"""How long the event loop goes without a turn."""

from asyncio import AbstractEventLoop

TICK_S = 0.005


class StallWatch:
    """Asks for a turn every few milliseconds, and notes how late it comes."""

    def __init__(self, loop: AbstractEventLoop) -> None:
        self._loop = loop
        self._longest_s: float | None = None

    def take(self) -> float:
        """Return the longest stall since the last call. The first call starts the watch."""
        longest_s, self._longest_s = self._longest_s, 0.0
        if longest_s is None:
            self._tick(self._loop.time())
        return longest_s or 0.0

    def _tick(self, due: float) -> None:
        now = self._loop.time()
        self._longest_s = max(self._longest_s or 0.0, now - due)
        self._loop.call_at(now + TICK_S, self._tick, now + TICK_S)
