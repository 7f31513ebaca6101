"""A change of load that is constant by stretches, and sums on it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Step(NamedTuple):
    """One stretch."""

    start: float
    end: float
    change_w: float
    """Negative for a reduction."""


def merged(steps: Iterable[Step]) -> list[Step]:
    """Sort steps, drop the empty ones, and join equal neighbours."""
    joined: list[Step] = []
    for step in sorted(steps):
        if step.end <= step.start or not (change_w := round(step.change_w, 3)):
            continue
        if joined and joined[-1].end == step.start and joined[-1].change_w == change_w:
            joined[-1] = joined[-1]._replace(end=step.end)
        else:
            joined.append(step._replace(change_w=change_w))
    return joined


def inside(steps: Iterable[Step], start: float, end: float) -> list[Step]:
    """Return what lies between two times."""
    return merged(Step(max(s.start, start), min(s.end, end), s.change_w) for s in steps)


def outside(steps: Sequence[Step], start: float, end: float) -> list[Step]:
    """Return what does not lie between two times."""
    if end <= start:
        return list(steps)
    before = (step._replace(end=min(step.end, start)) for step in steps)
    return merged([*before, *(step._replace(start=max(step.start, end)) for step in steps)])


def less(steps: Sequence[Step], taken: Step) -> list[Step]:
    """Return what is left once a step that they cover is taken away."""
    during = inside(steps, taken.start, taken.end)
    left = (step._replace(change_w=step.change_w - taken.change_w) for step in during)
    return merged([*outside(steps, taken.start, taken.end), *left])


def covered_until(steps: Sequence[Step], part: Step) -> float:
    """Return until when, without a break, the steps ask for at least as much as `part` gives."""
    until = part.start
    for step in inside(steps, part.start, part.end):
        if step.start > until or step.change_w / part.change_w < 1:
            break
        until = step.end
    return until
