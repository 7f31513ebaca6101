"""The integration against the hub's own planning and settlement, with no network between."""

from dataclasses import replace

import pytest
from thermal_flex_hub.settlement.case import Account

from support.histories import tank
from support.paper import case, figures
from tests.integration import world as world_module
from thermal_flex_hub.core.messages import Broadcast, Profile, Report
from thermal_flex_hub.core.model import Pattern
from thermal_flex_hub.core.schemes import rule_for
from thermal_flex_hub.planning import Ask, Fleet, quote

WARMER_C = 5.0


def tank_after_a_draw(plant, now, position_s):
    """Ten days of a tank kept from 55 to 60 °C, ending with it reheating through 56 °C."""
    watts, rows = 0.0, []
    for at, source, value in tank():
        if source == "power":
            watts = value
        else:
            rows.append((at, watts, value + WARMER_C))
    last = max(i for i, (_, watts, celsius) in enumerate(rows) if watts and 55.9 < celsius < 56.2)
    plant.temperature_c, plant.calling = rows[last][2], True
    return [(at + now - rows[last][0] - 1, *rest) for at, *rest in rows[: last + 1]]


async def test_a_tank_follows_a_plan_until_a_bath_takes_it_to_its_floor(world, monkeypatch):
    monkeypatch.setattr(world_module, "past", tank_after_a_draw)
    physics = {"setpoint_c": 57.5, "half_band_c": 2.5, "off_s": 45_000}
    rig = await world.add("water_heater", plant=physics, choices={"widen_band": True})
    (profile,) = map(Profile.from_wire, world.home.offer())
    assert profile.pattern is Pattern.DRAWS
    # The event is now, whatever the time of day, so the neighbours heat at every hour.
    fleet = Fleet.of(replace(profile, id=f"t{n}", hourly_duty=(0.3,) * 24) for n in range(500))
    answer = quote(fleet, Ask(start=world.now + 30, duration_s=1800))
    for n in range(100):
        event = answer.broadcast(f"event-{n}")
        rule = rule_for(event, profile)
        slot = rule.slot(profile.flex(event.direction), -600, [])
        if slot and slot.at_s == 0 and (slot.until_s or 1800) > 900:
            break

    assert (await world.deliver(event))["status"] == "accepted"
    await world.run(400)
    assert rig.status == "paused"
    assert not rig.plant.running

    while rig.plant.temperature_c > 50:
        assert rig.device.is_held
        rig.plant.temperature_c -= 0.7
        await world.run(30)
    assert not rig.device.is_held
    assert rig.plant.running
    assert world.reasons == ["measured_limit"]


async def test_a_homes_report_proves_its_delivery(world):
    await world.add("plug")
    await world.add("climate", meter=False)
    profiles = [Profile.from_wire(offer) for offer in world.home.offer()]
    event = await world.announce()
    await world.run(event.recovered - world.now + 1, until=lambda: world.home.reports.unsent)
    report = Report.from_wire(world.home.reports.unsent[event.id]).to_wire()["appliances"]

    account = Account(home_id="home", profiles=profiles, report=report)
    result = await figures([account], case(Broadcast.from_wire(event.to_wire())))

    # Both were 630 s into a run of 1200 s, and sat out all 300 s of the event.
    delivered = result["delivered"]
    assert delivered["metered_wh"] == pytest.approx(100 / 12, rel=0.02)
    assert delivered["estimated_wh"] == pytest.approx(1500 / 12, rel=0.02)
    assert not result["flags"]
