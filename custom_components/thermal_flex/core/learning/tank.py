"""Water heaters, which run after draws and now and then heat far higher for hygiene."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..model import HOUR_S
from .phases import Phase, Span, cycles
from .robust import median, quantile, sigma, weighted_quantile
from .thermometer import Curve

# Warmer than any room, and so water or a floor that something heats.
HOT_C = 37.0

_SETTLE_S = 900.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Tank:
    """What a tank's thermometer shows."""

    cut_in_c: float
    top_c: float
    hygiene_margin_c: float
    """How far above `top_c` a run must go to be a hygiene cycle."""
    hygiene: list[Span]
    heating_per_h: float | None
    standing_loss_per_h: float | None
    draws_seen: bool


def study_tank(curve: Curve, phases: list[Phase]) -> Tank | None:
    """Describe a tank from its usable phases; None if the thermometer saw no run."""
    phases = [phase for phase in phases if curve.covers(phase.start, phase.end)]
    runs = [phase for phase in phases if phase.running]
    if not runs:
        return None
    peaks = [curve.extremes(run.start, run.end + _SETTLE_S)[1] for run in runs]
    top_c = median(peaks)
    # Runs that a timer cuts short end low, so only the scatter above the median counts.
    above = [peak - top_c for peak in peaks if peak >= top_c]
    margin_c = min(5.0, max(2.5, 3 * sigma([*above, *(-excess for excess in above)])))
    ordinary = [run for run, peak in zip(runs, peaks, strict=True) if peak <= top_c + margin_c]
    cut_in_c = min(median(curve.at(run.start) for run in ordinary), top_c - curve.resolution_c)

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
        low, high = curve.extremes(rest.start, rest.end + _SETTLE_S)
        ratios.append((high - low - curve.resolution_c) / (loss_per_h * rest.seconds / HOUR_S))
    return bool(ratios) and quantile(ratios, 0.75) > 1.4


def hourly_duty(phases: list[Phase], start: float, held: list[Span]) -> tuple[float, ...] | None:
    """Return the share of each UTC hour spent running; None until every hour has been seen.

    A hold moves load into the time after it, so as long again is left out.
    """
    skipped = sorted((begin, end + min(end - begin, 2 * HOUR_S)) for begin, end in held)
    seen, running = [0.0] * 24, [0.0] * 24
    for phase in phases:
        if phase.running is None or phase.end <= start:
            continue
        for time, end in _outside(max(start, phase.start), phase.end, skipped):
            while time < end:
                hour = int(time // HOUR_S)
                seconds = min(end, (hour + 1) * HOUR_S) - time
                seen[hour % 24] += seconds
                running[hour % 24] += seconds * phase.running
                time = (hour + 1) * HOUR_S
    if not any(seen) or sum(not seconds for seconds in seen) > 4:
        return None
    # An hour that was held every day is offered as idle, which promises nothing.
    return tuple(
        round(on / total, 3) if total else 0.0 for on, total in zip(running, seen, strict=True)
    )


def _outside(start: float, end: float, skipped: list[Span]) -> Iterator[Span]:
    for begin, stop in skipped:
        if begin < end and stop > start:
            yield start, begin
            start = stop
    yield start, end
