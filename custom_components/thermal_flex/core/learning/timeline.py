"""The timeline of runs and rests, from the best source that there is."""

from dataclasses import dataclass, field
from enum import Enum, auto

from ..model import DAY_S, Kind
from .defrost import without_defrosts
from .hygiene import SETTLE_S
from .levels import Ceiling, PowerCurve, find_threshold
from .load import with_catch_up
from .logs import pieces
from .phases import Phase, Span, cut, disturb, lengths, merged, set_aside
from .records import Records
from .reporting import period_of_phases, period_of_reports
from .robust import quantile
from .tank import HOT_C
from .thermometer import Curve
from .turning import find_turn_size, phases_from_temperature
from .verdict import Category, Hints

_COLDER_THAN_ROOMS_C = 10.0
# Enough to show a period, and few enough that a meter set to report faster is soon believed.
_PHASES_FOR_POLLING = 60
# A running state is logged as 0 or 1.
_STATE_THRESHOLD = 0.5
# A busy thermometer's log reaches back only a few days, and must hold a rest to show the loss.
_FRESH_RESTS_S = 3 * DAY_S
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
    defrosts: list[Span] = field(default_factory=list)
    poll_s: float | None = None
    """The period of the source's reports, if a start or a stop shows only at the next of them."""
    energy_total: bool = False
    """What was given as power counts up, and is left out of `power`."""


def build_timeline(records: Records, hints: Hints, now: float) -> Timeline:
    """Cut the logs into phases, and mark those that something other than the thermostat shaped."""
    energy_total = records.power.trend.is_total
    power = PowerCurve([] if energy_total else pieces(records.power.steps(), now))
    curve = Curve(records.thermometer.points(), records.thermometer.resolution_c)
    threshold_w = find_threshold(power.pieces)
    by_power = cut(power.pieces, threshold_w or float("inf"))
    by_state = cut(pieces(records.running.steps(), now), _STATE_THRESHOLD)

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

    overruled = records.held.spans(now) + records.switched_off.spans(now)
    line.phases = disturb(line.phases, overruled + records.setpoint_changes(), rest_too=True)
    if stepped := records.stepped.spans(now):
        if holds_water(hints, curve):
            line.phases = _without_tank_holds(line.phases, stepped, now)
        else:
            # A building's mass goes on giving or taking heat long after the air is back.
            line.phases = disturb(line.phases, with_catch_up(stepped), rest_too=False)
    line.defrosts = records.defrosting.spans(now)
    line.phases = without_defrosts(line.phases, line.defrosts)
    runs = [phase for phase in line.phases if phase.running and phase.usable]
    line.ceiling = power.ceiling(runs[-200:])
    if line.ceiling:
        line.defrosts += line.ceiling.spans
        line.phases = without_defrosts(line.phases, line.ceiling.spans)
    line.energy_total, line.poll_s = energy_total, _poll_period(line, records)
    return line


def _without_tank_holds(phases: list[Phase], stepped: list[Span], now: float) -> list[Phase]:
    """A tank runs too seldom to lose a whole cycle, and is as usual once it is in its band."""
    spans = merged((start, end + SETTLE_S) for start, end in stepped)
    free = set_aside(phases, spans)
    if any(p.usable and not p.running and p.end > now - _FRESH_RESTS_S for p in free):
        return free
    # With a run or two a day, every rest meets a daily event. Most of such a rest is its own.
    return [
        after if before.running or _held_s(before, spans) > before.seconds / 2 else before
        for before, after in zip(phases, free, strict=True)
    ]


def _held_s(phase: Phase, spans: list[Span]) -> float:
    return sum(max(0.0, min(end, phase.end) - max(start, phase.start)) for start, end in spans)


def _poll_period(line: Timeline, records: Records) -> float | None:
    if line.source is Source.TEMPERATURE:
        return None
    log = records.power if line.source is Source.POWER else records.running
    latest = [phase for phase in line.phases if phase.usable][-_PHASES_FOR_POLLING:]
    return period_of_reports(
        log.reports.kept, line.threshold_w or _STATE_THRESHOLD
    ) or period_of_phases(lengths(latest, running=True), lengths(latest, running=False))


def holds_water(hints: Hints, curve: Curve) -> bool:
    """Tell whether it is said to be a water heater, or is as hot as one."""
    hot = bool(curve.values) and quantile(curve.values, 0.75) >= HOT_C
    return hot or hints.category is Category.WATER_HEATER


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
