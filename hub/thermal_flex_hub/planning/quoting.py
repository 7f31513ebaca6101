"""Quoting: choosing a scheme for a request, and finding another time if none will do."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import DAY_S, Direction

from .commitments import Commitment
from .fleet import Fleet
from .formulas import formula_potential, formula_w, longest_first
from .planned import Planner
from .potential import SchemePotential
from .quotes import Capacity, Quote
from .request import TYPICAL, Conditions, FlexRequest, Selection
from .sizing import QuoteContext, Sizing

# For the maximum, a more complex scheme must give this much more to be worth it.
_WORTH = 1.01
_SEARCH_STEP_S = 900.0
# How many promising later starts are quoted in full before giving up.
_TRIES = 3
# A scaled potential is trusted only this far.
_SURE = 0.85


def quote(
    fleet: Fleet,
    ask: FlexRequest,
    commitments: Sequence[Commitment] = (),
    conditions: Conditions = TYPICAL,
) -> Quote:
    """Say what a request would get, or what could be offered instead and when."""
    return quote_in_steps(fleet, ask, commitments, conditions)[1]()


def quote_in_steps(
    fleet: Fleet,
    ask: FlexRequest,
    commitments: Sequence[Commitment] = (),
    conditions: Conditions = TYPICAL,
) -> tuple[Quote, Callable[[], Quote]]:
    """Return the quote without its `earliest_start`, and a function that searches for that too."""
    quoter = _Quoter(QuoteContext(fleet, ask, commitments, conditions))
    answer = quoter.quote()

    def complete() -> Quote:
        if answer.feasible:
            return answer
        return replace(answer, earliest_start=_earliest_start(quoter, commitments))

    return answer, complete


def capacity(
    fleet: Fleet,
    start: float,
    direction: Direction,
    durations_s: Sequence[float],
    schemes: Sequence[Scheme] = (Scheme.INDIVRED, Scheme.COORDRED),
    commitments: Sequence[Commitment] = (),
    conditions: Conditions = TYPICAL,
    *,
    pauses: int = 2,
    rebound_cap: float | None = None,
) -> list[Capacity]:
    """Return the most that each scheme can deliver for each duration, beside the bound."""
    points = []
    for duration_s in durations_s:
        request = FlexRequest(
            start=start,
            duration_s=duration_s,
            direction=direction,
            pauses=pauses,
            rebound_cap=rebound_cap,
        )
        context = QuoteContext(fleet, request, commitments, conditions)
        largest = {scheme: _Quoter(context).largest(scheme) for scheme in schemes}
        points.append(
            Capacity(
                duration_s=duration_s,
                bound_w=context.bound_w,
                baseline_w=context.baseline_w,
                movable_w=context.movable_w,
                expected_w={scheme: s.expected_w(s.most) for scheme, s in largest.items()},
                firm_w={scheme: s.firm_w(s.most) for scheme, s in largest.items()},
            )
        )
    return points


class _Quoter:
    """Quotes in one context, working each scheme out at most once."""

    def __init__(
        self, context: QuoteContext, potentials: dict[Scheme, SchemePotential] | None = None
    ) -> None:
        self.context = context
        self.potentials = dict(potentials or {})
        self._planner = Planner(context)

    def largest(self, scheme: Scheme) -> Sizing:
        if scheme not in self.potentials:
            self.potentials[scheme] = (
                self._planner.largest()
                if scheme is Scheme.PLANNED
                else formula_potential(self.context.pool, self.context.request, scheme)
            )
        return Sizing(self.context, self.potentials[scheme])

    def choose(self) -> Sizing:
        """The simplest scheme that meets the request, or else the one that gives most."""
        request, best = self.context.request, None
        for scheme in (request.scheme,) if request.scheme else Scheme:
            sizing = self.largest(scheme)
            if request.watts is not None and sizing.meets(request.watts):
                return sizing
            if best is None or _worth(sizing, 1.0) > _worth(best, _WORTH):
                best = sizing
        assert best is not None
        return best

    def quote(self) -> Quote:
        largest, request = self.choose(), self.context.request
        if request.watts is None or not largest.meets(request.watts):
            return largest.quote()
        if largest.potential.scheme is Scheme.PLANNED:
            return self._planner.gentlest(largest, request.watts).quote(largest)
        if (
            largest.potential.scheme is Scheme.INDIVRED
            and request.selection is Selection.LONGEST_FIRST
        ):
            return self._longest_first(largest, request.watts).quote(largest)
        return largest.quote()

    def _longest_first(self, largest: Sizing, watts: float) -> Sizing:
        pool, request = self.context.pool, self.context.request
        share = largest.probability(watts)
        # A class that gives nothing at the duration gives nothing at a higher threshold.
        able = pool.take(formula_w(pool, Scheme.INDIVRED, request.duration_s).any(axis=0))
        # A narrower window is a little more or less noisy than a lot; a lot trims what is over.
        for spare in (1.0, 1.05):
            threshold_s = longest_first(able, request.duration_s, min(1.0, share * spare))
            sizing = Sizing(
                self.context, formula_potential(pool, request, Scheme.INDIVRED, threshold_s)
            )
            if sizing.meets(watts):
                return sizing
        return largest


def _worth(sizing: Sizing, factor: float) -> tuple[float, float]:
    return factor * sizing.firm_w(sizing.most), factor * sizing.expected_w(sizing.most)


def _earliest_start(quoter: _Quoter, commitments: Sequence[Commitment]) -> float | None:
    """Screen later starts by scaling the known potentials, and quote the promising ones."""
    context = quoter.context
    fleet, request, conditions = context.fleet, context.request, context.conditions
    weights = fleet.weights(request.direction)
    if not weights.any():
        return None
    first = _SEARCH_STEP_S * ceil(request.fixed_start / _SEARCH_STEP_S + 1e-9)
    grid = (first + np.arange(0.0, DAY_S, _SEARCH_STEP_S)).tolist()
    starts = sorted({*grid, *context.ledger.turning_points()})
    known = _Screen(quoter, weights)
    if known.hopeless:
        return None
    tries = _TRIES
    later_contexts = (
        QuoteContext(fleet, replace(request, start=s), commitments, conditions) for s in starts
    )
    for later in later_contexts:
        if not known.promising(later):
            continue
        trial = _Quoter(later, known.reusable(later))
        if trial.choose().meets(request.watts):
            return later.request.fixed_start
        # A plan takes seconds, so only one more is made, and from then on only scaled.
        tries -= _TRIES if Scheme.PLANNED in trial.potentials else 1
        if tries <= 0:
            return _Screen(trial, weights).first_sure(later_contexts)
        known = _Screen(trial, weights)
    return None


def _load_w(context: QuoteContext) -> float:
    if context.request.direction is Direction.INCREASE:
        return context.fleet.power_w - context.baseline_w
    return context.baseline_w


def _has_room(context: QuoteContext) -> bool:
    return context.yield_of(context.excludes(0.0)) > 0


class _Screen:
    """Guesses from the potentials in one context whether another could meet the request."""

    def __init__(self, quoter: _Quoter, weights: np.ndarray) -> None:
        self._context, self._potentials, self._weights = quoter.context, quoter.potentials, weights
        self._size, self._all_open = self._measure(quoter.context), float(weights.sum())
        self._blind = not any(potential.level_w.any() for potential in quoter.potentials.values())
        alone = QuoteContext(
            quoter.context.fleet, quoter.context.request, (), quoter.context.conditions
        )
        self._best_w = max(
            Sizing(alone, potential).firm_w(1.0) for potential in quoter.potentials.values()
        )

    def _measure(self, context: QuoteContext) -> float:
        return float(self._weights @ context.openness) * _load_w(context)

    @property
    def hopeless(self) -> bool:
        """Whether even the whole fleet, at its busiest and with nothing sold, would fall short."""
        context = self._context
        if self._blind or (Scheme.PLANNED in self._potentials and not context.ledger.is_clear):
            return False
        load_w = context.fleet.baseline_curve_w(np.arange(0.0, DAY_S, _SEARCH_STEP_S))
        if context.request.direction is Direction.INCREASE:
            load_w = context.fleet.power_w - load_w
        most = self._all_open * load_w.max() / self._size
        return bool(self._best_w * most < (context.request.watts or 0.0))

    def first_sure(self, contexts: Iterable[QuoteContext]) -> float | None:
        """The first start that needs no full quote: nothing else is sold, with watts to spare."""
        for later in contexts:
            if not self._blind and later.ledger.is_clear:
                share = _SURE * self._measure(later) / self._size
                sizings = (
                    Sizing(later, potential.scaled(share))
                    for potential in self._potentials.values()
                )
                if any(sizing.meets(later.request.watts) for sizing in sizings):
                    return later.request.fixed_start
        return None

    def reusable(self, later: QuoteContext) -> dict[Scheme, SchemePotential]:
        """The potentials that hold as they are. A plan is shaped by its time and its neighbours."""
        if later.fleet.has_outlooks or not np.array_equal(later.openness, self._context.openness):
            return {}
        return {
            s: potential for s, potential in self._potentials.items() if s is not Scheme.PLANNED
        }

    def promising(self, later: QuoteContext) -> bool:
        # A hundred starts come this way, so the cheaper tests go first.
        watts, cleared = later.request.watts, later.ledger.is_clear > self._context.ledger.is_clear
        if not self._blind and not cleared:
            most_w = self._best_w * self._all_open * _load_w(later) / self._size
            if most_w < (watts or 0.0):
                return False
        if (size := self._measure(later)) <= 0:
            return False
        if self._blind:
            return (cleared or size > 1.2 * self._size) and _has_room(later)
        if Scheme.PLANNED in self._potentials and cleared:
            return _has_room(later)
        ratio = size / self._size
        if self._best_w * ratio < (watts or 0.0) or not _has_room(later):
            return False
        return any(
            Sizing(later, potential.scaled(ratio)).meets(watts)
            for potential in self._potentials.values()
        )
