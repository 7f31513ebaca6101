"""The shapes of setpoint path that a plan chooses from: pre-heating, a hold and a recovery."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.core.paths import MAX_LEAD_S

from ..pool import Floats
from .room_sample import MASS_LAG_S

Points = tuple[tuple[float, float], ...]

# Pre-heating is spread over the notice. With less than this it goes less far, and so no faster.
_FULL_LEAD_S = 2 / 3 * MAX_LEAD_S
# A hold goes a share of the way out at once and arrives later, or sets out late. Its times are
# shares of the event.
_JUMPS, _ARRIVALS = (0.0, 0.15, 0.35, 0.6), (0.5, 1.0)
_LATE_DEPARTURES = (0.2, 0.4, 0.6, 0.8)
_HOLDS = (
    (1.0, 0.0, 0.0),
    *((jump, 0.0, arrival) for jump, arrival in product(_JUMPS, _ARRIVALS)),
    *((0.0, late, arrival) for late in _LATE_DEPARTURES for arrival in (late, 1.0)),
)
"""Each is the jump, the departure and the arrival."""
_LAG_SAMPLES = 50


@dataclass(frozen=True, slots=True, kw_only=True)
class PathShapes:
    """The paths that suit one kind of store. Heights are shares of what owners allow."""

    preheats: tuple[float, ...]
    depths: tuple[float, ...]
    """How far they may go before the event, and in it."""
    preheat: Points
    """In shares of the notice and of its height."""
    recovery: Points
    """In shares of its length and of how far the stored heat has got."""
    lag_s: float
    """How late the stored heat follows the setpoint."""
    head_start: float = 0.0
    """The share of the notice by which a hold sets out early."""

    def paths(
        self, duration_s: float, lead_s: float, recoveries_s: Iterable[float], *, preheats: bool
    ) -> list[Points]:
        """List them for one event."""
        most = preheats * min(1.0, lead_s / _FULL_LEAD_S)
        befores = sorted({-most * share for share in self.preheats})
        paths: list[Points] = []
        for before, depth, back_s, (jump, *times) in product(
            befores, self.depths, recoveries_s, _HOLDS
        ):
            leaves_s, arrives_s = (at * duration_s - self.head_start * lead_s for at in times)
            points = [(lead_s * at, before * share) for at, share in self.preheat if before]
            points += [(leaves_s, before), (leaves_s, before + jump * (depth - before))]
            points += [(arrives_s, depth), (duration_s, depth)]
            stored = self._stored(points, back_s)
            points += [(duration_s + at * back_s, part * stored) for at, part in self.recovery]
            rounded = ((round(time_s), round(share, 2) + 0.0) for time_s, share in points)
            paths.append(tuple(dict.fromkeys(rounded)))
        return paths

    def _stored(self, points: Sequence[tuple[float, float]], back_s: float) -> float:
        """The height from which a straight way back draws evenly: just short of the mass's own."""
        end_s, share = points[-1]
        times_s = end_s + self.lag_s * np.log((np.arange(_LAG_SAMPLES) + 0.5) / _LAG_SAMPLES)
        mass = max(0.0, float(heights(points, times_s).mean()))
        return min(share, mass * back_s / (back_s + self.lag_s))


def heights(points: Sequence[tuple[float, float]], times_s: Floats) -> Floats:
    """Read a path at any times."""
    knots_s, shares = np.transpose(points)
    return np.interp(times_s, knots_s, shares, left=0.0, right=0.0)


ROOM_SHAPES = PathShapes(
    preheats=(0.0, 0.5, 1.0),
    depths=(1.0, 0.6, 0.3),
    # The first steps draw least, as little is lost yet.
    preheat=((-1.0, 0.0), (-0.85, 0.25), (-0.1, 1.0)),
    recovery=((0.1, 1.0), (1.0, 0.0)),
    # Up to 7 minutes, since a step waits for the shortest run.
    head_start=0.04,
    lag_s=MASS_LAG_S,
)
TANK_SHAPES = PathShapes(
    preheats=(0.0, 1.0),
    depths=(1.0,),
    # The last tank has had its run by the start.
    preheat=((-1.0, 0.0), (-0.15, 1.0)),
    # The last degrees are of all the water, and the first only of that around the thermostat.
    recovery=((0.1, 1.0), (0.55, 0.35), (1.0, 0.0)),
    lag_s=HOUR_S,
)
