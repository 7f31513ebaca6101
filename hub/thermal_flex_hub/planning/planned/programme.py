"""The linear programme, solved by column generation.

There are too many schedules to list, so it starts with none. Each solution puts a price on a watt
in every interval and on every row of every table; the groups answer with the schedules that would
earn most at those prices; and so on, until none would earn much.
"""

from collections.abc import Sequence

import highspy
import numpy as np

from ..pool import Floats, Ints
from .columns import ColumnSource, TickGrid

_MAX_ROUNDS = 30
# Work is bounded by a count, not a clock, so that a busy hub plans just as an idle one does.
_PIVOTS = 12_000
_LAST_PIVOTS = 1000
# It stops when a round's new schedules could add no more than this share.
_GAP = 0.004
# What a watt above the flat level costs, against 1 for a watt of the level itself.
_OVERSHOOT = 3.0
# As a share of the load.
_MOST_LEEWAY = 0.015
_PRIMAL_SIMPLEX = 4


class Programme:
    """Finds the shares of schedules whose effects add up to a flat level within limits."""

    def __init__(
        self, sources: Sequence[ColumnSource], grid: TickGrid, blocks: Ints, unit_w: float
    ) -> None:
        """`blocks` are the ticks at which intervals begin; `unit_w` is about the whole load."""
        self._sources, self._unit_w = sources, unit_w
        self._blocks, self._sizes = blocks, np.diff(blocks, append=grid.ticks)
        self._flat = int(np.searchsorted(blocks, grid.event_ticks))
        self._first_rows = len(blocks) + np.cumsum([0, *(source.rows for source in sources)])
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in (
            ("output_flag", False),
            ("presolve", "off"),
            ("simplex_strategy", _PRIMAL_SIMPLEX),
            ("simplex_scale_strategy", 0),
            ("primal_feasibility_tolerance", 1e-6),
            ("dual_feasibility_tolerance", 1e-6),
        ):
            highs.setOptionValue(name, value)
        rows = int(self._first_rows[-1])
        highs.addRows(rows, np.full(rows, -np.inf), np.ones(rows), 0, [], [], [])
        # The first column is the level. Then come each interval's leeway, and its overshoot.
        self._fixed = 1 + 2 * self._flat
        eye = np.eye(self._flat)
        self._add(-np.vstack((np.ones(self._flat), eye, eye)), np.zeros(self._fixed), 0)
        self._owners = np.zeros(0, dtype=np.intp)
        self._keys = np.zeros(0, dtype=np.intp)
        self._pauses = np.zeros(0)
        self._pivots = 0

    def solve(
        self,
        *,
        extra_w: Floats,
        least_w: Floats,
        most_w: Floats,
        pause_prices: Floats,
        level_w: float = np.inf,
        leeway: float = 0.0,
        sag: float = 0.0,
    ) -> list[tuple[Ints, Floats]]:
        """Reach the highest level up to `level_w`, less the price of each source's pauses.

        During the event the effect is the level plus `extra_w`; after it, it keeps within the two
        limits. All three go by the tick. Prices are in watts of the level. The effect may rise
        above the level by a small share `leeway`, and by `sag` more where stores run down in a long
        event. Return each source's schedules and their shares.
        """
        highs, flat, unit_w = self._highs, self._flat, self._unit_w
        lower = np.maximum.reduceat(least_w, self._blocks) / unit_w
        upper = np.minimum.reduceat(most_w, self._blocks) / unit_w
        extra = np.add.reduceat(extra_w, self._blocks)[:flat] / self._sizes[:flat] / unit_w
        lower[:flat] = upper[:flat] = extra
        for row, bounds in enumerate(zip(lower, upper, strict=True)):
            highs.changeRowBounds(row, *bounds)
        highs.changeColBounds(0, -np.inf, level_w / unit_w)
        prices = pause_prices / unit_w
        spans = self._sizes[:flat] / self._sizes[:flat].sum()
        costs = np.concatenate(
            ([-1.0], -spans, _OVERSHOOT * spans, prices[self._owners] * self._pauses)
        )
        highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
        self._allow(allowed := 0.0)
        self._pivots = _PIVOTS
        for _ in range(_MAX_ROUNDS):
            if not self._run():
                break
            level = max(highs.getSolution().col_value[0], 0.0)
            before, allowed = allowed, min(leeway * level, _MOST_LEEWAY) + sag * level
            # A few schedules may all be known before there is a level to allow anything above.
            if not self._grow(prices, capped=np.isfinite(level_w)) and allowed - before < _GAP:
                break
            self._allow(allowed)
        else:
            self._run()
        shares = np.array(highs.getSolution().col_value[self._fixed :])
        mine = [(shares > 1e-6) & (self._owners == i) for i in range(len(self._sources))]
        return [(self._keys[used], shares[used]) for used in mine]

    def _allow(self, leeway: float) -> None:
        flat = self._flat
        self._highs.changeColsBounds(
            flat, np.arange(1, flat + 1), np.zeros(flat), np.full(flat, leeway)
        )

    def _run(self) -> bool:
        """Solve, within what is left of the pivots; say whether that reached the optimum."""
        highs = self._highs
        for _ in range(2):
            highs.setOptionValue("simplex_iteration_limit", max(self._pivots, _LAST_PIVOTS))
            highs.run()
            info = highs.getInfo()
            self._pivots -= info.simplex_iteration_count
            if info.primal_solution_status == highspy.kSolutionStatusFeasible:
                return self._pivots > 0
            highs.clearSolver()  # A basis that has gone stale is the usual cause.
        return False

    def _grow(self, prices: Floats, *, capped: bool) -> bool:
        """Add the schedules that are worth having; say whether they could still matter."""
        highs, intervals = self._highs, len(self._blocks)
        solution = highs.getSolution()
        duals = np.array(solution.row_dual)
        watt_prices = np.repeat(duals[:intervals] / self._sizes, self._sizes) / self._unit_w
        found, gain = [], 0.0
        for index, source in enumerate(self._sources):
            row_prices = -duals[self._first_rows[index] : self._first_rows[index + 1]]
            new = source.best(watt_prices, row_prices, prices[index])
            worth = new.effect_w @ watt_prices - new.usage @ row_prices - prices[index] * new.pauses
            gain += worth.max(initial=0.0) if source.rows == 1 else worth.sum()
            found.append((new, worth))
        objective, level = highs.getInfo().objective_function_value, solution.col_value[0]
        # Once the level is given, what is left to improve is the cost of the pauses.
        if gain <= (5 * _GAP * abs(objective + level) if capped else _GAP * abs(objective)) + 1e-7:
            return False
        self._prune(np.array(solution.col_dual[self._fixed :]))
        for index, (new, _) in enumerate(found):
            effect = np.add.reduceat(new.effect_w, self._blocks, axis=1) / self._sizes
            lines = np.hstack((effect / self._unit_w, new.usage))
            self._add(lines, prices[index] * new.pauses, self._first_rows[index] - intervals)
            self._owners = np.append(self._owners, np.full(len(new.keys), index))
            self._keys = np.append(self._keys, new.keys)
            self._pauses = np.append(self._pauses, new.pauses)
        return True

    def _prune(self, reduced_costs: Floats) -> None:
        """Drop the idle schedules that are furthest from being used: each slows every pivot."""
        idle = np.flatnonzero(reduced_costs > 1e-7)
        spare = np.sort(idle[np.argsort(reduced_costs[idle])[self._first_rows[-1] // 2 :]])
        self._highs.deleteCols(len(spare), spare + self._fixed)
        self._owners, self._keys = np.delete(self._owners, spare), np.delete(self._keys, spare)
        self._pauses = np.delete(self._pauses, spare)

    def _add(self, lines: Floats, costs: Floats, row_offset: int) -> None:
        """Add columns. Entries past the intervals belong `row_offset` rows further down."""
        count, (which, rows) = len(lines), np.nonzero(np.abs(lines) > 1e-7)
        self._highs.addCols(
            count,
            costs.astype(np.float64),
            np.zeros(count),
            np.full(count, np.inf),
            len(rows),
            np.searchsorted(which, np.arange(count)),
            rows + row_offset * (rows >= len(self._blocks)),
            lines[which, rows].astype(np.float64),
        )
