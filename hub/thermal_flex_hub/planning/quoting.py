"""Choosing a scheme for a request, and finding another time if none will do."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import DAY_S, Direction

from .commitments import Commitment
from .fleet import Fleet
from .formulas import formula_offer, formula_w, longest_first
from .offer import Offer
from .planned import Planner
from .quotes import Capacity, Quote
from .sizing import Setting, Sizing
from .terms import TYPICAL, Ask, Conditions, Selection

# For the maximum, a more complex scheme must offer this much more to be worth it.
_WORTH = 1.01
_SEARCH_STEP_S = 900.0
# How many promising later starts are quoted in full before giving up.
_TRIES = 3
# A scaled offer is trusted only this far.
_SURE = 0.85


def quote(
    fleet: Fleet,
    ask: Ask,
    commitments: Sequence[Commitment] = (),
    conditions: Conditions = TYPICAL,
) -> Quote:
    """Say what a request would get, or what could be offered instead and when."""
    return quote_in_steps(fleet, ask, commitments, conditions)[1]()


def quote_in_steps(
    fleet: Fleet,
    ask: Ask,
    commitments: Sequence[Commitment] = (),
    conditions: Conditions = TYPICAL,
) -> tuple[Quote, Callable[[], Quote]]:
    """Return the quote without its `earliest_start`, and a function that searches for that too."""
    desk = _Desk(Setting(fleet, ask, commitments, conditions))
    answer = desk.quote()

    def complete() -> Quote:
        if answer.feasible:
            return answer
        return replace(answer, earliest_start=_earliest_start(desk, commitments))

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
) -> list[Capacity]:
    """Return the most that each scheme offers for each duration, beside the bound."""
    points = []
    for duration_s in durations_s:
        ask = Ask(start=start, duration_s=duration_s, direction=direction, pauses=pauses)
        setting = Setting(fleet, ask, commitments, conditions)
        largest = {scheme: _Desk(setting).largest(scheme) for scheme in schemes}
        points.append(
            Capacity(
                duration_s=duration_s,
                bound_w=setting.bound_w,
                baseline_w=setting.baseline_w,
                movable_w=setting.movable_w,
                expected_w={scheme: s.expected_w(s.most) for scheme, s in largest.items()},
                firm_w={scheme: s.firm_w(s.most) for scheme, s in largest.items()},
            )
        )
    return points


class _Desk:
    """Quotes in one setting, working each scheme out at most once."""

    def __init__(self, setting: Setting, offers: dict[Scheme, Offer] | None = None) -> None:
        self.setting = setting
        self.offers = dict(offers or {})
        self._planner = Planner(setting)

    def largest(self, scheme: Scheme) -> Sizing:
        if scheme not in self.offers:
            self.offers[scheme] = (
                self._planner.largest()
                if scheme is Scheme.PLANNED
                else formula_offer(self.setting.pool, self.setting.ask, scheme)
            )
        return Sizing(self.setting, self.offers[scheme])

    def choose(self) -> Sizing:
        """The simplest scheme that meets the request, or else the one that offers most."""
        ask, best = self.setting.ask, None
        for scheme in (ask.scheme,) if ask.scheme else Scheme:
            sizing = self.largest(scheme)
            if ask.watts is not None and sizing.meets(ask.watts):
                return sizing
            if best is None or _worth(sizing, 1.0) > _worth(best, _WORTH):
                best = sizing
        assert best is not None
        return best

    def quote(self) -> Quote:
        largest, ask = self.choose(), self.setting.ask
        if ask.watts is None or not largest.meets(ask.watts):
            return largest.quote()
        if largest.offer.scheme is Scheme.PLANNED:
            return self._planner.gentlest(largest, ask.watts).quote(largest)
        if largest.offer.scheme is Scheme.INDIVRED and ask.selection is Selection.LONGEST_FIRST:
            return self._longest_first(largest, ask.watts).quote(largest)
        return largest.quote()

    def _longest_first(self, largest: Sizing, watts: float) -> Sizing:
        pool, ask = self.setting.pool, self.setting.ask
        share = largest.probability(watts)
        # A class that gives nothing at the duration gives nothing at a higher threshold.
        able = pool.take(formula_w(pool, Scheme.INDIVRED, ask.duration_s).any(axis=0))
        # A narrower window is a little more or less noisy than a lot; a lot trims what is over.
        for spare in (1.0, 1.05):
            threshold_s = longest_first(able, ask.duration_s, min(1.0, share * spare))
            sizing = Sizing(self.setting, formula_offer(pool, ask, Scheme.INDIVRED, threshold_s))
            if sizing.meets(watts):
                return sizing
        return largest


def _worth(sizing: Sizing, factor: float) -> tuple[float, float]:
    return factor * sizing.firm_w(sizing.most), factor * sizing.expected_w(sizing.most)


def _earliest_start(desk: _Desk, commitments: Sequence[Commitment]) -> float | None:
    """Screen later starts by scaling the offers that are known, and quote the promising ones."""
    setting = desk.setting
    fleet, ask, conditions = setting.fleet, setting.ask, setting.conditions
    weights = fleet.weights(ask.direction)
    if not weights.any():
        return None
    first = _SEARCH_STEP_S * ceil(ask.start / _SEARCH_STEP_S + 1e-9)
    grid = (first + np.arange(0.0, DAY_S, _SEARCH_STEP_S)).tolist()
    starts = sorted({*grid, *setting.ledger.turning_points()})
    known = _Screen(desk, weights)
    if known.hopeless:
        return None
    tries = _TRIES
    later_settings = (
        Setting(fleet, replace(ask, start=s), commitments, conditions) for s in starts
    )
    for later in later_settings:
        if not known.promising(later):
            continue
        trial = _Desk(later, known.reusable(later))
        if trial.choose().meets(ask.watts):
            return later.ask.start
        # A plan takes seconds, so only one more is made, and from then on only scaled.
        tries -= _TRIES if Scheme.PLANNED in trial.offers else 1
        if tries <= 0:
            return _Screen(trial, weights).first_sure(later_settings)
        known = _Screen(trial, weights)
    return None


def _load_w(setting: Setting) -> float:
    if setting.ask.direction is Direction.INCREASE:
        return setting.fleet.power_w - setting.baseline_w
    return setting.baseline_w


def _has_room(setting: Setting) -> bool:
    return setting.yield_of(setting.excludes(0.0)) > 0


class _Screen:
    """Guesses from the offers in one setting whether another could meet the request."""

    def __init__(self, desk: _Desk, weights: np.ndarray) -> None:
        self._setting, self._offers, self._weights = desk.setting, desk.offers, weights
        self._size, self._all_open = self._measure(desk.setting), float(weights.sum())
        self._blind = not any(offer.level_w.any() for offer in desk.offers.values())
        alone = Setting(desk.setting.fleet, desk.setting.ask, (), desk.setting.conditions)
        self._best_w = max(Sizing(alone, offer).firm_w(1.0) for offer in desk.offers.values())

    def _measure(self, setting: Setting) -> float:
        return float(self._weights @ setting.openness) * _load_w(setting)

    @property
    def hopeless(self) -> bool:
        """Whether even the whole fleet, at its busiest and with nothing sold, would fall short."""
        setting = self._setting
        if self._blind or (Scheme.PLANNED in self._offers and not setting.ledger.is_clear):
            return False
        load_w = setting.fleet.baseline_curve_w(np.arange(0.0, DAY_S, _SEARCH_STEP_S))
        if setting.ask.direction is Direction.INCREASE:
            load_w = setting.fleet.power_w - load_w
        most = self._all_open * load_w.max() / self._size
        return bool(self._best_w * most < (setting.ask.watts or 0.0))

    def first_sure(self, settings: Iterable[Setting]) -> float | None:
        """The first start that needs no full quote: nothing else is sold, with watts to spare."""
        for later in settings:
            if not self._blind and later.ledger.is_clear:
                share = _SURE * self._measure(later) / self._size
                sizings = (Sizing(later, offer.scaled(share)) for offer in self._offers.values())
                if any(sizing.meets(later.ask.watts) for sizing in sizings):
                    return later.ask.start
        return None

    def reusable(self, later: Setting) -> dict[Scheme, Offer]:
        """The offers that hold as they are. A plan is shaped by its time and its neighbours."""
        if not np.array_equal(later.openness, self._setting.openness):
            return {}
        return {s: offer for s, offer in self._offers.items() if s is not Scheme.PLANNED}

    def promising(self, later: Setting) -> bool:
        # A hundred starts come this way, so the cheaper tests go first.
        watts, cleared = later.ask.watts, later.ledger.is_clear > self._setting.ledger.is_clear
        if not self._blind and not cleared:
            most_w = self._best_w * self._all_open * _load_w(later) / self._size
            if most_w < (watts or 0.0):
                return False
        if (size := self._measure(later)) <= 0:
            return False
        if self._blind:
            return (cleared or size > 1.2 * self._size) and _has_room(later)
        if Scheme.PLANNED in self._offers and cleared:
            return _has_room(later)
        ratio = size / self._size
        if self._best_w * ratio < (watts or 0.0) or not _has_room(later):
            return False
        return any(
            Sizing(later, offer.scaled(ratio)).meets(watts) for offer in self._offers.values()
        )
