"""What the benchmarks measure inside Home Assistant."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from homeassistant.const import EVENT_STATE_CHANGED, EVENT_STATE_REPORTED
from homeassistant.core import HomeAssistant, ServiceResponse, callback

TICK_S = 0.005


class Probe:
    """Asks the event loop for a turn every few milliseconds, and counts state writes."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._started = False
        self._longest_stall_s = self._longest_busy_s = 0.0
        self._writes: Counter[str] = Counter()

    def take(self) -> ServiceResponse:
        """Return the figures since the last call. The first call starts the watch."""
        figures: ServiceResponse = {
            "longest_stall_s": self._longest_stall_s,
            "longest_busy_s": self._longest_busy_s,
            "writes": dict(self._writes),
        }
        self._longest_stall_s, self._longest_busy_s, self._writes = 0.0, 0.0, Counter()
        if not self._started:
            self._started = True
            self._tick(self._hass.loop.time(), time.process_time())
            # A write that changes nothing is only "reported", but costs all the same.
            for kind in (EVENT_STATE_CHANGED, EVENT_STATE_REPORTED):
                self._hass.bus.async_listen(str(kind), lambda _: None, self._count)
        return figures

    @callback
    def _count(self, data: Mapping[str, Any]) -> bool:
        self._writes[data["entity_id"]] += 1
        return False

    def _tick(self, due: float, cpu_before_s: float) -> None:
        loop = self._hass.loop
        now, cpu_s = loop.time(), time.process_time()
        self._longest_stall_s = max(self._longest_stall_s, now - due)
        # The part of a stall that is this process's own doing, and not a busy machine's.
        self._longest_busy_s = max(self._longest_busy_s, min(now - due, cpu_s - cpu_before_s))
        loop.call_at(now + TICK_S, self._tick, now + TICK_S, cpu_s)
