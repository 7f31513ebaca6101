"""The schedules open to water heaters, judged on a sample of imagined ones."""

from math import ceil

import numpy as np

from thermal_flex_hub.core.model import MINUTE_S
from thermal_flex_hub.core.plan import MAX_CHOICES, WHOLE, PlanChoice, Row

from ..pool import Floats, Ints, Pool
from ..potential import recovery_s
from ..request import FlexRequest
from .columns import Columns, GroupForecast, TickGrid, resample, thousandths
from .tank_sample import TankSample, limits_s

# Profiles do not say how hot water is used, so a tank's forecast is less sure than a fridge's.
_STIRRED = 2.5
# Choices times tanks times steps.
_EFFORT = 8e6
_FORECAST_TANKS = 12_000
# Where nothing limits the rebound, releases are still spread out, over up to this many times.
_STAGGER_STEPS = 12


class Tanks:
    """All the tanks. They share one row, since when a run began says little about them."""

    rows = 1

    def __init__(self, members: Pool, grid: TickGrid, request: FlexRequest) -> None:
        self.members, self._grid, self._request = members, grid, request
        self._choices = self._list_choices()
        horizon_s = grid.tick_s * grid.ticks
        step_s = grid.tick_s * ceil(grid.ticks / 100)
        steps = ceil(horizon_s / step_s - 1e-9)
        count = int(np.clip(_EFFORT / steps / len(self._choices), 1000, 6000))
        sample = TankSample(members, request, count, seed=1)
        effect, pauses, _ = sample.run(self._choices.T[:, :, None], step_s, steps)
        effect_w = resample(effect.T, step_s * np.arange(steps + 1.0), grid.edges_s)
        self._all = Columns(
            keys=np.arange(len(self._choices)),
            effect_w=members.power_w.sum() * effect_w,
            usage=np.ones((len(self._choices), 1)),
            pauses=pauses @ sample.stands_for,
        )

    def best(self, watt_prices: Floats, row_prices: Floats, pause_price: float) -> Columns:
        """Return the choices that earn more than they cost."""
        return self._all.earning(watt_prices, row_prices, pause_price)

    def row(self, keys: Ints, shares: Floats, minutes: int) -> tuple[Row, GroupForecast | None]:
        """Turn the programme's shares into choices, and forecast those on a fresh sample."""
        choices = self._choices[keys]
        if not self._grid.limits_rebound:
            steps = min(_STAGGER_STEPS, MAX_CHOICES // max(len(keys), 1))
            delays_s = np.linspace(0, recovery_s(self._request.duration_s), steps)
            choices = np.repeat(choices, steps, axis=0)
            choices[:, 4] += np.tile(delays_s.astype(np.intp), len(keys))
            shares = np.repeat(shares, steps) / steps
        chances = thousandths(shares)
        choices, chances = choices[chances > 0], chances[chances > 0]
        row = tuple(PlanChoice(int(p), *c.tolist()) for p, c in zip(chances, choices, strict=True))
        return row, self._forecast(choices, chances, minutes) if row else None

    def _list_choices(self) -> Ints:
        """The fields of `Choice` after its chance."""
        request, grid, members = self._request, self._grid, self.members
        room_s = np.average(limits_s(members, request)[1], weights=members.power_w)
        end_s, pauses = ceil(request.duration_s), request.pauses
        # Running for a while first leaves room for the next draw.
        ways = [
            (0, 0.2 * room_s, pauses),
            (0, 0.5 * room_s, pauses),
            (0.3 * room_s,) * 2 + (pauses,),
        ]
        froms = min(grid.event_ticks, 15)
        froms_s = grid.tick_s * np.unique(np.arange(froms) * grid.event_ticks // froms)
        spans = [(from_s, end_s) for from_s in froms_s]
        if grid.limits_rebound:
            ways, afters_s = ways[:2], 60.0 * np.array([0, 10, 20, 35, 50, 70, 100])
            spans = [(from_s, end_s + after_s) for from_s in froms_s[::2] for after_s in afters_s]
            spans += [(end_s + a, end_s + a + b) for a in afters_s[:5] for b in (1800, 3600)]
        return np.array([(*way, *span) for way in ways for span in spans]).astype(np.intp)

    def _forecast(self, choices: Ints, chances: Ints, minutes: int) -> GroupForecast:
        request, power_w = self._request, self.members.power_w.sum()
        sample = TankSample(self.members, request, _FORECAST_TANKS, seed=2)
        lots = sample.random.permutation(_FORECAST_TANKS) * chances.sum() / _FORECAST_TANKS
        chosen = choices[np.searchsorted(np.cumsum(chances), lots, side="right")]
        step_s = request.duration_s / ceil(request.duration_s / (MINUTE_S * ceil(minutes / 400)))
        if step_s < MINUTE_S / 4:
            step_s = MINUTE_S / 4
        steps = ceil(minutes * MINUTE_S / step_s)
        effect, pauses, means = sample.run(
            chosen.T[:, None, :], step_s, steps, closes=not self._grid.limits_rebound
        )
        share, edges_s = chances.sum() / WHOLE, step_s * np.arange(steps + 1.0)
        squares = sample.stands_for * sample.power_w**2
        effect_w = share * power_w * effect[:, 0]
        mean_w = float(resample(effect_w, edges_s, np.array([0.0, request.duration_s]))[0])
        return GroupForecast(
            effect_w=resample(effect_w, edges_s, MINUTE_S * np.arange(minutes + 1.0)),
            mean_w=mean_w,
            mean_square=float(share * squares @ means[0] ** 2),
            square_mean=float(squares.sum() * (mean_w / power_w) ** 2),
            stirred_w=_STIRRED * mean_w,
            doubt_w=mean_w * float(self.members.power_w @ self.members.doubt / power_w),
            pauses=float(share * pauses[0] @ sample.stands_for),
            held=float(share * (pauses[0] > 0) @ sample.stands_for),
            busy_s=float(choices[:, 4].max()),
            last_begin_s=float(choices[:, 4].max()),
        )
