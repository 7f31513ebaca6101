"""Quotes, requests, refusals and cancellation, through the API."""

import asyncio
import threading
import time
from datetime import UTC, datetime

import pytest

from support.hub import eventually, fridges
from thermal_flex_hub import planning
from thermal_flex_hub.services.events import dispatch
from thermal_flex_hub.services.fleet import mirror

TERMS = {"duration_s": 600, "scheme": "coordred"}


async def most(hub, **terms):
    return (await hub.ok("POST", "/quotes", TERMS | terms))["max_firm_w"]


async def test_an_empty_hub_refuses_and_says_why(hub):
    answer = await hub.call("POST", "/requests", {"watts": 100, "duration_s": 600})
    assert answer.refusal == (409, "cannot_deliver")
    assert answer.body["offer"]["shortfall"] == "no_appliances"
    assert (await hub.ok("GET", "/requests"))["requests"] == []
    (entry,) = (await hub.ok("GET", "/audit?limit=1"))["entries"]
    assert (entry["action"], entry["details"]["watts"]) == ("request.refused", 100)


async def test_capacity_falls_with_duration_and_stays_under_the_bound(sqlite_hub):
    await sqlite_hub.populate(300)
    points = (await sqlite_hub.ok("GET", "/capacity?durations_s=300,600"))["points"]
    for point in points:
        assert set(point["firm_w"]) == {"indivred", "coordred", "planned"}
        assert 0 < point["firm_w"]["indivred"] < point["firm_w"]["coordred"] < point["bound_w"]
    assert points[0]["firm_w"]["coordred"] > points[1]["firm_w"]["coordred"]
    assert points[1]["firm_w"]["coordred"] == pytest.approx(await most(sqlite_hub))
    increase = await sqlite_hub.ok("GET", "/capacity?direction=increase&schemes=coordred")
    assert {point["firm_w"]["coordred"] for point in increase["points"]} == {0}  # Plugs only.


async def test_the_simplest_scheme_that_suffices_is_taken(sqlite_hub):
    await sqlite_hub.populate(300)
    simplest, better = await most(sqlite_hub, scheme="indivred"), await most(sqlite_hub)
    for watts, scheme in ((0.9 * simplest, "indivred"), ((simplest + better) / 2, "coordred")):
        quote = await sqlite_hub.ok("POST", "/quotes", {"watts": watts, "duration_s": 600})
        assert (quote["feasible"], quote["scheme"]) == (True, scheme)


async def test_a_request_is_held_to_the_firm_watts_and_the_offer_can_be_taken(hub):
    await hub.populate(200)
    quote = await hub.ok("POST", "/quotes", TERMS)
    hopeful = (quote["max_firm_w"] + quote["max_expected_w"]) / 2
    answer = await hub.call("POST", "/requests", TERMS | {"watts": hopeful})
    assert answer.refusal == (409, "cannot_deliver")
    event = await hub.request(**TERMS, watts=answer.body["offer"]["watts"])
    assert event["watts"] == pytest.approx(quote["max_firm_w"])
    assert event["quote"]["forecast_w"][0] < event["quote"]["baseline_curve_w"][0]
    assert (await hub.ok("GET", "/requests"))["requests"] == [event]


async def test_the_same_watts_are_not_sold_twice_nor_during_recovery(hub):
    await hub.populate(200)
    watts = 0.8 * await most(hub)
    first = await hub.request(**TERMS, watts=watts)
    for start in (first["start"] + 60, first["end"] + 60):
        answer = await hub.call("POST", "/requests", TERMS | {"watts": watts, "start": start})
        assert answer.refusal == (409, "cannot_deliver")
        offer = answer.body["offer"]
        assert offer["watts"] < watts
        assert offer["earliest_start"] > start
    await hub.request(**TERMS, watts=watts, start=offer["earliest_start"])


async def test_cancelling_before_the_start_frees_the_watts(hub):
    await hub.populate(100)
    before = await most(hub)
    event = await hub.request(**TERMS, watts=None)
    assert await most(hub) == 0
    cancelled = await hub.ok("DELETE", f"/requests/{event['id']}")
    assert (cancelled["state"], cancelled["revision"]) == ("cancelled", 2)
    assert await hub.ok("DELETE", f"/requests/{event['id']}") == cancelled
    assert await most(hub) == pytest.approx(before)


async def test_cancelling_after_the_start_leaves_a_recovery_and_after_the_end_is_refused(start_hub):
    hub = await start_hub(lead_s=0.2)
    await hub.populate(200)
    before = await most(hub)
    brief = await hub.request(duration_s=1)
    long = await hub.request(**TERMS, watts=0.6 * before)
    await eventually(lambda: time.time() > max(long["start"], brief["end"]))
    assert (await hub.ok("GET", f"/requests/{long['id']}"))["state"] == "active"
    await hub.ok("DELETE", f"/requests/{long['id']}")
    assert await most(hub) < 0.6 * before
    assert (await hub.call("DELETE", f"/requests/{brief['id']}")).refusal == (409, "ended")


async def test_an_idempotency_key_gives_one_event_however_often_it_is_sent(hub):
    await hub.populate(100)

    def send(token="grid", **changes):
        terms, headers = TERMS | {"watts": 50} | changes, {"Idempotency-Key": "bid 17"}
        return hub.call("POST", "/requests", terms, token=hub.tokens[token], headers=headers)

    assert (await send(watts=1e9)).status == 409  # A refusal does not use the key up.
    answers = await asyncio.gather(*(send() for _ in range(5)))
    assert len({answer.body["id"] for answer in answers}) == 1
    assert (await send(watts=51)).refusal == (409, "idempotency_conflict")
    assert (await send("operator")).body["id"] != answers[0].body["id"]
    assert len((await hub.ok("GET", "/requests"))["requests"]) == 2


async def test_the_start_must_leave_time_and_may_be_written_either_way(sqlite_hub):
    hub = sqlite_hub
    await hub.populate(100)
    soon = await hub.call("POST", "/requests", TERMS | {"start": time.time() + 5})
    assert soon.refusal == (409, "too_soon")
    start = soon.body["earliest_start"] + 600
    event = await hub.request(start=datetime.fromtimestamp(start, UTC).isoformat())
    assert event["start"] == start
    for bad in ("2027-01-01T10:00", start + 8 * 86400, start * 1000):
        answer = await hub.call("POST", "/quotes", TERMS | {"start": bad})
        assert (answer.status, answer.body["message"][:6]) == (400, "start:")


async def test_a_plan_is_solved_off_the_loop_and_a_cancellation_overtakes_it(hub, monkeypatch):
    await hub.populate(200)
    first = await hub.request()
    entered, go_on, real = threading.Event(), threading.Event(), planning.quote_in_steps

    def slow_quote(*arguments):
        entered.set()
        go_on.wait(30)
        return real(*arguments)

    monkeypatch.setattr(planning, "quote_in_steps", slow_quote)
    second = asyncio.create_task(hub.request())
    await eventually(entered.is_set)
    await hub.ok("DELETE", f"/requests/{first['id']}")
    assert not second.done()
    go_on.set()
    event = await hub.service.dispatch.get((await second)["id"])
    assert event.broadcast.excludes == ()  # Planned again, on what is true now.


async def test_a_refusals_search_for_a_later_start_holds_up_no_sale(sqlite_hub, monkeypatch):
    await sqlite_hub.populate(100)
    entered, go_on = threading.Event(), threading.Event()

    def slow_search(*arguments):
        entered.set()
        go_on.wait(30)
        return 2e9

    monkeypatch.setattr(planning.quoting, "_earliest_start", slow_search)
    too_much = {"duration_s": 600, "watts": 1e6}
    refused = asyncio.create_task(sqlite_hub.call("POST", "/requests", too_much))
    await eventually(entered.is_set)
    await sqlite_hub.request()
    assert not refused.done()
    go_on.set()
    assert (await refused).body["offer"]["earliest_start"] == 2e9


async def test_a_large_fleets_capacity_is_solved_again_only_after_a_real_change(
    sqlite_hub, monkeypatch
):
    monkeypatch.setattr(mirror, "_BUILD_AT_ONCE", 0)
    solved = []
    monkeypatch.setattr(planning, "capacity", lambda *_, **__: solved.append(1) or [None])
    home = await sqlite_hub.enrol()
    for power_w, solves in ((100.0, 1), (100.001, 1), (90.0, 2)):
        await home.publish(fridges(50, power_w=power_w))
        await sqlite_hub.service.fleet.current(exact=True)
        await sqlite_hub.service.dispatch.capacity(durations_s=[600])
        assert len(solved) == solves


async def test_a_planned_request_keeps_its_pauses_and_rebound_cap(sqlite_hub):
    (home, *_) = await sqlite_hub.populate(300)
    terms = {"duration_s": 1800, "scheme": "planned", "watts": None, "pauses": 1}
    free = await sqlite_hub.ok("POST", "/quotes", terms)
    twice = await sqlite_hub.ok("POST", "/quotes", terms | {"pauses": 2})
    event = await sqlite_hub.request(**terms, rebound_cap=0.25)
    assert 0 < event["watts"] < free["watts"] < twice["watts"]
    assert event["quote"]["rebound_peak_w"] <= 0.251 * event["quote"]["baseline_w"]
    home.answer((await home.heartbeat())["broadcasts"][0])
    assert home.received[0].scheme == "planned"


async def test_no_more_events_are_sold_than_homes_keep_track_of(sqlite_hub, monkeypatch):
    monkeypatch.setattr(dispatch, "MAX_EVENTS", 1)
    await sqlite_hub.populate(100)
    await sqlite_hub.request()
    answer = await sqlite_hub.call("POST", "/requests", TERMS | {"watts": 1})
    assert answer.refusal == (409, "too_many_events")
