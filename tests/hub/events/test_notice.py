"""Notice and pre-heating: what planning is told, and what the hub makes of an early beginning."""

import asyncio
import json
import time
from dataclasses import replace

import pytest
from click.testing import CliRunner
from sqlalchemy import select, update

from tests.hub.dashboard.helpers import Clock, Operator
from thermal_flex_hub import planning
from thermal_flex_hub.cli import main
from thermal_flex_hub.planning import quoting
from thermal_flex_hub.services.settlement.loading import overlapping
from thermal_flex_hub.store.schema import events

TERMS = {"watts": 100, "duration_s": 600, "scheme": "coordred"}


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def planning_times_s(monkeypatch, clock):
    """Have every quote pre-heat by 500 W for all its notice. Add to the list to make some slow."""
    times_s, true_steps = [], quoting.quote_in_steps

    def preheating(fleet, request, sold, conditions):
        quote, _ = true_steps(fleet, request, sold, conditions)
        minutes = round((request.start - conditions.now) / 60)
        quote = replace(
            quote,
            draft=replace(quote.draft, lead_w=(-500.0,) * minutes),
            lead_baseline_w=(6000.0,) * minutes,
            lead_forecast_w=(6500.0,) * minutes,
            preheat_peak_w=500.0 * bool(minutes),
            moved_wh=2000.0,
            extra_wh=140.0,
        )
        clock.jump_to(time.time() + (times_s.pop() if times_s else 0))
        return quote, lambda: quote

    for module in (planning, quoting):
        monkeypatch.setattr(module, "quote_in_steps", preheating)
    return times_s


@pytest.fixture
async def hub(start_hub, planning_times_s):
    hub = await start_hub(heartbeat_s=3600)
    await hub.populate(200)
    return hub


async def test_notice_counts_from_when_the_homes_will_have_heard(hub):
    for ahead_s, lead_s in ((None, 0), (45, 0), (1820, 1740), (86_400, 10_800)):
        quote = await hub.ok(
            "POST", "/quotes", TERMS | {"start": ahead_s and time.time() + ahead_s}
        )
        assert quote["lead_s"] == lead_s


async def test_capacity_is_kept_for_each_notice(hub, clock, monkeypatch):
    notices_s, true_capacity = [], planning.capacity

    def capacity(fleet, start, direction, durations_s, schemes, sold, conditions, **options):
        notices_s.append(conditions.now and start - conditions.now)
        return true_capacity(
            fleet, start, direction, durations_s, schemes, sold, conditions, **options
        )

    monkeypatch.setattr(planning, "capacity", capacity)
    start = round(time.time()) + 3680
    for _ in range(2):
        for query in ("", f"&start={start}") * 2:
            await hub.ok("GET", f"/capacity?durations_s=300{query}")
        clock.jump_to(time.time() + 60)
    assert notices_s[:2] == [None, 3600]
    assert notices_s[-1] == 3540
    assert notices_s.count(3600) == notices_s.count(3540) == 1


async def test_a_slow_plan_is_made_again_with_less_pre_heating(hub, planning_times_s):
    start = time.time() + 1840
    planning_times_s.append(100)
    event = await hub.request(**TERMS, start=start)
    assert event["start"] == start
    assert time.time() + 30 < event["begins"] < start - 1200


async def test_an_event_shows_its_pre_heating_and_can_be_cancelled_in_it(hub, clock):
    operator = await Operator(hub).log_in()
    event = await hub.request(**TERMS, start=time.time() + 1840)
    assert (event["stage"], event["begins"]) == ("scheduled", event["start"] - 1800)
    clock.jump_to(event["begins"] + 60)
    shown = await hub.ok("GET", f"/requests/{event['id']}")
    assert (shown["state"], shown["stage"]) == ("scheduled", "preheating")

    page = await operator.read(f"events/{event['id']}")
    assert "for 10 min Pre-heating" in page.text
    assert "30 min, at most 500 W more Energy moved 2.00 kWh Extra energy 140 Wh (7%" in page.text
    (chart,) = map(json.loads, page.attributes("data-chart"))
    line = chart["series"][1]
    assert (line["x"][0], line["y"][0], line["x"][30]) == (-30, 6.5, 0)
    assert 1000 * line["y"][30] == pytest.approx(event["quote"]["forecast_w"][0], abs=0.1)

    await operator.post(f"events/{event['id']}/cancel")
    assert "Pre-heating had begun" in (await operator.read(f"events/{event['id']}")).text
    result = await hub.ok("GET", f"/requests/{event['id']}/results")
    assert (result["status"], result["promised"]["watts"]) == ("final", 0)


async def test_an_event_overlaps_another_by_its_pre_heating_unless_cancelled_before(hub, clock):
    first = await hub.request(**TERMS)
    start = first["recovered"] + 3600
    called_off, preheated = [await hub.request(**TERMS, start=start) for _ in range(2)]
    await hub.request(**TERMS, start=first["recovered"] + 10_860)
    await hub.ok("DELETE", f"/requests/{called_off['id']}")
    clock.jump_to(preheated["begins"] + 60)
    await hub.ok("DELETE", f"/requests/{preheated['id']}")
    row = await hub.service.db.row(select(events).where(events.c.id == first["id"]))
    assert [other.id for other in await overlapping(hub.service.db, row)] == [preheated["id"]]


async def test_the_command_line_draws_one_curve(hub):
    arguments = ["quote", "--hub", hub.url, "--token", hub.tokens["grid"], "--duration", "10m"]
    arguments += ["--scheme", "coordred", "--start", f"{time.time() + 1840:.0f}"]
    output = (await asyncio.to_thread(CliRunner().invoke, main, arguments)).output
    assert "30 min, at most 500 W more" in output
    assert "Extra energy  140 Wh" in output
    rows = [line for line in output.splitlines() if "|" in line][1:]
    assert list(dict.fromkeys(row.split()[1] for row in rows)) == ["pre-heat", "reduce", "rebound"]
    assert all("|#" in row for row in rows if "pre-heat" in row)
    assert all("#|" in row for row in rows if "reduce" in row)


async def test_an_event_that_the_first_release_stored_still_shows(hub):
    event, db = await hub.request(**TERMS), hub.service.db
    added = {"lead_s", "lead_w", "lead_baseline_w", "lead_forecast_w", "preheat_peak_w"}
    added |= {"moved_wh", "extra_wh", "rebound_cap", "now", "outlooks_end"}
    row = await db.row(select(events))
    old = {
        column: {key: value for key, value in row[column].items() if key not in added}
        for column in ("quote", "conditions", "commitment", "broadcast")
    }
    async with db.write() as connection:
        await connection.execute(update(events).values(old))
    quote = (await hub.ok("GET", f"/requests/{event['id']}"))["quote"]
    assert (quote["lead_s"], quote["extra_wh"]) == (0, None)
    assert quote["moved_wh"] == pytest.approx(quote["expected_w"] / 6)
    text = (await (await Operator(hub).log_in()).read(f"events/{event['id']}")).text
    assert "Energy moved" in text
    assert "Extra energy" not in text
