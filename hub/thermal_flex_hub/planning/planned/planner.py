"""The planner of the planned scheme: groups, ticks, limits and the resulting potential."""

import json
from dataclasses import replace
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import DAY_S, MINUTE_S, Direction, Pattern
from thermal_flex_hub.core.plan import PathRow, Plan, PlanTable, Row, traits

from ..clusters import cluster, nearest
from ..pool import Floats, Pool
from ..potential import SchemePotential, forecast_minutes, nothing
from ..sizing import QuoteContext, Sizing
from .columns import GroupForecast, TickGrid, resample
from .cycles import Cycles
from .paths import Paths
from .programme import Programme
from .tanks import Tanks

MAX_PLAN_BYTES = 21_000
"""As JSON. Encoded, signed and with the most exclusions, a broadcast then stays within 32 KB."""

_GROUPS = 30
_MEMBERS = 3
_POSITIONS = 18
# All tables together, and each at most.
_ROWS = 1150
_ROWS_EACH = 100
_ROWS_FINE = 240
_LARGE_FLEET = 2000
_LONG_EVENT_S = 75 * 60.0
_EVENT_TICKS = (12, 60)
_MAX_TICKS = 240
# The prices of a pause, as shares of one appliance's load: a tie-break, and then the main cost.
_TIE_BREAK = 0.002
_FEWEST = 0.02
# Below the maximum a plan picks from this many times the appliances that it needs, and from no more
# than half of those to spare. The rest stay free for other requests, and the lot gives all a turn.
_CHOICE = 3.0
_FAIRNESS_HALF_LIFE_S = 2 * DAY_S
# Limits are met with a little to spare, since rounding the table moves its effect.
_SPARE = 0.985
_RETRIES = 2
# At the maximum, real fleets may vary this much from low to high: less than their own noise.
_LEEWAY = 0.08


class Planner:
    """Plans for one request. Nothing is worked out until it is asked for."""

    def __init__(self, setting: QuoteContext) -> None:
        self._context = setting
        self._coarseness = 1.0

    def largest(self) -> SchemePotential:
        """The most that a plan can deliver."""
        context = self._context
        if context.movable_w < 1e-6 or self._yield <= 0:
            return nothing(Scheme.PLANNED, context.request)
        while True:
            self._problem = _PlanProblem(context, self._minutes, self._coarseness)
            potential = self._within_limits(self._yield, np.inf).potential
            if _fits(potential):
                return potential
            self._coarseness *= 1.5

    def gentlest(self, largest: Sizing, watts: float) -> Sizing:
        """The plan whose firm watts meet the request with the fewest pauses."""
        needed = largest.probability(watts)
        share = self._yield * min(_CHOICE * needed, (1 + needed) / 2)
        # Fewer, longer pauses are a little noisier, so it may take a second try.
        level_w = 1.02 * largest.expected_w(needed)
        for _ in range(3):
            if level_w >= largest.expected_w(largest.most):
                break
            sizing = self._within_limits(share, level_w)
            if sizing.meets(watts) and _fits(sizing.potential):
                pauses = sizing.probability(watts) * sizing.potential.pauses
                return sizing if pauses <= needed * largest.potential.pauses else largest
            level_w *= 1.02 * watts / max(sizing.firm_w(sizing.most), watts / 2)
        return largest

    def _within_limits(self, share: float, level_w: float) -> Sizing:
        """Solve, and again with tighter limits while the finer forecast oversteps them."""
        tried: list[Sizing] = []
        for _ in range(_RETRIES + 1):
            tried.append(Sizing(self._context, self._problem.solve(share, level_w)))
            if tried[-1].most >= 0.95 * share / self._yield:
                break
            if not self._problem.tighten(share * tried[-1].potential.effect_w):
                break
        return max(tried, key=lambda sizing: sizing.expected_w(sizing.most))

    @cached_property
    def _minutes(self) -> int:
        return forecast_minutes(self._context.pool, self._context.request, staged=True)

    @cached_property
    def _yield(self) -> float:
        """The share of the fleet that is free, while the length of the rebound is not known."""
        context = self._context
        longest_s = MINUTE_S * self._minutes - context.request.duration_s
        return context.yield_of(context.excludes(longest_s)) or context.yield_of(
            context.excludes(0)
        )


class _PlanProblem:
    """The programme for one context, which keeps its schedules from one solution to the next."""

    def __init__(self, context: QuoteContext, minutes: int, coarseness: float) -> None:
        self._context, self._minutes = context, minutes
        request, pool, stepped = context.request, context.pool.paused, context.pool.stepped
        self._least_w, self._most_w = context.ledger.limits_w(minutes)
        promised = np.isfinite(self._least_w) | np.isfinite(self._most_w)
        self._tighter_w = np.zeros((2, minutes))
        if context.cap_w is not None:
            capped_w = context.ledger.cap_limit_w(minutes, context.cap_w)
            self._least_w = np.maximum(self._least_w, capped_w)
        after = slice(request.minutes, None)
        limited = bool(np.isfinite([self._least_w[after], self._most_w[after]]).any())
        # Detail pays only where chance does not drown it, and a longer span makes it dearer.
        detail = min(1.0, max(0.25, sqrt(context.pool.count.sum() / _LARGE_FLEET))) / coarseness
        detail *= 0.45 if limited or request.duration_s > _LONG_EVENT_S else 1.0
        groups = _groups(pool.take(pool.draws == 0), max(1, round(_GROUPS * detail)))
        fine = context.conditions.ideal and len(groups) <= 2
        self._grid = grid = self._lay_grid(fine=fine, limited=limited)
        rows = (
            _ROWS_FINE / coarseness
            if fine
            else min(_ROWS_EACH, _ROWS * detail / max(len(groups), 1))
        )
        rows = round(rows * (1.0 if fine or not limited else 1.4))
        self._cycles = [
            Cycles(
                centre,
                members,
                grid,
                pauses=request.pauses,
                rows=rows,
                positions=max(8, round(_POSITIONS * detail), rows // 6),
            )
            for centre, members in groups
        ]
        self._tanks = [Tanks(pool.take(pool.draws > 0), grid, request)] if pool.draws.any() else []
        self._paths = [
            Paths(stepped.take(stepped.draws == draws), grid, request, context.lead_s, minutes)
            for draws in np.unique(stepped.draws)
        ]
        # Uneven cycles smooth the rebound, so longer intervals do there.
        block = max(1, round(MINUTE_S * (1 if context.conditions.ideal else 3) / grid.tick_s))
        middles_s = grid.edges_s[:-1] + grid.tick_s / 2
        self._minute = np.minimum(middles_s // MINUTE_S, minutes - 1).astype(np.intp)
        exact = np.flatnonzero(promised[self._minute])
        blocks = np.r_[: grid.event_ticks, grid.event_ticks : grid.ticks : block, exact, exact + 1]
        blocks = np.unique(blocks[blocks < grid.ticks])
        self._programme = Programme(self._all, grid, blocks, context.movable_w)

    def solve(self, share: float, level_w: float) -> SchemePotential:
        """Plan for a level, net of other events, that a `share` of the appliances is to deliver."""
        context, minute = self._context, self._minute
        adverse_w = context.ledger.adverse_w / share
        price = _FEWEST if np.isfinite(level_w) else _TIE_BREAK
        mean_w = context.movable_w / sum(source.members.count.sum() for source in self._all)
        # The cheapest appliance's pause must be worth making too, or the level would be missed.
        least_w = min(s.members.power_w @ s.members.duty / s.members.count.sum() for s in self._all)
        solution = self._programme.solve(
            extra_w=adverse_w[np.minimum(minute, len(adverse_w) - 1)],
            least_w=(_SPARE * self._least_w + self._tighter_w[0])[minute] / share,
            most_w=(_SPARE * self._most_w - self._tighter_w[1])[minute] / share,
            pause_prices=price * min(float(mean_w), 3 * float(least_w)) * self._fairness(),
            level_w=level_w / share,
            leeway=0.0 if context.conditions.ideal or np.isfinite(level_w) else _LEEWAY,
            sag=np.isinf(level_w) * sum(paths.sag_w for paths in self._paths) / context.movable_w,
        )
        tables: list[PlanTable] = []
        tanks: Row = ()
        paths: dict[str, PathRow] = {}
        forecasts: list[GroupForecast | None] = []
        for source, (keys, shares) in zip(self._all, solution, strict=True):
            if isinstance(source, Cycles):
                table, forecast = source.table(keys, shares, self._minutes)
                tables.append(table)
            elif isinstance(source, Tanks):
                tanks, forecast = source.row(keys, shares, self._minutes)
            else:
                pattern = Pattern.DRAWS if source.members.draws.any() else Pattern.CYCLE
                paths[pattern.value], forecast = source.row(keys, shares, self._minutes)
            forecasts.append(forecast)
        drifts = any(source.members.drift_s.any() for source in self._cycles)
        plan = Plan(tables=tuple(tables), tanks=tanks, paths=paths, drifts=drifts)
        return self._potential(plan, forecasts, adverse_w)

    def tighten(self, effect_w: Floats) -> bool:
        """Move the limits in, around wherever an effect oversteps them; say whether it does."""
        if len(effect_w) != self._minutes:
            return False
        over_w = np.maximum([self._least_w - effect_w, effect_w - self._most_w], 0.0)
        self._tighter_w += 1.5 * np.max([np.roll(over_w, by, 1) for by in range(-2, 3)], axis=0)
        return bool(over_w.any())

    @property
    def _all(self) -> list[Cycles | Tanks | Paths]:
        return [*self._cycles, *self._tanks, *self._paths]

    def _lay_grid(self, *, fine: bool, limited: bool) -> TickGrid:
        duration_s = self._context.request.duration_s
        horizon_s = MINUTE_S * self._minutes if limited else duration_s
        ticks = int(np.clip(ceil(duration_s / MINUTE_S - 1e-9), *_EVENT_TICKS)) * (1 + fine)
        most = _MAX_TICKS * (1 + fine)
        ticks = max(1, min(ticks, int(most * duration_s / horizon_s)))
        tick_s = duration_s / ticks
        return TickGrid(
            tick_s=tick_s, event_ticks=ticks, ticks=min(round(horizon_s / tick_s), most)
        )

    def _cycle_of(self, source: Cycles | Tanks | Paths) -> tuple[float, float]:
        """A group's usual run and rest, by which later plans will know it."""
        members = source.members
        phases = (members.phase_s, members.other_s)
        phase_s, other_s = (round(np.average(s, weights=members.count)) for s in phases)
        reduces = self._context.request.direction is Direction.REDUCE
        return (phase_s, other_s) if reduces else (other_s, phase_s)

    def _fairness(self) -> Floats:
        """What a pause costs in each group: more where there have been more of late."""
        cycles = np.log(np.maximum([self._cycle_of(source) for source in self._all], 1))
        recent = np.zeros(len(cycles))
        for past in self._context.ledger.past:
            if past.burdens:
                burdens = np.array(past.burdens)
                weight = 0.5 ** (
                    abs(self._context.request.fixed_start - past.start) / _FAIRNESS_HALF_LIFE_S
                )
                recent += (
                    weight * burdens[nearest(cycles, np.log(np.maximum(burdens[:, :2], 1))), 2]
                )
        costs: Floats = (0.1 + recent) / (0.1 + recent.mean())
        return np.minimum(costs, 5.0)

    def _potential(
        self, plan: Plan, forecasts: list[GroupForecast | None], adverse_w: Floats
    ) -> SchemePotential:
        request, parts = self._context.request, [part for part in forecasts if part is not None]
        if not parts:
            return nothing(Scheme.PLANNED, request)
        tail_s = 0
        if self._grid.limits_rebound:
            tail_s = max(1, ceil(max(part.last_begin_s for part in parts) - request.duration_s))
        edges_s = MINUTE_S * np.arange(request.minutes + 1.0)
        adverse_mean_w = resample(adverse_w, edges_s, np.array([0.0, request.duration_s]))[0]
        lead = max(len(part.lead_w) for part in parts)
        held = np.array([part.held for part in parts])
        return SchemePotential(
            scheme=Scheme.PLANNED,
            parameters=replace(plan, tail_s=tail_s).to_wire(),
            lead_w=np.sum([np.pad(p.lead_w, (lead - len(p.lead_w), 0)) for p in parts], axis=0),
            level_w=sum(part.mean_w for part in parts) + adverse_w - adverse_mean_w,
            effect_w=np.sum([part.effect_w for part in parts], axis=0),
            mean_square=sum(part.mean_square for part in parts),
            square_mean=sum(part.square_mean for part in parts),
            stirred_w=sum(part.stirred_w for part in parts),
            doubt_w=sum(part.doubt_w for part in parts),
            pauses=sum(part.pauses for part in parts),
            held=float(held.sum()),
            busy_s=float(np.average([part.busy_s for part in parts], weights=held + 1e-9)),
            burdens=tuple(
                (
                    *self._cycle_of(source),
                    part.pauses / float(source.members.count.sum()) if part else 0.0,
                )
                for source, part in zip(self._all, forecasts, strict=True)
            ),
        )


def _groups(pool: Pool, most: int) -> list[tuple[tuple[float, float, float, float], Pool]]:
    """Sort classes into groups just as homes will find their table: by the nearest centre."""
    if not len(pool):
        return []
    columns = (
        pool.phase_s,
        pool.gain * pool.phase_s + pool.drift_s,
        pool.earliest_s,
        pool.max_hold_s,
    )
    points = np.array([traits(*values) for values in np.array(columns).T.tolist()])
    weights = pool.power_w * pool.duty
    centres = cluster(points, weights, most, 0.03)[0].round(2)
    labels = nearest(points, centres)
    groups = []
    for label in np.unique(labels):
        inside = labels == label
        members = cluster(points[inside], weights[inside], _MEMBERS, 0.01)[1]
        groups.append((tuple(centres[label].tolist()), pool.take(inside).merged(members)))
    return groups


def _fits(potential: SchemePotential) -> bool:
    return len(json.dumps(potential.parameters, separators=(",", ":"))) <= MAX_PLAN_BYTES
