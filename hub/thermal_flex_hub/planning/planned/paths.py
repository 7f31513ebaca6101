"""The setpoint paths open to tanks or rooms whose thermostats are stepped."""

from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np

from thermal_flex_hub.core.model import MINUTE_S
from thermal_flex_hub.core.paths import MAX_LEAD_S
from thermal_flex_hub.core.plan import WHOLE, PathChoice, PathRow

from ..clusters import cluster
from ..pool import Floats, Ints, Pool
from ..potential import LONGEST_RECOVERY_S, recovery_s
from ..request import FlexRequest
from .columns import QUARTER_S, Columns, GroupForecast, TickGrid, by_quarter, resample, thousandths
from .room_sample import MASS_DOUBT, MASS_LAG_S, RoomSample
from .tank_sample import TankSample

Points = tuple[tuple[float, float], ...]

_ROOM_CLASSES = 48
_SEARCH_TANKS, _FORECAST_TANKS = 1500, 12_000
# Pre-heating is spread over the notice. With less than this it goes less far, and so no faster.
_FULL_LEAD_S = 2 / 3 * MAX_LEAD_S
# Its shape, in shares of the notice and of its depth: early steps draw less, as little is lost yet,
# and the last are taken in time to be done by the start.
_ROOM_PREHEAT = ((-1.0, 0.0), (-0.85, 0.25), (-0.1, 1.0))
_TANK_PREHEAT = ((-1.0, 0.0), (-0.15, 1.0))
# Given notice, a hold sets out this early, since a step waits for the shortest run.
_HEAD_START_S = 420.0
# A hold's shapes: the share of the way out that it goes at once, and when, as shares of the event,
# it sets out and arrives.
_JUMPS = (0.0, 0.15, 0.35, 0.6)
_ARRIVALS = (0.5, 1.0)
_LATE_DEPARTURES = (0.2, 0.4, 0.6, 0.8)


class _PathKind(NamedTuple):
    """What differs between planning for rooms and for tanks."""

    step_s: float
    preheat: Points
    preheats: tuple[float, ...]
    depths: tuple[float, ...]
    """How far paths may go before the event and in it, as shares of what owners allow."""
    lag_s: float
    """How late the stored heat follows the setpoint."""
    recovery: Points
    """The way back, in shares of its length and of how far the stored heat has got."""
    swing: float
    """The most that pre-heating or recovery may add in a quarter of an hour, as a share of the load."""
    sag: float
    """How much more than their least they may give at the maximum, as stores give most at first."""
    stirred: float
    doubt: float


_ROOMS = _PathKind(
    120.0,
    _ROOM_PREHEAT,
    (0.0, 0.5, 1.0),
    (1.0, 0.6, 0.3),
    MASS_LAG_S,
    ((0.1, 1.0), (1.0, 0.0)),
    0.3,
    0.1,
    1.0,
    MASS_DOUBT,
)
_TANKS = _PathKind(
    240.0,
    _TANK_PREHEAT,
    (0.0, 1.0),
    (1.0,),
    0.0,
    ((0.2, 0.55), (0.6, 0.2), (1.0, 0.0)),
    0.55,
    0.15,
    2.5,
    0.0,
)


class Paths:
    """All the stepped rooms, or all the stepped tanks. They share one lot."""

    rows = 3
    """One for the appliances, and one each for the peaks of their pre-heating and their recovery."""

    def __init__(
        self, members: Pool, grid: TickGrid, request: FlexRequest, lead_s: float, minutes: int
    ) -> None:
        self._grid, self._request = grid, request
        self._tanks = bool(members.draws.any())
        self._kind = _TANKS if self._tanks else _ROOMS
        self.members = members if self._tanks else _few(members)
        self._lead_s = lead_s
        self.sag_w = self._kind.sag * float(members.power_w @ members.duty)
        self._paths = self._list_paths()
        effect_w, _, edges_s = self._follow(self._paths, MINUTE_S * minutes, _SEARCH_TANKS, seed=1)
        quarters_s = np.arange(request.duration_s, edges_s[-1], QUARTER_S)
        peaks_w = [
            -resample(effect_w, edges_s, span_s).min(axis=1, initial=0.0)
            for span_s in (np.arange(-self._lead_s, 1.0, QUARTER_S), quarters_s)
        ]
        most_w = self._kind.swing * max(float(members.power_w @ members.duty), 1e-6)
        self._holds = np.array([1.0 + any(share < 0 for _, share in path) for path in self._paths])
        effect_w = by_quarter(effect_w, edges_s, request.duration_s)
        self._all = Columns(
            keys=np.arange(len(self._paths)),
            effect_w=resample(effect_w, edges_s, grid.edges_s),
            usage=np.transpose([np.ones(len(self._paths)), *(w / most_w for w in peaks_w)]),
            pauses=self._holds * members.count.sum(),
        )

    def best(self, watt_prices: Floats, row_prices: Floats, pause_price: float) -> Columns:
        """Return the paths that earn more than they cost."""
        return self._all.earning(watt_prices, row_prices, pause_price)

    def row(self, keys: Ints, shares: Floats, minutes: int) -> tuple[PathRow, GroupForecast | None]:
        """Turn the programme's shares into a row, and forecast that."""
        chances = thousandths(shares)
        keys, chances = keys[chances > 0], chances[chances > 0]
        row = tuple(
            PathChoice(int(p), self._paths[key]) for p, key in zip(chances, keys, strict=True)
        )
        return row, self._forecast(keys, chances / WHOLE, minutes) if row else None

    def _list_paths(self) -> list[Points]:
        end_s, lead_s, kind = round(self._request.duration_s), round(self._lead_s), self._kind
        backs_s = {recovery_s(end_s), LONGEST_RECOVERY_S if self._grid.limits_rebound else 0.0}
        shapes = [(jump, 0.0, arrival) for jump, arrival in product(_JUMPS, _ARRIVALS)]
        shapes += [(1.0, 0.0, 0.0)]
        shapes += [(0.0, late, arrival) for late in _LATE_DEPARTURES for arrival in (late, 1.0)]
        most = min(1.0, lead_s / _FULL_LEAD_S) * bool(self.members.preheat_s.any())
        early_s = min(_HEAD_START_S, lead_s / 12) * (not self._tanks)
        paths = []
        for before, depth, back_s, (jump, leaves, arrives) in product(
            sorted({-most * share for share in kind.preheats}), kind.depths, backs_s - {0.0}, shapes
        ):
            points = [(lead_s * at, before * share) for at, share in kind.preheat if before]
            leaves_s, arrives_s = (share * end_s - early_s for share in (leaves, arrives))
            points += [(leaves_s, before), (leaves_s, before + jump * (depth - before))]
            points += [(arrives_s, depth), (end_s, depth)]
            points += _recovery(points, back_s, kind)
            rounded = ((round(time_s), round(share, 2) + 0.0) for time_s, share in points)
            paths.append(tuple(dict.fromkeys(rounded)))
        return paths

    def _follow(
        self, paths: list[Points], until_s: float, tanks: int, seed: int
    ) -> tuple[Floats, tuple[Floats, Floats], Floats]:
        """Return each path's watts by the step, its sums of squares, and the steps' edges."""
        duration_s = self._request.duration_s
        step_s = max(MINUTE_S, duration_s / max(ceil(duration_s / self._kind.step_s), 12))
        edges_s = step_s * np.arange(-ceil(self._lead_s / step_s), ceil(until_s / step_s) + 1.0)
        times_s = edges_s[1:] - step_s / 2
        sample: RoomSample | TankSample = (
            TankSample(self.members, self._request, tanks, seed, lead_s=-edges_s[0])
            if self._tanks
            else RoomSample(self.members, self._request)
        )
        own = sample.members
        effect = sample.follow(_shifts_s(paths, times_s, own), times_s, step_s)
        during = resample(np.eye(len(times_s)), edges_s, np.array([0.0, duration_s]))[:, 0]
        means = np.tensordot(during.astype(np.float32), effect, 1)
        return (effect @ own.power_w.astype(np.float32)).T, (means, own.power_squared), edges_s

    def _forecast(self, keys: Ints, shares: Floats, minutes: int) -> GroupForecast:
        request, members, paths = self._request, self.members, [self._paths[key] for key in keys]
        tanks = max(_SEARCH_TANKS, _FORECAST_TANKS // len(paths))
        watts, (means, squared), edges_s = self._follow(paths, MINUTE_S * minutes, tanks, seed=2)
        effect_w = shares @ watts
        mean_w = float(resample(effect_w, edges_s, np.array([0.0, request.duration_s]))[0])
        lead = ceil(-min(0, *(path[0][0] for path in paths)) / MINUTE_S)
        by_minute_w = resample(effect_w, edges_s, MINUTE_S * np.arange(-lead, minutes + 1.0))
        doubt = float(np.average(members.doubt, weights=members.power_w * members.duty + 1e-9))
        # A room's own cycles, which the sample leaves out, add to the noise of the lot.
        cycles = 0.0 if self._tanks else members.power_squared @ _cycle_variance(members, request)
        return GroupForecast(
            effect_w=by_minute_w[lead:],
            lead_w=by_minute_w[:lead],
            mean_w=mean_w,
            mean_square=float(shares @ means**2 @ squared + shares.sum() * cycles),
            square_mean=float(
                squared.sum() * (mean_w / members.power_w.sum()) ** 2
                if self._tanks
                else (shares @ means) ** 2 @ squared
            ),
            stirred_w=self._kind.stirred * mean_w,
            doubt_w=mean_w * float(np.hypot(doubt, self._kind.doubt)),
            pauses=float(shares @ self._holds[keys] * members.count.sum()),
            held=float(shares.sum() * members.count.sum()),
            busy_s=float(max(path[-1][0] for path in paths)),
            last_begin_s=0.0,
        )


def _recovery(
    points: list[tuple[float, float]], back_s: float, kind: _PathKind
) -> list[tuple[float, float]]:
    """Return the way back that draws evenly: straight to where the mass has got to, then slowly."""
    end_s, share = points[-1]
    if lag_s := kind.lag_s:
        times_s = end_s + lag_s * np.log((np.arange(50) + 0.5) / 50)
        mass = np.interp(times_s, *np.transpose(points), left=0).mean()
        share = min(share, max(0.0, float(mass)) * back_s / (back_s + lag_s))
    return [(end_s + at * back_s, part * share) for at, part in kind.recovery]


def _shifts_s(paths: list[Points], times_s: Floats, members: Pool) -> Floats:
    """How far each setpoint is moved, by step, path and member, within what owners allow."""
    shares = np.array([np.interp(times_s, *np.transpose(p), left=0, right=0) for p in paths]).T
    shifts_s = np.zeros((*shares.shape, len(members)), dtype=np.float32)
    for sign, reach_s in ((1, members.step_s), (-1, members.preheat_s)):
        side = np.maximum(sign * shares, 0.0).astype(np.float32)[..., None]
        held_s = (times_s[:, None] - times_s[(side[..., 0] > 0).argmax(axis=0)]).astype(np.float32)
        # After the longest pause a setpoint steps back, however the path goes on.
        last_s = (members.max_hold_s + members.recovery_s).astype(np.float32)
        most = (last_s - held_s[..., None]) / np.maximum(members.recovery_s, 1.0).astype(np.float32)
        if sign > 0 and members.below_limit_s.any():
            lasts_s = members.spare_heat_s / np.maximum(members.duty, 1e-3)
            within = (1 - members.below_limit_s / members.step_s).astype(np.float32)
            most = np.where(held_s[..., None] < lasts_s, most, np.minimum(most, within))
        shifts_s += np.clip(most, 0.0, side) * (sign * reach_s).astype(np.float32)
    return shifts_s


def _few(rooms: Pool) -> Pool:
    features = [4 * rooms.duty, np.log(rooms.step_s), rooms.preheat_s / rooms.step_s]
    features.append(np.log1p(rooms.max_hold_s + rooms.recovery_s))
    return rooms.merged(cluster(np.transpose(features), rooms.power_w, _ROOM_CLASSES, 0.05)[1])


def _cycle_variance(rooms: Pool, request: FlexRequest) -> Floats:
    """Of a room's mean effect, from where it and its untouched self are in their bands."""
    crossing_s = rooms.phase_s * rooms.other_s / rooms.cycle_s
    variance: Floats = np.minimum((crossing_s / request.duration_s) ** 2 / 3, 0.25)
    return variance
