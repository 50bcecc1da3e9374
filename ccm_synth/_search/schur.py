"""The linear system of an interior-point step: AᵀA, where A is the scaled map from the unknowns to all the blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .cones import Cone


def whitening(cones: Sequence[Cone], columns: int) -> Array:
    """R with RᵀR ≈ (AᵀA)⁻¹, leaving out the first column, which is the constant term."""
    gram = np.zeros((columns, columns))
    for cone in cones:
        gram[np.ix_(cone.used, cone.used)] += cone.matrix.T @ cone.matrix
    diagonal = np.diagonal(gram)[1:]
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    return _inverse_root(gram[1:, 1:] * scale * scale[:, None] + np.diag(diagonal == 0)) * scale


def _inverse_root(matrix: Array) -> Array:
    """A small shift holds still the unknowns that no block determines."""
    for shift in (1e-14, 1e-12, 1e-9):
        try:
            return _lower_inverse(np.linalg.cholesky(matrix + shift * np.eye(len(matrix))))
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError


def _lower_inverse(lower: NDArray[Any]) -> NDArray[Any]:
    """By halves, since NumPy has no triangular solver and SciPy takes longer to import than most programs to solve."""
    if len(lower) <= 48:
        return np.linalg.inv(lower)
    half, result = len(lower) // 2, np.zeros_like(lower)
    first, second = _lower_inverse(lower[:half, :half]), _lower_inverse(lower[half:, half:])
    result[:half, :half], result[half:, half:] = first, second
    result[half:, :half] = -second @ lower[half:, :half] @ first
    return result
