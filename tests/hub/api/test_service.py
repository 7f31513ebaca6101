"""Metrics, the audit trail, retention, and secrets kept out of the database."""

import time

from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import select

from support.hub import fridges
from thermal_flex_hub.services import retention
from thermal_flex_hub.store.schema import metadata


async def contents(hub):
    return {t.name: await hub.service.db.rows(select(t)) for t in metadata.sorted_tables}


async def test_metrics_count_what_happened(sqlite_hub, webhooks):
    hub = sqlite_hub
    (home,) = await hub.populate(50)
    await webhooks.register(home)
    await hub.acknowledged(await hub.request(), 1)
    text = await hub.ok("GET", "/metrics", token=hub.tokens["monitor"])
    values = {
        (sample.name.removeprefix("thermal_flex_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["homes", "present"] == values["requests_total", "accepted"] == 1
    assert values["appliances",] == 50
    assert values["acknowledgements_total", "accepted", "webhook"] == 1
    assert values["http_requests_total", "GET", "/api/v1/requests/{id}", "200"] >= 1


async def test_the_audit_trail_says_who_did_what(hub):
    await hub.populate(50)
    event = await hub.request(watts=120)
    await hub.ok("DELETE", f"/requests/{event['id']}")
    cancelled, accepted = (await hub.ok("GET", "/audit?limit=2"))["entries"]
    assert (accepted["actor_name"], accepted["action"]) == ("test grid", "request.accepted")
    assert (accepted["subject"], accepted["details"]["watts"]) == (event["id"], 120)
    assert (cancelled["actor_name"], cancelled["action"]) == ("test operator", "request.cancelled")
    earlier = (await hub.ok("GET", f"/audit?before={accepted['id']}"))["entries"]
    assert [entry["action"] for entry in earlier[:2]] == ["home.enrolled", "invite.created"]


async def test_no_token_invite_or_former_key_is_stored(sqlite_hub):
    hub = sqlite_hub
    code = await hub.invite()
    secrets = [code, code.replace("-", ""), (await hub.enrol()).token, *hub.tokens.values()]
    await hub.ok("POST", "/keys")
    stored = await contents(hub)
    assert [secret for secret in secrets if secret in repr(stored)] == []
    assert [key["generation"] for key in stored["signing_keys"] if key["secret"]] == [2]


async def test_retention_keeps_what_settlement_needs_and_then_lets_it_go(hub, monkeypatch):
    home, expelled = await hub.enrol(fridges(1)), await hub.enrol(fridges(2))
    await home.publish(fridges(50))
    await hub.request()
    await home.publish(fridges(3))
    await hub.ok("DELETE", f"/homes/{expelled.id}")

    async def after(days):
        with monkeypatch.context() as patch:
            now = time.time() + days * 86400
            patch.setattr(retention, "time", type("Clock", (), {"time": lambda: now}))
            await retention.forget(hub.service.db, 30)
        return await contents(hub)

    kept = await after(29)
    assert sorted(len(offer["profiles"]) for offer in kept["offers"]) == [2, 3, 50]
    assert (len(kept["events"]), len(kept["deliveries"]), len(kept["homes"])) == (1, 2, 2)
    kept = await after(40)
    assert [len(offer["profiles"]) for offer in kept["offers"]] == [3]
    assert [row["id"] for row in kept["homes"]] == [home.id]
    assert not any(kept[name] for name in ("events", "deliveries", "audit", "invites"))
    await home.heartbeat()
