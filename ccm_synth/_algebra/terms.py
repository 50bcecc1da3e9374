"""A polynomial's terms as arrays, for fast evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .ring import ENTRY, UNKNOWN, Poly, Ring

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
        rows = np.array([np.broadcast_to(value, count) for value in values]).reshape(len(values), count)
        return power_products(rows, self.exponents).T


def power_products(values: Array, exponents: Indices) -> Array:
    """Π values[g] ** exponents[m, g] for each row m, by multiplication alone."""
    result = np.ones((len(exponents), *values.shape[1:]))
    for value, column in zip(values, exponents.T, strict=True):
        powers = np.ones((column.max(initial=0) + 1, *value.shape))
        for k in range(1, len(powers)):
            powers[k] = powers[k - 1] * value
        result *= powers[column]
    return result


def distinct_rows(table: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The distinct rows in order, and each row's place among them. Several times faster than numpy.unique."""
    order = np.lexsort(table.T[::-1]) if table.shape[1] else np.arange(len(table))
    ordered, first = table[order], np.ones(len(table), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    position = np.empty(len(table), dtype=np.int64)
    position[order] = np.cumsum(first) - 1
    return ordered[first], position


def tabulate(ring: Ring, poly: Poly) -> TermTable:
    generators = ring.used(poly)
    kept = {UNKNOWN, ENTRY, *generators}
    narrow = poly.project_to_context(ring.context.drop_gens([i for i in range(len(ring.gens)) if i not in kept]))
    table = np.fromiter(map(int, chain.from_iterable(narrow.monoms())), dtype=np.int64).reshape(-1, len(kept))
    exponents, monomial = distinct_rows(table[:, 2:])
    coefficient = np.array([int(value.p) / int(value.q) for value in narrow.coeffs()])
    return TermTable(generators, exponents, monomial, table[:, ENTRY], table[:, UNKNOWN], coefficient)


def triangle_positions(size: int) -> Indices:
    """For each entry of a symmetric matrix, its position in the stacked upper triangle."""
    positions = np.zeros((size, size), dtype=np.int64)
    rows, columns = np.triu_indices(size)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions
