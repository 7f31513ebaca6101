"""Hubs that share a PostgreSQL database."""

import asyncio
import time
from contextlib import nullcontext

import pytest
from sqlalchemy import text

from support.hub import eventually, fridges, running_hub
from thermal_flex_hub.services.events.dispatch import Dispatch
from thermal_flex_hub.services.messaging import outbox
from thermal_flex_hub.store import database as store

TERMS = {"duration_s": 600, "scheme": "coordred"}


async def test_hubs_that_start_together_make_one_key(postgres, tmp_path):
    url = postgres.new_database()

    async def start():
        async with running_hub(tmp_path, database=url) as hub:
            return bool(hub.service.first_tokens), (await hub.service.keys.signer()).public_key

    firsts, keys = zip(*await asyncio.gather(start(), start(), start()), strict=True)
    assert (sum(firsts), len(set(keys))) == (1, 1)


@pytest.mark.parametrize("locks", ["held", "lost"])
async def test_concurrent_requests_never_sell_an_appliance_twice(two_hubs, locks, monkeypatch):
    await two_hubs[0].populate(500)
    most = (await two_hubs[1].ok("POST", "/quotes", TERMS))["max_firm_w"]
    if locks == "lost":
        monkeypatch.setattr(store.Database, "_advisory", lambda *_, **__: nullcontext())
    terms = TERMS | {"watts": most / 6, "start": time.time() + 600}
    count = 50 if locks == "held" else 10
    answers = await asyncio.gather(
        *(two_hubs[number % 2].call("POST", "/requests", terms) for number in range(count))
    )
    assert {answer.status for answer in answers} == {201, 409}
    events = await two_hubs[0].service.dispatch.page()
    assert 3 <= len(events) == sum(answer.status == 201 for answer in answers) <= 6
    for profile in fridges(500):
        assert sum(event.broadcast.drafts(profile.id) for event in events) <= 1


async def test_hubs_that_have_lost_the_lock_still_honour_an_idempotency_key(two_hubs, monkeypatch):
    await two_hubs[0].populate(100)
    monkeypatch.setattr(store.Database, "_advisory", lambda *_, **__: nullcontext())
    both_planned, real = asyncio.Barrier(2), Dispatch._store

    async def together(*arguments):
        await both_planned.wait()
        monkeypatch.setattr(Dispatch, "_store", real)
        return await real(*arguments)

    monkeypatch.setattr(Dispatch, "_store", together)
    options = {"token": two_hubs[0].tokens["grid"], "headers": {"Idempotency-Key": "bid"}}
    first, second = await asyncio.gather(
        *(hub.ok("POST", "/requests", TERMS | {"watts": 50}, **options) for hub in two_hubs)
    )
    assert first["id"] == second["id"]


@pytest.mark.parametrize("change", ["joins", "gets a webhook"])
async def test_a_home_that_changes_while_an_event_is_stored_is_called(
    two_hubs, webhooks, monkeypatch, change
):
    one, other = two_hubs
    (home,) = await other.populate(50)
    addressed, go_on, real = asyncio.Event(), asyncio.Event(), outbox.enqueue

    async def slow_enqueue(*arguments):
        await real(*arguments)
        addressed.set()
        await go_on.wait()

    async def make_change():
        await webhooks.register(await other.enrol() if change == "joins" else home)

    async def made_or_waiting():
        waiting = text("SELECT 1 FROM pg_locks WHERE NOT granted")
        return changing.done() or await other.service.db.rows(waiting)

    monkeypatch.setattr(outbox, "enqueue", slow_enqueue)
    request = asyncio.create_task(one.request())
    await addressed.wait()
    changing = asyncio.create_task(make_change())
    await eventually(made_or_waiting)
    go_on.set()
    await changing
    assert (await one.acknowledged(await request, 1))["by_transport"] == {"webhook": 1}


async def test_a_notice_reaches_the_other_hub(two_hubs):
    one, other = two_hubs
    heard = []
    other.service.db.subscribe("topic", lambda: heard.append(True))

    async def told_twice():  # Once could be the listener's own start.
        async with one.service.db.write(notify="topic"):
            return len(heard) > 1

    await eventually(told_twice)


async def test_a_stream_on_one_hub_hears_what_the_other_does(two_hubs):
    one, other = two_hubs
    (home,) = await other.populate(50)
    async with home.stream() as stream:
        event = await one.request()
        await stream.send_json(home.answer(await stream.receive_str()))
        assert (await one.acknowledged(event, 1))["by_transport"] == {"stream": 1}
        await one.ok("DELETE", f"/homes/{home.id}")
        assert (await home.call("POST", "/home/heartbeat")).status == 401
        assert (await stream.receive()).data == 1008


async def test_two_hubs_share_the_outbox_and_call_each_home_once(two_hubs, webhooks):
    one, other = two_hubs
    homes = [await one.enrol(fridges(5)) for _ in range(12)]
    for home in homes:
        await webhooks.register(home)
    await other.acknowledged(await one.request(), 12)
    assert [len(home.received) for home in homes] == [1] * 12

    for hub in two_hubs:
        await hub.service.jobs.stop()
    await one.request()
    claims = await asyncio.gather(*(hub.service.outbox.claim(3, 60) for hub in two_hubs * 2))
    claimed = sorted(claim.home_id for batch in claims for claim in batch)
    assert claimed == sorted(home.id for home in homes)


async def test_an_exclusive_job_has_one_leader_and_stops_when_its_lock_is_lost(
    two_hubs, monkeypatch
):
    monkeypatch.setattr(store, "_PING_S", 0.05)
    leaders, terms = [], []

    def lead(hub):
        async def work():
            leaders.append(hub)
            terms.append(hub)
            try:
                await asyncio.Event().wait()
            finally:
                leaders.remove(hub)

        hub.service.jobs.add("lead", work, every_s=0.02, exclusive=True)

    for hub in two_hubs:
        lead(hub)
    await eventually(lambda: leaders)
    (standby,) = set(two_hubs) - set(leaders)
    assert not await standby.service.db.if_leader("job:lead", asyncio.Event().wait)

    await leaders[0].service.jobs.stop()
    await eventually(lambda: leaders == [standby])
    await standby.service.db.rows(
        text(
            "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND "
            "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )
    )
    await eventually(lambda: len(terms) == 3)
    assert leaders == [standby]
