"""The learner's hints and its verdict."""

from dataclasses import dataclass
from enum import StrEnum

from ..model import ApplianceModel, Kind, Pattern


class Category(StrEnum):
    """What the owner says the appliance is."""

    FRIDGE = "fridge"
    FREEZER = "freezer"
    WATER_HEATER = "water_heater"
    ROOM = "room"


@dataclass(frozen=True, slots=True, kw_only=True)
class Hints:
    """What is known without measuring. A measurement outranks `category` and `stated_w`."""

    kind: Kind | None = None
    category: Category | None = None
    stated_w: float | None = None
    has_power: bool = False
    has_running: bool = False
    has_temperature: bool = False


class LearningStatus(StrEnum):
    """Whether the appliance can take part."""

    READY = "ready"
    LEARNING = "learning"
    UNSUITABLE = "unsuitable"


class VerdictReason(StrEnum):
    """Why the status is what it is. The values are stable, for translations and scripts."""

    READY = "ready"
    NO_DATA = "no_data"
    TOO_FEW_CYCLES = "too_few_cycles"
    TOO_FEW_DAYS = "too_few_days"
    IDLE = "idle"
    NEVER_STOPS = "never_stops"
    SHORT_CYCLES = "short_cycles"
    RARE_RUNS = "rare_runs"
    IRREGULAR = "irregular"
    NOT_THERMOSTATIC = "not_thermostatic"
    NO_POWER = "no_power"
    NEEDS_THERMOMETER = "needs_thermometer"
    UNKNOWN_KIND = "unknown_kind"
    SLOW_METER = "slow_meter"
    ENERGY_COUNTER = "energy_counter"
    MODULATES = "modulates"

    @property
    def status(self) -> LearningStatus:
        """The status that goes with this reason."""
        if self is VerdictReason.READY:
            return LearningStatus.READY
        return LearningStatus.LEARNING if self in _TIME_WILL_TELL else LearningStatus.UNSUITABLE

    @property
    def message(self) -> str:
        """The reason in English, for the owner."""
        return _MESSAGES[self]


_TIME_WILL_TELL = {
    VerdictReason.NO_DATA,
    VerdictReason.TOO_FEW_CYCLES,
    VerdictReason.TOO_FEW_DAYS,
    VerdictReason.IDLE,
}
_MESSAGES = {
    VerdictReason.READY: "Its behaviour is known well enough to pause it safely.",
    VerdictReason.NO_DATA: "Its sensors have not reported anything usable yet.",
    VerdictReason.TOO_FEW_CYCLES: "It has not been seen through enough whole cycles yet.",
    VerdictReason.TOO_FEW_DAYS: (
        "It runs after hot water is drawn, so its daily pattern takes a few days to learn."
    ),
    VerdictReason.IDLE: "It has not run lately. Learning goes on when it runs again.",
    VerdictReason.NEVER_STOPS: (
        "It runs all the time and never cycles, so it has no reserve to draw on during a pause."
    ),
    VerdictReason.SHORT_CYCLES: "Its runs or rests are too short to fit a pause into.",
    VerdictReason.RARE_RUNS: "It runs too seldom to be holding a temperature.",
    VerdictReason.IRREGULAR: "Its cycles are too irregular to tell how long a pause would be safe.",
    VerdictReason.NOT_THERMOSTATIC: (
        "It draws power like a machine following a programme, such as a washing machine, and not "
        "like a thermostat."
    ),
    VerdictReason.NO_POWER: (
        "There is no power to offer until you add a power sensor or state its watts."
    ),
    VerdictReason.NEEDS_THERMOMETER: (
        "It runs after hot water is drawn, so it needs a temperature sensor to be paused safely."
    ),
    VerdictReason.UNKNOWN_KIND: (
        "Its temperature alone does not show whether it heats or cools. Say which, or add a power"
        " sensor."
    ),
    VerdictReason.SLOW_METER: (
        "Its meter or running state reports too seldom to time its runs and rests. Have it report"
        " on every change, or at least once a minute."
    ),
    VerdictReason.ENERGY_COUNTER: (
        "Its power sensor is an energy counter: it shows a total, as in kWh. Choose a sensor that"
        " shows watts."
    ),
    VerdictReason.MODULATES: (
        "It changes speed instead of stopping and holds the temperature at its setpoint, so it has"
        " no usual band to pause within."
    ),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Findings:
    """What is known so far, named as in `ApplianceModel`; None where it is not."""

    kind: Kind | None = None
    pattern: Pattern | None = None
    on_s: float | None = None
    off_s: float | None = None
    power_w: float | None = None
    standby_w: float | None = None
    on_spread: float | None = None
    off_spread: float | None = None
    v_per_h: float | None = None
    w_per_h: float | None = None
    t_min: float | None = None
    t_max: float | None = None
    temperature_silence_s: float | None = None
    hourly_duty: tuple[float, ...] | None = None
    threshold_w: float | None = None
    """The draw above which it counts as running."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """Whether the appliance can take part, why, and its model if it can."""

    reason: VerdictReason
    progress: float
    cycles: int
    known: Findings
    model: ApplianceModel | None = None

    @property
    def status(self) -> LearningStatus:
        """Ready, learning or unsuitable."""
        return self.reason.status

    @property
    def message(self) -> str:
        """The reason in English, for the owner."""
        return self.reason.message
