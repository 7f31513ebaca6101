"""Reports are checked, and kept once."""

import time

from sqlalchemy import select

from support.hub import eventually
from thermal_flex_hub.store.schema import deliveries, offers, reports


def report(event, power_w):
    appliance = {"id": "f0-0", "metered": True, "power_w": power_w, "running": True}
    appliance |= {"phase_start_s": -300, "holds": [{"start_s": 0, "end_s": 90, "reason": "limit"}]}
    return {"event_id": event["id"], "appliances": [appliance]}


async def test_a_report_counts_once_and_leaves_with_its_home(start_hub, database):
    hub = await start_hub(database=database, lead_s=0.2)
    home, other = await hub.populate(100)
    later = await hub.request(start=time.time() + 3600)
    event = await hub.request()
    await eventually(lambda: time.time() > event["start"])

    for body, refusal in (
        (report(later, [0]), (409, "too_early")),
        (report({"id": "unknown"}, [0]), (404, "not_found")),
        (report(event, [0] * 1080), (400, "invalid")),
    ):
        assert (await home.call("POST", "/home/reports", body)).refusal == refusal
    await home.ok("POST", "/home/reports", report(event, [0, None, 98.5]))
    await home.ok("POST", "/home/reports", report(event, [1]))
    await other.ok("POST", "/home/reports", report(event, [2]))
    rows = await hub.service.db.rows(select(reports))
    stored = {row["home_id"]: row["report"]["appliances"][0]["power_w"] for row in rows}
    assert stored == {home.id: [0, None, 98.5], other.id: [2]}

    await home.ok("DELETE", "/home")
    for table in (reports, offers, deliveries):
        assert {row["home_id"] for row in await hub.service.db.rows(select(table))} == {other.id}
    assert (await hub.call("GET", f"/homes/{home.id}")).status == 404
    assert (await home.call("POST", "/home/heartbeat")).status == 401
