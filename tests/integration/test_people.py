"""A person's or another automation's change wins."""

import pytest
from homeassistant.helpers import area_registry as ar
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component

from tests.integration.devices import OFF_S

thermostats = pytest.mark.parametrize("kind", ["climate", "water_heater"])
SWITCH_OFF = {
    "plug": ("turn_off", {}),
    "climate": ("set_hvac_mode", {"hvac_mode": "off"}),
    "water_heater": ("set_operation_mode", {"operation_mode": "off"}),
}


async def test_an_appliance_that_is_off_to_begin_with_stays_off(world, kind):
    rig = await world.add(kind)
    service, data = SWITCH_OFF[kind]
    await rig.command(service, **data)
    calls = list(rig.device.calls)
    assert not world.home.offer()

    await world.announce(lead_s=0)
    await world.run(400)

    assert rig.device.calls == calls
    assert rig.state("sensor", "obstacle") == "out_of_service"


@pytest.mark.parametrize(
    ("domain", "target"),
    [
        ("switch", {"entity_id": "switch.fridge"}),
        ("switch", {"entity_id": "switch.lamp, Switch.Fridge"}),
        ("switch", {"area_id": "kitchen"}),
        ("switch", {"entity_id": "all"}),
        ("homeassistant", {"entity_id": ["switch.fridge"]}),
    ],
)
async def test_turning_off_a_paused_plug_keeps_it_off(world, domain, target, expected_log):
    expected_log.append("switch.lamp")
    hass, rig = world.hass, await world.paused("plug")
    assert await async_setup_component(hass, "homeassistant", {})
    area = ar.async_get(hass).async_create("Kitchen")
    er.async_get(hass).async_update_entity("switch.fridge", area_id=area.id)

    await world.call(domain, "turn_off", **target)
    await world.crash(down_s=0)
    await world.run(120)

    assert "on" not in rig.device.calls
    assert world.reasons == ["overridden"]
    assert not world.issues


async def test_turning_off_another_plug_changes_nothing(world, expected_log):
    expected_log.append("switch.lamp")
    rig = await world.paused("plug")
    await world.call("switch", "turn_off", entity_id="switch.lamp")
    assert rig.status == "paused"


@pytest.mark.parametrize("service", ["turn_on", "toggle"])
async def test_a_plug_switched_on_stays_on_and_may_be_switched_off_again(world, service):
    rig = await world.paused("plug")
    await rig.command(service)
    await world.run(10)
    await rig.command("toggle")
    await world.run(400)
    assert rig.device.calls == ["off", "on", "off"]
    assert world.reasons == ["overridden"]
    assert not world.issues


async def test_a_persons_failed_attempt_to_switch_on_does_not_abandon_the_plug(world):
    rig = await world.paused("plug")
    rig.device.fault = "ignore"
    await rig.command("turn_on")
    rig.device.fault = None
    await world.run(OFF_S, until=lambda: not rig.device.is_held)


async def test_a_switch_off_after_a_pause_that_never_showed_is_the_owners(world):
    rig = await world.add("plug")
    rig.device.fault = "ignore"
    await world.announce(lead_s=0)
    await world.run(1500)
    rig.device.fault = None
    await rig.command("turn_off")
    await world.run(60)
    assert rig.device.is_held


@thermostats
@pytest.mark.parametrize("by", ["service", "slow service", "dial"])
async def test_a_new_setpoint_stays(world, kind, by):
    rig = await world.paused(kind)
    await world.run(120)
    device, wanted = rig.device, rig.plant.setpoint_c + 0.5
    if by == "dial":
        device.at_the_device(lambda: device.store(wanted))
    else:
        device.delay_s = 20 * (by == "slow service")
        await rig.command("set_temperature", temperature=wanted)
    await world.run(30)
    assert world.reasons == ["overridden"]
    await rig.call("button", "press", "resume_now")
    await world.run(60)
    assert rig.plant.setpoint_c == wanted


@thermostats
async def test_asking_for_the_very_setpoint_that_we_chose_makes_it_theirs(world, kind):
    rig = await world.paused(kind)
    moved = rig.plant.setpoint_c
    await rig.command("set_temperature", temperature=moved)
    await rig.call("button", "press", "resume_now")
    await world.run(60)
    assert rig.plant.setpoint_c == moved


@thermostats
async def test_our_release_carries_out_a_wish_that_the_device_dropped(world, kind):
    rig = await world.paused(kind)
    rig.device.fault, wanted = "ignore", rig.device.usual_c + 1
    await rig.command("set_temperature", temperature=wanted)
    rig.device.fault = None
    await rig.call("button", "press", "resume_now")
    assert rig.plant.setpoint_c == wanted


@thermostats
async def test_a_thermostat_that_is_switched_off_gets_its_setpoint_when_it_is_back_on(world, kind):
    rig = await world.paused(kind)
    service, data = SWITCH_OFF[kind]
    await rig.command(service, **data)
    await world.run(3 * 3600)
    assert len(rig.device.calls) == 1
    assert world.hass.states.get(rig.device.entity_id).state == "off"
    assert world.reasons == ["overridden"]
    assert not world.issues

    await rig.command(service, **dict.fromkeys(data, "heat" if kind == "climate" else "Komfort"))

    assert not rig.device.is_held
