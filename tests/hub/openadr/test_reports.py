"""Reports to a 3.1 VTN: when they are due, and what they say."""

import time
from itertools import islice

import pytest

from support.hub import eventually
from support.market import EVENING, Market, clock_at, reference_fleet, settled
from tests.hub.openadr.helpers import audited, in_s, polled, shown, standing
from tests.hub.openadr.test_parsing import T0, read3
from tests.hub.openadr.vtn3 import make_event, problem
from thermal_flex_hub.services.openadr.times import spell_time
from thermal_flex_hub.services.openadr.v3.schedule import ReportSeries
from thermal_flex_hub.simulator import Population

CAPACITY = "LOAD_SHED_DELTA_AVAILABLE"


def schedule(event, heard=0.0, **descriptor):
    notice = read3(event | {"reportDescriptors": [{"payloadType": "DELTA_USAGE"} | descriptor]})
    assert notice.reports[0].problem is None
    series, after = ReportSeries(notice.reports[0], notice.timeline), 0.0
    while due := series.next(after, heard):
        yield ((after := due.at) - T0) / 3600, [interval.id for interval in due.intervals]


@pytest.mark.parametrize(
    ("descriptor", "expected"),
    [
        ({}, [(4, [10, 11, 12, 13])]),
        ({"numIntervals": 2}, [(4, [12, 13])]),
        ({"frequency": 0}, [(4, [10, 11, 12, 13])]),
        ({"startInterval": 1, "numIntervals": 2, "repeat": 3}, [(2, [10, 11]), (4, [12, 13])]),
        (
            {"numIntervals": 1, "frequency": 1, "repeat": -1},
            [(1, [10]), (2, [11]), (3, [12]), (4, [13])],
        ),
        ({"payloadType": CAPACITY}, [(-0.25, [10, 11, 12, 13])]),
        (
            {"payloadType": CAPACITY, "numIntervals": 3, "frequency": 1, "repeat": 3},
            [(-0.25, [10, 11, 12]), (0.75, [11, 12, 13]), (1.75, [12, 13])],
        ),
    ],
)
def test_when_reports_are_due(descriptor, expected):
    assert list(schedule(make_event([-1] * 4, T0, "PT1H"), **descriptor)) == expected


def test_reports_without_end_take_up_from_the_last_that_was_due():
    event = make_event([], T0, "PT1H")
    rolling = {"payloadType": CAPACITY, "numIntervals": 2, "frequency": 1, "repeat": -1}
    due = schedule(event, T0 + 9000 * 3600, **rolling)
    assert list(islice(due, 2)) == [(8999.75, [9000, 9001]), (9000.75, [9001, 9002])]
    looping = make_event([-1, 0], T0, "PT1H") | {"duration": "PT5H"}
    assert list(schedule(looping, repeat=-1)) == [(2, [10, 11]), (4, [10, 11])]


def values(report):
    return [
        (interval["id"], *(payload["values"][0] for payload in interval["payloads"]))
        for interval in report["resources"][0]["intervals"]
    ]


async def test_capacity_is_reported_once_even_if_the_answer_is_lost(ven, vtn):
    lost = []

    async def lose_two_answers(call):
        if call.method == "POST" and call.path == "/reports" and len(lost) < 2:
            if lost:
                await vtn.answer(call)
            lost.append(call)
            return problem(503)
        return None

    vtn.fault, start = lose_two_answers, in_s(120)
    asks = [
        {"payloadType": CAPACITY, "numIntervals": 2, "historical": False, "aggregate": True},
        {"payloadType": "STORAGE_CHARGE_LEVEL"},
        {"payloadType": "UP_REGULATION_AVAILABLE", "targets": ["someone-else"]},
    ]
    del vtn.put([], start, "PT10M", reportDescriptors=asks)["intervals"]
    event = await shown(ven, "accepted", when=lambda event: event["reports"][0]["sent"])
    assert [report["state"] for report in event["reports"]] == ["sent", "unsupported"]
    await polled(vtn)
    [report] = vtn.reports
    assert report["resources"][0]["resourceName"] == "AGGREGATED_REPORT"
    [point] = (await ven.ok("GET", f"/capacity?durations_s=600&start={start}"))["points"]
    firm_kw = pytest.approx(max(point["firm_w"].values()) / 1000)
    assert values(report) == [(0, firm_kw, "OK"), (1, firm_kw, "OK")]
    assert sorted(await audited(ven, "openadr.report")) == [
        "openadr.report_sent",
        "openadr.report_unsupported",
    ]


async def test_a_report_that_the_vtn_rejects_is_shown(ven, vtn):
    async def reject(call):
        return problem(400) if call.path == "/reports" else None

    vtn.fault = reject
    vtn.put([-0.3], in_s(-3600), reportDescriptors=[{"payloadType": "DELTA_USAGE"}])
    event = await shown(ven, "refused", when=lambda event: event["reports"][0]["message"])
    assert event["reports"][0]["state"] == "failed"
    assert "400" in event["reports"][0]["message"]


@pytest.mark.parametrize("reporting", [4, 3, 0])
async def test_delivery_is_what_the_homes_reports_prove(vtn, settings3, start_hub, reporting):
    vtn.token_life_s = 10**6
    with clock_at(EVENING) as jump:
        hub = await start_hub(**settings3, heartbeat_s=3600)
        market = await Market.open(hub, Population(reference_fleet(200), seed=1), per_home=50)
        asks = [{"payloadType": kind} for kind in ("DELTA_USAGE", "BASELINE")]
        asks.append({"payloadType": "DEMAND", "numIntervals": 2, "startInterval": 1})
        vtn.put([-0.8, -0.8, 0], spell_time(EVENING + 600), "PT4M", reportDescriptors=asks)
        [request] = await standing(hub, 1)
        outcome = await market.play(request)
        jump(request["end"] + 300)
        await shown(hub, "accepted", when=lambda event: event["reports"][0]["message"])
        assert vtn.reports == []
        jump(request["recovered"] + 1)
        await market.report(request, outcome, range(reporting))
        result = await settled(hub, request)
        jump(time.time() + (1 if reporting == 4 else 900))
        await eventually(lambda: len(vtn.reports) == 3)

    sent = {report["payloadDescriptors"][0]["payloadType"]: report for report in vtn.reports}
    delta, baseline, demand = (values(sent[ask["payloadType"]]) for ask in asks)
    assert {row[2] for row in delta} == {{4: "OK", 3: "ESTIMATED", 0: "MISSING"}[reporting]}
    assert [row[0] for row in delta] == [10, 11, 12]
    delivered_kwh = -delta[0][1] - delta[1][1]
    assert delivered_kwh * 1000 == pytest.approx(result["delivered"]["energy_wh"], abs=0.1)
    assert delivered_kwh * 1000 == pytest.approx(
        market.truth_wh(outcome, range(reporting)), rel=0.5
    )
    assert baseline[0][1] + delta[0][1] == pytest.approx(demand[0][1] * 4 / 60, abs=1e-4)
