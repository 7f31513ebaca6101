"""A planned broadcast, read by the test for itself and followed by a real Home Assistant."""

import time
from hashlib import blake2b
from math import inf

from support.harness import Appliance, Neighbourhood
from tests.e2e.helpers import (
    SLACK_S,
    TOLERANCE_S,
    instants,
    rest_start,
    run_start,
    sleep_until,
    switchings,
)
from tests.e2e.paper import Cycle

DURATION_S = 120
EARLIEST_RUN_S = -20


def planned_switchings(event, profile, run_s, rested_since):
    """Return when the table has the plug go off and on, for a run that starts at `run_s`."""
    (table,) = event.parameters["tables"]
    row = int((run_s - table["origin_s"]) // table["step_s"])
    digest = blake2b(f"{event.id}\n{profile['id']}\n{row}".encode(), digest_size=6).digest()
    lot, times = 1000 * int.from_bytes(digest) / 2**48, []
    for chance, *schedule in table["rows"][row]:
        if (lot := lot - chance) < 0:
            first_s, next_s, holds = (*schedule, *(0, 0, 1)[len(schedule) :])[:3]
            for position_s in [first_s, *[next_s] * (holds - 1)]:
                if (at_s := max(0, run_s + position_s)) < DURATION_S:
                    last_rest_s = inf if times else event.start + run_s - rested_since
                    times += Cycle.of(profile, last_rest_s=last_rest_s).until_limit(
                        -run_s, at_s, DURATION_S
                    )
                    run_s = times[-1]
            break
    return times


def run_with_two_pauses(event, profile, rested_since):
    """Find a row, and the middle of it, where this appliance's lot falls on two clear pauses."""
    (table,) = event.parameters["tables"]
    for row in range(len(table["rows"])):
        run_s = table["origin_s"] + (row + 0.5) * table["step_s"]
        times = planned_switchings(event, profile, run_s, rested_since)
        if run_s > EARLIEST_RUN_S and len(times) == 4 and times[2] < DURATION_S - 2 * TOLERANCE_S:
            return run_s
    return None


async def test_two_pauses_follow_the_table(start_home):
    owner = await start_home("newest")
    hass, hub = owner.hass, owner.hub
    fridges = {}
    for name in ("Fridge", "Freezer", "Wine cooler"):
        fridge = Appliance(name, "plug", on_s=300, off_s=300, power_w=100)
        await fridge.install(hass, running=False, since=time.time() - 80)
        fridges[fridge] = await owner.add(fridge)

    async with Neighbourhood(hub, [], homes=1) as listener:
        start = time.time() + 2 * SLACK_S - EARLIEST_RUN_S
        sold = await hub.request(start=start, duration_s=DURATION_S, scheme="planned", pauses=2)
        await hub.acknowledged(sold["id"])
        event = listener.events[sold["id"]]
    rests = {fridge: rest_start(fridge, hass) for fridge in fridges}
    runs = {f: run_with_two_pauses(event, profile, rests[f]) for f, profile in fridges.items()}
    runs = {fridge: run_s for fridge, run_s in runs.items() if run_s is not None}
    assert runs, f"no appliance drew two pauses from {event.parameters}"
    for fridge, run_s in runs.items():
        await fridge.cue(hass, start + run_s)

    ends_s = [planned_switchings(event, fridges[f], at, rests[f])[-1] for f, at in runs.items()]
    await sleep_until(start + max(DURATION_S, *ends_s) + 2 * TOLERANCE_S)
    for fridge in runs:
        run_s = run_start(fridge, hass) - start
        expected = planned_switchings(event, fridges[fridge], run_s, rests[fridge])
        assert len(expected) == 4
        assert switchings(fridge, hass, start) == instants(*expected), fridge.name
