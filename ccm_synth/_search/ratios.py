"""The least eigenvalue of unit⁻¹·matrix at many points.

The points are the last axis. Elimination across them all at once is much faster than LAPACK on one after another.
"""

import numpy as np

from ccm_runtime._base.numbers import Array

_FEW = 400
_STRIDE = 13


def least_ratios(matrix: Array, unit: Array, share: float) -> Array:
    """Those that are positive and above about the lowest `share` come out as inf."""
    size, count = len(matrix), matrix.shape[2]
    if share == 1 or count < _FEW or size == 1:
        return _exact(matrix, unit)
    sample = np.sort(_exact(matrix[..., ::_STRIDE], unit[..., ::_STRIDE]))
    level = max(sample[int(share * len(sample))] * 1.001, 0) + 1e-6
    rest, clear = matrix - level * unit, np.ones(count, dtype=bool)
    with np.errstate(all="ignore"):
        for k in range(size):
            clear &= (rest[k, k] > 0) & (unit[k, k] > 0)
            rest[k + 1 :, k + 1 :] -= rest[k + 1 :, k, None] * (rest[k, k + 1 :] / rest[k, k])
    clear[0] = False  # Some point must be left, even if all are alike.
    ratios = np.full(count, np.inf)
    ratios[~clear] = _exact(matrix[..., ~clear], unit[..., ~clear])
    return ratios


def _exact(matrix: Array, unit: Array) -> Array:
    """Where the unit is not definite, its absolute value stands in."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(unit)), 1e-100))
    scale = scale[:, :, None] * scale[:, None, :]
    matrix, unit = np.moveaxis(matrix, 2, 0) * scale, np.moveaxis(unit, 2, 0) * scale
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(unit))
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(unit)
        whitening = vectors.mT / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-14))[:, :, None]
    return np.asarray(np.linalg.eigvalsh(whitening @ matrix @ whitening.mT)[:, 0], dtype=float)
