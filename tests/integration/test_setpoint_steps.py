"""Which steps a thermostat can take, and how each is sent."""

import asyncio
import json
from unittest.mock import patch

import pytest
from homeassistant.helpers import entity_registry as er
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
from pytest_homeassistant_custom_component.common import MockModule, mock_integration

from custom_components.thermal_flex.control.actuators.quota import max_steps
from custom_components.thermal_flex.control.journal import Journal
from custom_components.thermal_flex.core.learning import to_celsius
from tests.integration import paths
from tests.integration.devices import Thermostat
from tests.integration.paths import HOUR, ROOM, run_to
from tests.integration.test_thermostats import Ranged

HALVES = {"_attr_target_temperature_step": 0.5}


def grid(rig):
    settings = rig.appliance.controller.settings
    return list(settings.reduce_shifts_k), list(settings.increase_shifts_k)


@pytest.mark.parametrize(
    ("traits", "choices", "reduce_k", "increase_k"),
    [
        ({}, {}, [1, 2, 3], [1, 2, 3]),
        (HALVES, {}, [0.5, 1, 1.5, 2, 2.5, 3], [0.5, 1, 1.5, 2, 2.5, 3]),
        ({"_attr_min_temp": 20, "_attr_max_temp": 23}, {}, [1], [1, 2]),
        # The top of its band is half a degree above its setpoint.
        ({}, {"low_c": 19.0, "high_c": 23.0}, [1, 2], [1]),
        ({"cls": Ranged, "other_c": 24.0}, {}, [1, 2, 3], [1]),
    ],
    ids=["whole degrees", "half degrees", "its bounds", "the limits", "a range"],
)
async def test_the_steps_that_are_possible(world, traits, choices, reduce_k, increase_k):
    rig = await world.add("climate", choices=ROOM | choices, **traits)
    assert grid(rig) == (reduce_k, increase_k)


async def test_a_setpoint_that_the_owner_uses_is_left_out(world):
    rig = await world.add("climate", choices=ROOM, **HALVES)
    for celsius in (20, 21):
        await rig.command("set_temperature", temperature=celsius)
        await world.run(HOUR)
    assert grid(rig)[0] == [0.5, 1.5, 2, 2.5, 3]


async def test_the_steps_and_the_offer_stay_as_they_are_during_a_hold(world):
    rig = await world.add("climate", choices=ROOM | {"low_c": 18.0})
    before = grid(rig), world.home.offer()[0]["stepping"]
    event = await paths.announce(world, 30, preheats=False)
    await run_to(world, event.start + HOUR)
    assert rig.plant.setpoint_c == 19
    assert (grid(rig), world.home.offer()[0]["stepping"]) == before


@pytest.mark.parametrize(
    ("home", "device", "usual", "sent"),
    [
        ("°F", "°F", 70, [69, 68, 67, 68, 69, 70]),
        ("°F", "°C", 21, [20, 19, 20, 21]),
        ("°C", "°F", 70, [68, 67, 68, 70]),
    ],
)
async def test_every_step_moves_a_thermostat_in_whole_degrees(world, home, device, usual, sent):
    if home == "°F":
        world.hass.config.units = US_CUSTOMARY_SYSTEM
    plant = {"setpoint_c": to_celsius(usual, device)}
    rig = await paths.holding(world, "climate", unit=device, grid=1, plant=plant)
    await run_to(world, world.event.recovered + 600)
    assert rig.device.calls == pytest.approx(sent, abs=0.05)
    assert not rig.device.is_held
    assert world.reasons == ["planned_end"]


async def test_a_range_keeps_its_other_end(world):
    rig = await paths.preheating(world, "climate", cls=Ranged)
    await run_to(world, world.event.recovered + 600)
    assert rig.device.calls == [22, 23, 22, 21, 20, 19, 20, 21]
    assert rig.device.other_c == 26


async def test_each_step_is_on_disk_before_it_is_sent(world):
    on_disk = []

    class Checking(Thermostat):
        async def async_set_temperature(self, **kwargs):
            (record,) = json.loads(world.journal.read_text())["data"].values()
            on_disk.append(record["undo"]["moved"])
            await super().async_set_temperature(**kwargs)

    rig = await paths.holding(world, "climate", cls=Checking, **HALVES)
    await run_to(world, world.event.start + HOUR)
    assert on_disk == rig.device.calls == [20.5, 20, 19.5, 19]
    await world.crash()
    assert not rig.device.is_held


async def test_no_step_is_taken_while_the_disk_fails(world):
    rig = await paths.holding(world, "climate")
    with patch.object(Journal, "_write", side_effect=OSError("full")):
        await run_to(world, world.event.recovered + 600)
    assert rig.device.calls == [20, 21]


@pytest.mark.parametrize("meanwhile", ["resume", "dial"])
async def test_a_step_that_waits_for_the_disk_overrules_nobody(world, meanwhile):
    rig = await paths.holding(world, "climate")
    written, write = asyncio.Event(), Journal._async_write

    async def slowly(journal):
        await written.wait()
        return await write(journal)

    with patch.object(Journal, "_async_write", slowly):
        await world.run(HOUR, until=lambda: rig.appliance.controller.shift_k == 2)
        if meanwhile == "resume":
            await rig.call("button", "press", "resume_now")
        else:
            rig.device.at_the_device(lambda: rig.device.store(22))
        written.set()
        await world.run(600)
    assert 19 not in rig.device.calls
    assert rig.plant.setpoint_c == (21 if meanwhile == "resume" else 22)


async def test_a_step_that_fails_leaves_the_hold_and_its_release(world, expected_log):
    expected_log.append("Could not step Lounge")
    rig = await paths.holding(world, "climate")
    rig.device.fault = "raise"
    await run_to(world, world.event.start + HOUR)
    assert (rig.device.calls, rig.plant.setpoint_c) == ([20, 19], 20)
    rig.device.fault = None
    await run_to(world, world.event.recovered + 600)
    assert not rig.device.is_held
    assert not world.issues


async def test_a_hold_goes_on_from_a_step_of_the_owners_schedule(world):
    rig = await world.add("climate", choices=ROOM)

    async def turn(celsius, for_s):
        rig.device.at_the_device(lambda: rig.device.store(celsius))
        await world.run(for_s)

    # The schedule has gone to 22 °C at 13:00 and back at 23:00, on three days.
    learner = rig.appliance.monitor.learner
    learner._records.setpoint.add(world.now - 4 * 24 * HOUR, 21.0)
    for day in (3, 2, 1):
        for hour, celsius in ((1, 22.0), (11, 21.0)):
            learner.add_setpoint(world.now + (hour - 24 * day) * HOUR, celsius)
    await paths.announce(world, 30, preheats=False)
    await world.run(HOUR)
    assert rig.plant.setpoint_c == 19
    await turn(22, HOUR)
    assert rig.plant.setpoint_c == 20
    await world.run(4 * HOUR)
    assert rig.plant.setpoint_c == 22


@pytest.mark.parametrize(("iot_class", "steps"), [("cloud_push", 2), ("local_push", 4), (None, 4)])
async def test_a_cloud_outside_the_table_gets_fewer_steps(hass, iot_class, steps):
    if iot_class:
        mock_integration(hass, MockModule("maker", partial_manifest={"iot_class": iot_class}))
    entry = er.async_get(hass).async_get_or_create("climate", "maker", "1")
    assert max_steps(hass, entry.entity_id) == steps
