"""Cycle analysis: from a timeline to the figures that describe the appliance."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from ..model import DAY_S, HOUR_S, HeatStore, Kind, Pattern
from .held_hours import HeldHours, Hours, study_held_hours
from .hygiene import seen_cycles
from .load import Series, watched_hours
from .logs import LogStep, pieces
from .phases import Phase, Span, cycles, disturb, lengths, recent, since_last_change
from .records import Records
from .response import Response, fit_response
from .robust import median, quantile, spread, weighted_quantile
from .tank import Tank, hourly_duty, study_store, study_tank
from .timeline import Source, Timeline, build_timeline, certain_kind, holds_water, presumed_kind
from .verdict import Category, Findings, Hints

# A week evens out weekdays and weekends. A tank runs only once or twice a day, so it needs more.
_CYCLE_WINDOW_S = 7 * DAY_S
_DRAWS_WINDOW_S = 21 * DAY_S
# A room's load is fitted over longer, to have met more kinds of weather.
_ROOM_WINDOW_S = 14 * DAY_S
_CLOCKLIKE_SPREAD = 0.3
# One long event a week leaves enough of a tank's busy hours to show its draws. Two may not.
_MOST_HELD_SHARE = 0.1
# The share of cycles that count as ordinary, and the most of the band that they may overshoot by.
_ORDINARY_CYCLES, _MOST_OVERSHOOT = 0.9, 0.25
LONGEST_REST_S = 8 * HOUR_S


@dataclass(frozen=True, slots=True, kw_only=True)
class Analysis:
    """One reading of the logs."""

    now: float
    timeline: Timeline
    used: list[Phase]
    """The phases that the findings rest on."""
    known: Findings
    tank: Tank | None = None
    hygiene: Sequence[Span] = ()
    """The latest hygiene cycles that were seen, also in runs that are not learned from."""
    usual_setpoint_c: float | None = None
    store: HeatStore | None = None
    overshoot_k: tuple[float, float] = (0.0, 0.0)
    response: Response | None = None
    is_room: bool = False
    watched: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """The seconds of each hour, since 1970, that it was left alone, and of those, running."""
    held: HeldHours = field(default_factory=HeldHours)
    setpoints: Series = ()
    outdoor: Series = ()
    forecast: Series = ()

    def setpoint_shift_k(self, time: float) -> float:
        """Return how far the setpoint has moved since a time."""
        return _shift_k(self.setpoints, time)

    @property
    def cycles(self) -> int:
        """How many whole cycles the findings rest on."""
        runs = len(lengths(self.used, running=True))
        return min(runs, len(self.used) - runs + 1)


def analyse(records: Records, hints: Hints, now: float) -> Analysis:
    """Work out all that the logs can tell."""
    line = build_timeline(records, hints, now)
    curve = line.curve
    used = recent(line.phases, _CYCLE_WINDOW_S)
    is_room = hints.category is Category.ROOM
    # A room's cycle changes with every spell of weather, which its model allows for.
    used = since_last_change(used) if used and not is_room else used

    kind = certain_kind(hints, curve)
    if line.source is Source.TEMPERATURE:
        kind = presumed_kind(hints, curve)
    response = fit_response(
        curve, cycles(used), kind, metered=line.source is not Source.TEMPERATURE
    )
    if line.source is not Source.TEMPERATURE:
        kind = response.kind if response else presumed_kind(hints, curve)

    tank, hygiene = None, records.hygiene
    pattern = Pattern.CYCLE if used else None
    if kind is Kind.HEATING and holds_water(hints, curve):
        raises = records.raises(now)
        tank = study_tank(curve, recent(line.phases, _DRAWS_WINDOW_S), raises)
        if tank:
            above_c = tank.top_c + tank.hygiene_margin_c
            hygiene = seen_cycles(curve, line.phases, above_c, raises, hygiene)
            line.phases = disturb(line.phases, tank.preheated, rest_too=False)
            line.phases = disturb(line.phases, tank.hygiene, rest_too=True)
            usable = set(recent(line.phases, _DRAWS_WINDOW_S))
            used = [phase for phase in used if phase in usable]
        if used and (_follows_draws(tank, used) or _may_hide_draws(records, now)):
            pattern, used = Pattern.DRAWS, recent(line.phases, _DRAWS_WINDOW_S)

    known = replace(
        _timing(used),
        kind=kind,
        pattern=pattern,
        threshold_w=line.threshold_w,
        temperature_silence_s=records.thermometer.silence_s,
    )
    known = _with_power(known, line, used, hints)
    setpoints, store, overshoot_k = _known(records.setpoint.steps()), None, (0.0, 0.0)
    watched_from = min(used[0].start if used else now, now - _ROOM_WINDOW_S * is_room)
    watched: Hours
    if is_room:
        watched, held = _hours(line, records, (watched_from, now), [], by_cycle=True)
    else:
        watched = watched_hours(line.phases, watched_from, records.interventions(now))
        held = HeldHours(records.free_duty)
    if pattern is Pattern.DRAWS:
        # A hold may have set aside the run of a hygiene cycle, which is still not on offer.
        not_on_offer = [*(tank.hygiene if tank else ()), *(hygiene if records.holds(now) else ())]
        free, held = _hours(line, records, (now - _DRAWS_WINDOW_S, now), not_on_offer)
        duty = hourly_duty(free, held.duty)
        shift_k = median([_shift_k(setpoints, phase.start) for phase in used] or [0.0])
        known = _with_tank(replace(known, hourly_duty=duty), tank, shift_k)
        store = study_store(curve, used, duty, shift_k)
    else:
        known, overshoot_k = _with_band(known, line, setpoints, used)
    undrawn = tank and not tank.draws_seen and (known.off_spread or 0.0) <= _CLOCKLIKE_SPREAD
    if response and kind and (pattern is Pattern.CYCLE or undrawn):
        known = _with_response(known, response)
    if line.source is Source.TEMPERATURE and kind is None:
        known = replace(known, on_s=None, off_s=None, on_spread=None, off_spread=None)

    usual_setpoint_c = weighted_quantile(
        (piece.value, piece.end - max(piece.start, now - _CYCLE_WINDOW_S))
        for piece in pieces(records.setpoint.steps(), now)
        if piece.value is not None and piece.end > now - _CYCLE_WINDOW_S
    )
    return Analysis(
        now=now,
        timeline=line,
        used=used,
        known=known,
        tank=tank,
        hygiene=hygiene,
        usual_setpoint_c=usual_setpoint_c,
        store=store,
        overshoot_k=overshoot_k,
        response=response if pattern is Pattern.CYCLE else None,
        is_room=is_room,
        watched=watched,
        held=held,
        setpoints=setpoints,
        outdoor=_known(records.outdoor.points()),
        forecast=records.outdoor.forecast,
    )


def _hours(
    line: Timeline,
    records: Records,
    window: Span,
    not_on_offer: list[Span],
    *,
    by_cycle: bool = False,
) -> tuple[Hours, HeldHours]:
    """Return the hours that were left alone, and what is known of those that we held."""
    start, now = window
    holds = [span for span in records.holds(now) if span[1] > start - DAY_S]
    others = not_on_offer + records.switched_off.spans(now)
    free = watched_hours(line.phases, start, holds + others, by_cycle=by_cycle)
    whole = watched_hours(line.phases, start, others, by_cycle=by_cycle) if holds else free
    return free, study_held_hours(free, whole, records.free_duty)


def _follows_draws(tank: Tank | None, used: list[Phase]) -> bool:
    rests = lengths(used, running=False)
    # Without a thermometer a draw cannot be seen, so no regularity makes a pause safe.
    if tank is None or tank.draws_seen or not rests:
        return True
    return spread(rests) > _CLOCKLIKE_SPREAD or median(rests) > LONGEST_REST_S


def _may_hide_draws(records: Records, now: float) -> bool:
    """Events fall in the busy hours, and between them a tank may cycle like a clock."""
    since = now - _CYCLE_WINDOW_S
    held_s = sum(end - max(start, since) for start, end in records.holds(now) if end > since)
    return held_s > _MOST_HELD_SHARE * _CYCLE_WINDOW_S


def _timing(used: list[Phase]) -> Findings:
    runs, rests = lengths(used, running=True), lengths(used, running=False)
    return Findings(
        on_s=median(runs) if runs else None,
        off_s=median(rests) if rests else None,
        on_spread=spread(runs) if len(runs) > 1 else None,
        off_spread=spread(rests) if len(rests) > 1 else None,
    )


def _with_power(known: Findings, line: Timeline, used: list[Phase], hints: Hints) -> Findings:
    # Before the first whole phase, the parts seen so far still show the levels.
    runs = [p for p in used if p.running] or [p for p in line.phases if p.running]
    rests = [p for p in used if p.running is False] or [
        p for p in line.phases if p.running is False
    ]
    power_w, standby_w = line.power.level(runs), line.power.level(rests)
    if power_w is None or power_w <= 1.2 * (standby_w or 0.0) + 1:
        if line.source is Source.POWER:
            return replace(known, power_w=hints.stated_w, standby_w=standby_w)
        return replace(known, power_w=hints.stated_w)
    return replace(known, power_w=power_w, standby_w=standby_w)


def _with_response(known: Findings, response: Response) -> Findings:
    if not (known.on_s and known.off_s):
        return known
    extra_s = response.extra_duty * (known.on_s + known.off_s)
    extra_s = min(max(extra_s, -0.6 * known.on_s), 0.6 * known.off_s)
    on_s, off_s = known.on_s + extra_s, known.off_s - extra_s
    v_per_h, w_per_h = (response.swing_c / seconds * HOUR_S for seconds in (on_s, off_s))
    return replace(known, on_s=on_s, off_s=off_s, v_per_h=v_per_h, w_per_h=w_per_h)


def _known(steps: list[LogStep]) -> Series:
    return [(step.time, step.value) for step in steps if step.value is not None]


def _shift_k(setpoints: Series, time: float) -> float:
    """Return how far the setpoint has moved since a time: the band has moved with it."""
    if not setpoints:
        return 0.0
    return setpoints[-1][1] - setpoints[max(0, bisect_right(setpoints, (time, inf)) - 1)][1]


def _with_band(
    known: Findings, line: Timeline, setpoints: Series, used: list[Phase]
) -> tuple[Findings, tuple[float, float]]:
    """Add the band as the sensor shows it, since that is what the guard compares readings with.

    Also return how far ordinary cycles go beyond each edge, since half of them do.
    """
    lows, highs = [], []
    for run, rest in cycles(used):
        if line.curve.covers(run.start, rest.end):
            low_c, high_c = line.curve.extremes(run.start, rest.end)
            shift_k = _shift_k(setpoints, run.start)
            lows.append(low_c + shift_k)
            highs.append(high_c + shift_k)
    # A thermometer that never moves is stuck or somewhere else, and cannot guard a limit.
    if not lows or (t_max := median(highs)) <= (t_min := median(lows)):
        return known, (0.0, 0.0)
    most_k = _MOST_OVERSHOOT * (t_max - t_min)
    overshoot_k = (
        round(min(t_min - quantile(lows, 1 - _ORDINARY_CYCLES), most_k), 3),
        round(min(quantile(highs, _ORDINARY_CYCLES) - t_max, most_k), 3),
    )
    return replace(known, t_min=t_min, t_max=t_max), overshoot_k


def _with_tank(known: Findings, tank: Tank | None, shift_k: float) -> Findings:
    if tank is None:
        return known
    return replace(
        known,
        v_per_h=tank.heating_per_h,
        w_per_h=tank.standing_loss_per_h,
        t_min=tank.cut_in_c + shift_k,
        t_max=tank.top_c + shift_k,
    )
