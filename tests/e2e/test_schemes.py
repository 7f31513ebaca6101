"""From a recorded history to a plug that switches at the rule's instants."""

import itertools
import time
from signal import SIGKILL

import pytest

from support.traces import ORIGINS
from tests.e2e.helpers import (
    SLACK_S,
    TOLERANCE_S,
    install_trace,
    instants,
    request_over,
    rest_start,
    run_start,
    sleep_until,
    switchings,
)
from tests.e2e.paper import Cycle

DURATION_S = 24
# Each fridge's trace, the pause that its run has earned when the event begins (or, below 0, the
# time until that run starts), and its part.
FRIDGES = {
    "indivred": [
        ("fridge-a", 36, "at once"),
        ("fridge-c", 28, "at once"),
        ("fridge-standby", 16, "none"),
        ("fridge-b", -10, "none"),
    ],
    "coordred": [
        ("fridge-a", 30, "at once"),
        ("fridge-standby", 2, "later"),
        ("fridge-c", -8, "later"),
        ("fridge-long-runs", -26, "none"),
    ],
}


@pytest.mark.parametrize(
    ("scheme", "transport", "release"),
    [("indivred", "webhook", "pinned"), ("coordred", "stream", "newest")],
)
async def test_learned_fridges_keep_to_the_rule_across_hub_restarts(
    start_home, scheme, transport, release
):
    owner = await start_home(release, transport)
    hass, hub = owner.hass, owner.hub
    fridges = []
    # Where there are measured traces, every other fridge has one.
    for origin, (trace, earned_s, part) in zip(itertools.cycle(ORIGINS[::-1]), FRIDGES[scheme]):
        fridge = await install_trace(hass, origin, trace)
        profile = await owner.add(fridge)
        assert profile["on_s"] == pytest.approx(fridge.on_s, rel=0.1)
        assert profile["off_s"] == pytest.approx(fridge.off_s, rel=0.1)
        cycle = Cycle.of(profile, last_rest_s=time.time() - rest_start(fridge, hass))
        fridges.append((fridge, profile, min(earned_s, 0) or cycle.position_for(earned_s), part))

    await hub.stop(SIGKILL)
    if transport == "stream":
        await owner.wait_for("sensor.thermal_flex_connection", "heartbeat", "disconnected")
    await hub.start()
    await owner.wait_for("sensor.thermal_flex_connection", transport)

    lead_s = SLACK_S + max(y for _, _, y, _ in fridges)
    event = await request_over(transport, hub, lead_s, duration_s=DURATION_S, scheme=scheme)
    start, delivery = event["start"], await hub.acknowledged(event["id"])
    for fridge, _, y, _ in fridges:
        await fridge.cue(hass, start - y)

    # The hub goes away in mid-event, and its return must not make the home act again.
    await sleep_until(start + 3)
    await hub.stop(SIGKILL)
    await hub.start()
    await sleep_until(start + max(earned_s for _, earned_s, _ in FRIDGES[scheme]) + 2 * TOLERANCE_S)

    for fridge, profile, _, part in fridges:
        cycle = Cycle.of(profile, last_rest_s=run_start(fridge, hass) - rest_start(fridge, hass))
        hold = getattr(cycle, scheme)(start - run_start(fridge, hass), DURATION_S)
        assert part == ("none" if hold is None else "later" if hold[0] else "at once"), fridge.name
        assert switchings(fridge, hass, start) == instants(*hold or ()), fridge.name
    assert await hub.acknowledged(event["id"]) == delivery
