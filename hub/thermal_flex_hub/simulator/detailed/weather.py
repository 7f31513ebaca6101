"""Simulated weather, which all the homes of a fleet share, and its forecast."""

import numpy as np

from thermal_flex_hub.core.model import DAY_S, HOUR_S
from thermal_flex_hub.planning.pool import Floats

# The series wraps round after this many days.
_DAYS = 400
# A day's mean strays from the season's by this much, and keeps this share of yesterday's straying.
_DAY_SPREAD_K = 3.0
_PERSISTENCE = 0.7
# Half of the daily range, under a closed sky and under a clear one.
_SWING_K = (2.5, 6.5)
_CLEAR_SHARE = (0.25, 1.0)
_WARMEST_HOUR = 15.5
_NOON_HOUR = 12.5
# The error of a forecast for a day ahead, and the share of it that one for the next hour has.
_FORECAST_ERROR_K = 1.5
_NEAR_ERROR_SHARE = 0.3
_FORECAST_HOURS = 36


class Weather:
    """A season in which warm and cool spells, and clear and dull days, follow each other."""

    def __init__(self, seed: int, mean_c: float, daylight_h: float) -> None:
        random = np.random.default_rng([seed, 1])
        spell_k = random.normal(0.0, _DAY_SPREAD_K, _DAYS)
        for day in range(1, _DAYS):
            fresh_k = np.sqrt(1 - _PERSISTENCE**2) * spell_k[day]
            spell_k[day] = _PERSISTENCE * spell_k[day - 1] + fresh_k
        self._times = HOUR_S * np.arange(24.0 * _DAYS)
        hours, noons = np.arange(24 * _DAYS) % 24, DAY_S * (np.arange(_DAYS) + 0.5)
        clear = np.interp(self._times, noons, random.uniform(*_CLEAR_SHARE, _DAYS))
        swing_k = np.interp(clear, _CLEAR_SHARE, _SWING_K)
        self._celsius = mean_c + np.interp(self._times, noons, spell_k)
        self._celsius += swing_k * np.cos(2 * np.pi * (hours - _WARMEST_HOUR) / 24)
        from_noon = np.minimum(np.abs(hours - _NOON_HOUR) / daylight_h, 0.5)
        self._sun = clear * np.cos(np.pi * from_noon)
        self._error_k = np.interp(self._times, noons, random.normal(0, _FORECAST_ERROR_K, _DAYS))

    def __deepcopy__(self, memo: object) -> "Weather":
        return self

    def celsius(self, now: float) -> float:
        """Return the outdoor temperature."""
        return self._at(self._celsius, now)

    def sun(self, now: float) -> float:
        """Return the sunshine, as a share of a clear noon's."""
        return self._at(self._sun, now)

    def forecast(self, now: float) -> list[tuple[float, float]]:
        """Return the (time, °C) that a weather service expects, hour by hour."""
        times = (HOUR_S * (now // HOUR_S + 1 + hour) for hour in range(_FORECAST_HOURS))
        return [(time, self.celsius(time) + self._forecast_error_k(now, time)) for time in times]

    def _forecast_error_k(self, now: float, time: float) -> float:
        share = _NEAR_ERROR_SHARE + (1 - _NEAR_ERROR_SHARE) * (time - now) / DAY_S
        return share * self._at(self._error_k, time)

    def _at(self, hourly: Floats, now: float) -> float:
        hour, part = divmod(now / HOUR_S, 1.0)
        before, after = (hourly[(int(hour) + step) % len(hourly)] for step in (0, 1))
        return float(before + part * (after - before))
