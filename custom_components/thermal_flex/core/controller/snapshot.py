"""What a controller keeps on disk."""

from collections.abc import Mapping
from math import inf
from typing import Any

from ..model import Direction
from .aftercare import Aftercare
from .hold import Hold
from .memory import Memory

VERSION = 1


def dump(memory: Memory, hold: Hold | None, aftercare: Aftercare | None) -> dict[str, Any]:
    """Return plain JSON data."""
    data: dict[str, Any] = {
        "version": VERSION,
        "served": dict(memory.served),
        "restart_delays_s": list(memory.restart_delays_s),
        "disturbed_at": None if memory.disturbed_at == -inf else memory.disturbed_at,
        "released_at": None if memory.released_at == -inf else memory.released_at,
    }
    if hold is not None and not hold.observed_only:
        data["hold"] = {
            "event_id": hold.event_id,
            "direction": hold.direction.value,
            "started_at": hold.started_at,
            "natural_s": hold.natural_s,
            "looked_released": hold.back_at is not None and hold.shown,
        }
    if aftercare is not None:
        data["aftercare"] = {
            "released_at": aftercare.released_at,
            "wait_s": aftercare.restart_by - aftercare.released_at,
            "restarted": aftercare.restarted,
        }
    return data


def load(data: Mapping[str, Any], now: float) -> tuple[Memory, Hold | None, Aftercare | None]:
    """Read a snapshot. A hold in it falls due at once: nobody knows how long we were away."""

    def past(when: float | None) -> float:
        # The clock may have been set back since.
        return -inf if when is None else min(when, now)

    memory = Memory(
        served={event_id: past(at) for event_id, at in data["served"].items()},
        restart_delays_s=list(data["restart_delays_s"]),
        disturbed_at=past(data["disturbed_at"]),
        released_at=past(data["released_at"]),
    )
    hold = aftercare = None
    if saved := data.get("hold"):
        started_at, direction = past(saved["started_at"]), Direction(saved["direction"])
        hold = Hold.overdue(saved["event_id"], direction, started_at, saved["natural_s"])
        if saved["looked_released"]:
            # We left before the release was proven. It needs a look, and a call only if it failed.
            hold.shown = hold.announced_end = True
            hold.tries, hold.tried_at = 1, -inf
    if saved := data.get("aftercare"):
        aftercare = Aftercare(
            released_at=past(saved["released_at"]),
            restart_by=past(saved["released_at"]) + saved["wait_s"],
            times_restart=False,
            restarted=saved["restarted"],
        )
    return memory, hold, aftercare
