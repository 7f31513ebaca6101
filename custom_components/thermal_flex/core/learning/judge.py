"""The suitability check: is this appliance predictable enough to pause?"""

from dataclasses import replace

from ..model import DAY_S, HOUR_S, Kind, Pattern
from .analysis import LONGEST_REST_S, Analysis
from .levels import LARGEST_FRIDGE_W
from .modelling import build_model
from .phases import lengths
from .robust import weighted_quantile
from .timeline import Source
from .verdict import Category, Hints, Verdict, VerdictReason

# What must have been seen: (whole cycles, seconds).
_NEEDED = {Pattern.CYCLE: (6, 6 * HOUR_S), Pattern.DRAWS: (5, 3 * DAY_S)}
_CYCLES_TO_CONDEMN = 12
_SHORTEST_PHASE_S = 90.0
_WIDEST_SPREAD = 0.5
_LEAST_TIME_CYCLING = 0.25
_LEAST_DUTY_UNWATCHED = 0.08
_ENDLESS_RUN_S = 16 * HOUR_S
_ENDLESS_REST_S = {Pattern.CYCLE: 2 * DAY_S, Pattern.DRAWS: 4 * DAY_S}
_LARGEST_STANDBY_W = 25.0


def judge(analysis: Analysis, hints: Hints) -> Verdict:
    """Give the verdict on an analysis."""
    known, used = analysis.known, analysis.used
    needed_cycles, needed_s = _NEEDED[known.pattern or Pattern.CYCLE]
    watched_s = used[-1].end - used[0].start if used else 0.0
    progress = min(1.0, analysis.cycles / needed_cycles, watched_s / needed_s)

    reason = _not_cycling(analysis) or _missing_input(analysis, hints)
    if reason is None and known.pattern is Pattern.DRAWS:
        if progress < 1 or known.hourly_duty is None or known.off_s is None:
            reason = VerdictReason.TOO_FEW_DAYS
        elif None in (known.t_min, known.v_per_h, known.w_per_h):
            reason = VerdictReason.NEEDS_THERMOMETER
    elif reason is None:
        reason = VerdictReason.TOO_FEW_CYCLES if progress < 1 else _unfit_cycle(analysis, hints)
    if reason is None:
        model = build_model(analysis)
        return Verdict(
            reason=VerdictReason.READY,
            progress=1.0,
            cycles=analysis.cycles,
            known=known,
            model=model,
        )
    if (
        reason is VerdictReason.NEVER_STOPS
        and analysis.timeline.source is Source.POWER
        and not used
    ):
        known = replace(known, power_w=_usual_draw_w(analysis), standby_w=None)
    return Verdict(reason=reason, progress=min(progress, 0.99), cycles=analysis.cycles, known=known)


def _usual_draw_w(analysis: Analysis) -> float:
    power = analysis.timeline.power
    return weighted_quantile(power.during(0.0, analysis.now)) or 0.0


def _not_cycling(analysis: Analysis) -> VerdictReason | None:
    line, known = analysis.timeline, analysis.known
    seen = [phase for phase in line.phases if phase.running is not None]
    if not seen:
        started = line.curve.times if line.source is Source.TEMPERATURE else None
        return VerdictReason.TOO_FEW_CYCLES if started else VerdictReason.NO_DATA
    if line.threshold_w and line.power.follows_programme(line.threshold_w):
        return VerdictReason.NOT_THERMOSTATIC

    # How long it has been as it is now, not counting outages.
    running, unchanged_s = seen[-1].running, 0.0
    for phase in reversed(seen):
        if phase.running is not running:
            break
        unchanged_s += phase.seconds
    if line.source is Source.POWER and not line.threshold_w:
        running = _usual_draw_w(analysis) > _LARGEST_STANDBY_W
    if running and unchanged_s >= _ENDLESS_RUN_S and line.source is not Source.TEMPERATURE:
        return VerdictReason.NEVER_STOPS
    if unchanged_s >= _ENDLESS_REST_S[known.pattern or Pattern.CYCLE]:
        return VerdictReason.IDLE

    # A compressor that never stops can still show a level above its own: a lamp, or a defrost.
    seen_s = sum(phase.seconds for phase in seen)
    if known.power_w and known.standby_w and known.kind is not Kind.HEATING:
        duty = sum(lengths(seen, running=True)) / seen_s
        cycled_w = duty * (known.power_w - known.standby_w)
        if known.standby_w > max(_LARGEST_STANDBY_W, 3 * cycled_w):
            return (
                VerdictReason.NEVER_STOPS
                if seen_s >= _ENDLESS_RUN_S
                else VerdictReason.TOO_FEW_CYCLES
            )
    return None


def _missing_input(analysis: Analysis, hints: Hints) -> VerdictReason | None:
    """Name what only the owner can supply, so that they do not wait for nothing."""
    line, known = analysis.timeline, analysis.known
    if known.power_w is None and not hints.has_power and not line.power.pieces:
        return VerdictReason.NO_POWER
    if line.source is Source.TEMPERATURE and known.kind is None:
        return VerdictReason.UNKNOWN_KIND
    if known.pattern is Pattern.DRAWS and not hints.has_temperature and not line.curve.times:
        return VerdictReason.NEEDS_THERMOMETER
    return None


def _unfit_cycle(analysis: Analysis, hints: Hints) -> VerdictReason | None:
    known, used = analysis.known, analysis.used
    if known.on_s is None or known.off_s is None:
        return VerdictReason.TOO_FEW_CYCLES
    if min(known.on_s, known.off_s) < _SHORTEST_PHASE_S:
        return VerdictReason.SHORT_CYCLES
    if known.off_s > LONGEST_REST_S:
        return VerdictReason.RARE_RUNS
    # Brief bursts of a large heater are a kettle's or a dishwasher's, unless a thermometer agrees.
    large = (known.power_w or 0.0) > LARGEST_FRIDGE_W and known.v_per_h is None
    if large and known.on_s < _LEAST_DUTY_UNWATCHED * (known.on_s + known.off_s):
        return VerdictReason.RARE_RUNS
    if max(known.on_spread or 0.0, known.off_spread or 0.0) > _WIDEST_SPREAD:
        settled = analysis.cycles >= _CYCLES_TO_CONDEMN
        return VerdictReason.IRREGULAR if settled else VerdictReason.TOO_FEW_CYCLES
    # An oven or an iron cycles neatly too, but only while someone uses it. So may a room.
    if hints.category is not Category.ROOM:
        usual = {True: known.on_s, False: known.off_s}
        ordinary_s = sum(p.seconds for p in used if p.seconds < 3 * usual[bool(p.running)])
        # One holiday, however long, is one odd rest.
        total_s = sum(min(phase.seconds, DAY_S / 2) for phase in used)
        if ordinary_s < _LEAST_TIME_CYCLING * total_s:
            return VerdictReason.IRREGULAR
    return None if known.power_w else VerdictReason.NO_POWER
