"""An event: a request that has been accepted."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from thermal_flex_hub.core.messages import Broadcast


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """An accepted request, as it is stored."""

    id: str
    created_at: float
    requested_by: str
    terms: Mapping[str, Any]
    """The `FlexRequest` as it was made, in plain data."""
    quote: Mapping[str, Any]
    """The quote that was accepted, with its forecast."""
    broadcast: Broadcast
    """The first revision."""
    revision: int
    message: str
    """The newest revision, signed."""
    cancelled_at: float | None

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        """Read a row of the events table."""
        same = ("id", "created_at", "terms", "quote", "revision", "message", "cancelled_at")
        return cls(
            **{name: row[name] for name in same},
            requested_by=row["actor_name"],
            broadcast=Broadcast.from_wire(row["broadcast"]),
        )

    @property
    def state(self) -> str:
        """One of scheduled, active, recovering, finished and cancelled."""
        now, event = time.time(), self.broadcast
        if self.cancelled_at is not None:
            return "cancelled"
        if now < event.end:
            return "scheduled" if now < event.start else "active"
        return "recovering" if now < event.recovered else "finished"

    def to_json(self) -> dict[str, Any]:
        """Return what the API shows."""
        event = self.broadcast
        return {
            "id": self.id,
            "state": self.state,
            "created_at": self.created_at,
            "requested_by": self.requested_by,
            "watts": self.quote["watts"],
            "direction": event.direction.value,
            "scheme": event.scheme.value,
            "start": event.start,
            "duration_s": event.duration_s,
            "end": event.end,
            "recovered": event.recovered,
            "cancelled_at": self.cancelled_at,
            "revision": self.revision,
            "message_bytes": len(self.message),
            "quote": dict(self.quote),
        }
