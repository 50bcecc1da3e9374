"""Boxes, as a row (low, high) for each variable."""

import math
import random

import numpy as np

from .numbers import Array

# A point this far outside a range, as a part of its width, is on the edge up to rounding.
_EDGE = 1e-9


def widened(ranges: Array) -> Array:
    """The ranges with room for rounding at each end."""
    size = np.where(np.isfinite(ranges), ranges, 0)
    room = _EDGE * np.abs(size[:, 1] - size[:, 0]) + 4 * np.spacing(np.abs(size).max(axis=1, initial=0))
    return ranges + room[:, None] * [-1, 1]


def outside(values: Array, ranges: Array) -> bool:
    return bool(((values < ranges[:, 0]) | (values > ranges[:, 1])).any())


def overlap(ranges: Array, others: Array) -> Array:
    return np.column_stack([np.maximum(ranges[:, 0], others[:, 0]), np.minimum(ranges[:, 1], others[:, 1])])


def middle(ranges: Array) -> Array:
    """The middle of each range, or the point nearest 0 where an end is missing."""
    points = [
        (low + high) / 2 if math.isfinite(high - low) else min(max(0, low), high) for low, high in ranges.tolist()
    ]
    return np.array(points, dtype=float)


def half_widths(ranges: Array, otherwise: Array | float) -> Array:
    half = (ranges[:, 1] - ranges[:, 0]) / 2
    return np.where(np.isfinite(half) & (half > 0), half, otherwise)


def spread(count: int, dimension: int) -> Array:
    """Evenly spread points of [−1, 1]^dimension (Roberts's sequence), the same in every release of NumPy."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    # In many dimensions, consecutive points lie near a line; a long stride scatters them.
    return 2 * ((0.5 + 7919 * np.arange(1, count + 1)[:, None] * ratio ** -np.arange(1.0, dimension + 1)) % 1) - 1


def scattered(count: int, dimension: int) -> Array:
    """A Latin hypercube of [−1, 1]^dimension. Unlike `spread`, even a few points cover every axis."""
    draw = random.Random(0).random
    ranks = np.array([draw() for _ in range(count * dimension)]).reshape(count, dimension).argsort(axis=0)
    return (2 * ranks + 1) / count - 1
