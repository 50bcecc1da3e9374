"""The optimiser's form of a path. A piece lies in the hull of its points, so their bounds hold between knots too."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.numbers import Array

DEGREE = 5


@dataclass(frozen=True, eq=False)
class Spline:
    """Knots' times and inputs, and the Bézier points of the states: each piece shares its last with the next."""

    times: Array
    points: Array
    inputs: Array

    @property
    def hulls(self) -> Array:
        return self.points[DEGREE * np.arange(len(self.times) - 1)[:, None] + np.arange(DEGREE + 1)]

    def at(self, t: Array) -> Array:
        piece = (np.searchsorted(self.times, t, side="right") - 1).clip(0, len(self.times) - 2)
        weights = bernstein((t - self.times[piece]) / np.diff(self.times)[piece])
        return (weights[:, None] @ self.hulls[piece])[:, 0]


def bernstein(shares: Array, degree: int = DEGREE) -> Array:
    return np.column_stack([math.comb(degree, k) * shares**k * (1 - shares) ** (degree - k) for k in range(degree + 1)])
