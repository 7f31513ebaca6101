"""Thermostats that lie, clamp or keep a schedule. The room is at 21 °C, and a pause asks for 19."""

import pytest
from homeassistant.components.climate import ClimateEntityFeature as Feature
from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component

from custom_components.thermal_flex.core.model import Direction
from tests.integration.devices import OFF_S, ON_S, Thermostat
from tests.integration.lying_devices import (
    LateThermostat,
    OptimisticThermostat,
    Programme,
    StaleThermostat,
    clamping,
    repairs_in,
)

HOUR = 3600


def dial(rig, celsius):
    rig.device.at_the_device(lambda: rig.device.store(celsius))


@pytest.mark.parametrize("meter", [True, False])
@pytest.mark.parametrize(
    ("cls", "traits"),
    [
        *((StaleThermostat, {"poll_s": poll_s}) for poll_s in (15, 60, 300, 900)),
        (LateThermostat, {}),
        (OptimisticThermostat, {"lost": (1,)}),
        (OptimisticThermostat, {"lost": (1,), "poll_s": 900}),
        (clamping(Thermostat, 20), {}),
        (clamping(LateThermostat, 20), {}),
        (clamping(OptimisticThermostat, 20), {}),
        (Thermostat, {"grid": 3}),
    ],
)
async def test_the_setpoint_comes_back_without_an_alarm(world, cls, traits, meter):
    rig = await world.add("climate", cls=cls, meter=meter, **traits)
    await world.announce(lead_s=0)
    assert rig.device.is_held
    assert not await repairs_in(world, HOUR)
    assert rig.plant.setpoint_c == 21
    assert len(rig.device.calls) <= 5


async def test_a_rounding_that_shows_minutes_late_is_not_a_turn_of_the_dial(world):
    options = {"grid": 0.5, "poll_s": 600, "plant": {"setpoint_c": 20.7}}
    rig = await world.paused("climate", cls=OptimisticThermostat, **options)
    await world.run(HOUR)
    assert rig.device.calls[:2] == [18.7, 20.7]
    assert world.reasons == ["modelled_limit"]


async def test_an_optimistic_thermostat_that_is_never_polled_is_checked_by_its_meter(world):
    rig = await world.paused("climate", cls=OptimisticThermostat, lost=(1,), poll_s=10 * HOUR)
    await world.run(OFF_S, until=lambda: not rig.device.is_held)


async def test_a_choice_that_shows_late_is_not_overwritten_by_the_release(world):
    rig = await world.add("climate", cls=LateThermostat)
    await world.announce(lead_s=0)
    await world.run(600)
    await rig.command("set_temperature", temperature=22)
    await world.run(2 * HOUR)
    assert rig.plant.setpoint_c == 22


async def assert_the_schedule_lives(world, rig):
    await world.run(HOUR)
    rig.device.switchpoint(17.0)
    await world.run(60)
    assert rig.plant.setpoint_c == 17


async def test_a_restore_is_retried_as_a_whole(world, expected_log):
    class Flaky(Programme):
        async def async_set_preset_mode(self, preset_mode):
            if "refused" not in self.calls:
                self.calls.append("refused")
                raise HomeAssistantError("too many requests")
            await super().async_set_preset_mode(preset_mode)

    expected_log.append("Could not release")
    rig = await world.paused("climate", cls=Flaky)
    await assert_the_schedule_lives(world, rig)
    assert rig.device.calls[:5] == [19, 21, "refused", 21, "none"]


@pytest.mark.parametrize("delay_s", [20, 200])
async def test_a_slow_thermostat_gets_its_schedule_back(world, delay_s):
    rig = await world.add("climate", cls=Programme, delay_s=delay_s)
    await world.announce(lead_s=0)
    await assert_the_schedule_lives(world, rig)


async def test_a_release_after_a_lost_pause_does_not_cost_the_schedule(world):
    rig = await world.add("climate", cls=Programme, fault="ignore")
    await world.announce(lead_s=0)
    rig.device.fault = None
    await assert_the_schedule_lives(world, rig)


@pytest.mark.parametrize("permanent", [True, False])
@pytest.mark.parametrize("night_c", [17.0, 19.0])
async def test_a_schedules_step_in_mid_pause_stands(world, night_c, permanent):
    rig = await world.paused("climate", cls=Programme, permanent=permanent)
    await world.run(400)
    rig.device.switchpoint(night_c)
    assert not await repairs_in(world, HOUR)
    assert (rig.plant.setpoint_c, rig.device.override) == (night_c, False)


async def test_a_pause_avoids_a_setpoint_that_the_schedule_has_used(world):
    rig = await world.add("climate")
    for celsius in (19, 21):
        dial(rig, celsius)
        await world.run(HOUR // 2)
    await world.run(12 * HOUR, until=lambda: int(rig.state("sensor", "possible_pause")) >= 14)
    await world.announce(lead_s=0, duration_s=60.0)
    assert rig.plant.setpoint_c == 18
    await world.run(200)
    dial(rig, 19)
    await world.run(HOUR)
    assert rig.plant.setpoint_c == 19


async def test_a_preset_that_shares_the_setpoint_keeps_the_preset_and_gets_the_setpoint(world):
    rig = await world.paused("water_heater")
    await rig.command("set_operation_mode", operation_mode="Manuell")
    await world.run(120)
    assert (rig.device.is_held, rig.device.current_operation) == (False, "Manuell")


class WakesUp(Thermostat):
    async def async_set_temperature(self, **kwargs):
        self._attr_hvac_mode, self.plant.powered = "cool", True
        await super().async_set_temperature(**kwargs)


class WakesUpAndShowsLate(WakesUp):
    async def async_set_hvac_mode(self, hvac_mode):
        self.plant.powered = hvac_mode != "off"
        self.hass.loop.call_later(60, setattr, self, "_attr_hvac_mode", hvac_mode)


@pytest.mark.parametrize("cls", [WakesUp, WakesUpAndShowsLate])
async def test_a_unit_that_was_switched_off_is_not_woken(world, cls):
    rig = await world.paused("air_conditioner", cls=cls)
    await world.run(120)
    await rig.command("set_hvac_mode", hvac_mode="off")
    await rig.call("button", "press", "resume_now")
    assert not await repairs_in(world, HOUR)
    assert not rig.plant.powered

    await rig.command("set_hvac_mode", hvac_mode="cool")
    await world.run(400)
    assert not rig.device.is_held


async def test_a_stale_state_after_a_time_switched_off_excuses_no_release(world):
    rig = await world.paused("climate", cls=StaleThermostat, poll_s=10 * HOUR)
    for mode in ("off", "heat"):
        await rig.command("set_hvac_mode", hvac_mode=mode)
        await world.run(400)
    assert rig.plant.setpoint_c == 21


async def test_a_hold_that_a_person_ends_at_the_usual_setpoint_is_theirs(world):
    rig = await world.paused("climate", cls=Programme)
    for celsius in (22, 21):
        await world.run(600)
        dial(rig, celsius)
    await world.run(HOUR)
    assert rig.device.override


async def test_the_owner_is_told_of_a_hidden_setpoint_when_the_appliance_is_deleted(
    world, expected_log
):
    expected_log.append("may still be paused")
    rig = await world.paused("climate")
    await rig.command("set_hvac_mode", hvac_mode="off")
    await world.finish(world.hass.config_entries.async_remove(world.entry.entry_id))
    assert "release_failed" in world.issues
    await rig.command("set_hvac_mode", hvac_mode="heat")
    await world.run(400)
    assert not rig.device.is_held
    assert "release_failed" not in world.issues


@pytest.mark.parametrize("cls", [Thermostat, Programme])
@pytest.mark.parametrize("open_s", [600, 5 * HOUR])
@pytest.mark.parametrize("opens_after_s", [0, HOUR], ids=["in the pause", "after it"])
async def test_a_window_automation_that_snapshots_a_scene(world, cls, open_s, opens_after_s):
    rig = await world.paused("climate", cls=cls)
    assert await async_setup_component(world.hass, "scene", {})
    await world.run(400)
    await world.call("scene", "create", scene_id="before", snapshot_entities=["climate.lounge"])
    await world.run(opens_after_s)
    await rig.command("set_hvac_mode", hvac_mode="off")
    await world.run(open_s)
    await world.call("scene", "turn_on", entity_id="scene.before")
    await world.run(600)
    assert rig.plant.setpoint_c == 21
    assert not getattr(rig.device, "override", False)


@pytest.mark.parametrize("by", ["the device", "an automation"])
async def test_a_window_function_that_puts_back_what_it_found(world, by):
    rig = await world.paused("climate")
    await world.run(400)
    for celsius, wait_s in ((7, 4 * HOUR), (rig.plant.setpoint_c, 400)):
        if by == "the device":
            dial(rig, celsius)
        else:
            await rig.command("set_temperature", temperature=celsius)
        await world.run(wait_s)
    assert rig.plant.setpoint_c == 21


@pytest.mark.parametrize("by", ["call", "dial"])
async def test_our_value_may_be_somebodys_choice_later(world, by):
    rig = await world.paused("climate")
    moved = rig.plant.setpoint_c
    await world.run(HOUR)
    if by == "dial":
        dial(rig, moved)
    else:
        await rig.command("set_temperature", temperature=moved)
    await world.run(HOUR)
    assert rig.plant.setpoint_c == moved


async def test_a_person_may_choose_our_value_after_another(world, hass_admin_user):
    rig = await world.paused("climate")
    for celsius in (22, 19):
        data = {"entity_id": "climate.lounge", "temperature": celsius}
        context = Context(user_id=hass_admin_user.id)
        await world.hass.services.async_call("climate", "set_temperature", data, True, context)
        await world.run(600)
    assert rig.plant.setpoint_c == 19


def mirror(source, target, temperature="{{ trigger.to_state.attributes.temperature }}"):
    return {
        "triggers": {"trigger": "state", "entity_id": source, "attribute": "temperature"},
        "actions": {
            "action": "climate.set_temperature",
            "target": {"entity_id": target},
            "data": {"temperature": temperature},
        },
    }


@pytest.mark.parametrize("delay_s", [0, 200])
async def test_two_thermostats_that_automations_keep_in_step(world, delay_s):
    rig = await world.add("climate")
    twin = await world.install(
        "climate", meter=False, delay_s=delay_s, _attr_name="Twin", _attr_unique_id="twin"
    )
    both = [mirror("climate.lounge", "climate.twin"), mirror("climate.twin", "climate.lounge")]
    assert await async_setup_component(world.hass, "automation", {"automation": both})
    await world.announce(lead_s=0)
    await world.run(delay_s + 5)
    assert rig.device.is_held
    assert twin.device.is_held
    await world.run(HOUR)
    assert (rig.plant.setpoint_c, twin.plant.setpoint_c) == (21, 21)


async def test_an_automation_that_insists_on_our_value_is_not_fought_for_ever(world, expected_log):
    expected_log += ["Already running", "may still be paused"]
    rig = await world.paused("climate")
    insist = mirror("climate.lounge", "climate.lounge", 19)
    assert await async_setup_component(world.hass, "automation", {"automation": insist})
    await world.run(6 * HOUR)
    assert rig.plant.setpoint_c == 19
    assert len(rig.device.calls) < 100


async def test_the_other_end_of_a_range_that_was_pushed_comes_back(world):
    class Deadband(Thermostat):
        _attr_supported_features = Feature.TARGET_TEMPERATURE_RANGE
        target_temperature_high = 25.0

        def __init__(self, plant, name):
            super().__init__(plant, name)
            self._attr_hvac_modes, self._attr_hvac_mode = ["off", "heat_cool"], "heat_cool"

        @property
        def target_temperature_low(self):
            return self.plant.setpoint_c

        async def async_set_temperature(self, **kwargs):
            low, high = kwargs["target_temp_low"], kwargs["target_temp_high"]
            self.target_temperature_high = max(high, round(low + 2.8, 1))
            await super().async_set_temperature(temperature=low)

    rig = await world.add("climate", cls=Deadband, position_s=ON_S + 1800)
    await world.announce(lead_s=0, direction=Direction.INCREASE)
    assert rig.device.target_temperature_high > 25
    await world.run(HOUR)
    assert (rig.plant.setpoint_c, rig.device.target_temperature_high) == (21, 25)


@pytest.mark.parametrize(("mode", "for_s"), [("off", 900), ("auto", 2 * HOUR)])
async def test_a_lockout_or_a_schedule_after_a_pause_raises_no_alarm(world, mode, for_s):
    rig = await world.paused("climate")
    await world.run(OFF_S, until=lambda: world.reasons)
    await world.run(60)
    for state, seconds in ((mode, for_s), ("heat", HOUR)):
        rig.device._attr_hvac_mode = state
        rig.device.at_the_device(lambda: None)
        assert not await repairs_in(world, seconds)


async def test_a_heat_pump_that_waits_half_an_hour_to_restart_raises_no_alarm(world):
    rig = await world.paused("climate")
    await world.run(OFF_S, until=lambda: world.reasons)
    rig.plant.waiting_s = 1800
    assert not await repairs_in(world, HOUR)
