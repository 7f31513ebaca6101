"""Water heaters as twelve layers, with plug flow, buoyancy and two interlocked elements.

The layers, the elements' heights and the deadband follow NREL's OCHRE. The four kinds of draw are
DHWcalc's (Jordan and Vajen), taken through a mixing tap.
"""

import numpy as np

from thermal_flex_hub.core.learning import Category
from thermal_flex_hub.core.model import DAY_S, MINUTE_S, Direction, Kind
from thermal_flex_hub.planning.pool import Bools, Floats

from ..plants import TANK_HIGH_C, TANK_LOW_C, WATER_J_PER_LITRE_K
from .plant import STEP_S, DetailedPlant, Habits, Site

# Layers count from the bottom.
_LAYERS, _LOWER, _UPPER = 12, 2, 9
_TWO_ELEMENT_SHARE = 0.7
_SIZE_SPREAD, _POWER_SPREAD, _LOSS_SPREAD, _USE_SPREAD = 0.2, 0.15, 0.25, 0.35
_SMALLEST_LITRES = 30.0
_SETPOINT_C = (57.0, 63.0)
_DEADBAND_K = (4.0, 8.0)
_MAINS_C = (8.0, 16.0)
_CUPBOARD_C = (14.0, 22.0)
_CONDUCTION_W_PER_K = (1.0, 3.0)
"""Between neighbouring layers, through the water and the wall."""
_THERMOMETER_LAG_S = (20.0, 120.0)
_HIGHEST_C = 65.0

_TAP_C = 45.0
_COLD_SHOWER_C = 40.0
# Short draws, longer ones, baths and showers.
_SHARE_OF_WATER = np.array([0.14, 0.36, 0.10, 0.40])
_LITRES_PER_S = np.array([1.0, 6.0, 14.0, 8.0]) / MINUTE_S
_DRAW_S = np.array([1.0, 1.0, 10.0, 5.0]) * MINUTE_S
_IS_WASHING = np.array([False, False, True, True])
_LENGTH_SHAPE = 6.0
"""Of the gamma distribution of a draw's length."""
_USE_BY_HOUR = (
    *(3, 1, 1, 1, 2, 9, 34, 52, 38, 24, 18, 16),
    *(17, 15, 12, 12, 16, 24, 36, 42, 38, 29, 18, 8),
)
_DRAWS_AT_ONCE = 2


class LayeredTanks(DetailedPlant):
    """A row's `litres_per_day` are of water from the tank, at its setpoint."""

    kind, category = Kind.HEATING, Category.WATER_HEATER
    history_days, shift_k = 10.0, 5.0
    grace_s = MINUTE_S + STEP_S
    """A draw takes a tank below its floor whether or not it heats, so only staying off counts."""
    report_every_s = 2 * STEP_S

    def __init__(self, site: Site) -> None:
        between, count = site.between, len(site.rows)
        self._random, self._habits = site.random, Habits(site, _USE_BY_HOUR)
        band_k = TANK_HIGH_C - TANK_LOW_C
        joules = site.around("on_s", _SIZE_SPREAD) * site.column("power_w")
        litres = np.maximum(joules / band_k / WATER_J_PER_LITRE_K, _SMALLEST_LITRES)
        self._layer_litres = litres / _LAYERS
        per_joule = 1 / (self._layer_litres * WATER_J_PER_LITRE_K)
        self._power_w = site.around("power_w", _POWER_SPREAD)
        self._heating_k = STEP_S * self._power_w * per_joule
        self._conduction = STEP_S * between(*_CONDUCTION_W_PER_K) * per_joule
        self._top_c, self._deadband_k = between(*_SETPOINT_C), between(*_DEADBAND_K)
        self._mains_c, self._cupboard_c = between(*_MAINS_C), between(*_CUPBOARD_C)
        loss_per_s = band_k / site.around("off_s", _LOSS_SPREAD)
        self._loss = STEP_S * loss_per_s / (self._top_c - self._cupboard_c)
        self._has_upper = site.some(_TWO_ELEMENT_SHARE)
        self._floor_c = np.array([row.lowest_c for row in site.rows])

        mixing = (self._top_c - self._mains_c) / (_TAP_C - self._mains_c)
        tap_litres = mixing * site.around("litres_per_day", _USE_SPREAD)
        per_litre = _SHARE_OF_WATER / (_LITRES_PER_S * _DRAW_S)
        self._draw_chance = tap_litres * per_litre.sum() * STEP_S / DAY_S
        self._kinds = np.cumsum(per_litre / per_litre.sum())
        self._draw_left_s, self._draw_flow = np.zeros((2, _DRAWS_AT_ONCE, count))
        self._washing = np.zeros((_DRAWS_AT_ONCE, count), dtype=bool)

        heights = np.array([row.sensor_height for row in site.rows])
        self._sensor = np.minimum(heights * _LAYERS, _LAYERS - 1).astype(int), np.arange(count)
        self._thermometer_step = STEP_S / between(*_THERMOMETER_LAG_S)
        self._layers = np.tile(self._top_c - self._deadband_k * between(0, 1), (_LAYERS, 1))
        self._lower_calls, self._upper_calls = np.zeros((2, count), dtype=bool)
        self.celsius, self.watts = self._layers[self._sensor], np.zeros(count)
        self.cold_showers = np.zeros(count, dtype=bool)

    def step(self, now: float, cut: Bools, shift_k: Floats) -> None:
        """Move on by one step."""
        layers, top_c = self._layers, self._top_c + shift_k
        self._draw(now)
        between_k = self._conduction * (layers[1:] - layers[:-1])
        layers[:-1] += between_k
        layers[1:] -= between_k
        layers -= self._loss * (layers - self._cupboard_c)

        lower_c, cut_in_c = (layers[_LOWER] + layers[_LOWER + 1]) / 2, top_c - self._deadband_k
        self._lower_calls = (self._lower_calls | (lower_c < cut_in_c)) & (lower_c < top_c)
        self._upper_calls |= self._has_upper & (layers[_UPPER] < cut_in_c)
        self._upper_calls &= layers[_UPPER] < top_c
        upper, lower = self._upper_calls & ~cut, self._lower_calls & ~self._upper_calls & ~cut
        self._heat(_UPPER, upper)
        self._heat(_LOWER, lower)
        self.watts = self._power_w * (upper | lower)
        self.celsius = self.celsius + self._thermometer_step * (layers[self._sensor] - self.celsius)

    def past_limit(self, direction: Direction, held: Bools) -> Bools:
        """Judge by the home's thermometer, since that is where the owner's limits apply."""
        if direction is Direction.INCREASE:
            return held & (self.celsius > _HIGHEST_C)
        return held & (self.celsius < self._floor_c)

    def _draw(self, now: float) -> None:
        """Open taps, and push the water that they take up through the layers."""
        random, layers = self._random, self._layers
        chances = self._draw_chance * self._habits.at(now)
        if len(opened := np.flatnonzero(random.random(len(chances)) < chances)):
            kinds = np.searchsorted(self._kinds[:-1], random.random(len(opened)))
            tap = self._draw_left_s[:, opened].argmin(axis=0), opened
            lengths = random.gamma(_LENGTH_SHAPE, 1 / _LENGTH_SHAPE, len(opened))
            self._draw_left_s[tap] = lengths * _DRAW_S[kinds]
            self._draw_flow[tap], self._washing[tap] = _LITRES_PER_S[kinds], _IS_WASHING[kinds]
        open_s = np.clip(self._draw_left_s, 0.0, STEP_S)
        self._draw_left_s -= open_s
        self.cold_showers = (self._washing & (open_s > 0)).any(axis=0) & (
            layers[-1] < _COLD_SHOWER_C
        )
        litres = (open_s * self._draw_flow).sum(axis=0)
        if len(drawn := np.flatnonzero(litres)):
            part, mains_c = layers[:, drawn], self._mains_c[drawn]
            hot = (_TAP_C - mains_c) / np.maximum(part[-1] - mains_c, _TAP_C - mains_c)
            moved = np.minimum(hot * litres[drawn] / self._layer_litres[drawn], 1.0)
            layers[:, drawn] = part + moved * (np.vstack([mains_c, part[:-1]]) - part)

    def _heat(self, layer: int, on: Bools) -> None:
        """Warm an element's layer, which rises and mixes with all above it that are cooler."""
        if len(heated := np.flatnonzero(on)):
            above = self._layers[layer:, heated]
            totals = above.cumsum(axis=0) + self._heating_k[heated]
            mixed_c = (totals / np.arange(1.0, len(above) + 1)[:, None]).min(axis=0)
            self._layers[layer:, heated] = np.maximum(above, mixed_c)
