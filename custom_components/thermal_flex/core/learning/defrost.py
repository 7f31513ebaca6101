"""Defrost recovery: which run it is that makes up for a defrost."""

from bisect import bisect_right
from collections.abc import Iterable

from .phases import Phase, Span, disturb, lengths
from .robust import median

# A meter may show the heater's last, partial reading until its next report, 5 minutes later.
_LAST_READING_S = 360.0
# A recovery takes longer than a usual run, so anything under this share of one is a fan or a meter.
_LEAST_SHARE_OF_RUN = 0.5
# A run of this length is a real one, however long the usual one is.
_SURELY_A_RUN_S = 900.0
# No evaporator drips for this long, so it is the thermostat that keeps the compressor off.
_LONGEST_DRIP_S = 3600.0


def is_recovery(run: Span, defrost_end: float, usual_run_s: float) -> bool:
    """Tell whether a finished run was the recovery, and not odd readings as the heater stopped."""
    start, end = run
    shortest_s = min(_LEAST_SHARE_OF_RUN * usual_run_s, _SURELY_A_RUN_S)
    return end - defrost_end > _LAST_READING_S and end - max(start, defrost_end) >= shortest_s


def without_defrosts(phases: list[Phase], defrosts: Iterable[Span]) -> list[Phase]:
    """Set aside the phases from each defrost to the end of its recovery."""
    usual_run_s = median(lengths(phases, running=True) or [0.0])
    spans = []
    for start, end in defrosts:
        if not phases or end < phases[0].start:
            continue
        last = end
        for index in range(bisect_right(phases, end, key=lambda phase: phase.end), len(phases)):
            phase = phases[index]
            if phase.running is None or (not phase.running and phase.seconds > _LONGEST_DRIP_S):
                break
            if phase.running:
                last = max(end, phase.start)
                if is_recovery((phase.start, phase.end), end, usual_run_s):
                    break
        spans.append((start, last))
    return disturb(phases, spans, rest_too=False)
