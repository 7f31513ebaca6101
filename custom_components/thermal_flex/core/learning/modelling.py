"""Modelling: from an analysis to the model that the controller and the hub work with."""

from ..model import ApplianceModel, Kind, Pattern
from .analysis import Analysis
from .phases import lengths
from .robust import median
from .timeline import Source

# Turning points time a run less exactly than a meter does.
_LEAST_SPREAD_FROM_TEMPERATURE = 0.15
_LATEST_CYCLES = 8


def build_model(analysis: Analysis) -> ApplianceModel:
    """Describe an appliance that has been found fit, and so has a cycle and a power."""
    known = analysis.known
    assert known.on_s and known.off_s and known.power_w  # noqa: PT018
    # A few cycles understate the spread, and the latest may be leaving the median behind: longer
    # runs and shorter rests both mean that a pause is safe for less time.
    few = 1 + 2 / analysis.cycles
    least = _LEAST_SPREAD_FROM_TEMPERATURE * (analysis.timeline.source is Source.TEMPERATURE)
    runs, rests = lengths(analysis.used, running=True), lengths(analysis.used, running=False)
    longer_runs = 1 - median(runs) / median(runs[-_LATEST_CYCLES:])
    shorter_rests = 1 - median(rests[-_LATEST_CYCLES:]) / median(rests)
    on_spread = max(least, few * (known.on_spread or 0.0), longer_runs)
    off_spread = max(least, few * (known.off_spread or 0.0), shorter_rests)
    return ApplianceModel(
        on_s=known.on_s,
        off_s=known.off_s,
        power_w=known.power_w,
        standby_w=known.standby_w or 0.0,
        on_spread=min(1.0, on_spread),
        off_spread=min(1.0, off_spread),
        # Without a thermometer nothing depends on the kind, and most such appliances are fridges.
        kind=known.kind or Kind.COOLING,
        pattern=known.pattern or Pattern.CYCLE,
        v_per_h=known.v_per_h,
        w_per_h=known.w_per_h,
        t_min=known.t_min if known.kind else None,
        t_max=known.t_max if known.kind else None,
        temperature_silence_s=known.temperature_silence_s,
        hourly_duty=known.hourly_duty,
    )
