"""The timeline of runs and rests, from the best source that there is."""

from dataclasses import dataclass, field
from enum import Enum, auto

from ..model import Kind
from .levels import Ceiling, PowerCurve, find_threshold
from .logs import pieces
from .phases import Phase, cut, disturb, lengths
from .records import Records
from .robust import quantile
from .tank import HOT_C
from .thermometer import Curve
from .turning import find_turn_size, phases_from_temperature
from .verdict import Category, Hints

_COLDER_THAN_ROOMS_C = 10.0
_KINDS = {
    Category.FRIDGE: Kind.COOLING,
    Category.FREEZER: Kind.COOLING,
    Category.WATER_HEATER: Kind.HEATING,
}


class Source(Enum):
    """What tells runs from rests."""

    POWER = auto()
    RUNNING = auto()
    TEMPERATURE = auto()


@dataclass(slots=True, kw_only=True)
class Timeline:
    """The phases, and the signals to read beside them."""

    source: Source
    power: PowerCurve
    curve: Curve
    phases: list[Phase] = field(default_factory=list)
    threshold_w: float | None = None
    ceiling: Ceiling | None = None
    turn_c: float | None = None


def build_timeline(records: Records, hints: Hints, now: float) -> Timeline:
    """Cut the logs into phases, and mark those that something other than the thermostat shaped."""
    power = PowerCurve(pieces(records.power.steps(), now))
    curve = Curve(records.thermometer.points(), records.thermometer.resolution_c)
    threshold_w = find_threshold(power.pieces)
    by_power = cut(power.pieces, threshold_w or float("inf"))
    by_state = cut(pieces(records.running.steps(), now), 0.5)

    # A meter knows best, unless it has missed most of the runs that the state reports.
    power_runs, state_runs = (len(lengths(found, running=True)) for found in (by_power, by_state))
    if threshold_w and 2 * power_runs >= state_runs:
        line = Timeline(
            source=Source.POWER, power=power, curve=curve, phases=by_power, threshold_w=threshold_w
        )
    elif state_runs or (not by_power and (by_state or hints.has_running)):
        line = Timeline(source=Source.RUNNING, power=power, curve=curve, phases=by_state)
    elif by_power or hints.has_power or not curve.times:
        line = Timeline(source=Source.POWER, power=power, curve=curve, phases=by_power)
    else:
        line = Timeline(source=Source.TEMPERATURE, power=power, curve=curve)
        line.turn_c = find_turn_size(curve)
        if line.turn_c:
            heats = presumed_kind(hints, curve) is Kind.HEATING
            line.phases = phases_from_temperature(curve, line.turn_c, heats=heats, now=now)

    overruled = records.interventions(now) + records.setpoint_changes()
    line.phases = disturb(line.phases, overruled, rest_too=True)
    line.phases = disturb(line.phases, records.defrosting.spans(now), rest_too=False)
    runs = [phase for phase in line.phases if phase.running and phase.usable]
    line.ceiling = power.ceiling(runs[-200:])
    if line.ceiling:
        line.phases = disturb(line.phases, line.ceiling.spans, rest_too=False)
    return line


def certain_kind(hints: Hints, curve: Curve) -> Kind | None:
    """Return the kind if it was stated, or if no other kind keeps such a temperature."""
    if hints.kind or not curve.values:
        return hints.kind
    warm_c = quantile(curve.values, 0.75)
    if warm_c >= HOT_C:
        return Kind.HEATING
    return Kind.COOLING if warm_c <= 0 else None


def presumed_kind(hints: Hints, curve: Curve) -> Kind | None:
    """Return the likeliest kind, for when the effect of a run cannot be seen."""
    if kind := certain_kind(hints, curve):
        return kind
    if curve.values and quantile(curve.values, 0.75) < _COLDER_THAN_ROOMS_C:
        return Kind.COOLING
    return _KINDS.get(hints.category) if hints.category else None
