import asyncio
import time
from itertools import pairwise

import pytest

from support.harness import Appliance
from support.traces import power_trace, true_figures

TOLERANCE_S = 2.0
FRIDGE_BAND_K = 2.0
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


def rest_start(appliance, hass):
    """When the rest began in which the appliance appeared, from how far it had warmed by then."""
    appeared = appliance.journal(hass)[0]
    return appeared.at - appliance.off_s * (
        1 - (appeared.high_c - appeared.celsius) / FRIDGE_BAND_K
    )


async def install_trace(hass, origin, trace):
    """Record a fridge's power trace as its history, moved so that it ends late in a rest."""
    fridge = Appliance(trace.replace("-", " ").capitalize(), "plug", **true_figures(origin)[trace])
    rows = [(at, watts) for at, _, watts in power_trace(origin, trace)]
    stopped = max(
        at
        for (_, before), (at, watts) in pairwise(rows)
        if None not in (before, watts) and before > 35 >= watts
    )
    since = time.time() - 0.75 * fridge.off_s
    history = [(at + since - stopped, watts, None) for at, watts in rows if at <= stopped]
    await fridge.install(hass, running=False, since=since, history=history)
    return fridge
