"""The outdoor temperature: a bounded log of it, and the latest forecast."""

from collections import deque
from collections.abc import Iterable

from .logs import LogStep

# A building follows the weather over hours, so closer readings add nothing.
_SPACING_S = 15 * 60.0
# Three weeks at that spacing.
_MAX_POINTS = 2000
_PLAUSIBLE_C = (-70.0, 60.0)


class Outdoor:
    """Keeps one reading for each quarter of an hour."""

    def __init__(self, points: Iterable[LogStep] = ()) -> None:
        self._points = deque(points, maxlen=_MAX_POINTS)
        self.forecast: list[tuple[float, float]] = []
        """(time, °C), in order of time."""

    def add(self, time: float, celsius: float | None) -> None:
        """Record a report. One from before the last replaces all that came after it."""
        if celsius is None or not _is_plausible(celsius):
            return
        points = self._points
        while points and points[-1].time // _SPACING_S >= time // _SPACING_S:
            points.pop()
        points.append(LogStep(time, celsius))

    def expect(self, forecast: Iterable[tuple[float, float]]) -> None:
        """Replace the forecast."""
        self.forecast = sorted(point for point in forecast if _is_plausible(point[1]))

    def points(self) -> list[LogStep]:
        """Return the log, oldest first."""
        return list(self._points)


def _is_plausible(celsius: float) -> bool:
    return _PLAUSIBLE_C[0] < celsius < _PLAUSIBLE_C[1]
