"""A temperature sensor: which readings to trust, and a bounded log of them."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from ..model import DAY_S
from .logs import REWIND_S, LogStep
from .robust import quantile

MAX_POINTS = 5000

_PLAUSIBLE_C = (-90.0, 110.0)
# A DS18B20 probe answers 85 °C when it has lost power in mid-conversion.
_PROBE_RESET_C = 85.0
_LEAP_C = 5.0
_COARSEST_STEP_C = 1.0
_BLOCK_S = 60.0
_SILENCE_DAYS = 14


class Reading(NamedTuple):
    """A temperature and when it was reported."""

    celsius: float
    time: float


class Thermometer:
    """Drops glitches, and logs at most a point a minute."""

    def __init__(
        self,
        points: Iterable[LogStep] = (),
        resolution_c: float = _COARSEST_STEP_C,
        silences: Iterable[LogStep] = (),
    ) -> None:
        self._points = deque(points, maxlen=MAX_POINTS)
        self.resolution_c = resolution_c
        self.silences = deque(silences, maxlen=_SILENCE_DAYS)
        """Each day's longest wait for a report."""
        self.last_time = self._points[-1].time if self._points else -inf
        self.latest: Reading | None = None
        self.changes = 0
        self._logged_c: float | None = None
        self._leap: Reading | None = None
        self._block_start = -inf
        self._block_size = 0

    def add(self, time: float, celsius: float | None) -> None:
        """Record a report."""
        if time < self.last_time:
            time = self._go_back(time)
        self.last_time = time
        latest = self.latest
        if celsius is None:
            if self._points and self._points[-1].value is not None:
                self._points.append(LogStep(time, None))
            self.latest = self._logged_c = self._leap = None
            self._block_start = -inf
            return
        if not _PLAUSIBLE_C[0] < celsius < _PLAUSIBLE_C[1] or (
            abs(celsius - _PROBE_RESET_C) < 0.01
            and (latest is None or abs(celsius - latest.celsius) > _LEAP_C)
        ):
            return
        if latest:
            self._note_silence(time, time - latest.time)
        # A leap may be a bath, so the guard hears of it at once. The log waits for a second report.
        self.latest = Reading(celsius, time)
        if self._logged_c is not None and abs(celsius - self._logged_c) > _LEAP_C:
            if self._leap is None:
                self._leap = self.latest
                return
            self._log(self._leap.time, self._leap.celsius)
        self._leap = None
        if celsius != self._logged_c:
            self._log(time, celsius)

    def points(self) -> list[LogStep]:
        """Return the log, oldest first; a None marks the start of a gap."""
        return list(self._points)

    def recent(self, count: int) -> list[LogStep]:
        """Return the newest points, oldest first."""
        return [self._points[index] for index in range(-min(count, len(self._points)), 0)]

    @property
    def silence_s(self) -> float | None:
        """The longest that a healthy sensor stays silent: one bad day does not count."""
        if not self.silences:
            return None
        return max(_BLOCK_S, 1.2 * quantile((day.value or 0.0 for day in self.silences), 0.75))

    def _note_silence(self, time: float, silence_s: float) -> None:
        if not self.silences or time >= self.silences[-1].time + DAY_S:
            self.silences.append(LogStep(time, silence_s))
        elif silence_s > (self.silences[-1].value or 0.0):
            self.silences[-1] = LogStep(self.silences[-1].time, silence_s)

    def _log(self, time: float, celsius: float) -> None:
        before, self._logged_c = self._logged_c, celsius
        if before is not None and (change := abs(celsius - before)) > 0:
            # A rounded reading changes as the truth passes halfway between two of its steps.
            self.resolution_c = min(self.resolution_c, change)
            celsius += self.resolution_c / 2 if celsius < before else -self.resolution_c / 2
        if time >= self._block_start + _BLOCK_S:
            self._points.append(LogStep(time, celsius))
            self._block_start, self._block_size = time, 1
            self.changes += 1
            return
        self._block_size += 1
        mean_time, mean_c = self._points[-1].time, self._points[-1].value or 0.0
        self._points[-1] = LogStep(
            mean_time + (time - mean_time) / self._block_size,
            mean_c + (celsius - mean_c) / self._block_size,
        )

    def _go_back(self, time: float) -> float:
        if time > self.last_time - REWIND_S:
            return self.last_time
        for log in (self._points, self.silences):
            while log and log[-1].time >= time:
                log.pop()
        self.latest = self._logged_c = self._leap = None
        self._block_start = -inf
        self.changes += 1
        return time


class Curve:
    """A temperature log that can be looked up by time."""

    def __init__(self, points: list[LogStep], resolution_c: float) -> None:
        self.times = [point.time for point in points if point.value is not None]
        self.values = [point.value for point in points if point.value is not None]
        self.resolution_c = resolution_c
        self._gaps: list[tuple[float, float]] = []
        for point, following in zip(points, [*points[1:], LogStep(inf, None)], strict=False):
            if point.value is None and following.time - point.time > 5 * _BLOCK_S:
                self._gaps.append((point.time, following.time))

    def covers(self, start: float, end: float) -> bool:
        """Tell whether the sensor was there throughout."""
        if not self.times or start < self.times[0]:
            return False
        index = bisect_left(self._gaps, (end, end))
        return index == 0 or self._gaps[index - 1][1] <= start

    def between(self, start: float, end: float) -> list[tuple[float, float]]:
        """Return the (time, °C) points from `start` up to `end`."""
        span = slice(bisect_left(self.times, start), bisect_left(self.times, end))
        return list(zip(self.times[span], self.values[span], strict=True))

    def at(self, time: float) -> float:
        """Return the temperature last reported at `time`."""
        return self.values[max(0, bisect_right(self.times, time) - 1)]

    def shown_at(self, time: float) -> float:
        """Return what the sensor showed: half a step on from where the truth was as it changed."""
        index = max(0, bisect_right(self.times, time) - 1)
        change = self.values[index] - self.values[max(0, index - 1)]
        return round(self.values[index] + ((change > 0) - (change < 0)) * self.resolution_c / 2, 4)

    def extremes(self, start: float, end: float) -> tuple[float, float]:
        """Return the lowest and the highest that the sensor showed."""
        values = [value for _, value in self.between(start, end)]
        if not values:
            return self.at(start), self.at(start)
        return min(values) - self.resolution_c / 2, max(values) + self.resolution_c / 2
