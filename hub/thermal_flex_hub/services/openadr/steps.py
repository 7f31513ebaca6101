"""Step functions of load: changes that are constant by stretches, and sums on them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class LoadStep(NamedTuple):
    """One stretch."""

    start: float
    end: float
    change_w: float
    """Negative for a reduction."""


def merged(steps: Iterable[LoadStep]) -> list[LoadStep]:
    """Sort steps, drop the empty ones, and join equal neighbours."""
    joined: list[LoadStep] = []
    for step in sorted(steps):
        if step.end <= step.start or not (change_w := round(step.change_w, 3)):
            continue
        if joined and joined[-1].end == step.start and joined[-1].change_w == change_w:
            joined[-1] = joined[-1]._replace(end=step.end)
        else:
            joined.append(step._replace(change_w=change_w))
    return joined


def inside(steps: Iterable[LoadStep], start: float, end: float) -> list[LoadStep]:
    """Return what lies between two times."""
    return merged(LoadStep(max(s.start, start), min(s.end, end), s.change_w) for s in steps)


def outside(steps: Sequence[LoadStep], start: float, end: float) -> list[LoadStep]:
    """Return what does not lie between two times."""
    if end <= start:
        return list(steps)
    before = (step._replace(end=min(step.end, start)) for step in steps)
    return merged([*before, *(step._replace(start=max(step.start, end)) for step in steps)])


def less(steps: Sequence[LoadStep], taken: LoadStep) -> list[LoadStep]:
    """Return what is left once a step that they cover is taken away."""
    during = inside(steps, taken.start, taken.end)
    left = (step._replace(change_w=step.change_w - taken.change_w) for step in during)
    return merged([*outside(steps, taken.start, taken.end), *left])


def covered_until(steps: Sequence[LoadStep], segment: LoadStep) -> float:
    """Return until when, without a break, the steps ask for at least as much as `part` gives."""
    until = segment.start
    for step in inside(steps, segment.start, segment.end):
        if step.start > until or step.change_w / segment.change_w < 1:
            break
        until = step.end
    return until
