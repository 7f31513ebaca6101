"""Estimating delivery: the baseline, the confidence interval and each home's share."""

from enum import StrEnum
from functools import cached_property
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from thermal_flex_hub.core.model import Pattern
from thermal_flex_hub.planning.pool import Floats

from .accumulator import BEHAVIOURS, GROUPS, MOST_CREDITED, Accumulator

Z_95 = 1.96
FEWEST_CONTROLS = 50
PLENTY_OF_CONTROLS = 400
"""Between the two, there are enough if they are as many as the appliances that were held."""
FEWEST_TO_EXTRAPOLATE = 30

OUTSIZED_W = 6000.0
"""One large water heater. Up to this, a home may claim what is ordinary for its appliances."""
OUTSIZED_LOAD_W = 25_000.0
"""The most that a home's appliances ordinarily use together."""
OUTSIZED_TIMES = 3.0
OUTSIZED_RANK = 5
"""Beyond those, a home may have `OUTSIZED_TIMES` what the home of this rank does."""


class BaselineMethod(StrEnum):
    """Where a baseline comes from."""

    LOT = "lot"
    MODEL = "model"
    MIXED = "mixed"
    NONE = "none"


# What no number of appliances averages away, as a standard deviation of the held ones' baseline.
# With a lot it is how unlike them the controls may be; without, how wrong the models may be.
_SYSTEMATIC = {
    (Pattern.CYCLE, BaselineMethod.LOT): 0.01,
    (Pattern.CYCLE, BaselineMethod.MODEL): 0.025,
    (Pattern.DRAWS, BaselineMethod.LOT): 0.02,
    (Pattern.DRAWS, BaselineMethod.MODEL): 0.1,
}
# The same for stepped thermostats, of their whole load. Without controls, nothing shows how the
# day's weather or showers differed from what the profiles expected.
_SYSTEMATIC_STEPPED = {BaselineMethod.LOT: 0.02, BaselineMethod.MODEL: 0.15}


class MeanPower(NamedTuple):
    """Mean watts over the promise."""

    watts: float
    deviation_w: float

    @property
    def bounds_w(self) -> tuple[float, float]:
        """The 95% interval."""
        return self.watts - Z_95 * self.deviation_w, self.watts + Z_95 * self.deviation_w


class Estimate:
    """What a finished accumulator shows. Watts are positive in the direction asked."""

    def __init__(self, accumulator: Accumulator) -> None:
        self._accumulator, self._columns, self._weights = (
            accumulator,
            accumulator.columns,
            accumulator.inputs.weights,
        )
        self.methods = [self._method(group) for group in range(len(GROUPS))]
        corrections_w = np.array([self._correction_w(group) for group in range(len(GROUPS))])
        self.effect_w: Floats = (accumulator.own_w + corrections_w).sum(axis=0)
        """By the minute."""
        exposed_w = self._columns.exposed_w
        per_watt = corrections_w @ self._weights / np.maximum(exposed_w.sum(axis=0), 1e-9)
        self.shares_w: Floats = self._columns.own_w + exposed_w * per_watt
        """By home and by group."""

    @property
    def method(self) -> BaselineMethod:
        """The groups' methods in a word."""
        used = set(self.methods) - {BaselineMethod.NONE}
        return BaselineMethod.MIXED if len(used) > 1 else next(iter(used), BaselineMethod.NONE)

    def _controls(self, group: int) -> float:
        """How many controls of equal weight would be as good."""
        total, squares = self._accumulator.control_moments[group, :2]
        return float(min(total, total**2 / squares)) if squares else 0.0

    def _method(self, group: int) -> BaselineMethod:
        if not (held := self._accumulator.held[group]):
            return BaselineMethod.NONE
        # A stepped thermostat's model is so rough that the fewest controls are to be preferred.
        matched = 0 if GROUPS[group].stepped else held
        needed = min(max(matched, FEWEST_CONTROLS), PLENTY_OF_CONTROLS)
        return BaselineMethod.LOT if self._controls(group) >= needed else BaselineMethod.MODEL

    def _correction_w(self, group: int) -> Floats:
        """How much more the held appliances would have been in phase than their models say."""
        accumulator = self._accumulator
        # Homes hold the tanks that are nearly done and pass over the cold ones. The model is right
        # for the two together, so what the latter ran beyond it, the former would not have.
        correction_w = accumulator.passed_w[group].copy()
        if self.methods[group] is BaselineMethod.LOT:
            weights = accumulator.control_weights[group]
            errors = accumulator.control_errors[group] / np.maximum(weights, FEWEST_CONTROLS)
            correction_w -= errors * (
                accumulator.exposed_w[group] + accumulator.passed_exposed_w[group]
            )
        modelled_w = accumulator.modelled_w[group]
        within: Floats = np.clip(
            correction_w, -modelled_w, accumulator.exposed_w[group] - modelled_w
        )
        return within

    def _variance(self, group: int) -> float:
        accumulator, method = self._accumulator, self.methods[group]
        if method is BaselineMethod.NONE:
            return 0.0
        variance = accumulator.variance[group]
        if method is BaselineMethod.LOT:
            total, _, errors, squares = accumulator.control_moments[group]
            scatter = max(0.0, squares / total - (errors / total) ** 2)
            exposed_w = (
                accumulator.exposed_w[group] + accumulator.passed_exposed_w[group]
            ) @ self._weights
            variance = scatter * (
                accumulator.power_squared[group] + exposed_w**2 / self._controls(group)
            )
        if GROUPS[group].stepped:
            return float(variance + (_SYSTEMATIC_STEPPED[method] * self._usual_w(group)) ** 2)
        baseline_w = accumulator.modelled_w[group] @ self._weights
        return float(variance + (_SYSTEMATIC[GROUPS[group].pattern, method] * baseline_w) ** 2)

    def _usual_w(self, group: int) -> float:
        """The load that the profiles expect, taking the passed over to be like the held."""
        sums = self._accumulator
        in_phase_w, held_w, passed_w = (
            float(curves[group] @ self._weights)
            for curves in (sums.modelled_w, sums.exposed_w, sums.passed_exposed_w)
        )
        load_w = in_phase_w if sums.inputs.reduces else held_w - in_phase_w
        return load_w * (1 + passed_w / held_w) if held_w else 0.0

    @property
    def unchecked_w(self) -> float:
        """The stepped thermostats' load whose baseline no controls have checked."""
        return sum(
            self._usual_w(group)
            for group, method in enumerate(self.methods)
            if GROUPS[group].stepped and method is BaselineMethod.MODEL
        )

    @cached_property
    def _deviations_w(self) -> Floats:
        """By behaviour. Metered or not, its appliances share a model, and so its errors."""
        by_group = np.sqrt([self._variance(group) for group in range(len(GROUPS))])
        return _by_behaviour(by_group)

    @cached_property
    def proven(self) -> MeanPower:
        """What the reports show."""
        return MeanPower(float(self.shares_w.sum()), float(np.linalg.norm(self._deviations_w)))

    @cached_property
    def whole_fleet(self) -> MeanPower | None:
        """That, and what homes that heard the broadcast are likely to have left unreported."""
        unknown_w = self._columns.unknown_w
        if not unknown_w.any():
            return self.proven
        seen_w, seen_squared, products, squares = self._accumulator.sample.T
        # A kind of appliance of which too few reported adds nothing, and one home only so much.
        usable = seen_w**2 >= FEWEST_TO_EXTRAPOLATE * np.maximum(seen_squared, 1e-9)
        if not usable.any():
            return None
        seen_w, seen_squared = np.maximum(seen_w, 1e-9), np.maximum(seen_squared, 1e-9)
        rates = usable * _by_behaviour(self.shares_w.sum(axis=0)) / seen_w
        most_w = _among_peers(self._claims_w[self._claims_w > 0])
        added_w = np.clip(unknown_w @ rates, -most_w, most_w).sum()
        ratios = usable * unknown_w.sum(axis=0) / seen_w
        scatter = np.maximum(squares - 2 * rates * products + rates**2 * seen_squared, 0.0)
        chance = scatter * (usable * self._accumulator.unknown_squared / seen_squared + ratios**2)
        variance = (chance + ((1 + ratios) * self._deviations_w) ** 2).sum()
        return MeanPower(self.proven.watts + float(added_w), sqrt(variance))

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
        too_large = columns.peak_w > max(OUTSIZED_LOAD_W, _among_peers(columns.peak_w))
        return {self._accumulator.homes[row].home_id for row in np.flatnonzero(claimed | too_large)}


def _among_peers(watts: Floats) -> float:
    """The most that does not stand out. Among a few homes, nothing does."""
    if len(watts) < OUTSIZED_RANK:
        return inf
    return OUTSIZED_TIMES * float(np.sort(watts)[-OUTSIZED_RANK])


def _by_behaviour(by_group: Floats) -> Floats:
    sums: Floats = by_group.reshape(len(BEHAVIOURS), -1).sum(axis=1)
    return sums
