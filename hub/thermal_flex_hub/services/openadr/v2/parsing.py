"""Parsing an OpenADR 2.0b event from its XML.

openleadr's own reader is not used: it takes ids for numbers ("007" becomes 7), and one event that
it cannot read loses the whole message, with the cancellations in it.
"""

from dataclasses import replace
from xml.etree.ElementTree import Element

from thermal_flex_hub.core.lot import draw
from thermal_flex_hub.settings import HubSettings

from ..config import listed, load_sign
from ..times import FOREVER, later, read_duration, read_time
from ..vtn_event import (
    CANCELLED,
    EventTimeline,
    EventVerdict,
    Interval,
    NotUnderstoodError,
    VtnEvent,
    VtnEventState,
    default_watts_per_unit,
    not_targeted,
    not_understood,
    plain,
)

_SCALES = {"p": 1e-12, "n": 1e-9, "micro": 1e-6, "m": 1e-3, "c": 1e-2, "d": 1e-1, "none": 1.0}
_SCALES |= {"k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_TEST = EventVerdict(
    VtnEventState.IGNORED, "test_event", "It is a test event, for which no appliance pauses."
)


def find_all(element: Element | None, path: str) -> list[Element]:
    """Find by local names, in whatever namespace."""
    steps = "/".join(f"{{*}}{name}" for name in path.split("/"))
    return [] if element is None else element.findall(steps)


def find(element: Element | None, path: str) -> Element | None:
    """Return the first that `find_all` would."""
    return next(iter(find_all(element, path)), None)


def text(element: Element | None, path: str) -> str:
    """Return the text at a path, or "" if there is none."""
    found = find(element, path)
    return "" if found is None else (found.text or "").strip()


def local_name(element: Element) -> str:
    """Return a tag without its namespace."""
    return element.tag.rpartition("}")[2]


def event_id_of(event: Element) -> str:
    """Return the id of an `oadrEvent`, as it is stored."""
    return plain(text(event, "eiEvent/eventDescriptor/eventID"), 500) or "?"


def read_event(
    event: Element, known: VtnEvent | None, ven_id: str, settings: HubSettings
) -> VtnEvent:
    """Read an `oadrEvent`. What cannot be read gives a `VtnEvent` that says why."""
    body = find(event, "eiEvent")
    about = find(body, "eventDescriptor")
    vtn_event = VtnEvent(
        event_id=event_id_of(event),
        name=plain(text(about, "vtnComment")) or None,
        program=plain(text(about, "eiMarketContext/marketContext")) or None,
        test=text(about, "testEvent") not in ("", "false"),
    )
    try:
        if vtn_event.event_id == "?":
            raise ValueError("it has no id")
        vtn_event = replace(vtn_event, version=_whole(about, "modificationNumber"))
        if text(about, "eventStatus") == "cancelled":
            return replace(known or vtn_event, version=vtn_event.version, verdict=CANCELLED)
        # In 2.0b, a priority of 0 is none at all.
        vtn_event = replace(vtn_event, priority=_whole(about, "priority", "0") or None)
        period = find(body, "eiActivePeriod/properties")
        start = read_time(_in_utc(text(period, "dtstart/date-time")))
        duration_s = _duration(period, start) or FOREVER
        spread_s = read_duration(text(period, "tolerance/tolerate/startafter") or "PT0S")
        first = later(start, int(draw(vtn_event.event_id, settings.openadr_ven_name) * spread_s))
        end = later(first, duration_s)
        vtn_event = replace(
            vtn_event,
            timeline=EventTimeline((Interval(0, first, end),), end),
            listed_until=later(start, duration_s),
        )
        if strangers := _others_only(find(body, "eiTarget"), ven_id, settings):
            return replace(vtn_event, verdict=not_targeted(strangers))
        line = _timeline(_signal(body), first, end, settings)
        return replace(vtn_event, timeline=line, verdict=_TEST if vtn_event.test else None)
    except ValueError as err:
        return replace(vtn_event, verdict=not_understood(err))


def _in_utc(moment: str) -> str:
    """2.0b's times are all in UTC, and its schema lets the Z be left out."""
    return moment if moment.endswith("Z") or moment[-6:-5] in "+-" else f"{moment}Z"


def _duration(element: Element | None, start: float) -> float:
    """Read a duration. openleadr's VTN writes that of 0 as a bare P."""
    spelled = text(element, "duration/duration")
    return 0.0 if spelled == "P" else read_duration(spelled, start)


def _whole(element: Element | None, path: str, default: str = "") -> int:
    value = text(element, path) or default
    if not (value.isascii() and value.isdigit() and len(value) <= 10):
        raise ValueError(f"the field {path} is not a whole number")
    return int(value)


def _others_only(target: Element | None, ven_id: str, settings: HubSettings) -> list[str]:
    """Return the targets, if there are some and none is ours."""
    targets = [] if target is None else ["".join(item.itertext()).strip() for item in target]
    ours = {ven_id, settings.openadr_ven_name, *listed(settings.openadr_targets)}
    return targets if ours.isdisjoint(targets) else []


def _signal(body: Element | None) -> Element:
    signals = find_all(body, "eiEventSignals/eiEventSignal")
    kinds = [f"{text(signal, 'signalName')} {text(signal, 'signalType')}" for signal in signals]
    ours = [s for s, kind in zip(signals, kinds, strict=True) if kind == "LOAD_DISPATCH delta"]
    if not ours:
        found = plain(", ".join(kinds)) or "no signal"
        cause = f"it has {found}, and the hub follows only LOAD_DISPATCH delta"
        raise NotUnderstoodError("unsupported_signal", cause)
    if len(ours) > 1:
        raise ValueError("it has more than one LOAD_DISPATCH delta signal")
    if find_all(ours[0], "eiTarget/endDeviceAsset"):
        cause = "its signal is for certain kinds of device, and a broadcast is for all"
        raise NotUnderstoodError("unsupported_signal", cause)
    return ours[0]


def _timeline(signal: Element, first: float, end: float, settings: HubSettings) -> EventTimeline:
    """Lay the intervals end to end from the event's start, as the profile has them."""
    scale = load_sign(settings) * _watts_per_unit(signal, settings)
    given = find_all(signal, "intervals/interval")
    intervals, start = [], first
    stated = text(given[0], "dtstart/date-time") if given else ""
    for place, interval in enumerate(given):
        # An interval should have no start of its own, but openleadr's VTN gives it one.
        if stated and (own := text(interval, "dtstart/date-time")):
            start = later(first, read_time(_in_utc(own)) - read_time(_in_utc(stated)))
        duration_s = _duration(interval, start)
        if not duration_s and end >= FOREVER and place == len(given) - 1:
            duration_s = FOREVER
        try:
            value = float(text(interval, "signalPayload/payloadFloat/value"))
        except ValueError:
            raise ValueError(f"the value of interval {place} is not a number") from None
        if (until := later(start, duration_s)) > start:
            intervals.append(Interval(place, start, until, (value * scale,)))
        start = until
    if not intervals:
        raise ValueError("none of its intervals has a duration")
    last = max(interval.end for interval in intervals)
    ordered = tuple(sorted(intervals, key=lambda interval: interval.start))
    return EventTimeline(ordered, min(end, last)).check()


def _watts_per_unit(signal: Element, settings: HubSettings) -> float:
    item = next((child for child in signal if find(child, "itemUnits") is not None), None)
    if item is None:
        return default_watts_per_unit(settings)
    unit, scale = text(item, "itemUnits"), text(item, "siScaleCode") or "none"
    if local_name(item) != "powerReal" or unit not in ("W", "J/s") or scale not in _SCALES:
        named = plain(f"{local_name(item)} in {unit}, scale {scale}")
        raise NotUnderstoodError("unsupported_unit", f"its unit ({named}) is not real power")
    return _SCALES[scale]
