"""Heated and cooled homes as two nodes, the air and the building's mass, under the weather.

This is GridLAB-D's house model, with ranges around its defaults. Figures are for a square metre of
floor, and each home has the floor that its unit would have been sized for.
"""

import numpy as np

from thermal_flex_hub.core.learning import Category
from thermal_flex_hub.core.model import DAY_S, HOUR_S, Direction, Kind
from thermal_flex_hub.planning.pool import Bools, Floats

from .plant import STEP_S, DetailedPlant, Habits, Site
from .weather import Weather

_POWER_SPREAD = 0.2
_ENVELOPE_W_PER_K = (0.9, 2.5)
_AIR_J_PER_K = (7000.0, 14_000.0)
"""About three times the air's own, for the surfaces that follow it closely."""
_MASS_J_PER_K = (40_000.0, 100_000.0)
_SURFACE_W_PER_K = (15.0, 38.0)
_SOLAR_W = (8.0, 25.0)
"""At a clear noon."""
_INTERNAL_W = (2.0, 6.0)
_GAINS_TO_MASS = 0.5
_USE_BY_HOUR = (5, 5, 5, 5, 5, 6, 9, 12, 11, 9, 8, 9, 10, 9, 8, 9, 11, 15, 18, 17, 15, 13, 10, 7)
# Cooking, visitors and open windows: a swell in the internal gains, and how long it lasts.
_GAIN_SPREAD, _GAIN_MEMORY_S = 0.6, HOUR_S
_OVERSIZE = (1.1, 1.9)
_MICROCLIMATE_K = 1.0
_DEADBAND_K = (0.6, 1.6)
_THERMOSTAT_LAG_S = (30.0, 180.0)
_SHORTEST_PHASE_S = 120.0
_COARSE_THERMOMETER_SHARE, _RESOLUTIONS_K = 0.3, (0.1, 0.5)
_PAST_LIMIT_K = 0.3
_STANDBY_W = (2.0, 15.0)
_SCHEDULED_SHARE, _SETBACK_K, _SCHEDULE_SPREAD_H = 0.35, (1.0, 3.0), 0.75
_RESISTIVE_SHARE = 0.4
"""Of the heaters. The others are heat pumps."""
# For each degree towards harsher weather, a compressor moves less heat and draws more, or less.
_CAPACITY_PER_K = {Kind.COOLING: -0.012, Kind.HEATING: -0.02}
_POWER_PER_K = {Kind.COOLING: 0.015, Kind.HEATING: -0.005}

_SEASON_C = {Kind.COOLING: 26.0, Kind.HEATING: 4.0}
_DAYLIGHT_H = {Kind.COOLING: 14.0, Kind.HEATING: 9.0}
_DESIGN_C = {Kind.COOLING: 35.0, Kind.HEATING: -5.0}
_SETPOINT_C = {Kind.COOLING: (22.0, 25.5), Kind.HEATING: (19.5, 22.0)}
_SETBACK_HOURS = {Kind.COOLING: (8.5, 17.0), Kind.HEATING: (22.5, 6.0)}
_WINTER_SUN = 0.6


def weather_for(kind: Kind, seed: int) -> Weather:
    """Return the summer in which rooms are cooled, or the winter in which they are heated."""
    return Weather(seed, _SEASON_C[kind], _DAYLIGHT_H[kind])


class Rooms(DetailedPlant):
    """All of one kind, on thermostats that switch their unit on and off."""

    category = Category.ROOM
    history_days, on_plugs, shift_k = 10.0, False, 3.0

    def __init__(self, site: Site) -> None:
        between, count = site.between, len(site.rows)
        self.kind = kind = site.rows[0].room or Kind.COOLING
        self._random, self._habits = site.random, Habits(site, _USE_BY_HOUR)
        self._weather = self.weather = weather_for(kind, site.seed)
        heats = kind is Kind.HEATING
        self._sign = 1.0 if heats else -1.0
        self._envelope, self._surface = between(*_ENVELOPE_W_PER_K), between(*_SURFACE_W_PER_K)
        self._air_step = STEP_S / between(*_AIR_J_PER_K)
        self._mass_step = STEP_S / between(*_MASS_J_PER_K)
        self._solar_w = between(*_SOLAR_W) * (_WINTER_SUN if heats else 1.0)
        self._internal_w, self._swell = between(*_INTERNAL_W), np.zeros(count)
        self._offset_k = site.random.normal(0.0, _MICROCLIMATE_K, count)

        self._comfort_c = np.round(2 * between(*_SETPOINT_C[kind])) / 2
        self._setback_k = site.some(_SCHEDULED_SHARE) * np.round(between(*_SETBACK_K))
        self._setback_from_h, self._setback_until_h = (
            site.random.normal(hour, _SCHEDULE_SPREAD_H, count) for hour in _SETBACK_HOURS[kind]
        )
        self._half_band_k = between(*_DEADBAND_K) / 2
        self._allowance_k = site.column("allowance_k")

        design_w = self._envelope * np.abs(_DESIGN_C[kind] - self._comfort_c)
        design_w += 0.0 if heats else self._solar_w + self._internal_w
        self._capacity_w = design_w * between(*_OVERSIZE)
        self._compressor = ~site.some(_RESISTIVE_SHARE * heats)
        self._power_w = site.around("power_w", _POWER_SPREAD)
        self.standby_w = between(*_STANDBY_W)

        fine_k, coarse_k = _RESOLUTIONS_K
        self.resolution_k = np.where(site.some(_COARSE_THERMOMETER_SHARE), coarse_k, fine_k)
        self._sensor_step = STEP_S / between(*_THERMOSTAT_LAG_S)
        self.setpoint_c = self._setpoint_c = self._scheduled_c(site.now)
        self._air_c = self._setpoint_c + self._half_band_k * between(-1.0, 1.0)
        self._mass_c, self.celsius = self._setpoint_c.copy(), self._air_c.copy()
        self._running, self._phase_s = site.some(0.5), np.zeros(count)
        self.watts = np.zeros(count)

    def step(self, now: float, cut: Bools, shift_k: Floats) -> None:
        """Move on by one step."""
        self.setpoint_c = self._setpoint_c = self._scheduled_c(now)
        lack_k = self._sign * (self._setpoint_c + shift_k - self.celsius)
        calls = np.where(self._running, lack_k > -self._half_band_k, lack_k >= self._half_band_k)
        switches = (calls != self._running) & (self._phase_s >= _SHORTEST_PHASE_S)
        self._running = (self._running ^ switches) & ~cut
        self._phase_s = self._phase_s * ~switches + STEP_S

        outdoor_c = self._weather.celsius(now) + self._offset_k
        harsher_k = self._compressor * self._sign * (_DESIGN_C[self.kind] - outdoor_c)
        unit_w = self._running * self._capacity_w * (1 + _CAPACITY_PER_K[self.kind] * harsher_k)
        drawn_w = self._power_w * (1 + _POWER_PER_K[self.kind] * harsher_k)
        self.watts = self._running * drawn_w + self.standby_w

        fading = STEP_S / _GAIN_MEMORY_S
        jolts = self._random.normal(0.0, _GAIN_SPREAD * np.sqrt(2 * fading), len(calls))
        self._swell += jolts - fading * self._swell
        gains_w = self._internal_w * (self._habits.at(now) + self._swell)
        gains_w += self._solar_w * self._weather.sun(now)
        to_mass_w = self._surface * (self._air_c - self._mass_c)
        air_w = self._envelope * (outdoor_c - self._air_c) + self._sign * unit_w - to_mass_w
        self._air_c += self._air_step * (air_w + (1 - _GAINS_TO_MASS) * gains_w)
        self._mass_c += self._mass_step * (to_mass_w + _GAINS_TO_MASS * gains_w)
        self.celsius = self.celsius + self._sensor_step * (self._air_c - self.celsius)

    def past_limit(self, direction: Direction, held: Bools) -> Bools:
        """Judge by the thermostat's own temperature, against the band of the owner's setpoint."""
        lack_k = self._sign * (self._setpoint_c - self.celsius)
        beyond_k = lack_k if direction is Direction.REDUCE else -lack_k
        return held & (beyond_k > self._half_band_k + self._allowance_k + _PAST_LIMIT_K)

    def _scheduled_c(self, now: float) -> Floats:
        since_h = (now % DAY_S / HOUR_S - self._setback_from_h) % 24
        set_back = since_h < (self._setback_until_h - self._setback_from_h) % 24
        return self._comfort_c - self._sign * self._setback_k * set_back
