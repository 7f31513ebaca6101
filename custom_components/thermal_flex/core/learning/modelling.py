"""Modelling: from an analysis to the model that the controller and the hub work with."""

from dataclasses import replace
from math import log
from statistics import fmean

from ..model import DAY_S, HOUR_S, LEAST_MARGIN, ApplianceModel, Kind, Outlook, Pattern, cycle_at
from .analysis import Analysis
from .hygiene import due_spans
from .load import DailyLoad, band_crossing_s, room_load, steady_load
from .phases import lengths
from .replay import readiness, safe_margins
from .robust import median, sigma
from .timeline import Source

# Turning points time a run less exactly than a meter does.
_LEAST_SPREAD_FROM_TEMPERATURE = 0.15
_LATEST_CYCLES = 8
# With n cycles, the spread is raised by this much over n, as a few understate it.
_FEW_CYCLES = 2


def build_model(analysis: Analysis) -> ApplianceModel:
    """Describe an appliance that has been found fit, and so has a cycle and a power."""
    known = analysis.known
    assert known.on_s and known.off_s and known.power_w  # noqa: PT018
    # Without a thermometer nothing depends on the kind, and most such appliances are fridges.
    kind, pattern = known.kind or Kind.COOLING, known.pattern or Pattern.CYCLE
    model = ApplianceModel(
        on_s=known.on_s,
        off_s=known.off_s,
        power_w=known.power_w,
        standby_w=known.standby_w or 0.0,
        kind=kind,
        pattern=pattern,
        v_per_h=known.v_per_h,
        w_per_h=known.w_per_h,
        t_min=known.t_min if known.kind else None,
        t_max=known.t_max if known.kind else None,
        temperature_silence_s=known.temperature_silence_s,
        hourly_duty=known.hourly_duty,
        overshoot_k=analysis.overshoot_k,
        sensor_lag_s=analysis.response.lag_s if analysis.response else 0.0,
        may_delay_restart=kind is Kind.COOLING,
        hygiene_due=due_spans(analysis.hygiene, analysis.now) if analysis.tank else (),
    )
    if pattern is Pattern.DRAWS:
        model = _with_spreads(model, analysis, known.on_spread or 0.0, known.off_spread or 0.0)
        return replace(model, store=analysis.store)
    if analysis.is_room:
        return _with_outlook(*_room(model, analysis), analysis)
    model = _with_spreads(model, analysis, known.on_spread or 0.0, known.off_spread or 0.0)
    load = steady_load(analysis.used, model.on_s, model.off_s, list(analysis.watched))
    return _with_outlook(model, load, analysis)


def _with_spreads(
    model: ApplianceModel, analysis: Analysis, on_spread: float, off_spread: float
) -> ApplianceModel:
    few = 1 + _FEW_CYCLES / analysis.cycles
    least = _LEAST_SPREAD_FROM_TEMPERATURE * (analysis.timeline.source is Source.TEMPERATURE)
    # The latest cycles may be leaving the median behind.
    longer_runs, shorter_rests = (0.0, 0.0) if analysis.is_room else _drift(analysis)
    return replace(
        model,
        on_spread=min(1.0, max(least, few * on_spread, longer_runs)),
        off_spread=min(1.0, max(least, few * off_spread, shorter_rests)),
    )


def _drift(analysis: Analysis) -> tuple[float, float]:
    runs, rests = lengths(analysis.used, running=True), lengths(analysis.used, running=False)
    return (
        1 - median(runs) / median(runs[-_LATEST_CYCLES:]),
        1 - median(rests[-_LATEST_CYCLES:]) / median(rests),
    )


def _room(model: ApplianceModel, analysis: Analysis) -> tuple[ApplianceModel, DailyLoad]:
    """A room's cycle follows its load, so its spreads are of what that does not explain."""
    load = room_load(
        analysis.watched, analysis.outdoor, analysis.forecast, analysis.now, analysis.held.duty
    )
    if crossing_s := band_crossing_s(analysis.used):
        scale = crossing_s * (model.on_s + model.off_s) / (model.on_s * model.off_s)
        model = replace(model, on_s=scale * model.on_s, off_s=scale * model.off_s)
    errors: dict[bool | None, list[float]] = {True: [], False: []}
    for phase in analysis.used:
        if (duty := load.past.get(int(phase.start // HOUR_S))) is not None:
            usual_s = cycle_at(model.on_s, model.off_s, duty)[not phase.running]
            errors[phase.running].append(log(phase.seconds / usual_s))
    spreads = (sigma(errors[running] or [0.0]) for running in (True, False))
    return _with_spreads(model, analysis, *spreads), load


def _with_outlook(model: ApplianceModel, load: DailyLoad, analysis: Analysis) -> ApplianceModel:
    margins, boost_margin = safe_margins(analysis, model, load)
    if analysis.timeline.source is Source.TEMPERATURE:
        # Its cycles are timed too roughly for their tail alone to be trusted.
        margins = tuple(min(margin, model.margin) for margin in margins)
        boost_margin = min(boost_margin, model.margin)
    model = replace(model, learned_margin=max(LEAST_MARGIN, round(20 * fmean(margins)) / 20))
    outlook = Outlook(
        duty=tuple(round(duty, 6) for duty in load.coming),
        margin=margins,
        ready=readiness(analysis, model, load),
        boost_margin=boost_margin,
        duty_error=round(load.error, 2),
    )
    if analysis.is_room and analysis.response:
        # Air follows the walls within minutes, so even a short run earns most of a rest.
        time_constant_s = round(min(analysis.response.time_constant_s, DAY_S))
        outlook = replace(outlook, time_constant_s=time_constant_s)
    return replace(model, outlook=outlook)
