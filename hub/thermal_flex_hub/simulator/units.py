"""Simulated appliances, each with the model that its home has worked out by watching it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import exp, sqrt
from random import Random
from statistics import fmean, median

import numpy as np

from thermal_flex_hub.core.controller import Controller, ControllerSettings
from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.messages.profile import MAX_PHASE_S, MAX_POWER_W
from thermal_flex_hub.core.model import DAY_S, HOUR_S, NO_PROTECTIONS, ApplianceModel, Kind, Pattern

from . import plants
from .fleet_file import FleetRow
from .plants import Build, Plant

_WATCHED_CYCLES = 40
_WATCHED_TANK_DAYS = 14
_HABIT_SPREAD_S = 45 * 60.0
_METER_ERROR = 0.02


@dataclass(frozen=True, slots=True, kw_only=True)
class Unit:
    """One appliance. Its home knows `settings` and `model`; the hub knows `profile`."""

    row: int
    build: Build
    power_w: float
    delay_s: float
    settings: ControllerSettings
    model: ApplianceModel
    profile: Profile


def ideal_unit(name: str, index: int, row: FleetRow, can_increase: bool) -> Unit:
    """An appliance of the paper's world, which knows itself exactly and keeps no margin."""
    settings = replace(_settings(row, can_increase), protections=NO_PROTECTIONS, margin=1.0)
    model = ApplianceModel(on_s=row.on_s, off_s=row.off_s, power_w=row.power_w)
    build = plants.ideal_build(row.on_s, row.off_s)
    return _unit(name, index, build, row.power_w, 0.0, settings, model)


def real_unit(name: str, index: int, row: FleetRow, can_increase: bool, random: Random) -> Unit:
    """An appliance that differs from others of its row, and from one cycle to the next."""

    def around(value: float, spread: float = plants.UNIT_SPREAD) -> float:
        return value * exp(random.gauss(-(spread**2) / 2, spread))

    on_s, off_s, power_w = around(row.on_s), around(row.off_s), around(row.power_w)
    metered_w = min(around(power_w, _METER_ERROR), MAX_POWER_W)
    settings, seed = _settings(row, can_increase), random.getrandbits(48)
    if row.tank:
        shift_s = random.gauss(0.0, _HABIT_SPREAD_S)
        build = plants.tank_build(on_s, off_s, power_w, around(row.litres_per_day), shift_s)
        model = _watch_tank(Plant(build, seed), metered_w)
        settings = replace(
            settings, has_thermometer=True, low_c=row.floor_c, widen_band=row.widens_band
        )
    else:
        build = plants.fridge_build(on_s, off_s, random.uniform(*plants.CURVATURE))
        times = Plant(build, seed).switches(_WATCHED_CYCLES * (on_s + off_s))
        model = _cycle_model([0.0, *times], metered_w)
    delay_s = random.uniform(*plants.METER_DELAY_S)
    return _unit(name, index, build, power_w, delay_s, settings, model)


def _settings(row: FleetRow, can_increase: bool) -> ControllerSettings:
    return ControllerSettings(
        protections=row.protections, cuts_power=not can_increase, can_increase=can_increase
    )


def _unit(
    name: str,
    row: int,
    build: Build,
    power_w: float,
    delay_s: float,
    settings: ControllerSettings,
    model: ApplianceModel,
) -> Unit:
    profile = Controller(settings, model).profile(name)
    assert profile is not None
    return Unit(
        row=row,
        build=build,
        power_w=power_w,
        delay_s=delay_s,
        settings=settings,
        model=model,
        profile=profile,
    )


def _cycle_model(times: Sequence[float], power_w: float) -> ApplianceModel:
    """Estimate from the times of switching, of which the first is a start."""
    lengths = [later - earlier for earlier, later in pairwise(times)]
    (on_s, on_spread), (off_s, off_spread) = _typical(lengths[::2]), _typical(lengths[1::2])
    return ApplianceModel(
        on_s=on_s, off_s=off_s, power_w=power_w, on_spread=on_spread, off_spread=off_spread
    )


def _typical(lengths: Sequence[float]) -> tuple[float, float]:
    if not lengths:
        return MAX_PHASE_S, 1.0  # A phase that was never seen to end.
    # These plants have no defrosts or outages to guard against, so plain moments will do.
    usual = max(1.0, fmean(lengths))
    squares = sum([(length - usual) ** 2 for length in lengths]) / max(1, len(lengths) - 1)
    return min(usual, MAX_PHASE_S), sqrt(squares) / usual


def _watch_tank(plant: Plant, power_w: float) -> ApplianceModel:
    """Estimate from the switching and from the thermometer, read then and on every hour."""
    times, degrees, falls = [0.0], [plants.tank_celsius(plant.level)], []
    for hour in range(1, 24 * _WATCHED_TANK_DAYS + 1):
        before, rested = plants.tank_celsius(plant.level), not plant.calling
        while plant.now < hour * HOUR_S:
            calling = plant.calling
            plant.advance(hour * HOUR_S)
            if plant.calling is not calling:
                rested = False
                times.append(plant.now)
                degrees.append(plants.tank_celsius(plant.level))
        if rested:
            falls.append(before - plants.tank_celsius(plant.level))
    edges = [*times, plant.now]
    running_s = np.cumsum([0.0, *(np.diff(edges) * (np.arange(1, len(edges)) % 2))])
    hours = np.interp(np.arange(0.0, plant.now + 1, HOUR_S), edges, running_s)
    hourly = np.diff(hours).reshape(-1, 24).mean(axis=0) / HOUR_S
    model = replace(
        _cycle_model(times, power_w),
        kind=Kind.HEATING,
        pattern=Pattern.DRAWS,
        temperature_silence_s=DAY_S / 48,
        hourly_duty=tuple(np.clip(hourly, 0, 1).round(4).tolist()),
    )
    runs = list(zip(times[::2], times[1::2], degrees[::2], degrees[1::2], strict=False))
    if not runs or not falls:
        return model
    # Draws only ever slow the heating and speed the cooling, so the quietest spells tell the truth.
    rises = [HOUR_S * (warm - cool) / (end - start) for start, end, cool, warm in runs]
    return replace(
        model,
        v_per_h=float(np.quantile(rises, 0.9)),
        w_per_h=max(0.05, float(np.quantile(falls, 0.3))),
        t_min=float(np.quantile(degrees[::2], 0.9)),
        t_max=median(degrees[1::2]),
    )
