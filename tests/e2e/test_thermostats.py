"""Home Assistant's generic thermostat, and a water heater built on its entity class."""

import time
from itertools import pairwise

import pytest

from support.harness import Appliance, until
from support.harness.owner import NO_PROTECTIONS
from tests.e2e.helpers import SLACK_S, instants, request_over, sleep_until
from tests.e2e.paper import Cycle

DURATION_S = 15
WIDE = {"widen_band": True}


@pytest.mark.parametrize(
    ("direction", "scheme", "transport", "release"),
    [("reduce", "coordred", "webhook", "newest"), ("increase", "indivred", "stream", "pinned")],
)
async def test_setpoints_move_and_come_back(start_home, direction, scheme, transport, release):
    owner = await start_home(release, transport)
    hass, hub = owner.hass, owner.hub
    # A long phase and a short one keep the hold to about half a minute.
    reducing = direction == "reduce"
    on_s, off_s = (1500, 150) if reducing else (150, 1500)
    appliances = [
        Appliance("Living room", "heater", on_s, off_s, 1200, thermometer=True),
        Appliance("Hot water", "tank", on_s, off_s, 2500, thermometer=True),
    ]
    since, holds = time.time() - 360, {}
    for appliance in appliances:
        await appliance.install(hass, running=reducing, since=since)
    # With the band widened to the owner's limits, the rule ends a hold before the thermometer can.
    profiles = [await owner.add(appliance, NO_PROTECTIONS | WIDE) for appliance in appliances]

    terms = {"duration_s": DURATION_S, "scheme": scheme, "direction": direction}
    start = (await request_over(transport, hub, SLACK_S, **terms))["start"]
    for appliance, profile in zip(appliances, profiles, strict=True):
        assert profile["kind"] == "heating"
        holds[appliance] = getattr(Cycle.of(profile, direction), scheme)(start - since, DURATION_S)
        await owner.wait_for(
            f"sensor.{appliance.slug}_status", "paused" if reducing else "boosting"
        )

    for appliance, (begin, end) in holds.items():
        await sleep_until(start + end)
        usual, moved, restored = await setpoint_changes(hass, appliance, start - SLACK_S)
        assert [moved[0] - start, restored[0] - start] == instants(begin, end), appliance.name
        assert (moved[1] < usual[1]) == reducing
        assert restored[1] == usual[1]
        followed = [c for c in appliance.journal(hass, start) if c.at < restored[0] - 1]
        assert {change.running for change in followed} == {not reducing}
        assert [followed[0].at - start] == instants(begin)


async def setpoint_changes(hass, appliance, since):
    async def recorded():
        history = await hass.history(appliance.entity_id, since)
        rows = [(at, shown["temperature"]) for at, _, shown in history]
        changes = [rows[0], *(now for before, now in pairwise(rows) if now[1] != before[1])]
        return changes if len(changes) > 2 else None

    return await until(f"{appliance.name}'s setpoint to come back", recorded, 30)
