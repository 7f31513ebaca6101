"""The monotonic clock, and timers that run on it."""

import time
from asyncio import TimerHandle
from collections.abc import Callable

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.singleton import singleton
from homeassistant.util import dt as dt_util

from .const import DOMAIN


class Clock:
    """The event loop's monotonic time, set to read as the wall clock did at start-up."""

    def __init__(self, hass: HomeAssistant) -> None:
        self.loop = hass.loop
        self.started_at = time.time()
        self._anchor = self.started_at - self.loop.time()

    def now(self) -> float:
        """Return the steady time."""
        return self._anchor + self.loop.time()

    @property
    def wall_ahead_s(self) -> float:
        """How far the wall clock has been moved since start-up."""
        return time.time() - self.now()


@singleton(f"{DOMAIN}_clock")
def get_clock(hass: HomeAssistant) -> Clock:
    """Return the one clock, which outlives reloads."""
    return Clock(hass)


class Alarm:
    """One wake-up at a steady time."""

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock = clock
        self._action = action
        self._handle: TimerHandle | None = None
        self.when: float | None = None

    @callback
    def set(self, when: float | None) -> None:
        """Move the wake-up, or with None, drop it."""
        if when == self.when:
            return
        if self._handle is not None:
            self._handle.cancel()
        self.when, self._handle = when, None
        if when is not None:
            self._handle = self._clock.loop.call_later(when - self._clock.now(), self._ring)

    def _ring(self) -> None:
        self.when = self._handle = None
        self._action()


def iso(timestamp: float) -> str:
    """Write a time as it appears in event payloads."""
    return dt_util.utc_from_timestamp(timestamp).isoformat(timespec="seconds")
