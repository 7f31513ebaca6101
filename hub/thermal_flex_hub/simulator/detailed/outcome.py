"""What appliances with detailed physics did, by the minute. Times count from the event's start."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from thermal_flex_hub.core.messages import Broadcast, HoldReport
from thermal_flex_hub.core.model import MINUTE_S, Direction
from thermal_flex_hub.planning.pool import Floats

from .homes import DetailedHome


@dataclass(slots=True, kw_only=True)
class DetailedRun:
    """What one appliance did. The fields that it shares with `ApplianceRun` mean the same."""

    home: DetailedHome
    minutes: int
    reached: bool
    curves_w: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    """Its power and its twin's in each minute, from the notice on."""
    holds: list[HoldReport] = field(default_factory=list)
    past_limit: bool = False
    protection_breaches: int = 0
    short_after_release: int = 0
    cold_minutes: float = 0.0
    twin_cold_minutes: float = 0.0

    @property
    def id(self) -> str:
        """The id in its profile."""
        return self.home.id

    @property
    def power_w(self) -> Floats:
        """Its mean power in each minute from the start."""
        return self.curves_w[0, -self.minutes :]

    @property
    def twin_power_w(self) -> Floats:
        """What that would have been without the event."""
        return self.curves_w[1, -self.minutes :]


@dataclass(frozen=True)
class DetailedOutcome:
    """What a population did. It is read like an `Outcome`."""

    broadcast: Broadcast
    appliances: list[DetailedRun]
    notice_s: float
    """How long before the start the curves begin."""

    def load_w(self, edges_s: Floats) -> Floats:
        """The mean load between each pair of edges."""
        return self._means(self._totals_w[0], edges_s)

    def twin_load_w(self, edges_s: Floats) -> Floats:
        """What that would have been without the event."""
        return self._means(self._totals_w[1], edges_s)

    def effect_w(self, edges_s: Floats) -> Floats:
        """The difference, positive in the direction asked."""
        sign = -1 if self.broadcast.direction is Direction.REDUCE else 1
        return sign * (self.load_w(edges_s) - self.twin_load_w(edges_s))

    @property
    def delivered_w(self) -> float:
        """The true mean over the event."""
        return float(self.effect_w(np.array([0.0, self.broadcast.duration_s]))[0])

    @cached_property
    def _totals_w(self) -> Floats:
        totals_w: Floats = np.sum([run.curves_w for run in self.appliances], axis=0)
        return totals_w

    def _means(self, watts: Floats, edges_s: Floats) -> Floats:
        knots_s = MINUTE_S * np.arange(len(watts) + 1.0) - self.notice_s
        joules = np.append(0.0, MINUTE_S * np.cumsum(watts))
        means: Floats = np.diff(np.interp(edges_s, knots_s, joules)) / np.diff(edges_s)
        return means
