"""An appliance's power levels: where running begins, and what lies above a run."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, sqrt

from ..model import HOUR_S
from .logs import Piece
from .phases import BLIP_S, Phase, Span
from .robust import median, spread, weighted_quantile

# A start surge is over by then; a defrost has hardly begun.
SUSTAINED_S = 150.0
LARGEST_FRIDGE_W = 600.0
LARGEST_STANDBY_W = 25.0

_SMALLEST_RUN_W = 8.0
_LAMP_W = 30.0


@dataclass(frozen=True, slots=True)
class Ceiling:
    """The most that an ordinary run draws, and the times when more was drawn."""

    watts: float
    spans: list[Span]
    above_w: float | None
    """The usual draw in those spans: the defrost heater's, in a fridge."""


def find_threshold(power: list[Piece]) -> float | None:
    """Return the draw that separates runs from rests, or None if there is only one level.

    Lamps, trace heaters and defrost heaters make levels too. The thermostat's is the one that moves
    the most energy and comes back often; more than hourly earns nothing extra.
    """
    known = sorted((p.value, p.end - p.start) for p in power if p.value is not None)
    if not known:
        return None
    hours = sum(seconds for _, seconds in known) / HOUR_S
    best: tuple[float, float, float] | None = None
    cut, tried = known[0][0] + _SMALLEST_RUN_W / 2, 0
    while cut < known[-1][0]:
        split = bisect_right(known, (cut, 0.0))
        if split != tried:
            tried = split
            low = weighted_quantile(known[:split]) or 0.0
            high = weighted_quantile(known[split:]) or 0.0
            runs = sum(end - start >= BLIP_S for start, end in _above(power, (low + high) / 2))
            if runs and high >= max(1.5 * low, low + _SMALLEST_RUN_W):
                joules = (high - low) * sum(seconds for _, seconds in known[split:])
                score = (joules * sqrt(min(runs, 1 + hours)), low, high)
                best = max(best or score, score)
        cut *= 1.4
    return _valley(known, *best[1:]) if best else None


def _valley(known: list[tuple[float, float]], low: float, high: float) -> float:
    """Return the draw between two levels that is seen least, the middle if several are."""
    shares = [((watts - low) / (high - low), seconds) for watts, seconds in known]
    nearby = [(share, seconds) for share, seconds in shares if 0.15 < share < 0.85]

    def crowding(candidate: float) -> float:
        seen_s = sum(s * exp(-(((share - candidate) / 0.08) ** 2)) for share, s in nearby)
        # A door is mostly open too briefly to be logged, yet its lamp would trip the live view.
        trips_on_lamp = candidate * (high - low) < _LAMP_W
        return seen_s + BLIP_S * (abs(candidate - 0.5) + 10 * trips_on_lamp)

    return low + (high - low) * min((step / 20 for step in range(5, 15)), key=crowding)


def _above(power: list[Piece], watts: float) -> Iterator[Span]:
    start = None
    for piece in power:
        if piece.value is not None and piece.value > watts:
            start = piece.start if start is None else start
        elif start is not None:
            yield start, piece.start
            start = None
    if start is not None:
        yield start, power[-1].end


class PowerCurve:
    """A power log that can be looked up by time."""

    def __init__(self, power: list[Piece]) -> None:
        self.pieces = power
        self._starts = [piece.start for piece in power]

    def during(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield the (watts, seconds) that make up a span."""
        for index in range(max(0, bisect_right(self._starts, start) - 1), len(self.pieces)):
            piece = self.pieces[index]
            if piece.start >= end:
                return
            if piece.value is not None and piece.end > start:
                yield piece.value, min(end, piece.end) - max(start, piece.start)

    def level(self, phases: list[Phase]) -> float | None:
        """Return the usual draw in a typical one of these phases."""
        levels = [weighted_quantile(self.during(phase.start, phase.end)) for phase in phases]
        known = [level for level in levels if level is not None]
        return median(known) if known else None

    def ceiling(self, runs: list[Phase]) -> Ceiling | None:
        """Find the draws that are too high and too long to be a run."""
        level = self.level(runs)
        if not level:
            return None
        peak = median(
            max((w for w, s in self.during(run.start, run.end) if s >= SUSTAINED_S), default=level)
            for run in runs
        )
        # A heat pump's draw climbs with its flow temperature; a fridge's stays put.
        headroom = 1.3 if level < LARGEST_FRIDGE_W else 1.6
        watts = max(headroom * level, 1.15 * peak, max(level, peak) + _LAMP_W)
        spans = [span for span in _above(self.pieces, watts) if span[1] - span[0] >= SUSTAINED_S]
        above = weighted_quantile(part for span in spans for part in self.during(*span))
        return Ceiling(watts, spans, above)

    def follows_programme(self, threshold_w: float) -> bool:
        """Tell whether something keeps starting and stopping between the runs, as a drum does.

        Between its runs, an appliance on a thermostat does next to nothing.
        """
        known = [(p.value, p.end - p.start, p.jumps) for p in self.pieces if p.value is not None]
        base = weighted_quantile(((w, s) for w, s, _ in known if w <= threshold_w), 0.1) or 0.0
        floor = base + max(12.0, threshold_w / 100)
        running_s = sum(s for w, s, _ in known if w > threshold_w)
        between = [(w, s, jumps) for w, s, jumps in known if floor < w <= threshold_w]
        # A slow meter hides how restless a motor is, but not that its draw is never twice the same.
        scattered = len(between) > 10 and spread([w for w, _, _ in between]) > 0.3
        busy_s = sum(s for _, s, jumps in between if s < (900 if scattered else 120) * jumps)
        return busy_s > max(1800.0, 1.5 * running_s)
