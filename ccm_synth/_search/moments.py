"""Moment and localising matrices: the dual of a matrix sum of squares on a box."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.terms import Indices, triangle_positions
from .stand_ins import Exponents

Multiplier = dict[Exponents, float]


def box_multipliers(exponents: Sequence[Exponents], guards: Array) -> list[Multiplier]:
    """Polynomials that are non-negative on the branch: 1, each 1 − z_i², and the guards."""
    constant = exponents[0]
    result = [{constant: 1.0}]
    result += [
        {constant: 1.0, tuple(2 * (i == axis) for i in range(len(constant))): -1.0} for axis in range(len(constant))
    ]
    for guard in guards.T:
        scale = np.abs(guard).max() or 1.0
        result.append(
            {power: value / scale for power, value in zip(exponents, guard, strict=True) if abs(value) > 1e-9 * scale}
        )
    return [multiplier for multiplier in result if multiplier]


def moment_matrices(
    exponents: Sequence[Exponents],
    size: int,
    axis_flips: NDArray[np.bool_],
    row_flips: NDArray[np.bool_],
    multipliers: Sequence[Multiplier],
) -> tuple[Indices, list[Any]]:
    """The (monomial, entry) pairs that have a moment, and each semidefinite block as a sparse map of the moments."""
    from scipy import sparse

    degree, triangle = sum(exponents[-1]), triangle_positions(size)
    table = np.array(exponents, dtype=int).reshape(len(exponents), -1)
    # Adding two monomials' codes gives their product's code; the codes rise with the position in `exponents`.
    radix = (degree + 1) ** np.arange(table.shape[1])[::-1]
    codes = table @ radix
    pieces = []
    for multiplier in multipliers:
        half = (degree - max(map(sum, multiplier))) // 2
        classes = defaultdict(list)
        for position, row in product(np.flatnonzero(table.sum(axis=1) <= half), range(size)):
            classes[((axis_flips @ table[position] + row_flips[:, row]) % 2).tobytes()].append((codes[position], row))
        for members in classes.values():
            code, rows = np.array(members).T
            weight = np.where(rows[:, None] == rows, 1.0, 0.5).ravel()
            columns = [
                np.searchsorted(codes, code[:, None] + code + np.dot(power, radix)) * (triangle.max() + 1)
                + triangle[np.ix_(rows, rows)]
                for power in multiplier
            ]
            pieces.append((np.ravel(columns), np.outer(list(multiplier.values()), weight)))
    moments = np.unique(np.concatenate([columns for columns, _ in pieces]))
    matrices = [
        sparse.csr_array(
            (weights.ravel(), (np.tile(np.arange(weights.shape[1]), len(weights)), np.searchsorted(moments, columns))),
            shape=(weights.shape[1], len(moments)),
        )
        for columns, weights in pieces
    ]
    return moments, matrices
