"""An event: a request that has been accepted."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from thermal_flex_hub.core.messages import Broadcast
from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.planning import Quote


def quote_json(quote: Quote) -> dict[str, Any]:
    """Return a quote's figures, and the cap that they keep to, which may be the operator's."""
    return quote.to_json() | {"rebound_cap": quote.ask.rebound_cap}


def _stored_quote(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Fill in what earlier releases did not store. Their extra energy is not known."""
    quote: dict[str, Any] = row["quote"]
    return {
        "lead_s": 0.0,
        "lead_baseline_w": [],
        "lead_forecast_w": [],
        "preheat_peak_w": 0.0,
        "moved_wh": quote["expected_w"] * quote["duration_s"] / HOUR_S,
        "extra_wh": None,
        "rebound_cap": row["terms"].get("rebound_cap"),
    } | quote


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
        same = ("id", "created_at", "terms", "revision", "message", "cancelled_at")
        return cls(
            **{name: row[name] for name in same},
            quote=_stored_quote(row),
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

    @property
    def stage(self) -> str:
        """The state, but `preheating` once appliances prepare for a scheduled event."""
        state = self.state
        return (
            "preheating" if state == "scheduled" and time.time() >= self.broadcast.begins else state
        )

    def to_json(self) -> dict[str, Any]:
        """Return what the API shows."""
        event = self.broadcast
        return {
            "id": self.id,
            "state": self.state,
            "stage": self.stage,
            "created_at": self.created_at,
            "requested_by": self.requested_by,
            "watts": self.quote["watts"],
            "direction": event.direction.value,
            "scheme": event.scheme.value,
            "begins": event.begins,
            "start": event.start,
            "duration_s": event.duration_s,
            "end": event.end,
            "recovered": event.recovered,
            "cancelled_at": self.cancelled_at,
            "revision": self.revision,
            "message_bytes": len(self.message),
            "quote": dict(self.quote),
        }
