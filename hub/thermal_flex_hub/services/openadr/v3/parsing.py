"""Parsing an OpenADR 3.1 event, by the schema and the User Guide's section on timing."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from hashlib import blake2b
from typing import Any

from thermal_flex_hub.core.lot import draw
from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.settings import HubSettings

from ..config import WATTS_PER_UNIT, listed, load_sign
from ..times import FOREVER, later, means_now, read_duration, read_time
from ..vtn_event import (
    CANCELLED,
    MAX_VALUES,
    EventTimeline,
    Interval,
    NotUnderstoodError,
    ReportDescriptor,
    VtnEvent,
    default_watts_per_unit,
    not_targeted,
    not_understood,
    plain,
)
from .schedule import fault_of

SIGNAL = "DISPATCH_SETPOINT_RELATIVE"

OPEN_INTERVAL_S = 900.0
"""The length of a report's intervals where the event leaves it to the VEN."""

_MAX_REPORTS = 20
_OBJECT_ID = re.compile(r"[A-Za-z0-9_-]{1,128}")
_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number", bool: "a boolean"}
_DESCRIPTOR: dict[str, tuple[str, type]] = {
    "unit": ("units", str),
    "reading_type": ("readingType", str),
    "aggregate": ("aggregate", bool),
    "start_interval": ("startInterval", int),
    "intervals": ("numIntervals", int),
    "historical": ("historical", bool),
    "frequency": ("frequency", int),
    "repeat": ("repeat", int),
}

Json = Mapping[str, Any]


def object_id(holder: object, key: str) -> str | None:
    """Return an id, if it is one that the schema allows, and so safe in a path."""
    value = holder.get(key) if isinstance(holder, dict) else None
    return value if isinstance(value, str) and _OBJECT_ID.fullmatch(value) else None


def name_of(event: object) -> str:
    """Return an event's id. One that has none is named by its content, so that it can be shown."""
    return object_id(event, "id") or f"?{blake2b(json.dumps(event).encode()).hexdigest()[:16]}"


def unit_of(holder: object) -> str | None:
    """Return the unit that an event, or a program, gives to the signal."""
    with suppress(ValueError, AttributeError):
        for declared in _objects(holder, "payloadDescriptors"):
            if declared.get("payloadType") == SIGNAL and declared.get("units"):
                return plain(declared["units"]).upper()
    return None


def has_signal(event: object) -> bool:
    """Tell whether an event has values that need a unit."""
    with suppress(ValueError, AttributeError):
        payloads = (p for i in _objects(event, "intervals") for p in _objects(i, "payloads"))
        return any(payload.get("type") == SIGNAL for payload in payloads)
    return False


def changed_at(event: object) -> float | None:
    """Return when the VTN says that an event last changed."""
    with suppress(ValueError, AttributeError):
        return read_time(_get(event, "modificationDateTime", str))
    return None


def read_event(
    event: Any, unit: str | None, known: VtnEvent | None, settings: HubSettings, now: float
) -> VtnEvent:
    """Read an event. What cannot be read gives a `VtnEvent` that says why."""
    vtn_event = VtnEvent(
        event_id=name_of(event), unit=unit, now_was=known.now_was if known else None
    )
    try:
        if not object_id(event, "id"):
            raise ValueError("it has no valid id")
        name = _get(event, "eventName", str)
        vtn_event = replace(
            vtn_event, name=name and plain(name), program=object_id(event, "programID")
        )
        vtn_event = replace(vtn_event, priority=_get(event, "priority", int))
        if _is_cancelled(event):
            return replace(known or vtn_event, verdict=CANCELLED)
        # "Now" is when the VTN said it: an order that waited out an outage is not served afresh.
        said = vtn_event.now_was or min(changed_at(event) or now, round(now, 3))
        reader = _Timing(event, settings, said)
        line = reader.timeline(round(now, 3) if known is None else known.now_was or said)
        vtn_event = replace(
            vtn_event,
            timeline=line,
            now_was=reader.now_was,
            listed_until=later(line.end, -reader.shift_s),
        )
        if strangers := _others_only(event, settings):
            return replace(vtn_event, verdict=not_targeted(strangers))
        vtn_event = replace(vtn_event, reports=_reports(event, line, settings))
        return replace(vtn_event, timeline=_with_values(vtn_event, event, reader.sources, settings))
    except ValueError as err:
        return replace(vtn_event, verdict=not_understood(err))


def _get(holder: Any, key: str, kind: type, default: Any = None) -> Any:
    if (value := holder.get(key)) is None:
        return default
    if type(value) is not kind or (isinstance(value, int) and abs(value) > 2**31):
        raise ValueError(f"the field {key} is not {_KINDS[kind]}")
    return value


def _objects(holder: Any, key: str) -> list[Json]:
    found: list[Json] = _get(holder, key, list, [])
    if not all(isinstance(item, dict) for item in found):
        raise ValueError(f"the field {key} is not a list of objects")
    return found


def _others_only(holder: Json, settings: HubSettings) -> list[str]:
    """Return the targets, if there are some and none is ours."""
    targets = [str(target) for target in _get(holder, "targets", list, [])]
    ours = {settings.openadr_ven_name, *listed(settings.openadr_targets)}
    return targets if ours.isdisjoint(targets) else []


def _is_cancelled(event: Json) -> bool:
    """A start at the beginning of time with no duration cancels, but for an ad hoc report."""
    period = _get(event, "intervalPeriod", dict, {})
    if not means_now(period.get("start")) or period.get("duration") is None:
        return False
    ad_hoc = any(asked.get("frequency") == 0 for asked in _objects(event, "reportDescriptors"))
    return not read_duration(period["duration"]) and bool(event.get("intervals") or not ad_hoc)


class _Timing:
    """Places an event's intervals in time."""

    def __init__(self, event: Json, settings: HubSettings, said: float) -> None:
        self._event, self._settings, self._said = event, settings, said
        self._default = _get(event, "intervalPeriod", dict, {})
        self.now_was: float | None = None
        self.shift_s = 0.0
        self.sources: list[Json] = []
        """The interval behind each of the timeline's."""

    def timeline(self, heard: float) -> EventTimeline:
        """Place the intervals. Reports for which the event sets no time begin when it was heard."""
        if given := _objects(self._event, "intervals"):
            placed = sorted(self._place(given), key=lambda pair: pair[0].start)
            intervals = tuple(interval for interval, _ in placed)
            self.sources = [source for _, source in placed]
            if not intervals:
                raise ValueError("none of its intervals has a duration")
            end = max(interval.end for interval in intervals)
        else:
            if (start := self._default.get("start")) is None or means_now(start):
                first = self.now_was = heard
            else:
                first = read_time(start)
            length_s = read_duration(self._default.get("duration") or "PT0S", first)
            if not 1 <= length_s < FOREVER:
                length_s = OPEN_INTERVAL_S
            intervals, end = (Interval(0, first, later(first, length_s)),), FOREVER
        # PT0S is the schema's default for every duration, so it sets no limit.
        if total_s := read_duration(self._event.get("duration") or "PT0S", intervals[0].start):
            end = later(intervals[0].start, total_s)
        return EventTimeline(intervals, end, implied=not given)

    def _place(self, given: list[Json]) -> list[tuple[Interval, Json]]:
        if len(given) > MAX_VALUES:
            raise NotUnderstoodError("too_large", f"it has over {MAX_VALUES} intervals")
        placed, end = [], None
        self._randomize(self._default, "")
        for place, interval in enumerate(given):
            own = _get(interval, "intervalPeriod", dict, {})
            if own.get("start") is not None and not means_now(own["start"]):
                start = read_time(own["start"])
                self._randomize(own, str(place))
            elif end is None:
                start = self._first_start(own)
                self._randomize(own, str(place))
            else:
                start = end
            if (duration := own.get("duration") or self._default.get("duration")) is None:
                raise ValueError(f"neither interval {place} nor the event has a duration")
            end = later(start, read_duration(duration, start))
            moved = later(start, self.shift_s), later(end, self.shift_s)
            if moved[1] > moved[0]:
                placed.append((Interval(_get(interval, "id", int, place), *moved), interval))
        return placed

    def _first_start(self, own: Json) -> float:
        start = self._default.get("start") or own.get("start")
        if start is None:
            raise ValueError("neither its first interval nor the event has a start")
        if not means_now(start):
            return read_time(start)
        self.now_was = self._said
        return self._said

    def _randomize(self, period: Json, purpose: str) -> None:
        """Choose the shift by lot, so that every hub and every restart gets the same."""
        text = period.get("randomizeStart") or "PT0S"
        if range_s := abs(read_duration(text, signed=True)):
            if range_s > 24 * HOUR_S:
                raise ValueError("the field randomizeStart is over a day")
            lot = draw(self._event["id"], self._settings.openadr_ven_name, purpose)
            self.shift_s = float(int((2 * lot - 1) * range_s))


def _with_values(
    vtn_event: VtnEvent, event: Json, sources: list[Json], settings: HubSettings
) -> EventTimeline:
    line = vtn_event.timeline
    if not has_signal(event):
        kinds = {str(p.get("type")) for source in sources for p in _objects(source, "payloads")}
        if kinds:
            cause = f"it has {plain(', '.join(sorted(kinds)))}, and the hub follows only {SIGNAL}"
            raise NotUnderstoodError("unsupported_signal", cause)
        if all(descriptor.problem for descriptor in vtn_event.reports):
            cause = "it has no values, and asks for no report that the hub can give"
            raise NotUnderstoodError("unsupported_signal", cause)
        return line
    intervals = []
    for interval, source in zip(line.intervals, sources, strict=True):
        payloads = [p for p in _objects(source, "payloads") if p.get("type") == SIGNAL]
        if len(payloads) > 1:
            raise ValueError(f"interval {interval.id} has {SIGNAL} more than once")
        values = _get(payloads[0], "values", list, []) if payloads else []
        if payloads and not values:
            raise ValueError(f"interval {interval.id} has no value")
        if not all(type(value) in (int, float) and abs(value) < 1e15 for value in values):
            raise ValueError(f"a value in interval {interval.id} is not a number")
        each_s = (interval.end - interval.start) / max(len(values), 1)
        scale = load_sign(settings) * _watts_per_unit(vtn_event.unit, each_s, settings)
        intervals.append(interval._replace(changes_w=tuple(value * scale for value in values)))
    return replace(line, intervals=tuple(intervals)).check()


def _watts_per_unit(unit: str | None, duration_s: float, settings: HubSettings) -> float:
    if unit is None:
        return default_watts_per_unit(settings)
    if unit in WATTS_PER_UNIT:
        return WATTS_PER_UNIT[unit]
    if unit.endswith("H") and unit[:-1] in WATTS_PER_UNIT:
        return WATTS_PER_UNIT[unit[:-1]] * HOUR_S / duration_s
    raise NotUnderstoodError("unsupported_unit", f"its unit {unit} is not real power or energy")


def _reports(
    event: Json, line: EventTimeline, settings: HubSettings
) -> tuple[ReportDescriptor, ...]:
    """Read the report descriptors. A bad one spoils neither the others nor the dispatch."""
    descriptors = []
    for place, declared in enumerate(_objects(event, "reportDescriptors")):
        descriptor = ReportDescriptor(plain(declared.get("payloadType"), 128))
        try:
            if place == _MAX_REPORTS:
                descriptors.append(
                    descriptor._replace(problem=f"Only {_MAX_REPORTS} descriptors are read.")
                )
                break
            if _others_only(declared, settings):
                continue
            given = {name: _get(declared, *where) for name, where in _DESCRIPTOR.items()}
            for name in ("unit", "reading_type"):
                given[name] = given[name] and plain(given[name], 128).upper()
            descriptor = descriptor._replace(
                **{k: value for k, value in given.items() if value is not None}
            )
            descriptors.append(descriptor._replace(problem=fault_of(descriptor, line)))
        except ValueError as err:
            descriptors.append(descriptor._replace(problem=not_understood(err).message))
    return tuple(descriptors)
