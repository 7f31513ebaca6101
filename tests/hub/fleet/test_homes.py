"""Joining, offering, falling silent and being shut out."""

import asyncio
import json
import random

import pytest
from sqlalchemy import select, update

from support.hub import eventually, fridges
from support.scale import population
from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.errors import UnauthorizedError
from thermal_flex_hub.planning import Fleet, class_key, class_sums
from thermal_flex_hub.services.fleet import mirror
from thermal_flex_hub.store.schema import homes, invites, offers


def join(hub, code):
    return hub.call("POST", "/homes", {"invite_code": code, "protocol": 1}, token=None)


async def appliances(hub):
    return (await hub.ok("GET", "/fleet"))["appliances"]


async def test_an_invite_admits_as_many_as_it_says_however_it_is_typed(hub):
    code = await hub.invite(uses=3, label="Elm Street")
    typed = f" {code.lower().replace('-', ' ').replace('0', 'o').replace('1', 'l')} "
    answers = await asyncio.gather(*(join(hub, typed) for _ in range(8)))
    assert sorted(answer.status for answer in answers) == [201] * 3 + [403] * 5
    assert [h["label"] for h in (await hub.ok("GET", "/homes"))["homes"]] == ["Elm Street"] * 3
    assert (await hub.ok("GET", "/invites"))["invites"][0]["used"] == 3


async def test_an_expired_revoked_or_unknown_invite_admits_no_one(hub):
    expired, revoked = [await hub.ok("POST", "/invites", {}) for _ in range(2)]
    async with hub.service.db.write() as connection:
        await connection.execute(
            update(invites).where(invites.c.id == expired["id"]).values(expires_at=1)
        )
    await hub.ok("DELETE", f"/invites/{revoked['id']}")
    for code in (expired["code"], revoked["code"], "", "0000-0000-0000-0000"):
        assert (await join(hub, code)).refusal == (403, "invalid_invite")


async def test_a_newer_protocol_is_refused_without_using_the_invite(sqlite_hub):
    code = await sqlite_hub.invite()
    answer = await sqlite_hub.call("POST", "/homes", {"invite_code": code, "protocol": 2})
    assert answer.refusal == (400, "unsupported")
    assert (await join(sqlite_hub, code)).status == 201


async def test_a_silent_home_is_left_out_until_it_returns(hub):
    silent, alive = await hub.populate(80)
    await hub.service.homes.update_presence()
    await alive.heartbeat()

    async def left_out():
        await alive.heartbeat()
        async with hub.service.db.write() as connection:
            await connection.execute(
                update(homes).where(homes.c.id == silent.id).values(last_seen=1)
            )
        await hub.service.homes.update_presence()
        return await appliances(hub) == 30

    await eventually(left_out)
    assert [h["id"] for h in (await hub.ok("GET", "/homes?state=absent"))["homes"]] == [silent.id]
    delivery = await hub.delivery(await hub.request(watts=None))
    assert (delivery["homes"], delivery["counted"]) == (2, 1)
    await silent.heartbeat()
    assert await appliances(hub) == 80


async def test_three_missed_heartbeats_make_a_home_absent(start_hub):
    hub = await start_hub(heartbeat_s=0.1)
    silent, alive = await hub.enrol(), await hub.enrol()

    async def absent():
        assert (await alive.heartbeat())["interval_s"] == 0.1
        found = (await hub.ok("GET", "/homes?state=absent"))["homes"]
        return [home["id"] for home in found] == [silent.id]

    await eventually(absent)


async def test_the_cached_totals_follow_any_run_of_changes(hub, monkeypatch):
    monkeypatch.setattr(mirror, "_PAGE_HOMES", 2)
    lot, offered = random.Random(1), {}
    for step in range(40):
        if len(offered) < 3 or lot.random() < 0.2:
            offered[await hub.enrol()] = []
        home = lot.choice(list(offered))
        if lot.random() < 0.2:
            await hub.ok("DELETE", f"/homes/{home.id}?erase={lot.choice(['true', 'false'])}")
            del offered[home]
        else:
            changes = {"on_s": lot.choice([600, 1200]), "power_w": lot.uniform(50, 200)}
            offered[home] = fridges(lot.randrange(4), **changes)
            await home.publish(offered[home])
        if step % 8 == 7:
            truth = Fleet.of(profile for offer in offered.values() for profile in offer)
            fleet = await hub.ok("GET", "/fleet")
            assert fleet["appliances"] == truth.appliances > 0
            assert fleet["baseline_w"] == pytest.approx(truth.baseline_w(0, 60))


async def test_a_request_never_counts_on_a_large_fleets_old_summary(sqlite_hub, monkeypatch):
    (home,) = await sqlite_hub.populate(50)
    assert await appliances(sqlite_hub) == 50
    monkeypatch.setattr(mirror, "_BUILD_AT_ONCE", -1)
    await sqlite_hub.service.jobs.stop()
    await home.publish([])
    assert await appliances(sqlite_hub) == 50
    answer = await sqlite_hub.call("POST", "/requests", {"duration_s": 300})
    assert answer.body["offer"]["shortfall"] == "no_appliances"


async def test_a_large_fleets_summary_is_renewed_by_a_real_change_or_by_age(
    sqlite_hub, monkeypatch
):
    await sqlite_hub.populate(200)
    home, fleet = await sqlite_hub.enrol(), sqlite_hub.service.fleet
    await sqlite_hub.service.jobs.stop()
    await fleet.current()
    monkeypatch.setattr(mirror, "_BUILD_AT_ONCE", -1)
    for offered, stale_s, shown in ((1, 1e6, 200), (1, 0, 201), (5, 1e6, 205)):
        monkeypatch.setattr(mirror, "_STALE_S", stale_s)
        await home.publish(fridges(offered))
        await fleet.refresh()
        assert await appliances(sqlite_hub) == shown


async def test_each_offer_is_kept_with_the_time_for_which_it_stood(hub):
    home, other = await hub.enrol(fridges(1)), await hub.enrol(fridges(1))
    await home.publish(fridges(1))
    await home.publish(fridges(2))
    old, new = await hub.service.db.rows(
        select(offers).where(offers.c.home_id == home.id).order_by(offers.c.id)
    )
    assert (len(old["profiles"]), old["valid_until"]) == (1, new["valid_from"])
    assert (await hub.ok("GET", f"/homes/{home.id}"))["profiles"] == new["profiles"]
    assert len((await hub.ok("GET", f"/homes/{other.id}"))["profiles"]) == 1


async def test_offers_that_come_together_are_each_judged_alone(hub):
    twice, same, revoked = [await hub.enrol(fridges(1)) for _ in range(3)]
    await hub.ok("DELETE", f"/homes/{revoked.id}")
    counts = ((twice, 2), (same, 1), (revoked, 5), (twice, 3))
    answers = await asyncio.gather(
        *(hub.service.homes.publish(home.id, fridges(count)) for home, count in counts),
        return_exceptions=True,
    )
    assert [isinstance(a, UnauthorizedError) for a in answers] == [False, False, True, False]
    rows = await hub.service.db.rows(select(offers).where(offers.c.valid_until.is_(None)))
    assert sorted((len(r["profiles"]), r["home_id"]) for r in rows) == [(1, same.id), (3, twice.id)]
    assert await appliances(hub) == 4


def test_a_stored_profile_counts_the_same_by_the_quick_way_and_the_checked_one():
    for offer in population.fleet(100):
        for stored in json.loads(json.dumps(offer)):
            checked = Profile.from_wire(stored)
            quick = mirror._read(stored)
            assert (class_key(quick), class_sums(quick)) == (
                class_key(checked),
                class_sums(checked),
            )
            assert mirror._read(stored | {"from_a_newer_hub": 1}) == checked


async def test_a_bad_offer_names_its_fault_and_changes_nothing(sqlite_hub):
    home = await sqlite_hub.enrol(fridges(2))
    good = fridges(1)[0].to_wire()
    for offer, cause in (
        ([good, good], "same id"),
        ([good, good | {"power_w": 25_001}], "appliances.1.power_w"),
        ([good | {"on_s": "long"}], "appliances.0.on_s"),
        ([p.to_wire() for p in fridges(51)], "50"),
    ):
        answer = await home.call("PUT", "/home/appliances", {"appliances": offer})
        assert answer.status == 400
        assert cause in answer.body["message"]
    assert await appliances(sqlite_hub) == 2
