"""From the sums to a baseline, a delivery with its uncertainty, and each home's share."""

from enum import StrEnum
from functools import cached_property
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from thermal_flex_hub.core.model import Pattern
from thermal_flex_hub.planning.pool import Floats

from .tally import GROUPS, MOST_CREDITED, PATTERNS, Tally

Z_95 = 1.96
FEWEST_CONTROLS = 50
PLENTY_OF_CONTROLS = 400
"""Between the two, there are enough if they are as many as the appliances that were held."""
FEWEST_TO_EXTRAPOLATE = 30

OUTSIZED_W = 6000.0
"""One large water heater. Up to this, a home may claim what is ordinary for its appliances."""
OUTSIZED_LOAD_W = 25_000.0
"""The most that a home's appliances ordinarily draw together."""
OUTSIZED_TIMES = 3.0
OUTSIZED_RANK = 5
"""Beyond those, a home may have `OUTSIZED_TIMES` what the home of this rank does."""


class Method(StrEnum):
    """Where a baseline comes from."""

    LOT = "lot"
    MODEL = "model"
    MIXED = "mixed"
    NONE = "none"


# What no number of appliances averages away, as a standard deviation of the held ones' baseline.
# With a lot it is how unlike them the controls may be; without, how wrong the models may be.
_SYSTEMATIC = {
    (Pattern.CYCLE, Method.LOT): 0.01,
    (Pattern.CYCLE, Method.MODEL): 0.025,
    (Pattern.DRAWS, Method.LOT): 0.02,
    (Pattern.DRAWS, Method.MODEL): 0.1,
}


class Figure(NamedTuple):
    """Mean watts over the promise."""

    watts: float
    deviation_w: float

    @property
    def bounds_w(self) -> tuple[float, float]:
        """The 95% interval."""
        return self.watts - Z_95 * self.deviation_w, self.watts + Z_95 * self.deviation_w


class Estimate:
    """What a finished tally shows. Watts are positive in the direction asked."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._columns, self._weights = tally, tally.columns, tally.case.weights
        self.methods = [self._method(group) for group in range(len(GROUPS))]
        corrections_w = np.array([self._correction_w(group) for group in range(len(GROUPS))])
        self.effect_w: Floats = (tally.own_w + corrections_w).sum(axis=0)
        """By the minute."""
        exposed_w = self._columns.exposed_w
        per_watt = corrections_w @ self._weights / np.maximum(exposed_w.sum(axis=0), 1e-9)
        self.shares_w: Floats = self._columns.own_w + exposed_w * per_watt
        """By home and by group."""

    @property
    def method(self) -> Method:
        """The groups' methods in a word."""
        used = set(self.methods) - {Method.NONE}
        return Method.MIXED if len(used) > 1 else next(iter(used), Method.NONE)

    def _controls(self, group: int) -> float:
        """How many controls of equal weight would be as good."""
        total, squares = self._tally.control_moments[group, :2]
        return float(min(total, total**2 / squares)) if squares else 0.0

    def _method(self, group: int) -> Method:
        if not (held := self._tally.held[group]):
            return Method.NONE
        needed = min(max(held, FEWEST_CONTROLS), PLENTY_OF_CONTROLS)
        return Method.LOT if self._controls(group) >= needed else Method.MODEL

    def _correction_w(self, group: int) -> Floats:
        """How much more the held appliances would have been in phase than their models say."""
        tally = self._tally
        # Homes hold the tanks that are nearly done and pass over the cold ones. The model is right
        # for the two together, so what the latter ran beyond it, the former would not have.
        correction_w = tally.passed_w[group].copy()
        if self.methods[group] is Method.LOT:
            weights = tally.control_weights[group]
            errors = tally.control_errors[group] / np.maximum(weights, FEWEST_CONTROLS)
            correction_w -= errors * (tally.exposed_w[group] + tally.passed_exposed_w[group])
        modelled_w = tally.modelled_w[group]
        within: Floats = np.clip(correction_w, -modelled_w, tally.exposed_w[group] - modelled_w)
        return within

    def _variance(self, group: int) -> float:
        tally, method = self._tally, self.methods[group]
        if method is Method.NONE:
            return 0.0
        variance = tally.variance[group]
        if method is Method.LOT:
            total, _, errors, squares = tally.control_moments[group]
            scatter = max(0.0, squares / total - (errors / total) ** 2)
            exposed_w = (tally.exposed_w[group] + tally.passed_exposed_w[group]) @ self._weights
            variance = scatter * (tally.power_squared[group] + exposed_w**2 / self._controls(group))
        baseline_w = tally.modelled_w[group] @ self._weights
        return float(variance + (_SYSTEMATIC[GROUPS[group][0], method] * baseline_w) ** 2)

    @cached_property
    def _deviations_w(self) -> Floats:
        """By pattern. Metered or not, its appliances share a model, and so its errors."""
        by_group = np.sqrt([self._variance(group) for group in range(len(GROUPS))])
        return _by_pattern(by_group)

    @cached_property
    def proven(self) -> Figure:
        """What the reports show."""
        return Figure(float(self.shares_w.sum()), float(np.linalg.norm(self._deviations_w)))

    @cached_property
    def whole_fleet(self) -> Figure | None:
        """That, and what homes that heard the broadcast are likely to have left unreported."""
        unknown_w = self._columns.unknown_w
        if not unknown_w.any():
            return self.proven
        seen_w, seen_squared, products, squares = self._tally.sample.T
        # A kind of appliance of which too few reported adds nothing, and one home only so much.
        usable = seen_w**2 >= FEWEST_TO_EXTRAPOLATE * np.maximum(seen_squared, 1e-9)
        if not usable.any():
            return None
        seen_w, seen_squared = np.maximum(seen_w, 1e-9), np.maximum(seen_squared, 1e-9)
        rates = usable * _by_pattern(self.shares_w.sum(axis=0)) / seen_w
        most_w = _among_peers(self._claims_w[self._claims_w > 0])
        added_w = np.clip(unknown_w @ rates, -most_w, most_w).sum()
        ratios = usable * unknown_w.sum(axis=0) / seen_w
        scatter = np.maximum(squares - 2 * rates * products + rates**2 * seen_squared, 0.0)
        chance = scatter * (usable * self._tally.unknown_squared / seen_squared + ratios**2)
        variance = (chance + ((1 + ratios) * self._deviations_w) ** 2).sum()
        return Figure(self.proven.watts + float(added_w), sqrt(variance))

    @cached_property
    def _claims_w(self) -> Floats:
        claims_w: Floats = np.abs(self._columns.own_w).sum(axis=1) + np.abs(self._columns.swayed_w)
        return claims_w

    @property
    def outsized(self) -> set[str]:
        """The homes that would move the figures further than one home can be trusted to."""
        columns, claims_w = self._columns, self._claims_w
        ordinary_w = np.maximum(columns.usual_w, MOST_CREDITED * columns.largest_w)
        claimed = claims_w > np.maximum(np.minimum(ordinary_w, OUTSIZED_W), _among_peers(claims_w))
        drawn = columns.peak_w > max(OUTSIZED_LOAD_W, _among_peers(columns.peak_w))
        return {self._tally.lines[row].home_id for row in np.flatnonzero(claimed | drawn)}


def _among_peers(watts: Floats) -> float:
    """The most that does not stand out. Among a few homes, nothing does."""
    if len(watts) < OUTSIZED_RANK:
        return inf
    return OUTSIZED_TIMES * float(np.sort(watts)[-OUTSIZED_RANK])


def _by_pattern(by_group: Floats) -> Floats:
    sums: Floats = by_group.reshape(len(PATTERNS), -1).sum(axis=1)
    return sums
