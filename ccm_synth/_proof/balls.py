"""Symmetric matrices with entrywise error bounds, in floating point with all rounding accounted for.

The bounds are the standard ones for inner products and for Cholesky factorisation (Higham, Accuracy and Stability of
Numerical Algorithms, chapters 3 and 10). They hold for any order of summation, so also for BLAS.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.interval import Interval, enclose
from .._algebra.ring import ENTRY, Poly, Ring
from .._algebra.terms import tabulate, triangle_positions

_EPSILON = 2.0**-52
# Covers the relative rounding of a few thousand operations, such as those that compute an error bound itself.
_SLACK = 2.0**-40
_UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Balls:
    """The true matrices lie within `radius` of `middle`, entry by entry."""

    middle: Array
    radius: Array

    def congruence(self, transform: Array) -> Balls:
        """T · self · Tᵀ."""
        magnitude = np.abs(transform)
        error = self.radius + (4 * transform.shape[-1] + 4) * _EPSILON * np.abs(self.middle) + _UNDERFLOW
        return Balls(transform @ self.middle @ transform.mT, (magnitude @ error @ magnitude.mT) * (1 + _SLACK))

    def magnitude(self) -> Array:
        return np.abs(self.middle) + self.radius

    def diagonal_above(self) -> Array:
        """d ≥ 0 with diag(d) above every matrix of the ball, by Gershgorin's theorem."""
        row_sums = self.magnitude().sum(axis=-1) * (1 + _SLACK)
        return np.maximum(row_sums + 2 * np.minimum(np.diagonal(self.middle, axis1=-2, axis2=-1), 0), 0)

    def exceeds(self, diagonal: Array) -> NDArray[np.bool_]:
        """Whether every symmetric matrix of the ball minus diag(diagonal) is positive definite, for diagonal ≥ 0."""
        size = self.middle.shape[-1]
        # Only the lower triangle is factorised, so the radius is made symmetric.
        spread = np.maximum(self.radius, self.radius.mT).sum(axis=-1)
        trace = np.abs(np.diagonal(self.middle, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)
        # Cholesky runs to its end only on a matrix within about (size + 1)·ε·trace of a positive definite one.
        shift = (diagonal + spread) * (1 + _SLACK) + 2 * (size + 4) * _EPSILON * trace + 1e-100
        work = np.moveaxis(self.middle - shift[..., None] * np.eye(size), (-2, -1), (0, 1)).copy()
        definite = np.isfinite(work).all(axis=(0, 1))
        for k in range(size):
            definite &= work[k, k] > 0
            column = work[k + 1 :, k] / np.sqrt(np.where(definite, work[k, k], np.inf))
            work[k + 1 :, k + 1 :] -= column[:, None] * column[None, :]
        return np.asarray(definite)


class MatrixFunctions:
    """Several stacked symmetric matrices of one ring, enclosed together."""

    def __init__(self, ring: Ring, names: Sequence[str], stacks: Sequence[Poly], size: int) -> None:
        self._names, self._count, self._size = names, len(stacks), size
        entries = size * (size + 1) // 2
        terms = tabulate(ring, ring.total(stack * ring.gens[ENTRY] ** (k * entries) for k, stack in enumerate(stacks)))
        self._terms = terms
        self._expressions = [ring.generators[index].expression for index in terms.generators]
        self._coefficients = np.zeros((len(terms.exponents), len(stacks) * entries))
        self._coefficients[terms.monomial, terms.entry] = terms.coefficient
        self._magnitudes = np.zeros_like(self._coefficients)
        self._magnitudes[terms.monomial, terms.entry] = np.abs(terms.coefficient) + _UNDERFLOW
        self._top_powers = terms.exponents.max(axis=0, initial=0)
        # Twice the count of roundings on the way to one entry: powers, their product, the coefficient and the sum.
        operations = len(terms.exponents) + 4 * int(self._top_powers.sum()) + 2 * len(terms.generators) + 8
        self._rounding = 2 * operations * _EPSILON

    def enclose(self, low: Array, high: Array) -> Balls:
        """Balls of shape (boxes, matrices, size, size) that hold every value on each box."""
        count = len(low)
        box = {name: Interval(low[:, i], high[:, i]) for i, name in enumerate(self._names)}
        middles, reaches, underflow = [], [], np.full(count, _UNDERFLOW)
        for values, power in zip(enclose(self._expressions, box), self._top_powers, strict=True):
            middles.append(np.broadcast_to(values.lo / 2 + values.hi / 2, count))
            radius = np.maximum(values.hi - middles[-1], middles[-1] - values.lo)
            reaches.append((np.abs(middles[-1]) + radius) * (1 + 2 * _EPSILON))
            underflow *= np.maximum(reaches[-1], 1) ** power
        # |Π(m + δ) − Π m| ≤ Π(|m| + r) − Π|m| whenever |δ| ≤ r.
        middle = self._terms.monomials(middles, count)
        error = self._terms.monomials(reaches, count) * (1 + self._rounding) - np.abs(middle) + underflow[:, None]
        radius = (error @ self._magnitudes) * (1 + self._rounding) + _UNDERFLOW
        return Balls(self._square(middle @ self._coefficients), self._square(radius))

    def _square(self, triangles: Array) -> Array:
        return triangles.reshape(len(triangles), self._count, -1)[..., triangle_positions(self._size)]
