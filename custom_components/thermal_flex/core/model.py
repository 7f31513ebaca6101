"""The appliance model, and how much of its cycle can be moved.

In the paper's symbols an appliance keeps a band of width Δ, moves away from its limit at speed v
while it runs and drifts back at speed w, so `on_s` = Δ/v and `off_s` = Δ/w.
"""

from dataclasses import dataclass
from enum import StrEnum
from math import hypot, inf

MINUTE_S = 60.0
HOUR_S = 60 * MINUTE_S
DAY_S = 24 * HOUR_S
WIDE_MARGIN_DEVIATIONS = 2.4
LEAST_WIDE_MARGIN = 0.4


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

    @property
    def flexible_w(self) -> float:
        """The watts that a pause takes off the grid, whatever the control."""
        return max(0.0, self.power_w - self.standby_w)

    @property
    def margin(self) -> float:
        """The share of the modelled time to the limit that is safe to use.

        It moves in steps of 0.05 so that similar appliances fall into one class.
        """
        share = 1 - 1.2 * hypot(self.on_spread, self.off_spread)
        return round(20 * min(0.85, max(0.5, share))) / 20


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
        return max(self.min_phase_s, self.min_hold_s / self.gain)

    @property
    def first_hold_s(self) -> float:
        """How far into the phase a hold can first begin.

        A tank's reserve is read from its thermometer, so only its shortest run holds it back.
        """
        return self.min_phase_s if self.pattern is Pattern.DRAWS else self.earliest_s

    def hold_s(self, position_s: float) -> float:
        """How long a hold may last when it begins `position_s` into the phase."""
        return min(self.gain * min(max(position_s, 0.0), self.phase_s), self.max_hold_s)
