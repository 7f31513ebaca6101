"""Bounded logs of signals that hold their value until the next report."""

from collections import deque
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from .reporting import SensorReports, Trend

# A fridge leaves about 150 steps a day, so this is weeks.
MAX_STEPS = 4000
# A sample this much older than the last one is a replay or a corrected clock, not jitter.
REWIND_S = 60.0

_MAX_PLAUSIBLE_W = 100_000.0
_SAME_LEVEL_SHARE = 0.1
_SAME_LEVEL_W = 3.0
_STEADY_S = 15.0
_UNSTEADY_BLOCK_S = 30.0


class LogStep(NamedTuple):
    """A value from `time` until the next step; None while it is unknown."""

    time: float
    value: float | None
    jumps: int = 1
    """How many jumps of the raw signal were folded into this step."""


class Piece(NamedTuple):
    """A step whose end is known."""

    start: float
    end: float
    value: float | None
    jumps: int


def pieces(steps: list[LogStep], now: float) -> list[Piece]:
    """Give each step its end; the last one lasts until `now`."""
    ends = [step.time for step in steps[1:]] + [now]
    return [
        Piece(step.time, end, step.value, step.jumps)
        for step, end in zip(steps, ends, strict=False)
        if end > step.time
    ]


class StepLog:
    """The changes of a state or a setpoint."""

    def __init__(self, steps: Iterable[LogStep] = (), limit: int = MAX_STEPS) -> None:
        self._steps = deque(steps, maxlen=limit)
        self.last_time = self._steps[-1].time if self._steps else -inf
        self.value = self._steps[-1].value if self._steps else None
        self.changes = 0
        self.reports = SensorReports()

    def add(self, time: float, value: float | None) -> None:
        """Record a report."""
        if time < self.last_time:
            time = self._go_back(time)
        self.last_time = time
        self.reports.add(time, value)
        if value != self.value:
            self.value = value
            self._steps.append(LogStep(time, value))
            self.changes += 1

    def steps(self) -> list[LogStep]:
        """Return the log, oldest first."""
        return list(self._steps)

    def spans(self, now: float) -> list[tuple[float, float]]:
        """Return the (start, end) of each step that has a value."""
        return [(p.start, p.end) for p in pieces(self.steps(), now) if p.value is not None]

    def _go_back(self, time: float) -> float:
        if time > self.last_time - REWIND_S:
            return self.last_time
        while self._steps and self._steps[-1].time >= time:
            self._steps.pop()
        self.value = self._steps[-1].value if self._steps else None
        self.changes += 1
        return time


class PowerLog(StepLog):
    """Power as a series of levels, whatever the meter's rate.

    Readings near the current level are averaged into it. A brief excursion, such as a start surge,
    is given to the level that follows, and a longer unsteady stretch is averaged in blocks.
    """

    def __init__(self, steps: Iterable[LogStep] = ()) -> None:
        super().__init__(steps)
        self.trend = Trend()
        self._reopen()

    def add(self, time: float, value: float | None) -> None:
        """Record a report in watts. A clamp fitted backwards gives the right size, negated."""
        if time < self.last_time:
            time = self._go_back(time)
        if value is not None:
            value = abs(value)
            if value < inf:
                self.trend.add(time, value)
            if not value <= _MAX_PLAUSIBLE_W:
                value = None
        self.reports.add(time, value)
        level = self.value
        if level is None:
            moved = value is not None
        else:
            self._joules += level * (time - self.last_time)
            if time > self._start:
                level = self._joules / (time - self._start)
            moved = value is None or not _same_level(level, value)
        if moved:
            self._close(time, level, known_next=value is not None)
        self.value, self.last_time = value, time

    def steps(self) -> list[LogStep]:
        """Return the log with the level that is still open."""
        steps = list(self._steps)
        if self._unsteady_jumps and self._start > self._unsteady_start:
            mean = self._unsteady_joules / (self._start - self._unsteady_start)
            steps.append(LogStep(self._unsteady_start, mean, self._unsteady_jumps))
        level = self.value
        if level is not None and self.last_time > self._start:
            level = self._joules / (self.last_time - self._start)
        return [*steps, LogStep(self._start, level)] if self._start > -inf else steps

    def _reopen(self) -> None:
        """Make the newest step the open level again."""
        step = self._steps.pop() if self._steps else LogStep(-inf, None)
        self._start, self.last_time, self.value = step.time, step.time, step.value
        self._joules = self._unsteady_joules = self._unsteady_start = 0.0
        self._unsteady_jumps = 0

    def _go_back(self, time: float) -> float:
        if time > self.last_time - REWIND_S:
            return self.last_time
        self._steps = deque((step for step in self.steps() if step.time < time), MAX_STEPS)
        self._reopen()
        self.changes += 1
        return time

    def _close(self, time: float, level: float | None, *, known_next: bool) -> None:
        if not self._unsteady_jumps:
            self._unsteady_start, self._unsteady_joules = self._start, 0.0
        start, jumps = self._unsteady_start, self._unsteady_jumps + 1
        self._unsteady_jumps = 0
        self._unsteady_joules += self._joules
        if level is None or time - self._start >= _STEADY_S:
            self._keep(LogStep(start, level, jumps), time)
        elif time - start >= _UNSTEADY_BLOCK_S or (not known_next and time > start):
            self._keep(LogStep(start, self._unsteady_joules / (time - start), jumps), time)
        elif known_next:
            self._unsteady_jumps = jumps
        self._start, self._joules = time, 0.0

    def _keep(self, step: LogStep, end: float) -> None:
        if step.time == -inf:
            return
        self.changes += 1
        last = self._steps[-1] if self._steps else LogStep(-inf, None)
        if last.value is None or step.value is None or not _same_level(last.value, step.value):
            self._steps.append(step)
            return
        share = (end - step.time) / (end - last.time)
        mean = last.value + share * (step.value - last.value)
        self._steps[-1] = LogStep(last.time, mean, last.jumps + step.jumps)


def _same_level(level: float, watts: float) -> bool:
    difference = abs(watts - level)
    return difference <= _SAME_LEVEL_W or difference <= _SAME_LEVEL_SHARE * level
