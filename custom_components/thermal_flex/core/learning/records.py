"""The learner's records, and their stored form."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf, isfinite
from typing import Any

from .logs import LogStep, PowerLog, StepLog, pieces
from .outdoor import Outdoor
from .phases import Span
from .reporting import SensorReports
from .thermometer import Thermometer

VERSION = 1

_MAX_MARKS = 500
_SETPOINT_NUDGE_C = 0.25


def _marks() -> StepLog:
    return StepLog(limit=_MAX_MARKS)


@dataclass(slots=True)
class Records:
    """The logs of each source, and of what was done to the appliance."""

    power: PowerLog = field(default_factory=PowerLog)
    running: StepLog = field(default_factory=StepLog)
    thermometer: Thermometer = field(default_factory=Thermometer)
    setpoint: StepLog = field(default_factory=_marks)
    held: StepLog = field(default_factory=_marks)
    """0 while we hold it off, 1 while we hold it on, otherwise None."""
    switched_off: StepLog = field(default_factory=_marks)
    """1 while the owner has it off, otherwise None."""
    defrosting: StepLog = field(default_factory=_marks)
    """1 while the appliance says that it is defrosting, otherwise None."""
    outdoor: Outdoor = field(default_factory=Outdoor)
    stepped: StepLog = field(default_factory=_marks)
    """As `held`, for the holds in which its thermostat goes on regulating at a moved setpoint."""
    hygiene: list[Span] = field(default_factory=list)
    """A tank's latest hygiene cycles, which may be further apart than its thermometer's log."""
    free_duty: dict[int, float] = field(default_factory=dict)
    """The duty at each hour of the day (UTC) when that was last left alone on most days."""

    @property
    def is_held(self) -> bool:
        """Whether a hold of either kind is under way."""
        return self.held.value is not None or self.stepped.value is not None

    @property
    def _step_logs(self) -> dict[str, StepLog]:
        names = ("power", "running", "setpoint", "held", "stepped", "switched_off", "defrosting")
        return {name: getattr(self, name) for name in names}

    @property
    def _report_logs(self) -> dict[str, SensorReports]:
        return {
            "power_reports": self.power.reports,
            "power_trend": self.power.trend,
            "running_reports": self.running.reports,
        }

    @property
    def last_time(self) -> float:
        """The time of the newest sample; minus infinity before the first."""
        return max(self.thermometer.last_time, *(log.last_time for log in self._step_logs.values()))

    @property
    def changes(self) -> int:
        """A count that grows with every entry in a log."""
        return self.thermometer.changes + sum(log.changes for log in self._step_logs.values())

    def entries(self) -> list[deque[LogStep]]:
        """Return what the logs keep their entries in."""
        logs = (*self._step_logs.values(), self.thermometer, self.outdoor)
        return [kept for log in logs for kept in vars(log).values() if isinstance(kept, deque)]

    def holds(self, now: float) -> list[Span]:
        """Return the spans of our holds, of either kind."""
        return self.held.spans(now) + self.stepped.spans(now)

    def interventions(self, now: float) -> list[Span]:
        """Return the spans in which we or the owner overruled the thermostat."""
        return self.holds(now) + self.switched_off.spans(now)

    def raises(self, now: float) -> list[Span]:
        """Return the spans, in order, in which we made it run more. A tank is hotter after them."""
        steps = pieces(self.held.steps(), now) + pieces(self.stepped.steps(), now)
        return sorted((piece.start, piece.end) for piece in steps if piece.value)

    def setpoint_changes(self) -> list[Span]:
        """Return the instants at which the setpoint moved by more than a nudge."""
        known = [
            (step.time, step.value) for step in self.setpoint.steps() if step.value is not None
        ]
        return [
            (time, time)
            for (_, before), (time, after) in pairwise(known)
            if abs(after - before) >= _SETPOINT_NUDGE_C
        ]

    def dump(self) -> dict[str, Any]:
        """Return the stored form."""
        return {
            "version": VERSION,
            "last_time": self.last_time if self.last_time > -inf else None,
            **{name: _pack(log.steps()) for name, log in self._step_logs.items()},
            **{
                name: _pack([LogStep(*report) for report in log.kept])
                for name, log in self._report_logs.items()
            },
            "temperature": _pack(self.thermometer.points()),
            "temperature_resolution": self.thermometer.resolution_c,
            "temperature_silences": _pack(list(self.thermometer.silences)),
            "outdoor": _pack(self.outdoor.points()),
            "hygiene": _pack([LogStep(start, end - start) for start, end in self.hygiene]),
            "free_duty": _pack([LogStep(*hour) for hour in sorted(self.free_duty.items())]),
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> "Records":
        """Rebuild the logs from `dump`'s result, or raise ValueError."""
        try:
            if stored["version"] != VERSION:
                raise ValueError(f"its version is {stored['version']!r}, not {VERSION}")
            records = cls(
                PowerLog(_unpack(stored["power"])),
                StepLog(_unpack(stored["running"])),
                Thermometer(
                    _unpack(stored["temperature"]),
                    _number(stored["temperature_resolution"]),
                    _unpack(stored["temperature_silences"]),
                ),
                StepLog(_unpack(stored["setpoint"]), _MAX_MARKS),
                StepLog(_unpack(stored["held"]), _MAX_MARKS),
                StepLog(_unpack(stored["switched_off"]), _MAX_MARKS),
                StepLog(_unpack(stored["defrosting"]), _MAX_MARKS),
                Outdoor(_unpack(stored.get("outdoor", ""))),
                StepLog(_unpack(stored.get("stepped", "")), _MAX_MARKS),
                [(s.time, s.time + _number(s.value)) for s in _unpack(stored.get("hygiene", ""))],
                {int(s.time): _number(s.value) for s in _unpack(stored.get("free_duty", ""))},
            )
            if stored["last_time"] is not None:
                last_time = max(_number(stored["last_time"]), records.last_time)
                records.power.add(last_time, records.power.value)
            for name, log in records._report_logs.items():
                log.kept.clear()
                log.kept.extend((step.time, step.value) for step in _unpack(stored.get(name, "")))
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as err:
            raise ValueError(f"The stored learning cannot be read: {err!r}") from err
        return records


def _pack(steps: list[LogStep]) -> str:
    """Write `milliseconds since the last step,value,jumps` for each step.

    One string per log keeps the file small where JSON is written with a line for each number.
    """
    words, before = [], 0
    for step in steps:
        time = round(step.time * 1000)
        value = "" if step.value is None else f"{step.value:.7g}"
        words.append(f"{time - before},{value}" + (f",{step.jumps}" if step.jumps > 1 else ""))
        before = time
    return " ".join(words)


def _unpack(text: str) -> list[LogStep]:
    steps: list[LogStep] = []
    time = 0
    for word in text.split():
        delta, value, *jumps = word.split(",")
        if steps and int(delta) < 0:
            raise ValueError("its times are out of order")
        time += int(delta)
        steps.append(
            LogStep(time / 1000, _number(value) if value else None, int(jumps[0]) if jumps else 1)
        )
    return steps


def _number(value: Any) -> float:
    if not isfinite(number := float(value)):
        raise ValueError(f"{value!r} is not finite")
    return number
