"""The report schedule: which reports a descriptor asks for, and when."""

from bisect import bisect_right
from typing import NamedTuple

from thermal_flex_hub.core.model import Direction

from ..config import WATTS_PER_UNIT
from ..times import FOREVER
from ..vtn_event import EventTimeline, Interval, ReportDescriptor

CAPACITY = {
    "LOAD_SHED_DELTA_AVAILABLE": Direction.REDUCE,
    "UP_REGULATION_AVAILABLE": Direction.REDUCE,
    "DOWN_REGULATION_AVAILABLE": Direction.INCREASE,
}
DELIVERY = {"DELTA_USAGE": "delivered_w", "BASELINE": "baseline_w"} | dict.fromkeys(
    ("USAGE", "DEMAND"), "load_w"
)

MAX_INTERVALS = 200
FORECAST_LEAD_S = 900.0


class DueReport(NamedTuple):
    """One report."""

    at: float
    intervals: list[Interval]


def unit_for(descriptor: ReportDescriptor) -> str:
    """Return the unit asked for, or else the usual one."""
    return descriptor.unit or ("KW" if descriptor.type in (*CAPACITY, "DEMAND") else "KWH")


def fault_of(descriptor: ReportDescriptor, line: EventTimeline) -> str | None:
    """Say why the hub cannot give a report."""
    if descriptor.type not in CAPACITY and descriptor.type not in DELIVERY:
        return f"The hub reports only {', '.join([*CAPACITY, *DELIVERY])}."
    if unit_for(descriptor).removesuffix("H") not in WATTS_PER_UNIT:
        return f"The unit {descriptor.unit} is not real power or energy."
    if descriptor.reading_type == "PEAK":
        return "The hub reports means, not peaks."
    if descriptor.type in DELIVERY:
        if not descriptor.historical or descriptor.reading_type == "FORECAST":
            return f"The hub does not forecast {descriptor.type}."
        if line.implied:
            return "Homes report their load only for the requests that an event's values make."
    series = ReportSeries(descriptor, line)
    if series.size > MAX_INTERVALS and descriptor.type in CAPACITY:
        return f"A forecast has at most {MAX_INTERVALS} intervals."
    if not series.count:
        return "The descriptor covers none of the event's intervals."
    return None


class ReportSeries:
    """A descriptor's reports. Capacity is sent before its intervals, and delivery after them."""

    def __init__(self, descriptor: ReportDescriptor, line: EventTimeline) -> None:
        self._line = line
        self.forecast = descriptor.type in CAPACITY
        cycle = min(len(line.intervals), line.count)
        self.size = min(descriptor.intervals, line.count) if descriptor.intervals > 0 else cycle
        self._every = descriptor.frequency if descriptor.frequency > 0 else max(self.size, 1)
        # The anchor is a forecast's first interval, or the last one of a report on the past.
        if descriptor.start_interval >= 0:
            self._anchor = descriptor.start_interval
        elif self.forecast:
            self._anchor = 0
        else:
            self._anchor = (min(self._every, cycle) if descriptor.repeat != 1 else cycle) - 1
        fit = max(0, -((self._anchor - line.count) // self._every))
        self.count = fit if descriptor.repeat < 0 else min(fit, descriptor.repeat)

    def _due_at(self, number: int) -> float:
        interval = self._line.at(self._anchor + number * self._every)
        if self.forecast:
            return interval.start - min(FORECAST_LEAD_S, (interval.end - interval.start) / 2)
        return interval.end

    def next(self, after: float, skip_until: float) -> DueReport | None:
        """Return the report after the one due at `after`.

        Of those that were due by `skip_until`, only the last is still worth sending.
        """
        numbers = range(self.count)
        number = max(
            bisect_right(numbers, after, key=self._due_at),
            bisect_right(numbers, skip_until, key=self._due_at) - 1,
        )
        if number >= self.count or (at := self._due_at(number)) >= FOREVER:
            return None
        anchor = self._anchor + number * self._every
        first = anchor if self.forecast else anchor + 1 - self.size
        places = range(max(first, 0), min(first + self.size, self._line.count))
        return DueReport(at, [self._line.at(place) for place in places[-10 * MAX_INTERVALS :]])
