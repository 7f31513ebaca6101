"""The suitability check: is this appliance predictable enough to pause?"""

from dataclasses import replace
from math import log
from statistics import fmean

from ..model import DAY_S, HOUR_S, Kind, Pattern
from .analysis import LONGEST_REST_S, Analysis
from .levels import LARGEST_FRIDGE_W, LARGEST_STANDBY_W
from .modelling import build_model
from .modulation import holds_room_steady, modulates
from .phases import cycles, lengths
from .robust import sigma, weighted_quantile
from .timeline import Source
from .verdict import Category, Hints, Verdict, VerdictReason

# What must have been seen: (whole cycles, seconds).
_NEEDED = {Pattern.CYCLE: (6, 6 * HOUR_S), Pattern.DRAWS: (5, 3 * DAY_S)}
_CYCLES_TO_CONDEMN = 12
_SHORTEST_PHASE_S = 90.0
# Use at random varies by more than this. The band of a measured fridge seldom does.
_WIDEST_SPREAD = 0.5
# Sun, doors and a thermostat's own timers blur a room's band more.
_WIDEST_SPREAD_IN_ROOMS = 0.7
_LEAST_TIME_CYCLING = 0.25
# A phase of up to this many usual ones is part of its cycling, and not a spell out of use.
_ORDINARY_PHASE = 3
# So is any rest of a small compressor up to this long, however brief its other kind of rest is.
_ORDINARY_FRIDGE_REST_S = 2 * HOUR_S
_LEAST_DUTY_UNWATCHED = 0.08
# In mild weather a room needs this little. A kettle needs less still.
_LEAST_DUTY_IN_ROOMS = 0.03
_ENDLESS_RUN_S = 16 * HOUR_S
_ENDLESS_REST_S = {Pattern.CYCLE: 2 * DAY_S, Pattern.DRAWS: 4 * DAY_S}
# Polls up to this far apart (5 minutes, and some slack) see each cycle of a compressor, and need
# only be frequent enough that no run or rest falls between two of them.
_QUICK_POLL_S = 330.0
_QUICK_POLLS_PER_PHASE = 1.4
# Slower ones beat against a quick cycle, and show false phases that are several polls long.
_SLOW_POLLS_PER_PHASE = 5.5


def judge(analysis: Analysis, hints: Hints) -> Verdict:
    """Give the verdict on an analysis."""
    known, used = analysis.known, analysis.used
    needed_cycles, needed_s = _NEEDED[known.pattern or Pattern.CYCLE]
    watched_s = used[-1].end - used[0].start if used else 0.0
    progress = min(1.0, analysis.cycles / needed_cycles, watched_s / needed_s)

    reason = _first_obstacle(analysis, hints, seen_enough=progress >= 1)
    if reason is None:
        return Verdict(
            reason=VerdictReason.READY,
            progress=1.0,
            cycles=analysis.cycles,
            known=known,
            model=build_model(analysis),
        )
    if reason is VerdictReason.NEVER_STOPS and _is_regulating_room(analysis, hints):
        reason = VerdictReason.MODULATES
    endless = reason is VerdictReason.MODULATES or (
        reason is VerdictReason.NEVER_STOPS and not used
    )
    if endless and analysis.timeline.source is Source.POWER:
        known = replace(known, power_w=_usual_draw_w(analysis), standby_w=None)
    if reason in (VerdictReason.MODULATES, VerdictReason.SLOW_METER):
        # The cycles that were cut are not the appliance's, so nothing that rests on them is shown.
        known = replace(known, on_s=None, off_s=None, on_spread=None, off_spread=None)
        known = replace(known, v_per_h=None, w_per_h=None)
        return Verdict(reason=reason, progress=0.0, cycles=0, known=known)
    return Verdict(reason=reason, progress=min(progress, 0.99), cycles=analysis.cycles, known=known)


def _first_obstacle(analysis: Analysis, hints: Hints, *, seen_enough: bool) -> VerdictReason | None:
    """Return why it is not ready. None means that it has a cycle and a power to model."""
    line, known = analysis.timeline, analysis.known
    if line.energy_total and (line.source is Source.POWER or not known.power_w):
        return VerdictReason.ENERGY_COUNTER
    if reason := _not_cycling(analysis, hints) or _missing_input(analysis, hints):
        return reason
    draws = known.pattern is Pattern.DRAWS
    if not (seen_enough and known.on_s and known.off_s) or (draws and known.hourly_duty is None):
        return VerdictReason.TOO_FEW_DAYS if draws else VerdictReason.TOO_FEW_CYCLES
    if not draws:
        reason = _unfit_cycle(analysis, hints, known.on_s, known.off_s)
    elif None in (known.t_min, known.v_per_h, known.w_per_h):
        reason = VerdictReason.NEEDS_THERMOMETER
    return reason or (None if known.power_w else VerdictReason.NO_POWER)


def _is_regulating_room(analysis: Analysis, hints: Hints) -> bool:
    """A room unit that cycled before is a plain one, which the weather has outgrown."""
    cycled = analysis.cycles >= _NEEDED[Pattern.CYCLE][0]
    return hints.category is Category.ROOM and not cycled and holds_room_steady(analysis)


def _usual_draw_w(analysis: Analysis) -> float:
    power = analysis.timeline.power
    return weighted_quantile(power.during(0.0, analysis.now)) or 0.0


def _not_cycling(analysis: Analysis, hints: Hints) -> VerdictReason | None:
    line, known = analysis.timeline, analysis.known
    seen = [phase for phase in line.phases if phase.running is not None]
    if not seen:
        started = line.curve.times if line.source is Source.TEMPERATURE else None
        return VerdictReason.TOO_FEW_CYCLES if started else VerdictReason.NO_DATA
    if modulates(analysis, hints):
        return VerdictReason.MODULATES
    if line.threshold_w and line.power.follows_programme(line.threshold_w):
        return VerdictReason.NOT_THERMOSTATIC

    # How long it has been as it is now, not counting outages.
    running, unchanged_s = seen[-1].running, 0.0
    for phase in reversed(seen):
        if phase.running is not running:
            break
        unchanged_s += phase.seconds
    if line.source is Source.POWER and not line.threshold_w:
        running = _usual_draw_w(analysis) > LARGEST_STANDBY_W
    if running and unchanged_s >= _ENDLESS_RUN_S and line.source is not Source.TEMPERATURE:
        return VerdictReason.NEVER_STOPS
    if unchanged_s >= _ENDLESS_REST_S[known.pattern or Pattern.CYCLE]:
        return VerdictReason.IDLE

    # A compressor that never stops can still show a level above its own: a lamp, or a defrost.
    seen_s = sum(phase.seconds for phase in seen)
    if known.power_w and known.standby_w and known.kind is not Kind.HEATING:
        duty = sum(lengths(seen, running=True)) / seen_s
        cycled_w = duty * (known.power_w - known.standby_w)
        if known.standby_w > max(LARGEST_STANDBY_W, 3 * cycled_w):
            return (
                VerdictReason.NEVER_STOPS
                if seen_s >= _ENDLESS_RUN_S
                else VerdictReason.TOO_FEW_CYCLES
            )
    return None


def _missing_input(analysis: Analysis, hints: Hints) -> VerdictReason | None:
    """Name what only the owner can supply, so that they do not wait for nothing."""
    line, known = analysis.timeline, analysis.known
    no_meter = not hints.has_power and not line.power.pieces
    dead_meter = line.source is not Source.POWER and analysis.cycles > 1
    if known.power_w is None and (no_meter or dead_meter):
        return VerdictReason.NO_POWER
    if line.source is Source.TEMPERATURE and known.kind is None:
        return VerdictReason.UNKNOWN_KIND
    if known.pattern is Pattern.DRAWS and not hints.has_temperature and not line.curve.times:
        return VerdictReason.NEEDS_THERMOMETER
    return None


def _unfit_cycle(
    analysis: Analysis, hints: Hints, on_s: float, off_s: float
) -> VerdictReason | None:
    known, room = analysis.known, hints.category is Category.ROOM
    if _polled_too_seldom(analysis):
        return VerdictReason.SLOW_METER
    if min(on_s, off_s) < _SHORTEST_PHASE_S:
        return VerdictReason.SHORT_CYCLES
    # Brief bursts of a large heater are a kettle's or a dishwasher's, unless a thermometer agrees.
    large = (known.power_w or 0.0) > LARGEST_FRIDGE_W
    unwatched = large and known.v_per_h is None
    least_duty = _LEAST_DUTY_IN_ROOMS if room else _LEAST_DUTY_UNWATCHED
    if off_s > LONGEST_REST_S or (unwatched and on_s < least_duty * (on_s + off_s)):
        return VerdictReason.RARE_RUNS
    if _varies_at_random(analysis, hints, unwatched=unwatched):
        settled = analysis.cycles >= _CYCLES_TO_CONDEMN
        return VerdictReason.IRREGULAR if settled else VerdictReason.TOO_FEW_CYCLES
    # An oven or an iron cycles neatly too, but only while someone uses it. So may a room.
    if not room:
        longest_s = {
            True: _ORDINARY_PHASE * on_s,
            False: max(_ORDINARY_PHASE * off_s, 0.0 if large else _ORDINARY_FRIDGE_REST_S),
        }
        ordinary_s = sum(p.seconds for p in analysis.used if p.seconds < longest_s[bool(p.running)])
        # One holiday, however long, is one odd rest.
        total_s = sum(min(phase.seconds, DAY_S / 2) for phase in analysis.used)
        if ordinary_s < _LEAST_TIME_CYCLING * total_s:
            return VerdictReason.IRREGULAR
    return None


def _polled_too_seldom(analysis: Analysis) -> bool:
    if (poll_s := analysis.timeline.poll_s) is None:
        return False
    # Each length is rounded to whole polls, which the mean undoes and the median does not.
    shorter_s = min(fmean(lengths(analysis.used, running=side)) for side in (True, False))
    needed = _QUICK_POLLS_PER_PHASE if poll_s <= _QUICK_POLL_S else _SLOW_POLLS_PER_PHASE
    return shorter_s < needed * poll_s


def _varies_at_random(analysis: Analysis, hints: Hints, *, unwatched: bool) -> bool:
    """Tell whether its cycles vary in a way that a thermostat's load does not explain.

    A change of load lengthens the runs and shortens the rests, or the reverse, and leaves
    on·off/(on + off) = Δ/(v + w) as it was. Uneven cycles alone only make the pauses shorter.
    """
    known, room = analysis.known, hints.category is Category.ROOM
    spreads = (known.on_spread or 0.0, known.off_spread or 0.0)
    if unwatched and not room:
        # Nothing but a steady rhythm speaks for this being a thermostat at all.
        return max(spreads) > _WIDEST_SPREAD
    if hints.category in (Category.FRIDGE, Category.FREEZER):
        return False
    bands = [
        log(run.seconds * rest.seconds / (run.seconds + rest.seconds))
        for run, rest in cycles(analysis.used)
    ]
    widest = _WIDEST_SPREAD_IN_ROOMS if room else _WIDEST_SPREAD
    return min(spreads) > _WIDEST_SPREAD and (not bands or sigma(bands) > widest)
