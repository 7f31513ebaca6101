"""The home's account of an event."""

import pytest

from custom_components.thermal_flex.core.messages import Report


async def report_on(world, event):
    await world.run(event.recovered - world.now + 1, until=lambda: world.home.reports.unsent)
    assert world.now == pytest.approx(event.recovered, abs=0.01)
    return Report.from_wire(world.home.reports.unsent[event.id])


async def test_a_report_has_the_power_by_the_minute_the_pause_and_its_reason(world):
    await world.add("plug")
    await world.add("climate", meter=False)
    event = await world.announce(recovery_s=1200.0)

    fridge, lounge = (await report_on(world, event)).appliances

    assert (fridge.metered, lounge.metered) == (True, False)
    for appliance, watts in ((fridge, 100), (lounge, 1500)):
        assert (appliance.running, appliance.phase_start_s) == (True, -630)
        (hold,) = appliance.holds
        assert (hold.start_s, hold.end_s, hold.reason) == (0, 1071, "modelled_limit")
        assert appliance.power_w[:17] == (0,) * 17
        assert appliance.power_w[-3:] == (watts,) * 3
        assert len(appliance.power_w) == 25


async def test_what_was_on_offer_is_reported_though_the_lot_spared_it(world):
    spared = await world.add("plug", position_s=1020)
    await world.add("climate", choices={"enabled": False})
    event = await world.announce(probability=0.0, recovery_s=0.0)

    (appliance,) = (await report_on(world, event)).appliances

    assert (appliance.id, appliance.holds) == (spared.appliance.id, ())
    assert appliance.power_w == (100, 100, pytest.approx(50, abs=0.2), 0, 0)


async def test_minutes_lost_to_a_crash_are_unknown_and_the_report_outlives_another(world):
    await world.add("plug")
    event = await world.announce(recovery_s=300.0)
    await world.run(30 + 125)
    await world.crash(down_s=115)

    (appliance,) = (await report_on(world, event)).appliances

    assert appliance.power_w[:4] == (0, 0, None, None)
    assert None not in appliance.power_w[4:]
    assert [(hold.end_s, hold.reason) for hold in appliance.holds] == [
        (pytest.approx(240, abs=3), "restart")
    ]
    await world.run(1)
    await world.crash()
    assert list(world.home.reports.unsent) == [event.id]


async def test_an_event_heard_of_late_claims_nothing_about_its_first_minutes(world):
    await world.add("plug", position_s=60)
    event = await world.announce(lead_s=-120, probability=0.0, recovery_s=0.0)
    (appliance,) = (await report_on(world, event)).appliances
    assert appliance.power_w == (None, None, 100, 100, 100)
    assert (appliance.running, appliance.phase_start_s) == (None, None)


async def test_a_cancelled_event_is_reported_only_if_it_had_begun(world):
    await world.add("plug")
    dropped, begun = await world.announce(recovery_s=0.0), await world.announce(0, recovery_s=60.0)
    for event in (dropped, begun):
        await world.deliver(event.cancellation())

    (appliance,) = (await report_on(world, begun)).appliances

    assert list(world.home.reports.unsent) == [begun.id]
    assert [(hold.end_s, hold.reason) for hold in appliance.holds] == [(300, "cancelled")]
