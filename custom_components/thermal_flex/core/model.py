"""The appliance model, and how much of its cycle can be moved.

In the paper's symbols an appliance keeps a band of width Δ, moves away from its limit at speed v
while it runs and drifts back at speed w, so `on_s` = Δ/v and `off_s` = Δ/w.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise
from math import hypot, inf

MINUTE_S = 60.0
HOUR_S = 60 * MINUTE_S
DAY_S = 24 * HOUR_S
WIDE_MARGIN_DEVIATIONS = 2.4
LEAST_WIDE_MARGIN = 0.4
HOURS = 24
OUTLOOK_S = (HOURS - 2) * HOUR_S
"""How far ahead an outlook holds: a day, less the hour just past and the time until its renewal."""
# However even the rests have been, a door may open. The least is the least that a profile can say.
LEAST_MARGIN, LARGEST_MARGIN = 0.05, 0.85
# Beyond these shares of the time spent running, an appliance hardly cycles at all.
CYCLING_DUTY = (0.02, 0.95)


class Kind(StrEnum):
    """Which way a run moves the temperature."""

    COOLING = "cooling"
    HEATING = "heating"


class Pattern(StrEnum):
    """What starts a run: steady drift, as in a fridge, or draws of hot water."""

    CYCLE = "cycle"
    DRAWS = "draws"


class Direction(StrEnum):
    """What the grid asks of the load."""

    REDUCE = "reduce"
    INCREASE = "increase"

    @property
    def opposite(self) -> "Direction":
        """The other one."""
        return Direction.INCREASE if self is Direction.REDUCE else Direction.REDUCE


@dataclass(frozen=True, slots=True, kw_only=True)
class Outlook:
    """The coming day of an appliance that cycles, with an entry for each hour of the day (UTC)."""

    duty: tuple[float, ...]
    """The share of the time that its cycles will spend running."""
    margin: tuple[float, ...]
    """The share of the modelled time to the limit that a pause may use."""
    ready: tuple[float, ...]
    """The share of that running time in which no guard would refuse a pause."""
    boost_margin: float
    """The margin of a forced run."""
    duty_error: float = 0.0
    """How far `duty` may be out for hours on end, if it follows the weather; otherwise 0."""
    time_constant_s: float = 0.0
    """How quickly its temperature levels off in a run or a rest; 0 if that is not known."""

    def cycle(
        self, on_s: float, off_s: float, direction: Direction, time: float
    ) -> tuple[float, float, float]:
        """Return the run, the rest and the margin at a Unix time, from the usual run and rest."""
        reduces = direction is Direction.REDUCE
        margin = at_hour(self.margin, time) if reduces else self.boost_margin
        return (*cycle_at(on_s, off_s, at_hour(self.duty, time)), margin)


def at_hour(hourly: Sequence[float], time: float) -> float:
    """Read a daily curve at a Unix time, on straight lines between the middles of the hours."""
    hour, part = divmod(time / HOUR_S - 0.5, 1.0)
    before = hourly[int(hour) % HOURS]
    return before + part * (hourly[int(hour + 1) % HOURS] - before)


def cycle_at(on_s: float, off_s: float, duty: float) -> tuple[float, float]:
    """Return the run and the rest under another load: w changes, while Δ and v + w do not."""
    crossing_s, usual = on_s * off_s / (on_s + off_s), on_s / (on_s + off_s)
    duty = min(max(duty, min(usual, CYCLING_DUTY[0])), max(usual, CYCLING_DUTY[1]))
    return crossing_s / (1 - duty), crossing_s / duty


Calibration = tuple[tuple[float, float], ...]
"""(°C, running time), warmest first."""


@dataclass(frozen=True, slots=True, kw_only=True)
class HeatStore:
    """What a tank's runs show of its heat, which is counted as the running time to replace it."""

    band_s: float
    """How far from full it is when its thermostat calls."""
    usual_run_s: float
    """How far from full it is, on average, once the draw that starts a run is over."""
    long_run_s: float
    """The same, with each run counted by its length, so that showers weigh more than taps."""
    deepest_s: float
    """The furthest that its household has drawn it down."""
    falling: Calibration
    """How far from full draws have taken it when its thermometer falls to a temperature."""
    rising: Calibration
    """How far from full it still is when a run brings its thermometer up to a temperature."""


def shortfall_at(calibration: Calibration, celsius: float, v_per_h: float) -> float:
    """Return how far from full a tank is at a reading, as running time."""
    for (warm_c, less_s), (cool_c, more_s) in pairwise(calibration):
        if cool_c <= celsius < warm_c:
            return less_s + (more_s - less_s) * (warm_c - celsius) / (warm_c - cool_c)
    (warmest_c, least_s), (coolest_c, most_s) = calibration[0], calibration[-1]
    if celsius < coolest_c:
        return most_s + HOUR_S * (coolest_c - celsius) / v_per_h
    return max(0.0, least_s - HOUR_S * (celsius - warmest_c) / v_per_h)


@dataclass(frozen=True, slots=True, kw_only=True)
class ApplianceModel:
    """An appliance's behaviour, as learned from its history. Temperatures are in °C."""

    on_s: float
    off_s: float
    power_w: float
    """The whole draw while running, standby included."""
    standby_w: float = 0.0
    on_spread: float = 0.0
    """How much runs vary, as a share of `on_s` (a robust coefficient of variation)."""
    off_spread: float = 0.0
    kind: Kind = Kind.COOLING
    pattern: Pattern = Pattern.CYCLE
    v_per_h: float | None = None
    w_per_h: float | None = None
    t_min: float | None = None
    t_max: float | None = None
    temperature_silence_s: float | None = None
    """The longest that the thermometer stays silent when all is well."""
    hourly_duty: tuple[float, ...] | None = None
    """The share of each hour of the day (UTC) spent running; known for `Pattern.DRAWS`."""
    outlook: Outlook | None = None
    store: HeatStore | None = None
    learned_margin: float | None = None
    """The mean of the outlook's margins, in steps of 0.05."""
    overshoot_k: tuple[float, float] = (0.0, 0.0)
    """How far below `t_min` and above `t_max` the thermometer goes in ordinary cycles."""
    sensor_lag_s: float = 0.0
    """How long the thermometer takes to show a change."""
    may_delay_restart: bool = False
    """Whether it may have controls that wait for minutes after its power returns."""
    hygiene_due: tuple[tuple[float, float], ...] = ()
    """The coming spans of Unix time, in order, in which a tank is expected to run for hygiene."""

    @property
    def flexible_w(self) -> float:
        """The watts that a pause takes off the grid, whatever the control."""
        return max(0.0, self.power_w - self.standby_w)

    @property
    def margin(self) -> float:
        """The share of the modelled time to the limit that is safe to use.

        It moves in steps of 0.05 so that similar appliances fall into one class. A model that has
        no margin from the short tail of its rests goes by its spreads.
        """
        if self.learned_margin is not None:
            return self.learned_margin
        share = 1 - 1.2 * hypot(self.on_spread, self.off_spread)
        return round(20 * min(LARGEST_MARGIN, max(0.5, share))) / 20

    def with_cycle_of(self, planned: "ApplianceModel") -> "ApplianceModel":
        """Return this model with the cycle of an earlier one, which the hub has planned with."""
        names = ("on_s", "off_s", "on_spread", "off_spread", "outlook", "learned_margin")
        return replace(self, **{name: getattr(planned, name) for name in names})


def wide_margin(on_spread: float, off_spread: float) -> float:
    """The share of the modelled time to the limit to use where a hold delivers nothing.

    It counts only where it is below the usual margin, which is in appliances with uneven cycles.
    """
    return max(LEAST_WIDE_MARGIN, 1 - WIDE_MARGIN_DEVIATIONS * hypot(on_spread, off_spread))


@dataclass(frozen=True, slots=True, kw_only=True)
class Protections:
    """The compressor's needs and the owner's longest pause."""

    min_run_s: float = 180.0
    min_rest_s: float = 300.0
    max_pause_s: float = HOUR_S


NO_PROTECTIONS = Protections(min_run_s=0.0, min_rest_s=0.0, max_pause_s=inf)


@dataclass(frozen=True, slots=True, kw_only=True)
class Flex:
    """A cycle as one direction sees it.

    A reduction interrupts a run and holds the appliance off. An increase interrupts a rest and
    holds it on. With the two phases swapped they are one problem, so rules speak only of the
    `phase` that is interrupted and the `hold` that follows.
    """

    phase_s: float
    """The usual length of the phase that is interrupted."""
    other_s: float
    margin: float = 1.0
    min_phase_s: float = 0.0
    min_hold_s: float = 0.0
    max_hold_s: float = inf
    pattern: Pattern = Pattern.CYCLE
    drift_s: float = 0.0
    """How much longer a hold may last for going past the band."""

    @classmethod
    def of(
        cls,
        direction: Direction,
        *,
        on_s: float,
        off_s: float,
        margin: float,
        protections: Protections,
        pattern: Pattern = Pattern.CYCLE,
    ) -> "Flex":
        """View a cycle from one direction."""
        run, rest = (on_s, protections.min_run_s), (off_s, protections.min_rest_s)
        phase, other = (run, rest) if direction is Direction.REDUCE else (rest, run)
        return cls(
            phase_s=phase[0],
            other_s=other[0],
            margin=margin,
            min_phase_s=phase[1],
            min_hold_s=other[1],
            max_hold_s=protections.max_pause_s,
            pattern=pattern,
        )

    @property
    def duty(self) -> float:
        """The share of the time spent in the phase: w/(v+w) for a reduction."""
        return self.phase_s / (self.phase_s + self.other_s)

    @property
    def gain(self) -> float:
        """Seconds of hold earned by each second of the phase: v/w, less the margin."""
        return self.margin * self.other_s / self.phase_s

    @property
    def earliest_s(self) -> float:
        """The first position at which a hold honours both protections."""
        return max(self.min_phase_s, (self.min_hold_s - self.drift_s) / self.gain)

    @property
    def first_hold_s(self) -> float:
        """How far into the phase a hold can first begin.

        A tank's reserve is read from its thermometer, so only its shortest run holds it back.
        """
        return self.min_phase_s if self.pattern is Pattern.DRAWS else self.earliest_s

    def hold_s(self, position_s: float) -> float:
        """How long a hold may last when it begins `position_s` into the phase."""
        earned_s = self.gain * min(max(position_s, 0.0), self.phase_s)
        return min(earned_s + self.drift_s, self.max_hold_s)
