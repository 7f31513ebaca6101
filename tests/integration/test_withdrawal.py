"""An appliance that cannot be held is withdrawn from the hub, and its owner is told why."""

import pytest
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

from custom_components.thermal_flex.core.learning import to_celsius
from tests.integration import flows
from tests.integration.devices import OFF_S, ON_S, Plug, Thermostat
from tests.integration.lying_devices import Programme

HOUR = 3600


async def another_event(world, rig):
    """Wait until the appliance is well into a usual run, and announce an event."""
    await world.run(HOUR)
    await world.run(6 * HOUR, until=lambda: int(rig.state("sensor", "possible_pause")) >= 14)
    await world.announce(lead_s=0, duration_s=60.0)


def assert_withdrawn(world, rig, reason, words):
    assert not world.home.offer()
    assert (rig.status, rig.state("sensor", "assessment")) == ("unsuitable", reason)
    (issue,) = (i for i in ir.async_get(world.hass).issues.values() if "withdrawn" in i.issue_id)
    assert words in issue.translation_placeholders["why"]
    return issue


async def fail_twice(world, rig):
    await world.announce(lead_s=0)
    await world.run(900)
    assert world.home.offer()
    await another_event(world, rig)
    await world.run(900)


async def test_an_appliance_that_ignores_commands_is_withdrawn_until_its_owner_says(world, kind):
    rig = await world.add(kind, fault="ignore")
    await fail_twice(world, rig)
    await world.crash()
    issue = assert_withdrawn(world, rig, "ignores_commands", "did not stop")
    await world.run(HOUR)
    calls = len(rig.device.calls)
    await world.announce(lead_s=0, duration_s=600.0)
    await world.run(2 * HOUR)
    assert len(rig.device.calls) == calls

    assert await async_setup_component(world.hass, "repairs", {})
    manager = repairs_flow_manager(world.hass)
    result = await manager.async_init("thermal_flex", context={"issue_id": issue.issue_id})
    await manager.async_configure(result["flow_id"], {})

    assert world.home.offer()
    assert not world.issues


async def test_a_pause_that_works_clears_the_count(world):
    rig = await world.add("plug", fault="ignore")
    await world.announce(lead_s=0)
    for fault in (None, "ignore"):
        await world.run(HOUR)
        rig.device.fault = fault
        await another_event(world, rig)
    await world.run(900)
    assert world.home.offer()


@pytest.mark.parametrize("kind", ["plug", "climate"])
async def test_an_appliance_that_a_watchdog_switches_back_is_withdrawn(world, kind):
    rig = await world.add(kind)
    trigger = {"trigger": "state", "entity_id": rig.device.entity_id, "for": 5}
    action = {"target": {"entity_id": rig.device.entity_id}}
    if kind == "plug":
        trigger, action = trigger | {"to": "off"}, action | {"action": "switch.turn_on"}
    else:
        trigger |= {"attribute": "temperature", "from": 21}
        action |= {"action": "climate.set_temperature", "data": {"temperature": 21}}
    watchdog = {"triggers": trigger, "actions": action}
    assert await async_setup_component(world.hass, "automation", {"automation": watchdog})
    await fail_twice(world, rig)
    assert_withdrawn(world, rig, "switched_back", "straight back")


async def test_an_override_that_cannot_be_cleared_is_reported_at_once(world):
    rig = await world.paused("climate", cls=Programme, _attr_preset_modes=("override",))
    await world.run(HOUR)
    assert rig.plant.setpoint_c == 21
    assert_withdrawn(world, rig, "override_stays", "back on its schedule")


async def test_an_appliance_that_has_stopped_running_is_withdrawn_until_it_runs(world):
    rig = await world.add("plug", thermometer=False, position_s=ON_S + 60)
    rig.plant.broken = True
    assert await world.run(6 * HOUR, until=lambda: not world.home.offer()) < 4 * (ON_S + OFF_S)
    await world.run(2)
    assert_withdrawn(world, rig, "stalled", "has not run")
    rig.plant.broken = False
    await world.run(60)
    assert not world.issues


async def test_a_disabled_entity_is_named_as_the_cause(world, kind):
    rig = await world.add(kind)
    world.rigs.remove(rig)
    er.async_get(world.hass).async_update_entity(
        rig.device.entity_id, disabled_by=er.RegistryEntryDisabler.USER
    )
    await world.run(5)
    assert_withdrawn(world, rig, "entity_disabled", "is disabled")


async def test_disabling_our_device_releases_and_withdraws(world):
    rig = await world.paused("plug")
    dr.async_get(world.hass).async_update_device(
        rig.appliance.driver.device_id, disabled_by=dr.DeviceEntryDisabler.USER
    )
    await world.run(5)
    assert rig.plant.powered
    assert not world.home.offer()
    assert world.issues == {"withdrawn"}


@pytest.mark.parametrize(("kind", "base"), [("plug", Plug), ("climate", Thermostat)])
@pytest.mark.parametrize("key", ["entity_id", "group_entities"])
async def test_a_group_is_refused_also_where_it_is_set_up(world, kind, base, key):
    members = {key: [f"{base.domain}.bath", f"{base.domain}.bed"]}
    rig = await world.add(kind, _attr_extra_state_attributes=members)
    await world.announce(lead_s=0)
    assert rig.device.calls == []
    assert_withdrawn(world, rig, "group", "members")

    result = await flows.begin(world, rig.subentry)
    result = await flows.answer(world, result, entity_id=rig.device.entity_id)
    assert result["errors"] == {"entity_id": "group"}


async def test_a_thermostat_on_a_schedule_that_cannot_be_resumed_says_so(world):
    rig = await world.add("climate", learned=False)
    await rig.command("set_hvac_mode", hvac_mode="auto")
    shown = [rig.state("sensor", key) for key in ("status", "assessment", "obstacle")]
    assert shown == ["unsuitable", "own_schedule", "out_of_service"]
    assert not world.issues


@pytest.mark.parametrize("fahrenheit", [120, 125, 126, 130, 140])
async def test_a_tank_at_a_usual_us_setpoint_pauses_within_its_own_band(world, fahrenheit):
    world.hass.config.units = US_CUSTOMARY_SYSTEM
    usual_c = to_celsius(fahrenheit, "°F")
    options = {"plant": {"setpoint_c": usual_c}, "unit": "°F", "_attr_max_temp": 160}
    rig = await world.paused("water_heater", choices={"widen_band": fahrenheit < 126}, **options)
    assert not rig.plant.running
    assert rig.plant.setpoint_c >= min(50, usual_c - 3) - 0.1
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    assert rig.plant.temperature_c > usual_c - rig.plant.half_band_c
