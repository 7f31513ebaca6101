"""The hold log: real holds, to keep out of learning, report to the hub and add up."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from ..core.controller import ReleaseReason
from ..core.controller.stored_heat import drawn_s
from ..core.model import DAY_S, HOUR_S, ApplianceModel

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
    stepped: bool = False
    """Whether its setpoint followed a path, so that the appliance went on running and resting."""
    preheat: bool = False
    displaced_s: float = 0.0
    """How much less than usual a stepped appliance ran during the event; for a boost, more."""

    def count(self, model: ApplianceModel, since: float, until: float, *, running: bool) -> None:
        """Compare a span of the event with what is usual at that hour."""
        duty = model.outlook.duty if model.outlook else model.hourly_duty
        if duty is not None:
            less_s = drawn_s(duty, since, until) - running * (until - since)
            self.displaced_s += -less_s if self.boost else less_s

    @property
    def shifted_s(self) -> float:
        """The running time that it has moved. What a pre-heating stores is counted in the hold."""
        if self.end is None or not self.shown or self.reason == ReleaseReason.NO_EFFECT:
            return 0.0
        if self.stepped:
            return max(0.0, self.displaced_s)
        return min(self.end - self.start, self.remaining_s)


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
        """Close a hold. Only the running that it displaced counts as shifted."""
        record.end = max(now, record.start)
        self.shifted_kwh += record.power_w * record.shifted_s / HOUR_S / 1000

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
