"""What events of either version are taken to mean."""

import json
import time
from copy import deepcopy
from random import Random
from xml.etree.ElementTree import fromstring

import pytest

from tests.hub.openadr.vtn3 import SIGNAL, make_event
from thermal_flex_hub.services.openadr.times import FOREVER, read_duration, read_time, spell_time
from thermal_flex_hub.services.openadr.v2 import parsing as v2
from thermal_flex_hub.services.openadr.v3 import parsing as v3
from thermal_flex_hub.services.openadr.v3.schedule import ReportSeries
from thermal_flex_hub.services.openadr.vtn_event import VtnEvent
from thermal_flex_hub.settings import HubSettings

T0 = read_time("2027-02-01T00:00:00Z")
NOW = "0001-01-01T00:00:00"


def read3(event, known=None, now=T0, **settings):
    return v3.read_event(event, v3.unit_of(event), known, HubSettings(**settings), now)


def minutes(notice, since=T0, until=T0):
    assert notice.verdict is None
    steps = notice.timeline.steps(since, until)
    return [((start - T0) / 60, (end - T0) / 60, watts) for start, end, watts in steps]


def with_periods(*periods, **changes):
    event = make_event([-1 - place for place in range(len(periods))], T0) | changes
    for interval, period in zip(event["intervals"], periods, strict=True):
        interval["intervalPeriod"] = period
    return event


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("PT1H30M", 5400), ("PT0.5S", 0.5), ("P2W", 14 * 86400), ("P1M", 28 * 86400), ("-PT0S", 0)],
)
def test_durations(text, seconds):
    assert read_duration(text, T0) == seconds


@pytest.mark.parametrize("text", ["P9999Y", "P999999999D", "PT999999999999S", f"P{'9' * 40}M"])
def test_a_duration_past_any_calendar_has_no_end(text):
    assert read_duration(text, T0) == FOREVER


@pytest.mark.parametrize(
    "text",
    ["P", "PT", "PT5", "PT1S\n", "P0001-01-01T00:00:00", "P0.5M", "--PT1S", "-PT1S", 60, None],
)
def test_what_is_not_a_duration_is_refused(text):
    with pytest.raises(ValueError, match=r"is not a duration|is negative"):
        read_duration(text, T0)


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (make_event([-1, -1, None, 0, 2], T0), [(0, 20, -1000), (40, 50, 2000)]),
        (make_event([[-1, -2], -2], T0), [(0, 5, -1000), (5, 20, -2000)]),
        (make_event([[-1, -2]], T0, unit="KWH"), [(0, 5, -12000), (5, 10, -24000)]),
        (make_event([-1], "2027-02-01T01:00:00+01:00", unit="W"), [(0, 10, -1)]),
        (
            with_periods({}, {"duration": "PT1M"}, {"start": NOW}),
            [(0, 10, -1000), (10, 11, -2000), (11, 21, -3000)],
        ),
        (
            with_periods({"start": NOW}, {"start": spell_time(T0 + 3600)}, {}),
            [(0, 10, -1000), (60, 70, -2000), (70, 80, -3000)],
        ),
        (
            with_periods({"start": spell_time(T0), "duration": "PT5M"}, intervalPeriod=None),
            [(0, 5, -1000)],
        ),
        (make_event([-1, -2], T0) | {"duration": "PT15M"}, [(0, 10, -1000), (10, 15, -2000)]),
        (make_event([-1, -2], T0) | {"duration": "PT0S"}, [(0, 10, -1000), (10, 20, -2000)]),
        (make_event([-1], T0) | {"duration": "PT25M"}, [(0, 25, -1000)]),
    ],
)
def test_timing_and_units(event, expected):
    assert minutes(read3(event)) == expected


def test_a_loop_is_spelled_out_only_around_now():
    notice = read3(make_event([-1, 0], T0) | {"duration": "P9999Y"})
    assert minutes(notice, T0 + 60_000, T0 + 61_200) == [(1000, 1010, -1000), (1020, 1030, -1000)]


def test_now_is_when_the_vtn_first_said_it():
    event = make_event([-1], "0001-01-01", modificationDateTime=spell_time(T0))
    first = read3(event, now=T0 + 7200)
    assert minutes(first) == [(0, 10, -1000)]
    event["modificationDateTime"] = spell_time(T0 + 300)
    assert read3(event, first, now=T0 + 7300) == first
    assert read3(make_event([-1], NOW, "P9999Y")).timeline.end == FOREVER


def test_a_random_start_moves_all_intervals_alike_and_is_the_same_each_time():
    shifts = set()
    for number in range(60):
        event = with_periods({}, {"start": spell_time(T0 + 3600)}, id=f"e{number}")
        event["intervalPeriod"]["randomizeStart"] = "PT5M"
        (first, *_), (second, *_) = minutes(notice := read3(event))
        assert (second - first, notice) == (pytest.approx(60), read3(event))
        assert notice.listed_until == T0 + 4200
        shifts.add(first)
    assert -5 <= min(shifts) < -4
    assert 4 < max(shifts) <= 5


@pytest.mark.parametrize(
    ("event", "reason", "words"),
    [
        (make_event([-1], T0, unit=None), "no_unit", "--openadr-unit"),
        (make_event([-1], T0, unit="KVAR"), "unsupported_unit", "KVAR"),
        (make_event([-1], T0, unit="PERCENT"), "unsupported_unit", "PERCENT"),
        (make_event(["-1"], T0), "malformed", "not a number"),
        (make_event([True], T0), "malformed", "not a number"),
        (make_event([float("nan")], T0), "malformed", "not a number"),
        (make_event([-1], "2027-02-01T00:00:00"), "malformed", "no offset"),
        (make_event([-1], T0, "-PT5M"), "malformed", "negative"),
        (make_event([-1], T0, "PT0S"), "malformed", "duration"),
        (make_event([-1], T0, intervalPeriod=None), "malformed", "start"),
        (make_event([-1], T0, event_id="../x"), "malformed", "id"),
        (make_event([-1, -2] * 101, T0), "too_large", "200"),
        (make_event([None], T0), "unsupported_signal", "no values"),
        (with_periods({}, {"start": spell_time(T0 + 60)}), "overlap", "10 and 11"),
        (make_event([-1], T0, targets=["east"]), "not_targeted", "east"),
        (make_event([-1], "0001-01-01", "PT0S"), "cancelled", "cancelled"),
    ],
)
def test_what_is_not_acted_on(event, reason, words):
    verdict = read3(event).verdict
    assert verdict.reason == reason
    assert words in verdict.message


def test_an_ad_hoc_report_is_no_cancellation():
    asks = [{"payloadType": "LOAD_SHED_DELTA_AVAILABLE", "frequency": 0}]
    notice = read3(make_event([], "0001-01-01", "PT0H", reportDescriptors=asks))
    assert notice.verdict is None
    due = ReportSeries(notice.reports[0], notice.timeline).next(0, T0)
    assert [interval[:3] for interval in due.intervals] == [(0, T0, T0 + 900)]


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def test_no_damage_to_an_event_is_more_than_a_verdict():
    junk = [None, True, 0, -1, 1, 10**400, 1e308, float("inf"), "", "x\0\ud800", [], [1], {}, [{}]]
    junk += ["P9999Y", "PT0S", "PT0.0001S", "PT0.001S", NOW, "1970-01-01T00:00:00Z", SIGNAL]
    junk += ["9999-12-31T23:59:59-23:00", "2242-03-16T12:56:31Z", 2**31]
    ask = {"startInterval": 0, "numIntervals": 2, "frequency": 1, "repeat": -1, "units": "KW"}
    asks = [ask | {"payloadType": kind} for kind in ("USAGE", "UP_REGULATION_AVAILABLE")]
    period = {"start": NOW, "duration": "PT1M", "randomizeStart": "PT1M"}
    whole = with_periods(period, dict(period), duration="PT1H", reportDescriptors=asks, priority=1)
    random, understood = Random(1), 0
    for _ in range(500):
        holder = [deepcopy(whole)]
        for _ in range(random.randint(1, 3)):
            node, key = random.choice(list(places(holder)))
            node[key] = deepcopy(random.choice(junk))
        v3.has_signal(holder[0]), v3.changed_at(holder[0])
        notice = read3(holder[0])
        stored = json.dumps(notice.to_json(), allow_nan=False, ensure_ascii=False).encode()
        assert VtnEvent.from_json(json.loads(stored)) == notice
        assert len(notice.timeline.steps(T0, T0 + 86400)) <= 400
        for asked in notice.reports:
            if not asked.problem and (
                due := ReportSeries(asked, notice.timeline).next(0, time.time())
            ):
                assert due.intervals
        understood += notice.verdict is None
    assert 50 < understood < 450


def read2(duration="PT20M", item="powerReal", more="", target="", about="", last="PT10M", **given):
    intervals = "".join(
        f"<interval><duration><duration>{length}</duration></duration><signalPayload>"
        f"<payloadFloat><value>{value}</value></payloadFloat></signalPayload></interval>"
        for length, value in (("PT10M", "-1.5"), (last, "2e-1"))
    )
    event = f"""<oadrEvent xmlns="urn:x"><eiEvent><eventDescriptor><eventID>007</eventID>
        <modificationNumber>3</modificationNumber>{about}</eventDescriptor>
        <eiActivePeriod><properties><dtstart><date-time>2027-02-01T00:00:00</date-time></dtstart>
        <duration><duration>{duration}</duration></duration>{more}</properties></eiActivePeriod>
        <eiEventSignals><eiEventSignal><signalName>SIMPLE</signalName></eiEventSignal>
        <eiEventSignal><intervals>{intervals}</intervals><signalName>LOAD_DISPATCH</signalName>
        <signalType>delta</signalType>
        <{item}><itemUnits>W</itemUnits><siScaleCode>k</siScaleCode></{item}>
        </eiEventSignal></eiEventSignals><eiTarget>{target}</eiTarget></eiEvent></oadrEvent>"""
    return v2.read_event(fromstring(event), None, "ven-1", HubSettings(**given))


def test_a_2b_event():
    notice = read2(about="<priority>0</priority>")
    assert (notice.event_id, notice.version, notice.priority) == ("007", 3, None)
    assert minutes(notice) == [(0, 10, -1500), (10, 20, 200)]
    assert minutes(read2(openadr_reduction="positive")) == [(0, 10, 1500), (10, 20, -200)]
    assert read2("PT0S", last="PT0S").timeline.end == FOREVER
    spread = "<tolerance><tolerate><startafter>PT5M</startafter></tolerate></tolerance>"
    (start, *_), (_, end, _) = minutes(read2(more=spread))
    assert 0 < start < 5
    assert end == pytest.approx(start + 20)
    assert read2(item="powerReactive").verdict.reason == "unsupported_unit"
    assert read2(about="<testEvent>yes</testEvent>").verdict.reason == "test_event"
    assert read2(target="<groupID>g</groupID>").verdict.reason == "not_targeted"
    assert read2(target="<groupID>g</groupID>", openadr_targets=("g",)).verdict is None
