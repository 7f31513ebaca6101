"""A real hub against an OpenADR 3.1 VTN."""

import asyncio
import time

import pytest
from click.testing import CliRunner

from support.hub import eventually
from tests.hub.openadr.helpers import audited, dispatch_and_cancel, in_s, polled, shown, standing
from tests.hub.openadr.vtn3 import SIGNAL, check, make_event, needs_schema, official, problem
from thermal_flex_hub import planning
from thermal_flex_hub.cli import main
from thermal_flex_hub.services.openadr.times import spell_time


def levels(requests):
    return [(request["watts"], request["duration_s"]) for request in requests]


@pytest.mark.parametrize("how", ["deleted", "emptied"])
async def test_an_event_pauses_fridges_and_its_cancellation_releases_them(
    vtn, settings3, start_hub, webhooks, how
):
    hub = await start_hub(**settings3)

    async def cancel():
        if how == "deleted":
            del vtn.events["e1"]
        else:
            vtn.events["e1"]["intervalPeriod"] = {
                "start": "0001-01-01T00:00:00Z",
                "duration": "PT0S",
            }

    await dispatch_and_cancel(hub, webhooks, lambda at, w: vtn.put([w / 1000], at), cancel)
    event = await shown(hub, "cancelled")
    assert [(p["state"], p["reason"]) for p in event["parts"]] == [("withdrawn", "cancelled")]
    assert await audited(hub) == [
        f"openadr.{action}" for action in ("received", "accepted", "changed", "cancelled")
    ]


@needs_schema
def test_the_vtn_can_tell_a_breach_of_the_schema():
    schema = {"$ref": "#/components/schemas/event"}
    check(make_event([-1], 0), schema)
    for broken in ({"programID": "a b"}, {"duration": "15m"}, {"createdDateTime": "noon"}):
        with pytest.raises(Exception, match=r"does not match|is not a"):
            check(make_event([-1], 0, **broken), schema)


@needs_schema
def test_only_a_positive_reduction_fits_the_official_enumerations():
    values = official("event-interval-payloads.schema.yaml")["definitions"][SIGNAL]
    check([0.5], values)
    with pytest.raises(Exception, match="less than the minimum"):
        check([-0.5], values)


async def test_a_positive_reduction_in_the_programs_unit_for_our_target(vtn, settings3, start_hub):
    hub = await start_hub(
        **settings3, openadr_reduction="positive", openadr_targets=("north,south",)
    )
    await hub.populate(200)
    program = make_event([], 0, event_id="p1", objectType="PROGRAM", programName="shed")
    vtn.programs["p1"] = program
    vtn.put([0.5], in_s(600), unit=None, targets=["south"])
    [request] = await standing(hub, 1)
    assert (request["watts"], request["direction"]) == (500, "reduce")

    async def failing(request):
        return problem(500) if request.path.startswith("/programs") else None

    vtn.fault = failing
    await polled(vtn)
    assert await standing(hub) == [request]
    vtn.put([0.5], in_s(7200), unit=None, event_id="e2")
    assert "program's" in (await shown(hub, "not_understood", "e2"))["message"]
    vtn.events["e1"]["targets"] = ["east"]
    assert (await shown(hub, "ignored"))["reason"] == "not_targeted"
    await standing(hub, 0)


async def test_what_cannot_be_met_or_read_is_shown_everywhere(ven, vtn):
    price = [{"id": 0, "payloads": [{"type": "PRICE", "values": [0.2]}]}]
    vtn.put([-500], in_s(600), event_id="big", eventName="[red]\x1b\x00<script>")
    vtn.put([], in_s(600), event_id="price", intervals=price)
    vtn.put([-0.5], in_s(-3600), event_id="past")
    vtn.put([-0.5], in_s(600), "PT7H", event_id="long")
    month_ago = in_s(-30 * 86400)
    vtn.put([-0.5], month_ago, event_id="history", modificationDateTime=spell_time(month_ago))
    big = await shown(ven, "refused", "big")
    assert (big["reason"], big["name"]) == ("capacity", "[red]??<script>")
    assert 1000 < big["parts"][0]["offer_w"] < 6700
    assert "PRICE" in (await shown(ven, "not_understood", "price"))["message"]
    assert (await shown(ven, "refused", "past"))["reason"] == "too_late"
    assert (await shown(ven, "refused", "long"))["reason"] == "too_long"
    await polled(vtn)
    assert len((await ven.ok("GET", "/openadr"))["events"]) == 4
    assert await standing(ven) == []
    assert (await audited(ven)).count("openadr.refused") == 3
    metrics = await ven.ok("GET", "/metrics")
    assert 'openadr_events_total{protocol="3.1",state="refused"} 3.0' in metrics
    assert 'openadr_events_total{protocol="3.1",state="not_understood"} 1.0' in metrics

    async def command(*words):
        words = ("openadr", *words, "--hub", ven.url, "--token", ven.tokens["monitor"])
        result = await asyncio.to_thread(CliRunner().invoke, main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    listing = await command("--state", "refused")
    assert "connected" in listing
    assert "cannot be relied on" in listing
    assert "price" not in listing
    assert "500 kW" in await command(big["id"])
    assert '"programID": "p1"' in await command(big["id"], "--source")


async def test_pages_are_followed_however_short(ven, vtn):
    for number in range(53):
        vtn.put([0], in_s(600), event_id=f"e{number}")
    await shown(ven, "accepted", "e52")
    vtn.page = 20
    vtn.put([-0.5], in_s(600), event_id="last")
    await shown(ven, "accepted", "last")


async def test_intervals_share_a_recovering_fleet(vtn, settings3, start_hub):
    hub = await start_hub(**settings3)
    await hub.populate(1000)
    start = in_s(600)
    terms = {"watts": 5000, "duration_s": 600, "start": start}
    assert (await hub.ok("POST", "/quotes", terms))["scheme"] == "indivred"
    vtn.put([-5, -5.5], start)
    await shown(hub, "accepted")
    # By the simplest scheme, the first interval would have left too few for the second.
    assert [r["scheme"] for r in await standing(hub)] == ["coordred", "coordred"]


async def test_a_change_to_one_interval_leaves_the_others_alone(ven, vtn):
    start = in_s(600)
    vtn.put([-0.2, -0.2, 0, -0.3], start, "PT2M")
    first, _ = before = await standing(ven, 2)
    assert levels(before) == [(200, 240), (300, 120)]
    vtn.put([-0.2, -0.2, 0, -500], start, "PT2M")
    assert (await shown(ven, "partly_accepted"))["reason"] in ("capacity", "committed")
    assert await standing(ven, 1) == [first]
    vtn.put([-0.2, -0.2, -0.2, 0], start, "PT2M", eventName="renamed")
    after = await standing(ven, 2)
    assert (after[0], levels(after)[1]) == (first, (200, 120))


async def test_an_event_that_has_begun_and_changes_while_it_runs(ven, vtn):
    start = in_s(-300)
    vtn.put([-0.3], start)
    assert (await shown(ven, "partly_accepted"))["reason"] == "late"
    [first] = await standing(ven, 1)
    assert first["end"] == start + 600
    await eventually(lambda: time.time() > first["start"])

    vtn.put([-0.5], start)
    kept, added = await standing(ven, 2)
    assert (kept["id"], added["watts"], added["end"]) == (first["id"], 200, first["end"])

    end = round(time.time() + 0.5, 3)
    vtn.put([-0.5], start, f"PT{end - start:.3f}S")
    await standing(ven, 0)
    assert (await ven.ok("GET", f"/requests/{first['id']}"))["cancelled_at"] >= end


async def test_an_order_for_now_and_without_end(ven, vtn):
    vtn.put([-0.3], "0001-01-01T00:00:00Z", "P9999Y")
    event = await shown(ven, "partly_accepted")
    assert [(p["state"], p["end"] is None) for p in event["parts"]] == [
        ("accepted", False),
        ("refused", True),
    ]
    [request] = await standing(ven, 1)
    assert request["end"] == pytest.approx(event["received_at"] + 900, abs=1)
    vtn.put([-0.3], "0001-01-01T00:00:00Z", "P9999Y", eventName="renamed")
    await shown(ven, "partly_accepted", when=lambda event: event["name"])
    await polled(vtn)
    assert [r["id"] for r in await standing(ven)] == [request["id"]]


async def test_a_far_event_is_booked_when_it_comes_near(vtn, settings3, start_hub):
    hub = await start_hub(**settings3, openadr_ahead_s=600)
    await hub.populate(200)
    vtn.put([-0.3], in_s(30 * 86400), event_id="far")
    vtn.put([-0.3], start := time.time() + 600.7)
    await shown(hub, "waiting", "far", lambda event: event["reason"] == "ahead")
    [request] = await standing(hub, 1)
    assert request["created_at"] >= start - 600.001


async def test_a_refusal_is_reconsidered_when_the_homes_are_back(vtn, settings3, start_hub):
    hub = await start_hub(**settings3)
    vtn.put([-0.3], in_s(-10))
    assert (await shown(hub, "refused"))["reason"] == "no_appliances"
    await hub.populate(50)
    await standing(hub, 1)
    assert "request.refused" not in await audited(hub, "request.")


async def test_an_event_that_is_moved_into_the_past(ven, vtn):
    vtn.put([-0.3], in_s(600))
    await standing(ven, 1)
    vtn.put([-0.3], in_s(-3600))
    assert (await shown(ven, "refused"))["reason"] == "too_late"
    await standing(ven, 0)


async def test_a_fault_in_planning_one_event_holds_up_no_other(ven, vtn, monkeypatch):
    quote = planning.quote_in_steps

    def faulty(fleet, ask, *rest):
        return 1 / 0 if ask.watts == 123 else quote(fleet, ask, *rest)

    monkeypatch.setattr(planning, "quote_in_steps", faulty)
    vtn.put([-0.123], in_s(600), event_id="cursed")
    vtn.put([-0.3], in_s(900))
    assert (await shown(ven, "refused", "cursed"))["reason"] == "hub_error"
    await shown(ven, "accepted")


async def test_a_higher_priority_takes_over_and_gives_back(ven, vtn):
    start = in_s(600)
    vtn.put([-3], start, priority=5)
    await shown(ven, "accepted")
    vtn.put([-3.2], start, event_id="urgent", priority=0)
    await shown(ven, "accepted", "urgent")
    assert (await shown(ven, "refused"))["reason"] == "superseded"
    assert levels(await standing(ven)) == [(3200, 600)]
    del vtn.events["urgent"]
    await shown(ven, "accepted")
    assert levels(await standing(ven)) == [(3000, 600)]


async def test_what_the_operator_cancels_stays_cancelled(ven, vtn):
    start = in_s(600)
    vtn.put([-0.3], start)
    [request] = await standing(ven, 1)
    await ven.ok("DELETE", f"/requests/{request['id']}")
    assert (await shown(ven, "refused"))["reason"] == "operator"
    vtn.put([-0.4], start, eventName="again")
    await shown(ven, "refused", when=lambda event: event["name"])
    await polled(vtn)
    assert await standing(ven) == []


async def test_a_booking_has_notice_and_keeps_to_the_operators_rebound_cap(
    vtn, settings3, start_hub, monkeypatch
):
    seen, true_steps = [], planning.quote_in_steps

    def quote_in_steps(fleet, request, sold, conditions):
        seen.append((request.start - conditions.now, request.rebound_cap))
        return true_steps(fleet, request, sold, conditions)

    monkeypatch.setattr(planning, "quote_in_steps", quote_in_steps)
    hub = await start_hub(**settings3, rebound_cap=0.5)
    await hub.populate(200)
    vtn.put([-0.2], in_s(3650))
    [request] = await standing(hub, 1)
    assert request["quote"]["rebound_cap"] == 0.5
    assert len(seen) >= 2  # The dry run, and the sale.
    assert set(seen) == {(3600, 0.5)}
