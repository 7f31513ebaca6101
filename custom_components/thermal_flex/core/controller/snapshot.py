"""The controller's snapshot, which is what it keeps on disk."""

from collections.abc import Mapping
from math import inf
from typing import Any

from ..model import Direction
from .hold import Hold
from .memory import Memory
from .restart_watchdog import WATCH_S, RestartWatchdog
from .signals import Failure

VERSION = 1


def dump(memory: Memory, hold: Hold | None, aftercare: RestartWatchdog | None) -> dict[str, Any]:
    """Return plain JSON data."""
    data: dict[str, Any] = {
        "version": VERSION,
        "served": dict(memory.served),
        "restart_delays_s": list(memory.restart_delays_s),
        "waits": memory.waits,
        "disturbed_at": None if memory.disturbed_at == -inf else memory.disturbed_at,
        "released_at": None if memory.released_at == -inf else memory.released_at,
        "failures": memory.failures,
    }
    if memory.preheated_for is not None:
        data["preheated_for"] = memory.preheated_for
    if memory.withdrawn_for is not None:
        data["withdrawn"] = {"for": memory.withdrawn_for.value, "at": memory.withdrawn_at}
    if hold is not None and not hold.observed_only:
        data["hold"] = {
            "event_id": hold.event_id,
            "direction": hold.direction.value,
            "started_at": hold.started_at,
            "natural_s": hold.natural_s,
            "looked_released": hold.announced_end,
        }
    if aftercare is not None:
        data["aftercare"] = {
            "released_at": aftercare.released_at,
            "wait_s": aftercare.restart_by - aftercare.released_at,
            "watch_s": aftercare.watch_s,
            "restarted": aftercare.restarted,
        }
    return data


def load(data: Mapping[str, Any], now: float) -> tuple[Memory, Hold | None, RestartWatchdog | None]:
    """Read a snapshot. A hold in it falls due at once: nobody knows how long we were away."""

    def past(when: float | None) -> float:
        # The clock may have been set back since.
        return -inf if when is None else min(when, now)

    memory = Memory(
        served={event_id: past(at) for event_id, at in data["served"].items()},
        preheated_for=data.get("preheated_for"),
        restart_delays_s=list(data["restart_delays_s"]),
        waits=data.get("waits", False),
        disturbed_at=past(data["disturbed_at"]),
        released_at=past(data["released_at"]),
        failures=data.get("failures", 0),
    )
    if saved := data.get("withdrawn"):
        memory.withdrawn_for, memory.withdrawn_at = Failure(saved["for"]), past(saved["at"])
    hold = watchdog = None
    if saved := data.get("hold"):
        started_at, direction = past(saved["started_at"]), Direction(saved["direction"])
        hold = Hold.overdue(saved["event_id"], direction, started_at, saved["natural_s"])
        hold.shown = hold.announced_end = saved["looked_released"]
    if saved := data.get("aftercare"):
        watchdog = RestartWatchdog(
            released_at=past(saved["released_at"]),
            restart_by=past(saved["released_at"]) + saved["wait_s"],
            times_restart=False,
            restarted=saved["restarted"],
            watch_s=saved.get("watch_s", WATCH_S),
        )
    return memory, hold, watchdog
