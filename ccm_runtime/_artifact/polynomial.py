"""Polynomials with array coefficients, in centred and scaled variables: the form of W and ρ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.numbers import Array


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ_k coefficients[k] Π_j z_j^exponents[k, j], with z = (v − center)/scale and v the states, then the parameters.

    `exact` holds the same coefficients as Fractions. The equalities of the proof hold for those, and
    `coefficients` are their nearest doubles.
    """

    center: Array
    scale: Array
    exponents: NDArray[np.int64]
    coefficients: Array
    exact: NDArray[Any]

    def __call__(self, points: Array) -> Array:
        """The value at each point; the last axis of `points` runs over the variables."""
        scaled = (points - self.center) / self.scale
        monomials = np.prod(scaled[..., None, :] ** self.exponents, axis=-1)
        return np.tensordot(monomials, self.coefficients, axes=1)
