"""Water heaters, which run after draws and now and then heat far higher for hygiene."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil, inf
from statistics import fmean

from ..controller.stored_heat import DEADBAND_K
from ..model import HOUR_S, HOURS, Calibration, HeatStore
from .held_hours import Hours
from .hygiene import SETTLE_S, is_preheated
from .phases import Phase, Span, cycles
from .robust import median, quantile, sigma, weighted_quantile
from .thermometer import Curve

# Warmer than any room, and so water or a floor that something heats.
HOT_C = 37.0

_MOST_UNSEEN_HOURS = 4
# Moments of the runs, or of the rests, at which the thermometer is looked up.
_STORE_SAMPLES = 600
# The coolest readings are the rarest, and those that a pause ends at.
_STORE_RANKS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0)
# The shorter runs only cross the band, and the others make up for a large draw as well.
_BAND_RUNS = 0.25
# A tank that runs for more of the time than this is as likely to be small as to be drawn on.
_BUSIEST = 0.4
# A run makes its own hour look busy, so the hours around it count as well.
_AROUND_H = range(-2, 3)
_STANDING_TAIL = 0.01


@dataclass(frozen=True, slots=True, kw_only=True)
class Tank:
    """What a tank's thermometer shows."""

    cut_in_c: float
    top_c: float
    hygiene_margin_c: float
    """How far above `top_c` a run must go to be a hygiene cycle."""
    hygiene: list[Span]
    preheated: list[Span]
    """The runs that began before our pre-heating had worn off."""
    heating_per_h: float | None
    standing_loss_per_h: float | None
    draws_seen: bool


def study_tank(curve: Curve, phases: list[Phase], raises: list[Span]) -> Tank | None:
    """Describe a tank from its usable phases; None if the thermometer saw no run.

    `raises` are the spans in which we pre-heated it.
    """
    phases = [phase for phase in phases if curve.covers(phase.start, phase.end)]
    runs = [phase for phase in phases if phase.running]
    if not runs:
        return None
    peak_of = {run: curve.extremes(run.start, run.end + SETTLE_S)[1] for run in runs}
    top_c = median(peak_of.values())
    preheated = [run for run in runs if is_preheated(curve, run, top_c, raises)]
    runs = [run for run in runs if run not in preheated] or runs
    peaks = [peak_of[run] for run in runs]
    top_c = median(peaks)
    # Runs that a timer cuts short end low, so only the scatter above the median counts.
    above = [peak - top_c for peak in peaks if peak >= top_c]
    margin_c = min(5.0, max(2.5, 3 * sigma([*above, *(-excess for excess in above)])))
    ordinary = [run for run, peak in zip(runs, peaks, strict=True) if peak <= top_c + margin_c]
    cut_in_c = min(median(curve.at(run.start) for run in ordinary), top_c - curve.resolution_c)
    # High in a layered tank, most runs begin while the thermometer still shows the top of the band.
    # One that has stood more than a deadband below its top was kept off by a timer.
    cut_in_c = min(cut_in_c, max(_lowest_standing_c(curve, phases), top_c - DEADBAND_K))

    # A draw is a steep drop that is soon over, so the median slope is the one between draws.
    heating = weighted_quantile(
        (slope, seconds)
        for run in ordinary
        for slope, seconds, _ in _slopes(curve, run.start, run.end, run.seconds / 5)
    )
    # A sensor high in a layered tank sees most of the rise late, so the whole run may show more.
    overall = median(
        (curve.at(run.end) - curve.at(run.start)) / run.seconds * HOUR_S for run in ordinary
    )
    heating = max(heating or 0.0, overall)
    falls = [
        fall
        for rest in phases
        if not rest.running
        for fall in _slopes(curve, rest.start, rest.end, min(HOUR_S, rest.seconds / 4))
    ]
    # An emptied tank loses nothing, but a pause starts from a hot one.
    hot = [fall for fall in falls if fall[2] >= (cut_in_c + top_c) / 2] or falls
    loss = weighted_quantile((-slope, seconds) for slope, seconds, _ in hot)
    loss = loss if loss and loss > 0 else None
    return Tank(
        cut_in_c=cut_in_c,
        top_c=top_c,
        hygiene_margin_c=margin_c,
        hygiene=[(run.start, run.end) for run in runs if run not in ordinary],
        preheated=[(run.start, run.end) for run in preheated],
        heating_per_h=heating if heating > 0 else None,
        standing_loss_per_h=loss,
        draws_seen=loss is not None and _drops_faster_than(loss, curve, phases),
    )


def _slopes(
    curve: Curve, start: float, end: float, window_s: float
) -> Iterator[tuple[float, float, float]]:
    """Yield (°C per hour, seconds, °C at the start) over consecutive windows."""
    points = curve.between(start, end)
    if not points:
        return
    first_time, first_c = points[0]
    for time, celsius in points[1:]:
        if (seconds := time - first_time) >= window_s:
            yield (celsius - first_c) / seconds * HOUR_S, seconds, first_c
            first_time, first_c = time, celsius


def _drops_faster_than(loss_per_h: float, curve: Curve, phases: list[Phase]) -> bool:
    """Tell whether the tank often loses clearly more between runs than standing explains."""
    ratios = []
    for _, rest in cycles(phases):
        low, high = curve.extremes(rest.start, rest.end + SETTLE_S)
        ratios.append((high - low - curve.resolution_c) / (loss_per_h * rest.seconds / HOUR_S))
    return bool(ratios) and quantile(ratios, 0.75) > 1.4


def hourly_duty(watched: Hours, held_duty: Mapping[int, float]) -> tuple[float, ...] | None:
    """Return the share of each UTC hour spent running; None until nearly every hour is known."""
    seen, running = [0.0] * HOURS, [0.0] * HOURS
    for hour, (seen_s, running_s) in watched.items():
        seen[hour % HOURS] += seen_s
        running[hour % HOURS] += running_s
    for hour, share in held_duty.items():
        seen[hour], running[hour] = 1.0, share
    if sum(not seconds for seconds in seen) > _MOST_UNSEEN_HOURS:
        return None
    # An hour that is switched off every day is offered as idle, which promises nothing.
    return tuple(
        round(on / total, 3) if total else 0.0 for on, total in zip(running, seen, strict=True)
    )


def study_store(
    curve: Curve, used: list[Phase], duty: tuple[float, ...] | None, shift_k: float
) -> HeatStore | None:
    """Work out a tank's heat from its runs, each of which puts back what had been taken.

    At any moment of a run, the tank is about as far from full as the run has still to go. Pairing
    the readings with those times, rank for rank, calibrates a thermometer wherever it sits. In a
    layered tank it falls by another curve, which pairs each run's lowest reading with its length.
    `shift_k` is how far the setpoint has moved since.
    """
    runs = [phase for phase in used if phase.running and curve.covers(phase.start, phase.end)]
    if not runs or not duty or not any(duty):
        return None
    # Water that is drawn during a run stretches it, and runs come at the busier hours.
    around = [fmean(duty[(hour + by) % HOURS] for by in _AROUND_H) for hour in range(HOURS)]
    net = 1 - min(fmean(around, weights=duty), _BUSIEST)
    seconds = [net * run.seconds for run in runs]
    step_s = min(sum(seconds) / _STORE_SAMPLES, median(seconds))
    moments = [(time, net * (run.end - time)) for run in runs for time in _every(run, step_s)]
    lowest_c = [curve.extremes(run.start, run.end)[0] + shift_k for run in runs]
    return HeatStore(
        band_s=quantile(seconds, _BAND_RUNS),
        usual_run_s=fmean(seconds),
        long_run_s=fmean(seconds, weights=seconds),
        deepest_s=max(seconds),
        falling=_by_rank(lowest_c, seconds),
        rising=_by_rank([curve.at(time) + shift_k for time, _ in moments], [s for _, s in moments]),
    )


def _by_rank(celsius: list[float], seconds: list[float]) -> Calibration:
    celsius, seconds = sorted(celsius, reverse=True), sorted(seconds)
    ranks = (round(share * (len(seconds) - 1)) for share in _STORE_RANKS)
    return tuple((round(celsius[rank], 2), round(seconds[rank])) for rank in ranks)


def _every(phase: Phase, step_s: float) -> Iterator[float]:
    time = step_s * ceil(phase.start / step_s)
    while time < phase.end:
        yield time
        time += step_s


def _lowest_standing_c(curve: Curve, phases: list[Phase]) -> float:
    """Return about the lowest reading at which the thermostat has left the tank at rest."""
    rests = [phase for phase in phases if not phase.running]
    step_s = sum(rest.seconds for rest in rests) / _STORE_SAMPLES
    readings = [curve.at(time) for rest in rests for time in _every(rest, step_s)]
    return quantile(readings, _STANDING_TAIL) if readings else inf
