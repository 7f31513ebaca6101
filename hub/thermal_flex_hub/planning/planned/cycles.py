"""The schedules open to a group of appliances that cycle.

A schedule is a position for the first hold, one for each later hold, and a number of holds. Its
effect has the same shape whenever the phase began, so each is worked out once and then shifted. The
exception is a phase that is already past its position at the start, which is held at once.
"""

from dataclasses import replace
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermal_flex_hub.core.model import HOUR_S, MINUTE_S
from thermal_flex_hub.core.plan import WHOLE, PlanChoice, PlanTable, Traits

from .. import response
from ..pool import Floats, Ints, Pool
from ..potential import quantile
from .columns import Columns, GroupForecast, TickGrid, thousandths

# Errors of the model move instants, so they cost in proportion to the load that is held at all.
_STIRRED = 0.25
# How far a first hold in a long event goes from the usual margin towards the wide one.
_TRIM = 0.35


class Cycles:
    """The appliances that share one table, followed as a few classes."""

    def __init__(
        self,
        centre: Traits,
        members: Pool,
        grid: TickGrid,
        *,
        pauses: int,
        rows: int,
        positions: int,
    ) -> None:
        self._centre, self.members, self._grid, self._pauses = centre, members, grid, pauses
        spread = np.minimum(np.hypot(members.phase_spread, members.between), 0.3)
        oldest_s = float((members.phase_s * (1 + 1.5 * spread)).max())
        self._last_s = grid.duration_s
        if grid.limits_rebound:
            after_s = grid.tick_s * (grid.ticks - grid.event_ticks)
            self._last_s += min(1.25 * float(members.cycle_s.mean()), after_s / 2)
        self._stride = max(1, round((oldest_s + self._last_s) / grid.tick_s / rows))
        self._step_s = self._stride * grid.tick_s
        self._past = ceil(oldest_s / self._step_s - 1e-9)
        self.rows = self._past + ceil(self._last_s / self._step_s - 1e-9)
        self._starts_s = self._step_s * (np.arange(self.rows) - self._past)
        # The watts, and the appliances, that begin a phase within one row.
        self._row_w = members.power_w * self._step_s / members.cycle_s
        self._row_count = members.count * self._step_s / members.cycle_s
        self._trim = _trim(members, grid.duration_s)
        self._list_schedules(positions)
        self._shape_schedules()

    def best(self, watt_prices: Floats, row_prices: Floats, pause_price: float) -> Columns:
        """Return the best schedule for each row, where it earns more than it costs."""
        ticks, stride = self._grid.ticks, self._stride
        prices = sliding_window_view(np.append(watt_prices, np.zeros(ticks)), ticks)[::stride]
        earned = np.take_along_axis(self._effect_w @ prices.T, self._acts_in, axis=1)
        later = sliding_window_view(np.append(row_prices, np.zeros(self.rows)), self.rows)
        worth = earned - self._usage @ later[: self.rows].T - pause_price * self._holds[:, None]
        worth[~self._allowed] = -np.inf
        rows = np.flatnonzero(worth.max(axis=0) > 1e-7)
        schedules = worth.argmax(axis=0)[rows]
        return Columns(
            keys=schedules * self.rows + rows,
            effect_w=_shift(
                self._effect_w[schedules], self._acts_in[schedules, rows] * stride, ticks
            ),
            usage=_shift(self._usage[schedules], rows, self.rows),
            pauses=self._holds[schedules],
        )

    def table(
        self, keys: Ints, shares: Floats, minutes: int
    ) -> tuple[PlanTable, GroupForecast | None]:
        """Turn the programme's shares into a table, and forecast that table as it is rounded."""
        schedules, rows = np.divmod(keys, self.rows)
        taken = _shift(self._usage[schedules], rows, self.rows)
        taken[np.arange(len(rows)), rows] -= 1
        # The table's chances are among those that reach a row without having been held.
        free = np.maximum(1 - shares @ taken, 1e-6)
        chances = np.zeros(len(rows), dtype=np.intp)
        cells: list[tuple[PlanChoice, ...]] = []
        for row in range(self.rows):
            here = np.flatnonzero(rows == row)
            chances[here] = thousandths(shares[here] / free[row])
            cells.append(
                tuple(
                    PlanChoice(int(chances[i]), *self._schedules[schedules[i]].tolist())
                    for i in here[chances[here] > 0]
                )
            )
        used = np.flatnonzero([bool(cell) for cell in cells])
        table = PlanTable(
            centre=self._centre,
            origin_s=round(float(self._starts_s[0]), 4),
            step_s=round(self._step_s, 4),
            trim=self._trim,
            rows=tuple(cells[: used[-1] + 1]) if len(used) else (),
        )
        if not (kept := chances > 0).any():
            return table, None
        return table, self._forecast(schedules[kept], rows[kept], chances[kept] / WHOLE, minutes)

    def _list_schedules(self, positions: int) -> None:
        """Each is (first position, next position, holds); 0 means as soon as it is allowed."""
        members, tick_s = self.members, self._grid.tick_s
        phase_s = float(np.average(members.phase_s, weights=members.power_w))
        spacing_s = phase_s / positions
        if spacing_s > tick_s / 2:
            spacing_s = tick_s * max(1, round(spacing_s / tick_s))
        marks = np.append(np.arange(0.0, phase_s, spacing_s), 0.98 * phase_s)
        marks = np.unique(np.ceil(marks[(marks == 0) | (marks > members.earliest_s.min())] - 1e-6))
        nexts = marks if len(marks) <= 12 else np.append(marks[:8], marks[8::3])
        endings = [(0, 1)] + [(y, n) for n in range(2, self._pauses + 1) for y in nexts]
        timed = [(first, *ending) for first in marks for ending in endings]
        at_once = [(0, *ending) for _ in range(self._past) for ending in endings]
        self._schedules = np.array(timed + at_once).astype(np.intp)
        self._only_row = np.append(
            np.full(len(timed), -1), np.repeat(np.arange(self._past), len(endings))
        )

    def _shape_schedules(self) -> None:
        """Work out each schedule's effect, from the step of its first hold, and its use of rows."""
        grid, only = self._grid, self._only_row
        starts_s = np.where(only < 0, 0.0, self._starts_s[only])
        waits = np.where(only < 0, self._schedules[:, 0] / self._step_s + 1e-9, self._past - only)
        waits = waits.astype(np.intp)
        steps = np.arange(self.rows) - self._past + waits[:, None]
        self._acts_in = np.clip(steps, 0, grid.ticks // self._stride)
        acting = self._follow(self._schedules, starts_s, origin_s=starts_s + waits * self._step_s)
        effects = response.effects(self.members, acting, grid.tick_s, grid.ticks)
        self._effect_w = np.tensordot(self._row_w, effects, 1)
        chain = self._follow(self._schedules, starts_s, origin_s=starts_s)
        self._holds = self._row_count @ np.sum([hold.chance for hold in chain], axis=0)
        weights = self._row_w / self._row_w.sum()
        self._usage = np.tensordot(weights, self._later_starts(chain[0]), 1)
        self._usage[self._usage < 2e-3] = 0.0
        self._usage[:, 0] += 1.0
        last_s = np.array([weights @ hold.begin.at_s for hold in chain])
        last_s = last_s[self._schedules[:, 2] - 1, np.arange(len(only))]
        in_time = self._starts_s + self._schedules[:, :1] > -1e-6
        self._allowed = np.where(only[:, None] < 0, in_time, only[:, None] == np.arange(self.rows))
        self._allowed &= steps * self._stride < grid.ticks
        self._allowed &= self._starts_s + last_s[:, None] - self._step_s / 2 < self._last_s - 1e-6

    def _follow(
        self,
        schedules: Ints,
        starts_s: Floats,
        origin_s: Floats | float = 0.0,
        needed_s: float = np.inf,
    ) -> list[response.ExpectedHold]:
        """Follow schedules for the rows that begin at `starts_s`, with times from `origin_s`."""
        step_s = self._step_s
        first_s = np.maximum(schedules[:, 0], self.members.earliest_s[:, None])
        # The part of the row that is past its position at the start is held at once.
        overdue_s = np.clip(-(starts_s + first_s), 0.0, step_s)
        position_s = first_s + overdue_s * (-(starts_s + first_s) - overdue_s / 2) / step_s
        begin_s = starts_s + step_s / 2 + position_s - origin_s
        later = [
            np.where(schedules[:, 2] > index, schedules[:, 1], np.inf) + 0 * first_s
            for index in range(1, int(schedules[:, 2].max()))
        ]
        slices = response.Slices(
            begin_s=begin_s,
            positions_s=[position_s, *later],
            begin_width_s=step_s - overdue_s,
            position_width_s=-overdue_s,
            trim=self._trim,
        )
        return response.holds(
            self.members, slices, -np.inf if self._grid.limits_rebound else needed_s
        )

    def _later_starts(self, first: response.ExpectedHold) -> Floats:
        """By class, schedule and row: the usual starts that a first hold does away with."""
        # Half a step later, a mean over a step is the running total at the step's start.
        ends = replace(first.old_end, at_s=first.old_end.at_s + self._step_s / 2)
        ended = first.chance[..., None] * response.steps(ends, self._step_s, self.rows + 1)
        starts = np.diff(response.renew(self.members, ended, self._step_s, ends=False))
        return np.maximum(starts, 0.0)

    def _forecast(
        self, schedules: Ints, rows: Ints, chances: Floats, minutes: int
    ) -> GroupForecast:
        members, grid, starts_s = self.members, self._grid, self._starts_s[rows]
        relative = self._follow(self._schedules[schedules], starts_s, origin_s=starts_s)
        removes = self._later_starts(relative[0])
        free, shares = np.ones((len(members), self.rows)), np.zeros((len(members), len(rows)))
        for index in np.argsort(rows, kind="stable"):
            row = rows[index]
            shares[:, index] = chances[index] * np.maximum(free[:, row], 0.0)
            free[:, row + 1 :] -= shares[:, index, None] * removes[:, index, 1 : self.rows - row]
        shares *= (self._step_s / members.cycle_s)[:, None]
        chain = self._follow(self._schedules[schedules], starts_s)
        means = response.effects(members, chain, grid.tick_s, grid.event_ticks).mean(axis=-1)
        effect_w = members.power_w @ response.effects(members, chain, MINUTE_S, minutes, shares)
        squares = shares * means**2 / np.maximum(chain[0].chance, 0.05)
        if not grid.limits_rebound:
            chain = self._follow(self._schedules[schedules], starts_s, needed_s=grid.duration_s)
            chain = [response.if_before(hold, grid.duration_s) for hold in chain]
            # What happens at the end changes nothing before it.
            after = slice(int(grid.duration_s // MINUTE_S), None)
            ended = response.effects(members, chain, MINUTE_S, minutes, shares)
            effect_w[after] = members.power_w @ ended[:, after]
        held = shares * chain[0].chance
        squares += held * response.timing_variance(members, grid.duration_s)[:, None]
        counts = np.array([shares * hold.chance for hold in chain])
        back_s = np.array([hold.new_end.at_s + members.other_s[:, None] for hold in chain])
        begins_s = np.array([hold.begin.at_s + 3 * np.sqrt(hold.begin.variance) for hold in chain])
        mean_w = float(members.power_w @ (shares * means).sum(axis=1))
        return GroupForecast(
            effect_w=effect_w,
            mean_w=mean_w,
            mean_square=float(members.power_squared @ squares.sum(axis=1)),
            square_mean=float(members.power_squared @ (shares * means).sum(axis=1) ** 2),
            stirred_w=max(
                mean_w, _STIRRED * float((members.power_w * members.duty) @ held.sum(axis=1))
            ),
            doubt_w=float((members.power_w * members.doubt) @ (shares * means).sum(axis=1)),
            pauses=float(members.count @ counts.sum(axis=(0, 2))),
            held=float(members.count @ held.sum(axis=1)),
            busy_s=quantile(back_s, counts, 0.95),
            last_begin_s=float(begins_s[counts > 0].max(initial=0.0)),
        )


def _trim(members: Pool, duration_s: float) -> float:
    """The share of its allowance that a first hold uses.

    The longer the event, the more holds run their whole length within it, and each is a chance for
    an uneven cycle to pass the limit. A later hold is safer: it adds the first one's unused margin.
    """
    exposure = np.minimum(duration_s / members.other_s, 1.0) ** 2
    # Beyond an hour, nearly every second hold runs its whole length too.
    exposure = exposure * np.clip(duration_s / HOUR_S, 1.0, 2.0)
    caution = _TRIM * exposure * (1 - members.wide_margin / members.margin)
    return round(1 - float(np.average(caution, weights=members.count)), 2)


def _shift(values: Floats, offsets: Ints, width: int) -> Floats:
    """Move each line right by its offset, into a window of `width`."""
    index = np.arange(width) - offsets[:, None]
    inside = (index >= 0) & (index < values.shape[1])
    return np.where(inside, np.take_along_axis(values, index * inside, axis=1), 0.0)
