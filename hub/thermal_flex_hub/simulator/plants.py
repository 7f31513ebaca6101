"""Plant models: the appliances' physics, which no controller or planner ever sees.

A plant's `level` is its temperature as a share of the band: its thermostat starts a run at 1 and
stops it at 0. Left alone it settles exponentially, so a plant jumps from one event to the next.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from math import exp, expm1, inf, log
from random import Random

from thermal_flex_hub.core.model import DAY_S, HOUR_S

UNIT_SPREAD = 0.15
CYCLE_SPREAD = 0.12
METER_DELAY_S = (2.0, 20.0)
CURVATURE = (0.08, 0.28)
"""A rest as a share of the time constant: from a freezer's narrow band to a fridge's wide one."""
DOORS_PER_HOUR = 1.0
DOOR_SHARE = (0.02, 0.10)
"""How much of the band one opening costs."""

TANK_LOW_C = 55.0
TANK_HIGH_C = 60.0
WATER_J_PER_LITRE_K = 4186.0
_ROOM_C = 18.0
_MAINS_C = 10.0
_LITRES_PER_MINUTE = 8.0
# Taps, showers and baths: each one's share of the water, and its least and most litres.
_DRAWS = ((0.35, 1.0, 9.0), (0.55, 25.0, 55.0), (0.10, 60.0, 100.0))
_USE_BY_HOUR = (
    2,
    1,
    1,
    1,
    2,
    8,
    30,
    48,
    36,
    22,
    16,
    14,
    15,
    13,
    11,
    11,
    14,
    22,
    34,
    40,
    36,
    26,
    15,
    6,
)
_COLD_WATER_C = 40.0
_LINEAR = 1e-6

Shocks = Iterator[tuple[float, float]]
"""Times at which the level jumps, and by how much."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Build:
    """What one appliance is really like."""

    time_constant_s: float
    resting_level: float
    """Where the level would settle if it never ran."""
    running_level: float
    cycle_spread: float = 0.0
    shocks: Callable[[Random, float, float], Shocks] | None = None
    cold_level: float = inf
    """Beyond this, a tank's water is too cold for a shower."""


class Plant:
    """An appliance with its own thermostat, which a hold overrules but does not reset."""

    __slots__ = (
        *("_build", "_next_shock", "_paces", "_random", "_shocks"),
        *("calling", "cold_minutes", "forced", "level", "now"),
    )

    def __init__(self, build: Build, seed: int, now: float = 0.0, epoch: float = 0.0) -> None:
        """Begin a run at `now`, on a clock that reads 0 at the Unix time `epoch`."""
        self._build, self._random = build, Random(2 * seed) if build.shocks else None
        self.now, self.level, self.calling = now, 1.0, True
        self.forced: bool | None = None
        self.cold_minutes = 0
        """Minutes of draws from a tank that was too cold, since the clock read 0."""
        # Separate streams, so that a plant and its untouched twin meet the same luck.
        self._shocks = build.shocks(Random(2 * seed + 1), now, epoch) if build.shocks else iter(())
        self._next_shock = next(self._shocks, (inf, 0.0))
        self._paces = [self._pace(), self._pace()]

    @property
    def running(self) -> bool:
        """Whether it uses power."""
        return self.calling if self.forced is None else self.forced

    def advance(self, until: float) -> None:
        """Move on to `until`, or to the next shock or switch of the thermostat if sooner."""
        build, calling = self._build, self.calling
        running = calling if self.forced is None else self.forced
        target = build.running_level if running else build.resting_level
        tau_s, edge = self._paces[running], 0.0 if calling else 1.0
        shock_at, switch_at = self._next_shock[0], inf
        if running is calling and (ratio := (self.level - target) / (edge - target)) > 0:
            switch_at = self.now + max(0.0, tau_s * log(ratio))
        then = min(until, shock_at, switch_at)
        self.level += (self.level - target) * expm1((self.now - then) / tau_s)
        self.now = then
        if then == switch_at:
            self.level = edge
        if then == shock_at:
            self.cold_minutes += then >= 0 and self.level > build.cold_level
            self.level += self._next_shock[1]
            self._next_shock = next(self._shocks)
        if self.level <= 0 if calling else self.level >= 1:
            self._paces[calling] = self._pace()
            self.calling = not calling

    def switches(self, until: float) -> list[float]:
        """Run on untouched, and return the times at which it started or stopped."""
        times, calling = [], self.calling
        while self.now < until:
            self.advance(until)
            if self.calling is not calling:
                calling = self.calling
                times.append(self.now)
        return times

    def _pace(self) -> float:
        build = self._build
        if self._random is None:
            return build.time_constant_s
        return build.time_constant_s * exp(self._random.gauss(0.0, build.cycle_spread))


def ideal_build(on_s: float, off_s: float) -> Build:
    """The paper's appliance: straight lines, and every cycle alike."""
    return _first_order(on_s, off_s, _LINEAR)


def fridge_build(on_s: float, off_s: float, curvature: float) -> Build:
    """An appliance whose cycles, door openings included, are about as long as given."""
    usual = DOORS_PER_HOUR / HOUR_S * sum(DOOR_SHARE) / 2
    scale = min(1.0, 0.3 / off_s / usual)

    def doors(random: Random, now: float, epoch: float) -> Shocks:
        while True:
            now += random.expovariate(DOORS_PER_HOUR / HOUR_S)
            yield now, scale * random.uniform(*DOOR_SHARE)

    shut_on_s, shut_off_s = 1 / (1 / on_s + scale * usual), 1 / (1 / off_s - scale * usual)
    shut = _first_order(shut_on_s, shut_off_s, curvature)
    return replace(shut, cycle_spread=CYCLE_SPREAD, shocks=doors)


def tank_build(
    on_s: float, off_s: float, power_w: float, litres_per_day: float, shift_s: float
) -> Build:
    """A well-mixed tank, in a household whose day runs `shift_s` later than most."""
    band = TANK_HIGH_C - TANK_LOW_C
    level_per_litre = WATER_J_PER_LITRE_K * (TANK_LOW_C - _MAINS_C) / (power_w * on_s)
    counts = [litres_per_day * share * 2 / (least + most) for share, least, most in _DRAWS]
    busiest = max(_USE_BY_HOUR)
    peak_per_s = sum(counts) * busiest / sum(_USE_BY_HOUR) / HOUR_S

    def draws(random: Random, now: float, epoch: float) -> Shocks:
        due: list[tuple[float, float]] = []
        while True:
            now += random.expovariate(peak_per_s)
            while due and due[0][0] <= now:
                yield heappop(due)
            if (
                random.random() * busiest
                < _USE_BY_HOUR[int((epoch + now - shift_s) % DAY_S // HOUR_S)]
            ):
                litres, at = random.uniform(*random.choices(_DRAWS, counts)[0][1:]), now
                while litres > 0:
                    heappush(due, (at, min(litres, _LITRES_PER_MINUTE) * level_per_litre))
                    litres, at = litres - _LITRES_PER_MINUTE, at + 60

    curvature = log(1 + band / (TANK_LOW_C - _ROOM_C))
    cold_level = (TANK_HIGH_C - _COLD_WATER_C) / band
    return replace(_first_order(on_s, off_s, curvature), shocks=draws, cold_level=cold_level)


def tank_celsius(level: float) -> float:
    """What a tank's thermometer shows, in steps of a tenth of a degree."""
    return round(TANK_HIGH_C - level * (TANK_HIGH_C - TANK_LOW_C), 1)


def _first_order(on_s: float, off_s: float, curvature: float) -> Build:
    # One that mostly runs gets a longer time constant, or it could barely reach its cut-out.
    tau_s = max(off_s / curvature, on_s)
    return Build(
        time_constant_s=tau_s,
        resting_level=-1 / expm1(-off_s / tau_s),
        running_level=-1 / expm1(on_s / tau_s),
    )
