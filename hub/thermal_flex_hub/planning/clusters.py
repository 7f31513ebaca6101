"""Clustering similar appliance classes, by weighted k-means."""

import numpy as np

from .pool import Floats, Ints

_ROUNDS = 6


def cluster(points: Floats, weights: Floats, most: int, enough: float) -> tuple[Floats, Ints]:
    """Return up to `most` centres, and the nearest one to each point (weighted k-means).

    A group whose points lie within `enough` of its centre, as a root mean square, is not split.
    Nothing is random, so the same fleet always gets the same plan.
    """
    labels = np.zeros(len(points), dtype=np.intp)
    for label in range(1, most):
        offsets = points - _centres(points, weights, labels)[labels]
        errors = np.bincount(labels, weights * (offsets**2).sum(axis=1))
        errors[errors <= enough**2 * np.bincount(labels, weights)] = 0.0
        if not errors.any():
            break
        inside = labels == errors.argmax()
        scatter = (offsets[inside].T * weights[inside]) @ offsets[inside]
        labels[inside & (offsets @ np.linalg.eigh(scatter)[1][:, -1] > 0)] = label
    for _ in range(_ROUNDS):
        centres = _centres(points, weights, labels)
        used, labels = np.unique(nearest(points, centres), return_inverse=True)
    return centres[used], labels


def nearest(points: Floats, centres: Floats) -> Ints:
    """Return the index of the centre that is nearest to each point."""
    found: Ints = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
    return found


def _centres(points: Floats, weights: Floats, labels: Ints) -> Floats:
    totals = np.stack([np.bincount(labels, weights * axis) for axis in points.T], axis=1)
    centres: Floats = totals / np.bincount(labels, weights)[:, None]
    return centres
