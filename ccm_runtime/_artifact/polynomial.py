"""Polynomials with array coefficients, in centred and scaled variables: the form of W and ρ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.numbers import Array


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ_k coefficients[k] Π_j z_j^exponents[k, j], with z = (v − center)/scale and v the states, then the parameters.

    After those, v has the sine and then the cosine of each state whose index is in `angles`.

    `exact` holds the same coefficients as Fractions. The equalities of the proof hold for those, and
    `coefficients` are their nearest doubles.
    """

    center: Array
    scale: Array
    exponents: NDArray[np.int64]
    coefficients: Array
    exact: NDArray[Any]
    angles: tuple[int, ...] = ()

    def __call__(self, points: Array) -> Array:
        """The value at each point; the last axis of `points` runs over the states and the parameters."""
        waves = [wave(points[..., [k]]) for k in self.angles for wave in (np.sin, np.cos)]
        scaled = (np.concatenate([points, *waves], axis=-1) - self.center) / self.scale
        monomials = np.prod(scaled[..., None, :] ** self.exponents, axis=-1)
        return np.tensordot(monomials, self.coefficients, axes=1)

    @property
    def degree(self) -> int:
        return int(self.exponents.sum(axis=1).max(initial=0))

    @property
    def variables(self) -> list[int]:
        """The indices of the states and parameters that it depends on."""
        present = self.coefficients.reshape(len(self.exponents), -1).any(axis=1)
        owners = [*range(len(self.center) - 2 * len(self.angles)), *np.repeat(self.angles, 2).tolist()]
        return sorted({owners[column] for column in np.flatnonzero(self.exponents[present].any(axis=0))})
