"""Steps, echoes, ranges, presets, vendors' modes and limits."""

import random
from dataclasses import replace

import pytest
from homeassistant.components.climate import ClimateEntityFeature as Feature
from homeassistant.core import State
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

from custom_components.thermal_flex.control.actuators import Goal
from custom_components.thermal_flex.control.actuators.setpoint_move import moved_setpoint
from custom_components.thermal_flex.core.learning import Category, from_celsius, to_celsius
from custom_components.thermal_flex.core.model import ApplianceModel, Direction, Kind
from custom_components.thermal_flex.settings import (
    ApplianceConfig,
    ApplianceEntities,
    ApplianceOptions,
    ApplianceType,
)
from tests.integration.devices import OFF_S, ON_S, Tank, Thermostat

thermostats = pytest.mark.parametrize("kind", ["climate", "water_heater"])


def rounds_later(base):
    class Optimistic(base):
        """Shows what it was sent, and the value that it really took some seconds later."""

        async def async_set_temperature(self, **kwargs):
            self.calls.append(sent := kwargs["temperature"])
            self.at_the_device(lambda: setattr(self.plant, "setpoint_c", sent))
            if abs(sent - self.usual_c) > 0.01:
                self.hass.loop.call_later(8, self.at_the_device, lambda: self.store(sent))

    return Optimistic


@pytest.mark.parametrize(
    ("kind", "base", "setpoint_c"), [("climate", Thermostat, 20.7), ("water_heater", Tank, 57.7)]
)
async def test_a_rounded_late_echo_is_not_a_manual_change(world, kind, base, setpoint_c):
    rig = await world.paused(
        kind, cls=rounds_later(base), grid=0.5, plant={"setpoint_c": setpoint_c}
    )
    await world.run(200)
    assert rig.plant.setpoint_c == pytest.approx(rig.device.calls[0] - 0.2)
    assert rig.status == "paused"
    await world.crash(down_s=0)
    assert rig.plant.setpoint_c == setpoint_c


@thermostats
@pytest.mark.parametrize("system", ["°C", "°F"])
async def test_a_slow_thermostat_in_whole_fahrenheit_comes_back_exactly(world, kind, system):
    if system == "°F":
        world.hass.config.units = US_CUSTOMARY_SYSTEM
    usual_f = 70 if kind == "climate" else 136
    plant = {"setpoint_c": to_celsius(usual_f, "°F")}
    rig = await world.add(kind, unit="°F", grid=1, delay_s=20, plant=plant)
    await world.announce(lead_s=0)
    await world.run(60)
    assert rig.status == "paused"
    assert not rig.plant.running

    await world.run(OFF_S, until=lambda: world.reasons)

    assert rig.device.target_temperature == pytest.approx(usual_f)
    assert world.reasons == ["modelled_limit"]


class Ranged(Thermostat):
    _attr_supported_features = Feature.TARGET_TEMPERATURE_RANGE
    other_c = 26.0

    def __init__(self, plant, name):
        super().__init__(plant, name)
        self._attr_hvac_modes, self._attr_hvac_mode = ["off", "heat_cool"], "heat_cool"

    @property
    def target_temperature_low(self):
        return self.plant.setpoint_c if self.plant.heats else self.other_c

    @property
    def target_temperature_high(self):
        return self.other_c if self.plant.heats else self.plant.setpoint_c

    async def async_set_temperature(self, **kwargs):
        low, high = kwargs["target_temp_low"], kwargs["target_temp_high"]
        ours, self.other_c = (low, high) if self.plant.heats else (high, low)
        await super().async_set_temperature(temperature=ours)


@pytest.mark.parametrize(("kind", "other_c"), [("climate", 26.0), ("air_conditioner", 18.0)])
async def test_only_our_end_of_a_range_is_moved_and_restored(world, kind, other_c):
    rig = await world.paused(kind, cls=Ranged, other_c=other_c)
    assert rig.device.other_c == other_c
    low, high = sorted((rig.plant.setpoint_c, other_c + 1))
    await rig.command("set_temperature", target_temp_low=low, target_temp_high=high)
    await rig.call("button", "press", "resume_now")
    assert not rig.device.is_held
    assert rig.device.other_c == other_c + 1


async def test_an_increase_keeps_clear_of_the_other_end_of_a_range(world):
    await world.add("climate", cls=Ranged, other_c=23.0, position_s=ON_S + 1200)
    assert world.home.offer()[0]["directions"] == ["reduce"]


class Scheduled(Thermostat):
    """Leaves its schedule when it is given a temperature. Away has a setpoint of its own."""

    _attr_supported_features = Feature.TARGET_TEMPERATURE | Feature.PRESET_MODE
    _attr_preset_modes = ("schedule", "manual", "away")
    _attr_preset_mode = "schedule"

    def store(self, native):
        super().store(native)
        self._attr_preset_mode = "manual"

    @property
    def target_temperature(self):
        return 16 if self.preset_mode == "away" else super().target_temperature

    async def async_set_preset_mode(self, preset_mode):
        self._attr_preset_mode = preset_mode
        self.async_write_ha_state()


class Manual(Tank):
    def store(self, native):
        super().store(native)
        self._attr_current_operation = "Manuell"


@pytest.mark.parametrize(
    ("kind", "cls", "attribute", "usual"),
    [
        ("climate", Scheduled, "preset_mode", "schedule"),
        ("water_heater", Manual, "current_operation", "Komfort"),
    ],
)
async def test_the_programme_that_our_move_displaced_comes_back(world, kind, cls, attribute, usual):
    rig = await world.paused(kind, cls=cls)
    assert getattr(rig.device, attribute) != usual
    await world.run(OFF_S, until=lambda: not rig.device.is_held)
    await world.run(60)
    assert getattr(rig.device, attribute) == usual
    assert world.reasons == ["modelled_limit"]
    await world.run(600, until=lambda: rig.appliance.driver.actuator.undo is None)
    assert len(rig.device.calls) == 2


class BlankWhenOff(Thermostat):
    @property
    def target_temperature(self):
        return None if self.hvac_mode == "off" else super().target_temperature


@pytest.mark.parametrize(
    ("cls", "service", "key", "away", "back"),
    [
        (Scheduled, "set_preset_mode", "preset_mode", "away", "manual"),
        (BlankWhenOff, "set_hvac_mode", "hvac_mode", "off", "heat"),
    ],
)
async def test_a_setpoint_that_went_out_of_sight_is_restored_when_it_returns(
    world, cls, service, key, away, back
):
    rig = await world.paused("climate", cls=cls)
    await rig.command(service, **{key: away})
    await world.run(300)
    await world.crash()
    assert len(rig.device.calls) == 1
    assert not world.issues

    await rig.command(service, **{key: back})

    assert not rig.device.is_held


async def test_a_schedule_in_auto_mode_is_never_touched(world):
    rig = await world.add("climate")
    await rig.command("set_hvac_mode", hvac_mode="auto")
    await world.announce(lead_s=0)
    assert rig.device.calls == []


@pytest.mark.parametrize(
    ("kind", "protect"),
    [
        ("climate", {"action": "defrosting"}),
        ("water_heater", {"_attr_current_operation": "Legionellenschutz"}),
    ],
)
async def test_a_defrost_or_hygiene_cycle_is_never_interrupted(world, kind, protect):
    rig = await world.add(kind)
    for key, value in protect.items():
        setattr(rig.device, key, value)
    await world.announce(lead_s=30)
    await world.run(60)
    assert rig.device.calls == []
    assert rig.state("sensor", "obstacle") == "protected_cycle"


@pytest.mark.parametrize("state", ["on", "unavailable"])
async def test_the_owners_own_flag_protects_a_cycle(world, kind, state):
    world.hass.states.async_set("schedule.hygiene", "off")
    wiring, choices = {"protected_entity": "schedule.hygiene"}, {"min_rest_s": 0.0}
    rig = await world.paused(kind, wiring=wiring, choices=choices)
    world.hass.states.async_set("schedule.hygiene", state)
    await world.settle()
    assert not rig.device.is_held
    assert world.reasons == ["protected_cycle"]


@thermostats
@pytest.mark.parametrize("bound", ["owner", "device"])
async def test_with_no_room_to_move_it_is_not_offered_for_a_reduction(world, kind, bound):
    usual_c = 21.0 if kind == "climate" else 58.0
    if bound == "owner":
        rig = await world.add(kind, choices={"low_c": usual_c - 0.9})
    else:
        rig = await world.add(kind, _attr_min_temp=usual_c)
    await world.announce(lead_s=0)
    assert rig.device.calls == []
    assert world.home.offer()[0]["directions"] == ["increase"]
    assert rig.state("sensor", "obstacle") == "no_room"


async def test_a_move_that_would_not_stop_it_just_now_is_not_made(world):
    rig = await world.add("water_heater", position_s=240, choices={"low_c": 55.0})
    await world.announce(lead_s=0)
    assert rig.device.calls == []
    assert rig.status != "paused"
    assert "reduce" in world.home.offer()[0]["directions"]


async def test_a_widened_band_is_used_up_to_the_owners_limit_only(world):
    choices = {"widen_band": True, "low_c": 52.0}
    rig = await world.paused("water_heater", choices=choices)
    assert rig.plant.setpoint_c == 52
    rig.plant.temperature_c = 54
    await world.run(90)
    assert rig.device.is_held
    rig.plant.temperature_c = 51.9
    await world.run(1)
    assert world.reasons == ["measured_limit"]


async def test_a_reversible_unit_is_learned_anew_when_the_season_changes(world):
    rig = await world.add("climate")
    rig.plant.heats = False
    await rig.command("set_hvac_mode", hvac_mode="cool")
    assert rig.status == "learning"
    await world.run(9 * 3600, until=lambda: rig.status == "ready")
    assert world.home.offer()[0]["kind"] == "cooling"


def test_every_move_works_is_bounded_and_stays_within_all_limits():
    rng, moves = random.Random(1), 0
    for _ in range(5000):
        wiring = ApplianceEntities(
            control="x", control_domain="climate", appliance_type=rng.choice(list(ApplianceType))
        )
        traits, unit = wiring.traits, rng.choice(["°C", "°F"])
        usual = round(from_celsius(rng.uniform(traits.low_c - 1, traits.high_c + 1), unit))
        usual_c, half_c = to_celsius(usual, unit), rng.uniform(0.1, 3)
        t_min, t_max, direction = usual_c - half_c, usual_c + half_c, rng.choice(list(Direction))
        model = ApplianceModel(on_s=1, off_s=1, power_w=1, kind=traits.kind)
        warms = (traits.kind is Kind.COOLING) == (direction is Direction.REDUCE)
        choices = replace(ApplianceOptions.defaults(traits), use_own_band=rng.random() < 0.5)
        own_band = choices.use_own_band and traits.category is Category.WATER_HEATER
        floor_c = min(traits.low_c, t_min - 1) if own_band else traits.low_c
        goal = Goal(
            direction=direction,
            config=ApplianceConfig("id", wiring, choices),
            model=replace(model, t_min=t_min, t_max=t_max),
            limit_c=t_max if warms else t_min,
            temperature_c=rng.uniform(t_min, t_max),
        )
        lowest, highest = usual - rng.randrange(20), usual + rng.randrange(20)
        step = rng.choice([None, 0.1, 0.5, 1, 5])
        attributes = {"min_temp": lowest, "max_temp": highest, "target_temp_step": step}
        state = State("climate.x", "heat", attributes | {"temperature": usual})

        if (moved := moved_setpoint(state, "temperature", goal, unit)) is None:
            continue
        moves += 1
        shift_c = to_celsius(moved, unit) - usual_c
        assert lowest <= moved <= highest
        assert 0 < (shift_c if warms else -shift_c) <= traits.max_shift_c + 0.01
        beyond_c = half_c * (direction is Direction.INCREASE) - 0.01
        if warms:
            assert t_min + shift_c > goal.temperature_c
            assert usual_c + shift_c + beyond_c <= traits.high_c
        else:
            assert t_max + shift_c < goal.temperature_c
            assert usual_c + shift_c - beyond_c >= (traits.low_c if beyond_c > 0 else floor_c)
    assert moves > 1500
