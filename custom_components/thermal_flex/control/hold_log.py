"""The hold log: real holds, to keep out of learning, report to the hub and add up."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from ..core.controller import ReleaseReason
from ..core.model import DAY_S, HOUR_S

KEPT_S = 14 * DAY_S
MAX_RECORDS = 200


@dataclass(slots=True, kw_only=True)
class HoldRecord:
    """One hold, on the steady clock."""

    event_id: str
    boost: bool
    start: float
    end: float | None = None
    reason: str = ReleaseReason.NO_EFFECT.value
    shown: bool = False
    power_w: float = 0.0
    remaining_s: float = 0.0
    """How much longer the interrupted phase would have lasted."""


@dataclass(slots=True)
class HoldLog:
    """Recent holds, oldest first, and the energy that all holds have moved."""

    records: list[HoldRecord] = field(default_factory=list)
    shifted_kwh: float = 0.0

    @property
    def current(self) -> HoldRecord | None:
        """The hold that is under way."""
        return self.records[-1] if self.records and self.records[-1].end is None else None

    def begin(self, record: HoldRecord) -> None:
        """Add a hold, and drop those that are older than any history that is read."""
        recent = [old for old in self.records if record.start - old.start < KEPT_S]
        self.records = [*recent, record][-MAX_RECORDS:]

    def end(self, record: HoldRecord, now: float) -> None:
        """Close a hold. Only the part of the phase that it displaced counts as shifted."""
        record.end = max(now, record.start)
        if record.shown and record.reason != ReleaseReason.NO_EFFECT:
            shifted_s = min(record.end - record.start, record.remaining_s)
            self.shifted_kwh += record.power_w * shifted_s / HOUR_S / 1000

    def to_data(self) -> dict[str, Any]:
        """Return plain JSON data."""
        return asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Read what `to_data` wrote."""
        names = {known.name for known in fields(HoldRecord)}
        records = [
            HoldRecord(**{key: value for key, value in record.items() if key in names})
            for record in data["records"]
        ]
        return cls(records, data["shifted_kwh"])
