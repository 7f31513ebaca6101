"""Restarts, outages, full disks, backups and the move to PostgreSQL."""

import asyncio

import pytest
from sqlalchemy import event as hooks
from sqlalchemy import select

from support.hub import eventually, fridges, running_hub
from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.services import jobs
from thermal_flex_hub.services.messaging import outbox
from thermal_flex_hub.store import transfer
from thermal_flex_hub.store.schema import metadata

TERMS = {"watts": 100, "duration_s": 300, "scheme": "coordred"}


async def test_a_request_is_delivered_by_the_next_start(tmp_path, database, start_hub, webhooks):
    async with running_hub(tmp_path, database=database) as first:
        (home,) = await first.populate(50)
        await webhooks.register(home)
        await first.service.jobs.stop()
        event = await first.request()
        # A claim that its hub never finished.
        assert len(await first.service.outbox.claim(10, lease_s=0.2)) == 1
    assert home.received == []

    second = await start_hub(database=database)
    assert second.service.first_tokens == {}
    await second.acknowledged(event, 1)
    assert [broadcast.id for broadcast in home.received] == [event["id"]]
    assert (await second.ok("GET", "/fleet"))["appliances"] == 50


async def test_a_request_and_its_outbox_stand_or_fall_together(hub, monkeypatch):
    async def fail(*arguments):
        raise OSError("No space left on device")

    await hub.populate(50)
    monkeypatch.setattr(outbox, "enqueue", fail)
    assert (await hub.call("POST", "/requests", TERMS)).refusal == (503, "unavailable")
    assert (await hub.ok("GET", "/requests"))["requests"] == []


async def test_a_second_hub_is_kept_off_a_sqlite_file(sqlite_hub, start_hub):
    with pytest.raises(ThermalFlexError, match="another hub is using"):
        await start_hub()


async def test_a_full_disk_gives_503_until_there_is_room(sqlite_hub):
    hub, pages = sqlite_hub, 1
    home = await hub.enrol()

    # SQLite answers a file at its page limit as it does a full disk.
    @hooks.listens_for(hub.service.db.engine.sync_engine, "checkout")
    def limit(connection, *_):
        cursor = connection.cursor()
        cursor.execute(f"PRAGMA max_page_count={pages}")
        cursor.close()

    offer = {"appliances": [profile.to_wire() for profile in fridges(50)]}
    answer = await home.call("PUT", "/home/appliances", offer)
    assert answer.refusal == (503, "unavailable")
    assert "no room" in answer.body["message"]
    assert answer.headers["Retry-After"]
    pages = 10**6
    await home.ok("PUT", "/home/appliances", offer)
    await hub.request()


async def test_an_outage_gives_503_and_both_hubs_recover(two_hubs, postgres, webhooks, monkeypatch):
    monkeypatch.setattr(jobs, "WELL_AFTER_S", 0.5)
    one, other = two_hubs
    (home,) = await one.populate(50)
    await webhooks.register(home)
    revoked = await one.ok("POST", "/tokens", {"role": "monitor", "name": "old"})
    for token in (one.tokens["monitor"], revoked["token"]):
        assert "thermal_flex_database_up 1" in await one.ok("GET", "/metrics", token=token)
    await one.ok("DELETE", f"/tokens/{revoked['id']}")
    await asyncio.to_thread(postgres.stop)
    try:
        scraped = await one.ok("GET", "/metrics", token=one.tokens["monitor"])
        assert "thermal_flex_database_up 0" in scraped
        for token in (revoked["token"], "tf_monitor_unknown"):
            assert (await one.call("GET", "/metrics", token=token)).status == 503
        assert (await one.call("POST", "/requests", TERMS)).refusal == (503, "unavailable")
        assert (await home.call("POST", "/home/heartbeat")).refusal == (503, "unavailable")
        assert (await one.call("GET", "/ready")).status == 503
        assert (await one.call("GET", "/health")).status == 200
        await eventually(lambda: "fleet" in other.service.jobs.failing)
    finally:
        await asyncio.to_thread(postgres.start)

    async def ready():
        return all([(await hub.call("GET", "/ready")).status == 200 for hub in two_hubs])

    await eventually(ready)
    await eventually(lambda: not one.service.jobs.failing and not other.service.jobs.failing)
    await other.acknowledged(await one.request(), 1)


async def test_a_backup_of_a_running_hub_restores_to_sqlite(hub, database, start_hub, tmp_path):
    await hub.populate(50)
    event, backup = await hub.request(), tmp_path / "backup.db"
    await transfer.back_up(database, backup)
    assert backup.stat().st_mode & 0o077 == 0
    with pytest.raises(ThermalFlexError, match="exists already"):
        await transfer.back_up(database, backup)

    url = f"sqlite:///{tmp_path}/restored.db"
    await transfer.restore(backup, url)
    with pytest.raises(ThermalFlexError, match="has used the target"):
        await transfer.restore(backup, url)
    restored = await start_hub(database=url)
    assert await restored.ok("GET", "/requests", token=hub.tokens["grid"]) == {"requests": [event]}


async def test_the_move_to_postgresql_loses_nothing(tmp_path, postgres, start_hub):
    async def contents(hub):
        tables = [
            table for table in metadata.sorted_tables if table.name not in ("tokens", "audit")
        ]
        db = hub.service.db
        return {
            t.name: [*map(dict, await db.rows(select(t).order_by(*t.primary_key)))] for t in tables
        }

    async with running_hub(tmp_path) as old:
        (home,) = await old.populate(50)
        await old.ok("POST", "/keys")
        event = await old.request()
        await old.service.jobs.stop()
        before = await contents(old)
    url = postgres.new_database()
    await transfer.restore(tmp_path / "hub.db", url)

    home.hub = new = await start_hub(database=url)
    assert await contents(new) == before
    assert home.answer((await home.heartbeat())["broadcasts"][0])["event_id"] == event["id"]
    await home.publish(fridges(49))  # New rows are numbered after the old ones.
    await new.ok("POST", "/requests", TERMS, token=old.tokens["grid"])


async def test_what_is_not_a_backup_is_refused(tmp_path):
    (file := tmp_path / "notes.txt").write_text("not a database, though long enough to be read")
    with pytest.raises(ThermalFlexError, match="cannot copy"):
        await transfer.restore(file, f"sqlite:///{tmp_path}/new.db")
    assert not (tmp_path / "new.db").exists()
