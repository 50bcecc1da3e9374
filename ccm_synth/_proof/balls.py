"""Symmetric matrices with entrywise error bounds, in floating point with all rounding accounted for.

The bounds are the standard ones for inner products and for Cholesky factorisation (Higham, Accuracy and Stability of
Numerical Algorithms, chapters 3 and 10). They hold for any order of summation, so also for BLAS.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.bernstein import EPSILON, TINY

# Covers the relative rounding of a few thousand operations, such as those that compute an error bound itself.
SLACK = 2.0**-40


@dataclass(frozen=True)
class Balls:
    """The true matrices lie within `radius` of `middle`, entry by entry."""

    middle: Array
    radius: Array

    def congruence(self, transform: Array) -> Balls:
        """T · self · Tᵀ."""
        magnitude = np.abs(transform)
        error = self.radius + (4 * transform.shape[-1] + 4) * EPSILON * np.abs(self.middle) + TINY
        return Balls(transform @ self.middle @ transform.mT, (magnitude @ error @ magnitude.mT) * (1 + SLACK))

    def definite(self) -> NDArray[np.bool_]:
        """For a list of balls, whether every symmetric matrix of each is positive definite."""
        rows, columns = np.triu_indices(self.middle.shape[-1])
        allowance = diagonal_above(np.maximum(self.radius, self.radius.mT), np.diagonal(self.middle, 0, 1, 2))
        return np.asarray(least_pivot(self.middle[:, rows, columns].T, allowance.T) > 0)


def diagonal_above(radius: Array, diagonal: Array) -> Array:
    """d with diag(d) above every symmetric matrix within `radius` of 0: Gershgorin's theorem, scaled by `diagonal`."""
    scale = np.sqrt(np.clip(np.nan_to_num(np.abs(diagonal)), 1e-100, 1e100))
    return np.asarray((radius / scale[..., None, :] + TINY).sum(axis=-1) * scale * (1 + SLACK))


def least_pivot(triangles: Array, allowance: Array) -> Array:
    """Positive only where the matrix less diag(allowance) is positive definite; else about how badly it fails.

    The first axis runs over the upper triangle, row by row, and over the diagonal.
    """
    size = len(allowance)
    factor = np.empty((size, size, *triangles.shape[1:]))
    least, start = np.full(triangles.shape[1:], np.inf), 0
    for k in range(size):
        row = triangles[start : start + size - k].copy()
        start += size - k
        magnitude = np.abs(row[0])
        # Cholesky runs to its end only on a matrix within about size·(size + 1)·ε·its diagonal of a definite one.
        row[0] -= allowance[k] * (1 + SLACK) + 2 * size * (size + 4) * EPSILON * magnitude + 1e-100
        row -= np.einsum("j...,ji...->i...", factor[:k, k], factor[:k, k:])
        np.minimum(least, row[0] / magnitude, out=least)
        np.divide(row[1:], np.sqrt(np.where(row[0] > 0, row[0], np.inf)), out=factor[k, k + 1 :])
    return np.where(np.isnan(least), -np.inf, least)


def whitening(matrices: Array) -> Array:
    """T with T P Tᵀ ≈ ±I, whose first row is P's weakest direction. Any T is valid, so rounding needs no care."""
    matrices = np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, 0.0)
    diagonal = np.abs(np.diagonal(matrices, axis1=1, axis2=2))
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1.0))
    values, vectors = np.linalg.eigh(np.clip(matrices * scale[:, :, None] * scale[:, None, :], -1e100, 1e100))
    return vectors.mT * scale[:, None, :] / np.sqrt(np.maximum(np.abs(values), 1e-14))[:, :, None]
