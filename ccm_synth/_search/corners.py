"""One block that implies an inequality at all the corners of a box, where they are too many to list.

Let P = P₀ + Σ δ_i (a_i b_iᵀ + b_i a_iᵀ) with |δ_i| ≤ 1, where only P₀ and the b_i depend on the unknowns. That is the
form when each variable acts through one spring or damper. The S-procedure asks for P₀ ⪰ Σ (t_i a_i a_iᵀ + b_i b_iᵀ/t_i)
with new unknowns t_i, which a Schur complement makes linear.
"""

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.terms import triangle_positions
from .cones import Blocks


def all_corners(size: int, center: Array, slopes: Array) -> Blocks | None:
    """From the triangles of P₀ and of each slope; the t_i follow their columns. None if a slope is of another form."""
    count, columns = len(slopes), center.shape[1]
    positions = triangle_positions(size)
    block = np.zeros((size + count, size + count, columns + count))
    block[:size, :size, :columns] = center[positions]
    for i, triangles in enumerate(slopes):
        if (factors := _factors(triangles[positions])) is None:
            return None
        fixed, varying = factors
        block[:size, :size, columns + i] = -np.outer(fixed, fixed)
        block[:size, size + i, :columns] = varying
        block[size + i, size + i, columns + i] = 1
    return Blocks(size + count, block[None, *np.triu_indices(size + count)])


def _factors(slope: Array) -> tuple[Array, Array] | None:
    """a, and a b for each column. One member of the family shows its two factors, and one of those is a."""
    values, vectors = np.linalg.eigh(slope @ np.random.default_rng(0).normal(size=slope.shape[2]))
    rising, falling = (vectors[:, k] * np.sqrt(abs(values[k])) for k in (-1, 0))
    for direction in (rising + falling, rising - falling):
        fixed = direction / (np.linalg.norm(direction) or 1)
        along = np.tensordot(fixed, slope, axes=1)
        varying = along - np.outer(fixed, fixed @ along) / 2
        half = fixed[:, None, None] * varying
        if np.abs(slope - half - half.transpose(1, 0, 2)).max() <= 1e-9 * np.abs(slope).max():
            # Factors of one size put t_i near 1.
            balance = np.sqrt(np.abs(varying).max()) or 1
            return fixed * balance, varying / balance
    return None
