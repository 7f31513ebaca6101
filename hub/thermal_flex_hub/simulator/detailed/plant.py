"""The interface of a detailed plant: the physics of many appliances, as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thermal_flex_hub.core.learning import Category
from thermal_flex_hub.core.model import DAY_S, HOUR_S, Direction, Kind
from thermal_flex_hub.planning.pool import Bools, Floats

from ..fleet_file import FleetRow
from .weather import Weather

STEP_S = 20.0
"""Short beside the quickest node's time constant, and about as late as a real meter reports."""
# An appliance is past its limit when it is this share of its band beyond it, or this many degrees.
_PAST_LIMIT_SHARE = 0.05
_PAST_LIMIT_K = 0.3


@dataclass(frozen=True, slots=True)
class Site:
    """What a plant is built from."""

    rows: Sequence[FleetRow]
    """One for each appliance."""
    random: np.random.Generator
    seed: int
    """For whatever all the homes share, such as the weather."""
    now: float

    def column(self, name: str) -> Floats:
        """Return a field of each appliance's row."""
        return np.array([getattr(row, name) for row in self.rows], dtype=float)

    def between(self, low: float, high: float) -> Floats:
        """Draw a value for each appliance, evenly from a range."""
        return self.random.uniform(low, high, len(self.rows))

    def around(self, name: str, spread: float) -> Floats:
        """Draw a value for each appliance whose mean is its row's."""
        return self.column(name) * self.random.lognormal(-(spread**2) / 2, spread, len(self.rows))

    def some(self, share: float) -> Bools:
        """Pick a share of the appliances."""
        return self.random.random(len(self.rows)) < share


class DetailedPlant(ABC):
    """Appliances of one kind, with their own thermostats. Each array has an entry for each.

    An event is run on two deep copies, of which one is left alone. So that both meet the same luck,
    `step` must draw the same random numbers whatever state the appliances are in.
    """

    kind: Kind
    category: Category
    watts: Floats
    """The power drawn in the last step."""
    celsius: Floats
    """The temperature at the home's thermometer, which is read only if the row has one."""

    history_days = 7.0
    """How long the homes watch before their first event."""
    on_plugs = True
    """Whether a pause cuts the power. If not, or if the fleet can increase, it moves a setpoint."""
    shift_k = 4.0
    """How far a pause moves a setpoint."""
    grace_s = 0.0
    """How long an appliance may be held past its limit before that counts."""
    standby_w: Floats | float = 0.0
    """The part of `watts` that it draws at rest. Loads leave it out, as a home's reports do."""
    resolution_k: Floats | float = 0.1
    report_every_s: Floats | float = 60.0
    """The thermometer reports changes, but no more often than this."""
    setpoint_c: Floats | None = None
    """The owner's setpoint, if the home can see it."""
    weather: Weather | None = None
    """What is outdoors, if homes should be told."""
    cold_showers: Bools | None = None
    """Where somebody showered or bathed in water under 40 °C in the last step."""

    @abstractmethod
    def step(self, now: float, cut: Bools, shift_k: Floats) -> None:
        """Move on to the Unix time `now`, by `STEP_S`, with power cut and setpoints moved."""

    @abstractmethod
    def past_limit(self, direction: Direction, held: Bools) -> Bools:
        """Say which appliances a hold is keeping beyond what their owners allow."""


PlantFactory = Callable[[Site], DetailedPlant]


def tolerance_k(band_k: Floats) -> Floats:
    """Return how far beyond its limit an appliance may be without counting as past it."""
    room_k: Floats = np.minimum(_PAST_LIMIT_SHARE * band_k, _PAST_LIMIT_K)
    return room_k


class Habits:
    """How much of something each household does at each time of day; the mean is 1."""

    # Households keep their own hours, and are morning or evening people.
    _SHIFT_SPREAD_H = 1.0
    _TILT = 0.6

    def __init__(self, site: Site, by_hour: Sequence[float]) -> None:
        hours = np.arange(24)[:, None] - site.random.normal(0, self._SHIFT_SPREAD_H, len(site.rows))
        tilt = 1 + site.between(-self._TILT, self._TILT) * np.sin(2 * np.pi * (hours - 1) / 24)
        weights = np.interp(hours, np.arange(24), by_hour, period=24) * tilt
        self._weights: Floats = weights / weights.mean(axis=0)

    def at(self, now: float) -> Floats:
        """Return each household's weight for this hour."""
        weights: Floats = self._weights[int(now % DAY_S // HOUR_S)]
        return weights
