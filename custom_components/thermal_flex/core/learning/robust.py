"""Robust statistics, which a few wild values cannot move."""

from collections.abc import Iterable
from operator import itemgetter

_QUARTILE_GAP_IN_SIGMAS = 1.349


def quantile(values: Iterable[float], share: float) -> float:
    """Return the value that `share` of at least one value lie below."""
    ordered = sorted(values)
    index, fraction = divmod(share * (len(ordered) - 1), 1)
    below = ordered[int(index)]
    return below + fraction * (ordered[int(index) + 1] - below) if fraction else below


def median(values: Iterable[float]) -> float:
    """Return the middle of at least one value."""
    return quantile(values, 0.5)


def sigma(values: list[float]) -> float:
    """Return the standard deviation that the quartiles imply."""
    return (quantile(values, 0.75) - quantile(values, 0.25)) / _QUARTILE_GAP_IN_SIGMAS


def spread(values: list[float]) -> float:
    """Return how much positive values vary, as a share of their median."""
    return sigma(values) / median(values)


def weighted_quantile(pairs: Iterable[tuple[float, float]], share: float = 0.5) -> float | None:
    """Return a quantile of (value, weight) pairs, or None if there are none."""
    ordered = sorted(pairs)
    remaining = share * sum(map(itemgetter(1), ordered))
    for value, weight in ordered:
        remaining -= weight
        if remaining <= 0:
            return value
    return None
