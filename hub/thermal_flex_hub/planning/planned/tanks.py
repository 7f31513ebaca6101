"""The schedules open to water heaters, judged on a sample of imagined ones.

A tank's state is its deficit: the running time that would bring it to the top of its band. Draws
raise it at random, as often as the tank's learned load for that hour implies. The thermostat starts
a run at `band_s`, and the thermometer ends a pause at `band_s + reserve_s`.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ...core.controller.controller import LATE_START_S
from ...core.model import HOUR_S, Direction
from ...core.plan import WHOLE, Choice, Row
from ..pool import Floats, Ints, Pool, duty_at
from ..terms import MINUTE_S, Ask
from .parts import Columns, Forecast, Grid, resample, thousandths

# Profiles do not say how hot water is used, so these are typical figures.
_STANDING_LOSS_W = 90.0
_SHOWER_J = 2.2 * 3.6e6
_TAP_J = 0.25 * 3.6e6
_SHOWER_SHARE = 0.6
# For that reason a tank's forecast is less sure than a fridge's.
_STIRRED = 2.5
_WARM_UP_S = 8 * HOUR_S
_WARM_UP_STEP_S = 240.0
# Choices times tanks times steps.
_EFFORT = 8e6
_FORECAST_TANKS = 12_000
# Where nothing limits the rebound, releases are still spread over up to this long.
_STAGGER_S = 30 * 60.0
_STAGGER_STEPS = 4


class Tanks:
    """All the tanks. They share one row, since when a run began says little about them."""

    rows = 1

    def __init__(self, members: Pool, grid: Grid, ask: Ask) -> None:
        self.members, self._grid, self._ask = members, grid, ask
        self._choices = self._list_choices()
        horizon_s = grid.tick_s * grid.ticks
        step_s = grid.tick_s * ceil(grid.ticks / 100)
        steps = ceil(horizon_s / step_s - 1e-9)
        count = int(np.clip(_EFFORT / steps / len(self._choices), 1000, 6000))
        sample = _Sample(members, ask, count, seed=1)
        effect, pauses, _ = sample.run(self._choices.T[:, :, None], step_s, steps)
        effect_w = resample(effect.T, step_s * np.arange(steps + 1.0), grid.edges_s)
        self._all = Columns(
            keys=np.arange(len(self._choices)),
            effect_w=members.power_w.sum() * effect_w,
            usage=np.ones((len(self._choices), 1)),
            pauses=pauses @ sample.stands_for,
        )

    def best(self, watt_prices: Floats, row_prices: Floats, pause_price: float) -> Columns:
        """Return the choices that earn more than they cost."""
        keys, effect_w, usage, pauses = self._all
        good = effect_w @ watt_prices - row_prices[0] - pause_price * pauses > 1e-7
        return Columns(keys[good], effect_w[good], usage[good], pauses[good])

    def row(self, keys: Ints, shares: Floats, minutes: int) -> tuple[Row, Forecast | None]:
        """Turn the programme's shares into choices, and forecast those on a fresh sample."""
        choices = self._choices[keys]
        if not self._grid.limits_rebound:
            delays_s = np.linspace(0, min(_STAGGER_S, self._ask.duration_s), _STAGGER_STEPS)
            choices = np.repeat(choices, _STAGGER_STEPS, axis=0)
            choices[:, 4] += np.tile(delays_s.astype(np.intp), len(keys))
            shares = np.repeat(shares, _STAGGER_STEPS) / _STAGGER_STEPS
        chances = thousandths(shares)
        choices, chances = choices[chances > 0], chances[chances > 0]
        row = tuple(Choice(int(p), *c.tolist()) for p, c in zip(chances, choices, strict=True))
        return row, self._forecast(choices, chances, minutes) if row else None

    def _list_choices(self) -> Ints:
        """The fields of `Choice` after its chance."""
        ask, grid, members = self._ask, self._grid, self.members
        room_s = np.average(_band_s(members, ask) + members.reserve_s, weights=members.power_w)
        end_s, pauses = ceil(ask.duration_s), ask.pauses
        # Running for a while first leaves room for the next draw.
        ways = [
            (0, 0.2 * room_s, pauses),
            (0, 0.5 * room_s, pauses),
            (0.3 * room_s,) * 2 + (pauses,),
        ]
        froms = min(grid.event_ticks, 15)
        froms_s = grid.tick_s * np.unique(np.arange(froms) * grid.event_ticks // froms)
        spans = [(from_s, end_s) for from_s in froms_s]
        if grid.limits_rebound:
            ways, afters_s = ways[:2], 60.0 * np.array([0, 10, 20, 35, 50, 70, 100])
            spans = [(from_s, end_s + after_s) for from_s in froms_s[::2] for after_s in afters_s]
            spans += [(end_s + a, end_s + a + b) for a in afters_s[:5] for b in (1800, 3600)]
        return np.array([(*way, *span) for way in ways for span in spans]).astype(np.intp)

    def _forecast(self, choices: Ints, chances: Ints, minutes: int) -> Forecast:
        ask, power_w = self._ask, self.members.power_w.sum()
        sample = _Sample(self.members, ask, _FORECAST_TANKS, seed=2)
        lots = sample.random.permutation(_FORECAST_TANKS) * chances.sum() / _FORECAST_TANKS
        drawn = choices[np.searchsorted(np.cumsum(chances), lots, side="right")]
        step_s = ask.duration_s / ceil(ask.duration_s / (MINUTE_S * ceil(minutes / 400)))
        if step_s < MINUTE_S / 4:
            step_s = MINUTE_S / 4
        steps = ceil(minutes * MINUTE_S / step_s)
        effect, pauses, means = sample.run(
            drawn.T[:, None, :], step_s, steps, closes=not self._grid.limits_rebound
        )
        share, edges_s = chances.sum() / WHOLE, step_s * np.arange(steps + 1.0)
        squares = sample.stands_for * sample.power_w**2
        effect_w = share * power_w * effect[:, 0]
        mean_w = float(resample(effect_w, edges_s, np.array([0.0, ask.duration_s]))[0])
        return Forecast(
            effect_w=resample(effect_w, edges_s, MINUTE_S * np.arange(minutes + 1.0)),
            mean_w=mean_w,
            mean_square=float(share * squares @ means[0] ** 2),
            square_mean=float(squares.sum() * (mean_w / power_w) ** 2),
            stirred_w=_STIRRED * mean_w,
            pauses=float(share * pauses[0] @ sample.stands_for),
            held=float(share * (pauses[0] > 0) @ sample.stands_for),
            busy_s=float(choices[:, 4].max()),
            last_begin_s=float(choices[:, 4].max()),
        )


class _Sample:
    """Imagined tanks, each standing for the same watts, as they are when the event begins."""

    def __init__(self, members: Pool, ask: Ask, count: int, seed: int) -> None:
        self.random, self._ask, self._members = np.random.default_rng(seed), ask, members
        totals = np.cumsum(members.power_w)
        self._of = np.searchsorted(totals, totals[-1] * (np.arange(count) + 0.5) / count)
        self._own = members.take(self._of)
        self.power_w = self._own.power_squared / self._own.power_w
        self.stands_for = totals[-1] / count / self.power_w
        self._band_s = _band_s(self._own, ask).astype(np.float32)
        daily = members.hourly_duty.mean(axis=1)
        self._loss = np.minimum(_STANDING_LOSS_W * members.count / members.power_w, daily / 2)
        self._deficit_s = (self._band_s * self.random.random(count)).astype(np.float32)
        self._calling = np.zeros(count, dtype=bool)
        steps = round(_WARM_UP_S / _WARM_UP_STEP_S)
        for added_s in self._draws(ask.start - _WARM_UP_S, _WARM_UP_STEP_S, steps):
            self._deficit_s, self._calling, _ = self._thermostat(
                self._deficit_s, self._calling, self._calling, added_s, _WARM_UP_STEP_S
            )

    def run(
        self, choices: Ints, step_s: float, steps: int, *, closes: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Apply choices, given by field, then variant, then tank. If it `closes`, none begins late.

        Return the mean effect by step and variant, and each tank's holds and mean over the event.
        """
        first_s, next_s, most, from_s, until_s = choices.astype(np.float32)
        own, ask, reduces = self._own, self._ask, self._ask.direction is Direction.REDUCE
        shape = (choices.shape[1], len(self._of))
        twin_s, twin_calling = self._deficit_s, self._calling
        deficit_s, calling = np.broadcast_to(twin_s, shape), np.broadcast_to(twin_calling, shape)
        floor_s = (self._band_s + own.reserve_s).astype(np.float32)
        # Seconds of hold that the controller allows for each second of room.
        rate = own.margin / (np.maximum(self._loss[self._of], 1e-3) if reduces else 1.0)
        rate, longest_s = rate.astype(np.float32), own.max_hold_s.astype(np.float32)
        min_phase_s, min_hold_s = (a.astype(np.float32) for a in (own.min_phase_s, own.min_hold_s))
        age_s = (self.random.random(shape[1]) * self._band_s * 1.5).astype(np.float32)
        due_s = np.maximum(first_s, min_phase_s) - age_s + np.zeros(shape, dtype=np.float32)
        free_s, ends_s, holds, total_s = np.zeros((4, *shape), dtype=np.float32)
        wait_s = np.broadcast_to(np.maximum(first_s, min_phase_s), shape).copy()
        next_s = np.broadcast_to(np.maximum(next_s, min_phase_s), shape)
        held, effect = np.zeros(shape, dtype=bool), np.zeros((steps, shape[0]))
        for step, added_s in enumerate(self._draws(ask.start, step_s, steps)):
            now_s = np.float32((step + 0.5) * step_s)
            room_s = floor_s - deficit_s if reduces else deficit_s
            held &= (now_s < free_s) | ((now_s < ends_s) & (room_s > 0))
            in_phase = (calling == reduces) & ~held
            np.copyto(due_s, now_s + step_s / 2 + wait_s, where=~in_phase)
            if not closes or now_s < ask.duration_s:
                begins = in_phase & (due_s <= now_s) & (holds < most) & (room_s > 0)
                begins &= (from_s <= now_s) & (now_s < until_s)
                if now_s > ask.duration_s:  # After the end, a home starts on time or not at all.
                    begins &= now_s - np.maximum(due_s, from_s) < max(step_s, LATE_START_S)
                where = np.nonzero(begins)
                tank = where[1]
                length_s = np.minimum(room_s[where] * rate[tank], longest_s[tank])
                fits = length_s >= np.maximum(min_hold_s[tank], 1)
                where, begun_s = (where[0][fits], tank[fits]), now_s - step_s / 2
                until = np.broadcast_to(until_s, shape)[where]
                ends_s[where] = np.minimum(begun_s + length_s[fits], until)
                free_s[where], wait_s[where] = begun_s + min_hold_s[where[1]], next_s[where]
                held[where] = True
                holds[where] += 1
            running = calling & ~held if reduces else calling | held
            deficit_s, calling, ran_s = self._thermostat(
                deficit_s, calling, running, added_s, step_s
            )
            twin_s, twin_calling, twin_ran_s = self._thermostat(
                twin_s, twin_calling, twin_calling, added_s, step_s
            )
            moved_s = twin_ran_s - ran_s if reduces else ran_s - twin_ran_s
            effect[step] = moved_s.mean(axis=1) / step_s
            if step * step_s < ask.duration_s - 1e-6:
                total_s += moved_s
        return effect, holds.astype(float), total_s.astype(float) / max(ask.duration_s, step_s)

    def _thermostat(
        self, deficit_s: Floats, calling: Floats, running: Floats, added_s: Floats, step_s: float
    ) -> tuple[Floats, Floats, Floats]:
        deficit_s = deficit_s + added_s
        ran_s = np.minimum(deficit_s, np.float32(step_s)) * running
        deficit_s -= ran_s
        return deficit_s, (calling | (deficit_s >= self._band_s)) & (deficit_s > 0), ran_s

    def _draws(self, start: float, step_s: float, steps: int) -> Iterator[Floats]:
        """The deficit that each step adds to each tank."""
        members, random, count = self._members, self.random, len(self._of)
        # The load follows the draws that cause it by about half a run.
        lag_s = float(np.average(_band_s(members, self._ask), weights=members.power_w))
        duty = duty_at(members.hourly_duty, start + lag_s + step_s * np.arange(steps))
        use_s = step_s * np.maximum(duty - self._loss[:, None], 0.0)
        standing_s = (step_s * self._loss[self._of]).astype(np.float32)
        for step in range(steps):
            added_s, use_j = standing_s.copy(), use_s[self._of, step] * self.power_w
            for share, size_j, shape in (
                (_SHOWER_SHARE, _SHOWER_J, 6),
                (1 - _SHOWER_SHARE, _TAP_J, 2),
            ):
                # As many draws as are due, to the nearest one, which keeps a small sample steady.
                due = np.cumsum(use_j * share / size_j)
                draws = int(due[-1] + random.random())
                hit = np.minimum(np.searchsorted(due, due[-1] * random.random(draws)), count - 1)
                sizes_j = random.gamma(shape, size_j / shape, draws)
                np.add.at(added_s, hit, sizes_j / self.power_w[hit])
            yield added_s


def _band_s(pool: Pool, ask: Ask) -> Floats:
    """The running time that crosses the band. Where it is not known, most of a usual run."""
    run_s = pool.phase_s if ask.direction is Direction.REDUCE else pool.other_s
    return np.where(pool.band_s > 0, pool.band_s, 0.7 * run_s)
