"""A polynomial's terms as arrays, for fast evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .ring import ENTRY, UNKNOWN, Poly, Ring, fraction

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class TermTable:
    """Term t is coefficient[t] · monomial[t], in the matrix entry[t] of the unknown[t].

    A monomial is a row of `exponents`, whose columns belong to `generators`. Coefficients are correctly rounded.
    """

    generators: list[int]
    exponents: Indices
    monomial: Indices
    entry: Indices
    unknown: Indices
    coefficient: Array

    def monomials(self, values: Sequence[Array], count: int) -> Array:
        """Each monomial at `count` points, from each generator's values there: one row for each point."""
        result = np.ones((len(self.exponents), count))
        for value, exponents in zip(values, self.exponents.T, strict=True):
            powers = np.ones((exponents.max() + 1, count))
            for k in range(1, len(powers)):
                powers[k] = powers[k - 1] * value
            result *= powers[exponents]
        return result.T


def tabulate(ring: Ring, poly: Poly) -> TermTable:
    generators = ring.used(poly)
    kept = {UNKNOWN, ENTRY, *generators}
    narrow = poly.project_to_context(ring.context.drop_gens([i for i in range(len(ring.gens)) if i not in kept]))
    table = np.fromiter(map(int, chain.from_iterable(narrow.monoms())), dtype=np.int64).reshape(-1, len(kept))
    exponents, monomial = np.unique(table[:, 2:], axis=0, return_inverse=True)
    coefficient = np.array([float(fraction(value)) for value in narrow.coeffs()])
    return TermTable(generators, exponents, monomial.ravel(), table[:, ENTRY], table[:, UNKNOWN], coefficient)


def triangle_positions(size: int) -> Indices:
    """For each entry of a symmetric matrix, its position in the stacked upper triangle."""
    positions = np.zeros((size, size), dtype=np.int64)
    rows, columns = np.triu_indices(size)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions
