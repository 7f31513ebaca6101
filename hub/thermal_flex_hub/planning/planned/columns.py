"""Columns of the linear programme, their sources, and the grid of ticks that they share."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..pool import Floats, Ints

QUARTER_S = 15 * 60.0


@dataclass(frozen=True, slots=True, kw_only=True)
class TickGrid:
    """The ticks in which a plan is worked out. The event ends exactly on one."""

    tick_s: float
    event_ticks: int
    ticks: int
    """Through the rebound, if that is limited; otherwise `event_ticks`."""

    @property
    def duration_s(self) -> float:
        """The length of the event."""
        return self.tick_s * self.event_ticks

    @property
    def limits_rebound(self) -> bool:
        """Whether the time after the end is planned too."""
        return self.ticks > self.event_ticks

    @property
    def edges_s(self) -> Floats:
        """The instants between ticks."""
        return self.tick_s * np.arange(self.ticks + 1.0)


class Columns(NamedTuple):
    """Schedules, each for everyone in one row of a table."""

    keys: Ints
    effect_w: Floats
    """By tick."""
    usage: Floats
    """How much of each row's appliances it takes up."""
    pauses: Floats

    def earning(self, watt_prices: Floats, row_prices: Floats, pause_price: float) -> "Columns":
        """Return the schedules that earn more than they cost."""
        good = (
            self.effect_w @ watt_prices - self.usage @ row_prices - pause_price * self.pauses > 1e-7
        )
        return Columns(self.keys[good], self.effect_w[good], self.usage[good], self.pauses[good])


class ColumnSource(Protocol):
    """A group of appliances, as the programme sees it."""

    @property
    def rows(self) -> int:
        """How many rows its table has."""

    def best(self, watt_prices: Floats, row_prices: Floats, pause_price: float) -> Columns:
        """Return schedules that would earn more than they cost at these prices."""


@dataclass(frozen=True, slots=True, kw_only=True)
class GroupForecast:
    """What a group does with its table. The fields are those of `SchemePotential`."""

    effect_w: Floats
    lead_w: Floats = field(default_factory=lambda: np.zeros(0))
    mean_w: float
    mean_square: float
    square_mean: float
    stirred_w: float
    doubt_w: float
    pauses: float
    held: float
    busy_s: float
    last_begin_s: float
    """The latest that a hold is meant to begin."""


def resample(means: Floats, edges_s: Floats, new_edges_s: Floats) -> Floats:
    """Turn means between one set of edges into means between another; beyond the last is 0."""
    lower = np.maximum(edges_s[:-1, None], new_edges_s[:-1])
    upper = np.minimum(edges_s[1:, None], new_edges_s[1:])
    weights: Floats = np.maximum(upper - lower, 0.0) / np.diff(new_edges_s)
    return means @ weights


def by_quarter(means: Floats, edges_s: Floats, duration_s: float) -> Floats:
    """Even out each quarter of an hour of the event, which is as finely as buyers settle."""
    quarters = max(1, int(duration_s // QUARTER_S))
    during = np.linspace(0.0, duration_s, quarters + 1)
    coarse_s = np.r_[edges_s[edges_s < -1e-6], during, edges_s[edges_s > duration_s + 1e-6]]
    return resample(resample(means, edges_s, coarse_s), coarse_s, edges_s)


def thousandths(chances: Floats) -> Ints:
    """Round chances so that their running total, and so their sum, stays true."""
    totals = np.minimum(np.round(1000 * np.cumsum(chances)), 1000)
    return np.diff(totals, prepend=0).astype(np.intp)
