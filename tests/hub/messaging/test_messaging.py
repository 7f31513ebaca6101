"""One message reaches every home, whichever way it listens."""

import asyncio
import time

import pytest
from aiohttp import WSCloseCode, web
from sqlalchemy import select

from support.hub import eventually
from thermal_flex_hub.services.messaging import outbox
from thermal_flex_hub.services.messaging import webhooks as fan_out
from thermal_flex_hub.store.schema import deliveries


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outbox, "FIRST_RETRY_S", 0.01)


async def hang(request):
    await asyncio.Event().wait()


async def test_every_transport_carries_the_same_bytes_and_then_the_cancellation(hub, webhooks):
    called, streaming, polling = await hub.populate(150)
    await webhooks.register(called)
    async with streaming.stream() as stream:
        event = await hub.request()
        for revision in (1, 2):
            await stream.send_json(streaming.answer(await stream.receive_str()))
            (message,) = (await polling.heartbeat())["broadcasts"]
            await polling.ok("POST", "/home/acks", polling.answer(message))
            delivery = await hub.acknowledged(event, 3)

            assert delivery["by_transport"] == {"webhook": 1, "stream": 1, "heartbeat": 1}
            assert called.messages == streaming.messages == polling.messages
            last = called.received[-1]
            assert (last.id, last.start) == (event["id"], event["start"])
            assert (last.revision, last.cancelled) == (revision, revision == 2)
            assert (await polling.heartbeat())["broadcasts"] == []
            await hub.ok("DELETE", f"/requests/{event['id']}")
    assert len(called.messages) == 2


async def test_a_stream_begins_with_what_was_missed(hub):
    (home,) = await hub.populate(50)
    answered, missed = await hub.request(), await hub.request()
    await home.ok(
        "POST", "/home/acks", {"event_id": answered["id"], "revision": 1, "status": "accepted"}
    )
    async with home.stream() as stream:
        await stream.send_str("something that a newer home might say")
        await stream.send_json(home.answer(await stream.receive_str()))
        await hub.acknowledged(missed, 1)
    assert [broadcast.id for broadcast in home.received] == [missed["id"]]


async def test_homes_with_nothing_on_offer_and_newcomers_are_told_too(hub, webhooks):
    await hub.populate(50)
    watcher = await hub.enrol()
    await webhooks.register(watcher)
    event = await hub.request()
    newcomer = await hub.enrol()
    await webhooks.register(newcomer)
    delivery = await hub.acknowledged(event, 2)
    assert (delivery["homes"], delivery["counted"]) == (3, 2)
    assert watcher.messages == newcomer.messages


async def test_only_the_right_acknowledgement_ends_the_retries(hub, webhooks):
    (home,) = await hub.populate(50)
    await webhooks.register(home)
    wrong = [
        web.Response(),  # What Home Assistant says for a webhook that it does not know.
        web.json_response({"event_id": "another", "revision": 1, "status": "accepted"}),
    ]
    mended = asyncio.Event()

    async def flaky(request):
        if wrong:
            return wrong.pop()
        await mended.wait()
        return await home.webhook(request)

    async def doubted():
        return not (await home.heartbeat())["webhook_ok"]

    webhooks.add(home.id, flaky)
    event = await hub.request()
    await eventually(doubted)
    delivery = await hub.delivery(event)
    assert (delivery["acknowledged"], delivery["by_error"]) == (0, {"wrong_answer": 1})

    mended.set()
    assert (await hub.acknowledged(event, 1))["by_error"] == {}
    assert (await home.heartbeat())["webhook_ok"]


async def test_retries_stop_when_the_event_has_ended(start_hub, webhooks):
    hub = await start_hub(lead_s=0.2)
    (home,) = await hub.populate(50)
    await webhooks.register(home)

    async def broken(request):
        return web.Response(status=500)

    async def nothing_due():
        due = select(deliveries).where(deliveries.c.due_at.is_not(None))
        return not await hub.service.db.rows(due)

    webhooks.add(home.id, broken)
    event = await hub.request(duration_s=1)
    await eventually(nothing_due)
    assert time.time() >= event["end"]
    assert (await home.heartbeat())["broadcasts"] == []


async def test_hanging_homes_do_not_hold_up_the_rest(start_hub, webhooks, monkeypatch):
    monkeypatch.setattr(fan_out, "WINDOW", 2)
    hub = await start_hub(webhook_timeout_s=60)
    await hub.populate(50)
    homes = sorted([await hub.enrol() for _ in range(9)], key=lambda home: home.id)
    for home in homes:
        await webhooks.register(home)
    for home in homes[:6]:  # The first in line, and more of them than the window holds.
        webhooks.add(home.id, hang)
    delivery = await hub.acknowledged(await hub.request(), 3)
    assert delivery["by_error"] == {}  # None has even timed out yet.


async def test_a_call_that_hangs_is_ended_and_made_again(start_hub, webhooks):
    hub = await start_hub(webhook_timeout_s=0.3)
    (home,) = await hub.populate(50)
    await hub.service.homes.set_webhook(home.id, webhooks.add(home.id, hang))
    event = await hub.request()

    async def timed_out():
        return (await hub.delivery(event))["by_error"] == {"timeout": 1}

    await eventually(timed_out)
    webhooks.add(home.id, home.webhook)
    await hub.acknowledged(event, 1)


async def test_slow_calls_are_claimed_a_few_at_a_time(start_hub, webhooks, monkeypatch):
    monkeypatch.setattr(fan_out, "SMALLEST_CLAIM", 1)
    monkeypatch.setattr(fan_out, "CLAIM_S", 0)
    hub = await start_hub()
    homes = await hub.populate(300)
    for home in homes:
        await webhooks.register(home)
    sizes, claim = set(), hub.service.outbox.claim
    monkeypatch.setattr(hub.service.outbox, "claim", lambda n, s: sizes.add(n) or claim(n, s))
    await hub.acknowledged(await hub.request(), len(homes))
    assert (sizes, [len(home.received) for home in homes]) == ({1}, [1] * len(homes))


async def test_no_more_calls_are_in_flight_than_there_are_sockets(start_hub, webhooks):
    hub = await start_hub(webhook_sockets=2)
    homes, in_flight, counts = await hub.populate(300), set(), []

    def slowly(home):
        async def answer(request):
            in_flight.add(home)
            counts.append(len(in_flight))
            await asyncio.sleep(2 * fan_out.PATIENCE_S)
            in_flight.remove(home)
            return await home.webhook(request)

        return answer

    for home in homes:
        await webhooks.register(home)
        webhooks.add(home.id, slowly(home))
    await hub.acknowledged(await hub.request(), len(homes))
    assert max(counts) <= 2


async def test_a_cancellation_replaces_an_event_that_never_arrived(hub, webhooks):
    (home,) = await hub.populate(50)
    event = await hub.request()
    await hub.ok("DELETE", f"/requests/{event['id']}")
    await webhooks.register(home)
    await hub.acknowledged(event, 1)
    assert [broadcast.cancelled for broadcast in home.received] == [True]


async def test_the_first_acknowledgement_stands_and_counts_for_its_own_home_only(hub):
    home, other = await hub.populate(100)
    event = await hub.request()
    for revision, status in ((2, "expired"), (1, "accepted"), (1, "duplicate")):
        ack = {"event_id": event["id"], "revision": revision, "status": status}
        await home.ok("POST", "/home/acks", ack | {"home_id": other.id})
    assert (await hub.delivery(event))["by_status"] == {"accepted": 1}
    assert len((await other.heartbeat())["broadcasts"]) == 1


async def test_a_newer_stream_replaces_the_older_and_revocation_closes_it(hub):
    home = await hub.enrol()
    async with home.stream() as older, home.stream() as newer:
        assert (await older.receive()).data == WSCloseCode.OK
        await hub.ok("DELETE", f"/homes/{home.id}")
        assert (await newer.receive()).data == WSCloseCode.POLICY_VIOLATION


async def test_rotating_the_key_needs_no_new_enrolment_and_loses_no_event(hub, webhooks):
    (home,) = await hub.populate(50)
    await webhooks.register(home)
    await hub.ok("POST", "/keys")
    event = await hub.request()

    async def puzzled():
        return (await hub.delivery(event))["by_error"] == {"unknown_key": 1}

    await eventually(puzzled)
    newest = await hub.ok("POST", "/keys")
    (message,) = (await home.heartbeat())["broadcasts"]
    assert home.keys.public_key == newest["public_key"]
    assert home.answer(message)["event_id"] == event["id"]
    await hub.acknowledged(event, 1)
    assert [key["generation"] for key in (await hub.ok("GET", "/keys"))["keys"]] == [3, 2, 1]
