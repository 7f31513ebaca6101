"""Runs and rests: cutting a signal into them, and choosing which ones to learn from."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from ..model import DAY_S
from .logs import Piece
from .robust import median, quantile, weighted_quantile

# A change that lasts less than this is a door light or a chattering relay.
BLIP_S = 60.0
# No whole rest fits into an outage this short, such as a restart of Home Assistant.
BRIDGED_GAP_S = 180.0

_LONGEST_STUTTER_S = {True: 300.0, False: 600.0}
_TOUCH_S = 5.0
_ENOUGH_PHASES = 40
_OLDEST_S = 30 * DAY_S

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Phase:
    """A run, a rest, or (with `running` None) a gap."""

    start: float
    end: float
    running: bool | None
    usable: bool = False
    """Both of its ends were seen, and nothing but the thermostat set its length."""

    @property
    def seconds(self) -> float:
        """How long it lasted."""
        return self.end - self.start


def cut(signal: list[Piece], threshold: float) -> list[Phase]:
    """Cut a signal into phases, passing over blips, stutters and brief outages."""
    raw = _join(
        [(p.start, p.end, None if p.value is None else p.value > threshold) for p in signal]
    )
    phases = _absorb(raw, {True: BLIP_S, False: BLIP_S, None: BRIDGED_GAP_S})
    # Beside phases of hours, a break of minutes is chatter too.
    shortest: dict[bool | None, float] = {None: 0.0}
    running_s = sum(min(s, DAY_S / 4) for s in lengths(phases, running=True))
    for running, longest in _LONGEST_STUTTER_S.items():
        seconds = lengths(phases, running=running)
        limit = min(longest, (weighted_quantile((s, s) for s in seconds) or 0.0) / 10)
        # Chatter adds up to little. Quick cycles beside one endless run or rest do not.
        shortest[running] = limit if sum(s for s in seconds if s < limit) < running_s / 10 else 0.0
    return mark_whole(_absorb(phases, shortest))


def mark_whole(phases: list[Phase]) -> list[Phase]:
    """Mark as usable the phases that lie between two known ones."""
    known = [False, *(phase.running is not None for phase in phases), False]
    return [
        Phase(phase.start, phase.end, phase.running, all(known[index : index + 3]))
        for index, phase in enumerate(phases)
    ]


def _join(parts: list[tuple[float, float, bool | None]]) -> list[Phase]:
    """Make one phase of each series of (start, end, running) that are alike."""
    joined, first = [], 0
    for index, (_, end, running) in enumerate(parts, 1):
        if index == len(parts) or parts[index][2] is not running:
            joined.append(Phase(parts[first][0], end, running))
            first = index
    return joined


def _absorb(phases: list[Phase], shortest: dict[bool | None, float]) -> list[Phase]:
    """Give each phase that is too short to the one before it."""
    kept: list[tuple[float, float, bool | None]] = []
    absorbed = False
    for phase in phases:
        brief = bool(kept) and phase.end - phase.start < shortest[phase.running]
        kept.append((phase.start, phase.end, kept[-1][2] if brief else phase.running))
        absorbed |= brief
    return _join(kept) if absorbed else phases


def disturb(phases: list[Phase], spans: Iterable[Span], *, rest_too: bool) -> list[Phase]:
    """Set aside the phases that touch a span, up to the run that recovers from it.

    With `rest_too`, the rest after that run goes as well.
    """
    phases = list(phases)
    ends = [phase.end for phase in phases]
    for start, end in spans:
        if not phases or end < phases[0].start:
            continue
        first, last = bisect_left(ends, start - _TOUCH_S), bisect_left(ends, end + BLIP_S)
        while last < len(phases) and not phases[last].running:
            last += 1
        for index in range(first, min(len(phases), last + 1 + rest_too)):
            phases[index] = replace(phases[index], usable=False)
    return phases


def set_aside(phases: list[Phase], spans: Iterable[Span]) -> list[Phase]:
    """Set aside the phases that overlap a span, and no others."""
    phases = list(phases)
    ends = [phase.end for phase in phases]
    for start, end in spans:
        for index in range(bisect_left(ends, start), min(len(ends), bisect_left(ends, end) + 1)):
            if phases[index].start < end:
                phases[index] = replace(phases[index], usable=False)
    return phases


def merged(spans: Iterable[Span]) -> list[Span]:
    """Return spans in order, with those that overlap made one."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def recent(phases: list[Phase], window_s: float) -> list[Phase]:
    """Return the usable phases of the last `window_s`, reaching further back if they are few.

    Age counts from the newest of them, so that an outage or a holiday forgets nothing.
    """
    usable = [phase for phase in phases if phase.usable]
    return [
        phase
        for index, phase in enumerate(usable)
        if usable[-1].end - phase.end
        < (_OLDEST_S if index >= len(usable) - _ENOUGH_PHASES else window_s)
    ]


def lengths(phases: Iterable[Phase], *, running: bool) -> list[float]:
    """Return the lengths of the runs, or of the rests."""
    return [phase.end - phase.start for phase in phases if phase.running is running]


def since_last_change(phases: list[Phase]) -> list[Phase]:
    """Drop what came before a clear and lasting change, such as a heat wave or a new setting."""
    best: tuple[float, int] = (0.0, 0)
    for days in (1.5, 2, 2.5, 3, 4):
        split = bisect_left(phases, phases[-1].end - days * DAY_S, key=lambda phase: phase.start)
        # Less than a day before it may differ only as night does from day.
        if split == len(phases) or phases[split].start - phases[0].start < DAY_S:
            continue
        for running in (True, False):
            old = lengths(phases[:split], running=running)
            new = lengths(phases[split:], running=running)
            if min(len(old), len(new)) < 8:
                continue
            short, long = sorted((old, new), key=median)
            apart = quantile(long, 0.15) > quantile(short, 0.85)
            if apart and median(long) > 1.33 * median(short):
                best = max(best, (days, split))
    return phases[best[1] :]


def cycles(phases: list[Phase]) -> list[tuple[Phase, Phase]]:
    """Pair each run with the rest that follows it directly."""
    return [(run, rest) for run, rest in pairwise(phases) if run.running and run.end == rest.start]
