"""Typical points and sizes of an artifact's variables, for defaults that do not depend on the user's units."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ._polynomial import Array

if TYPE_CHECKING:
    from ._artifact import Artifact


def middle(ranges: Array) -> Array:
    """The middle of each range, or the point nearest 0 where an end is missing."""
    points = [
        (low + high) / 2 if math.isfinite(high - low) else min(max(0, low), high) for low, high in ranges.tolist()
    ]
    return np.array(points, dtype=float)


def half_widths(ranges: Array, otherwise: Array | float) -> Array:
    half = (ranges[:, 1] - ranges[:, 0]) / 2
    return np.where(np.isfinite(half) & (half > 0), half, otherwise)


def state_spans(artifact: Artifact) -> Array:
    """Half of each state's range. A state with no range gets a span as long, in the metric, as a typical range."""
    units = np.sqrt(artifact._certificate.diagonal_bounds)
    lengths = half_widths(artifact._region.states, 0) / units
    typical = np.median(lengths[lengths > 0]) if lengths.any() else 1 / np.sqrt(artifact.bounds[1])
    return half_widths(artifact._region.states, typical * units)


def spread(count: int, dimension: int) -> Array:
    """Evenly spread points of [−1, 1]^dimension (Roberts's sequence), the same in every release of NumPy."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    # In many dimensions, consecutive points lie near a line; a long stride scatters them.
    return 2 * ((0.5 + 7919 * np.arange(1, count + 1)[:, None] * ratio ** -np.arange(1.0, dimension + 1)) % 1) - 1


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    value *= 1 + 1e-9
    power = math.floor(math.log10(value))
    return max(rounded for digit in ("0.5", 1, 2, 5) if (rounded := float(f"{digit}e{power}")) <= value)
