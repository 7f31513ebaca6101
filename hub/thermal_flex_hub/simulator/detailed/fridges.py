"""Fridges and freezers as three nodes: the evaporator, the air and the contents.

Each is built to have about its row's run and rest: the thermostat's two temperatures are those that
its sensor would show in such a cycle. Ranges are for a compressor that removes 110 W, and the
capacities and conductances scale with that.
"""

import numpy as np

from thermal_flex_hub.core.learning import Category
from thermal_flex_hub.core.model import DAY_S, HOUR_S, MINUTE_S, Direction, Kind
from thermal_flex_hub.planning.pool import Bools, Floats

from .plant import STEP_S, DetailedPlant, Habits, Site, tolerance_k

_UNIT_SPREAD = 0.15
_USUAL_COOLING_W = 110.0
_COP = (0.8, 1.4)
_EVAPORATOR_J_PER_K = (800.0, 2500.0)
_AIR_J_PER_K = (3000.0, 9000.0)
"""With the shelves and the liner."""
_CONTENTS_J_PER_K = (15_000.0, 80_000.0)
_EVAPORATOR_W_PER_K = (6.0, 14.0)
_CONTENTS_W_PER_K = (2.0, 8.0)
_DEAD_TIME_S = (20.0, 90.0)
"""From the start of a run until it cools."""
_THERMOSTAT_LAG_S = (60.0, 240.0)
_THERMOMETER_LAG_S = (60.0, 600.0)
_REPORT_EVERY_S = (60.0, 300.0)
_NARROWEST_BAND_K = 0.3
_FRIDGE_C, _FREEZER_C = (3.0, 5.5), (-21.0, -18.5)
_KITCHEN_C = (18.0, 25.0)
_KITCHEN_SWING_K = (0.5, 2.0)
_KITCHEN_WARMEST_HOUR = 18.5
_STANDBY_W = (0.0, 3.0)
_START_SURGE = (0.1, 0.4)
_START_SURGE_S = 60.0

# Doors warm the air and fresh food the contents. Each has a share of the whole heat load.
_DOORS_PER_DAY, _DOOR_SHARE = (15.0, 45.0), (0.04, 0.12)
_LOADS_PER_DAY, _FOOD_SHARE = 2.0, (0.02, 0.07)
_FREEZER_USE = 0.25
_USE_BY_HOUR = (2, 1, 1, 1, 1, 2, 8, 18, 16, 9, 8, 12, 18, 14, 8, 9, 14, 26, 32, 26, 18, 13, 9, 4)

_ELECTRONIC_SHARE = 0.35
_RESTART_DELAY_S = (3 * MINUTE_S, 8 * MINUTE_S)
_FORGETFUL_SHARE = 0.5
"""Of the electronic ones: after a power cut they wait for the top of the band."""
_EVAPORATOR_THERMOSTAT_SHARE = 0.5
"""Of the others."""

_DEFROSTING_SHARE = 0.4
_DEFROST_EVERY_S = (8 * HOUR_S, 12 * HOUR_S)
_DEFROST_S = (12 * MINUTE_S, 25 * MINUTE_S)
_DRIP_S = (0.0, 8 * MINUTE_S)
_HEATER = (1.5, 5.0)
"""As a multiple of the compressor's power."""
_HEAT_LEFT_INSIDE = 0.25
"""The rest melts the ice and drains away."""

_EVAPORATOR, _AIR, _CONTENTS, _THERMOSTAT = range(4)


class Fridges(DetailedPlant):
    """With doors, defrosts, and mechanical or electronic controls."""

    kind, category = Kind.COOLING, Category.FRIDGE

    def __init__(self, site: Site) -> None:
        between, count = site.between, len(site.rows)
        self._random, self._habits = site.random, Habits(site, _USE_BY_HOUR)
        on_s, off_s = site.around("on_s", _UNIT_SPREAD), site.around("off_s", _UNIT_SPREAD)
        self._power_w = site.around("power_w", _UNIT_SPREAD)
        self._cooling_w = self._power_w * between(*_COP)
        self._dead_s = np.minimum(between(*_DEAD_TIME_S), on_s / 3)
        self.standby_w, self._surge = between(*_STANDBY_W), between(*_START_SURGE)
        self._allowance_k = site.column("allowance_k")

        self.electronic = site.some(_ELECTRONIC_SHARE)
        self._restart_delay_s = self.electronic * between(*_RESTART_DELAY_S)
        self._forgets = self.electronic & site.some(_FORGETFUL_SHARE)
        self._defrost_every_s = np.where(
            site.some(_DEFROSTING_SHARE), between(*_DEFROST_EVERY_S), np.inf
        )
        self._defrost_s, self._drip_s = between(*_DEFROST_S), between(*_DRIP_S)
        self._heater_w = self._power_w * between(*_HEATER)

        freezer = site.column("freezer") > 0
        inside_c = np.where(freezer, between(*_FREEZER_C), between(*_FRIDGE_C))
        self._kitchen_c, self._swing_k = between(*_KITCHEN_C), between(*_KITCHEN_SWING_K)
        load_w = self._cooling_w * (on_s - self._dead_s) / (on_s + off_s)
        use = np.where(freezer, _FREEZER_USE, 1.0)
        per_day = np.array([use * between(*_DOORS_PER_DAY), use * _LOADS_PER_DAY])
        gains_w = load_w * use * np.array([between(*_DOOR_SHARE), between(*_FOOD_SHARE)])
        self._chances, self._joules = per_day * STEP_S / DAY_S, gains_w * DAY_S / per_day
        self._wall_w_per_k = (load_w - gains_w.sum(axis=0)) / (self._kitchen_c - inside_c)

        self._connect(site)
        self._nodes = self._set_thermostat(on_s, off_s, gains_w)
        self._warmest_air_c = self._nodes[_AIR].copy()
        self._thermometer_step = STEP_S / between(*_THERMOMETER_LAG_S)
        self.report_every_s = between(*_REPORT_EVERY_S)
        self.celsius, self.watts = self._nodes[_AIR].copy(), np.zeros(count)
        self._calling, self._running = site.some(0.5), np.zeros(count, dtype=bool)
        self._run_s, self._wait_s, self._defrost_left_s = np.zeros((3, count))
        self._next_defrost_s = self._defrost_every_s * between(0.01, 1.0)

    def step(self, now: float, cut: Bools, shift_k: Floats) -> None:
        """Move on by one step."""
        sensed_c = self._nodes[_THERMOSTAT] - shift_k
        self._calling |= sensed_c >= self._cut_in_c
        self._calling &= (sensed_c > self._cut_out_c) & ~(cut & self._forgets)
        waits = self._wait_s > 0
        self._wait_s = np.where(cut, self._restart_delay_s, self._wait_s - STEP_S)
        heating = self._defrost(~cut)
        self._running = self._calling & ~cut & ~waits & (self._defrost_left_s <= 0)
        self._run_s = (self._run_s + STEP_S) * self._running
        surge = 1 + self._surge * np.exp(-self._run_s / _START_SURGE_S)
        heater_w = heating * self._heater_w
        self.watts = self._running * self._power_w * surge + heater_w + ~cut * self.standby_w

        cooling = np.clip((self._run_s - self._dead_s) / STEP_S, 0.0, 1.0)
        season = np.cos(2 * np.pi * (now / HOUR_S - _KITCHEN_WARMEST_HOUR) / 24)
        gains_j = self._visits_j(now)
        gains_j[0] += STEP_S * self._wall_w_per_k * (self._kitchen_c + season * self._swing_k)
        nodes, capacity = self._nodes, self._j_per_k
        nodes += STEP_S * np.einsum("ijn,jn->in", self._rates, nodes)
        evaporator_w = _HEAT_LEFT_INSIDE * heater_w - cooling * self._cooling_w
        nodes[_EVAPORATOR] += STEP_S * evaporator_w / capacity[_EVAPORATOR]
        nodes[_AIR : _CONTENTS + 1] += gains_j / capacity[_AIR:]
        self.celsius = self.celsius + self._thermometer_step * (nodes[_AIR] - self.celsius)

    def past_limit(self, direction: Direction, held: Bools) -> Bools:
        """Judge by the fridge's own thermostat. Waiting to restart is part of a pause.

        Its sensor lags, and so stays past the edge early in any run. The air or the evaporator that
        it follows must therefore be past the edge too. An allowance is about the food, so the air
        must have used it up as well.
        """
        both_c = self._nodes[_THERMOSTAT], self._nodes[self._followed]
        room_k = self._allowance_k + tolerance_k(self._cut_in_c - self._cut_out_c)
        if direction is Direction.INCREASE:
            kept, beyond_k = held & self._running, self._cut_out_c - np.maximum(*both_c)
        else:
            kept = (held | (self._wait_s > 0)) & ~self._running
            beyond_k = np.minimum(*both_c) - self._cut_in_c
            kept &= (self._allowance_k == 0) | (self._nodes[_AIR] > self._warmest_air_c + room_k)
        past: Bools = kept & (beyond_k > room_k)
        return past

    def _defrost(self, powered: Bools) -> Bools:
        """Run the defrost timers, which stop without power; say where the heater is on."""
        self._next_defrost_s -= STEP_S * powered
        self._defrost_left_s -= STEP_S * powered
        if (due := self._next_defrost_s <= 0).any():
            self._next_defrost_s[due] = self._defrost_every_s[due]
            self._defrost_left_s[due] = (self._defrost_s + self._drip_s)[due]
        return powered & (self._defrost_left_s > self._drip_s)

    def _visits_j(self, now: float) -> Floats:
        """The heat that doors and fresh food bring in one step."""
        visited = self._random.random(self._chances.shape) < self._chances * self._habits.at(now)
        joules = np.zeros(visited.shape)
        joules[visited] = self._joules[visited] * self._random.gamma(2.0, 0.5, visited.sum())
        return joules

    def _connect(self, site: Site) -> None:
        """Draw the capacities and conductances, and make of them each node's rates of change."""
        size, count = self._cooling_w / _USUAL_COOLING_W, len(site.rows)
        capacities = (_EVAPORATOR_J_PER_K, _AIR_J_PER_K, _CONTENTS_J_PER_K)
        self._j_per_k = size * np.array([site.between(*span) for span in capacities])
        self._rates = rates = np.zeros((4, 4, count))
        for node, span in ((_EVAPORATOR, _EVAPORATOR_W_PER_K), (_CONTENTS, _CONTENTS_W_PER_K)):
            w_per_k = size * site.between(*span)
            for one, other in ((node, _AIR), (_AIR, node)):
                rates[one, other] += w_per_k / self._j_per_k[one]
                rates[one, one] -= w_per_k / self._j_per_k[one]
        rates[_AIR, _AIR] -= self._wall_w_per_k / self._j_per_k[_AIR]
        on_evaporator = ~self.electronic & site.some(_EVAPORATOR_THERMOSTAT_SHARE)
        follows = 1 / site.between(*_THERMOSTAT_LAG_S)
        self._followed = np.where(on_evaporator, _EVAPORATOR, _AIR), np.arange(count)
        rates[_THERMOSTAT][self._followed] = follows
        rates[_THERMOSTAT, _THERMOSTAT] = -follows

    def _set_thermostat(self, on_s: Floats, off_s: Floats, gains_w: Floats) -> Floats:
        """Solve for the steady cycle; return the nodes' temperatures as its run begins."""
        rates = self._rates.transpose(2, 0, 1)
        roots, modes = np.linalg.eig(rates)
        inverse = np.linalg.inv(modes)

        def decay(seconds: Floats) -> Floats:
            kept = np.exp(roots * seconds[:, None])[:, None, :]
            matrices: Floats = np.real((modes * kept) @ inverse)
            return matrices

        def settled(cooling_w: Floats) -> Floats:
            air_w = self._wall_w_per_k * self._kitchen_c + gains_w[0]
            per_s = np.array([-cooling_w, air_w, gains_w[1]]) / self._j_per_k
            return -np.linalg.solve(rates, np.vstack([per_s, 0 * air_w]).T[..., None])

        resting, cooling = settled(0 * on_s), settled(self._cooling_w)
        run, rest = decay(on_s - self._dead_s), decay(off_s + self._dead_s)
        same = np.eye(4)
        end = resting + np.linalg.solve(same - run @ rest, (same - run) @ (cooling - resting))
        start: Floats = (resting + decay(off_s) @ (end - resting))[..., 0].T
        self._cut_in_c = start[_THERMOSTAT].copy()
        self._cut_out_c = np.minimum(end[:, _THERMOSTAT, 0], self._cut_in_c - _NARROWEST_BAND_K)
        return start.copy()
