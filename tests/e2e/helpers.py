import asyncio
import csv
import time
from datetime import datetime
from itertools import pairwise

import pytest

from support.harness import ROOT, Appliance

DATA = ROOT.parent / "shared/data"
TOLERANCE_S = 2.0
SLACK_S = 10.0
"""Time for a request to reach the home on a busy machine."""


def instants(*times):
    return pytest.approx(list(times), abs=TOLERANCE_S)


async def sleep_until(moment):
    await asyncio.sleep(moment - time.time())


async def request_over(transport, hub, lead_s, **terms):
    """Make a request, and check what carried it. A heartbeat may by chance fetch one first."""
    for _ in range(3):
        event = await hub.request(start=time.time() + lead_s, **terms)
        delivery = await hub.acknowledged(event["id"])
        if "heartbeat" not in delivery["by_transport"]:
            break
        await hub.cancel(event["id"])
    assert delivery["by_transport"] == {transport: 1}
    return event


def switchings(appliance, hass, start):
    """When the plug went off and on, counted from `start`."""
    changes = appliance.journal(hass)
    return [now.at - start for before, now in pairwise(changes) if now.powered != before.powered]


def run_start(appliance, hass):
    return next(change.at for change in appliance.journal(hass) if change.running)


async def install_measured(hass, name, trace):
    """Record a measured fridge's history, moved so that it ends late in a rest."""
    with (DATA / "reference.csv").open() as file:
        known = next(row for row in csv.DictReader(file) if row["trace"] == trace)
    fridge = Appliance(name, "plug", *(float(known[key]) for key in ("on_s", "off_s", "power_w")))
    with (DATA / f"traces/{trace}.csv").open() as file:
        rows = [
            (
                datetime.fromisoformat(row["last_changed"]).timestamp(),
                None if row["state"] == "unavailable" else float(row["state"]),
            )
            for row in csv.DictReader(file)
        ]
    stopped = max(
        at
        for (_, before), (at, watts) in pairwise(rows)
        if None not in (before, watts) and before > 35 >= watts
    )
    since = time.time() - 0.75 * fridge.off_s
    history = [(at + since - stopped, watts, None) for at, watts in rows if at <= stopped]
    await fridge.install(hass, running=False, since=since, history=history)
    return fridge
