"""Matrices of ring elements, as lists of rows."""

from collections.abc import Sequence

from .ring import Poly, Ring

Matrix = Sequence[Sequence[Poly]]


def transpose(matrix: Matrix) -> Matrix:
    return list(zip(*matrix, strict=True))


def dot(ring: Ring, left: Sequence[Poly], right: Sequence[Poly]) -> Poly:
    return ring.total(a * b for a, b in zip(left, right, strict=True) if a and b)


def inner_products(ring: Ring, left: Matrix, right: Matrix) -> Matrix:
    """left · rightᵀ."""
    return [[dot(ring, row, other) for other in right] for row in left]


def congruence(ring: Ring, rows: Matrix, symmetric: Matrix) -> Matrix:
    """rows · symmetric · rowsᵀ."""
    return inner_products(ring, inner_products(ring, rows, symmetric), rows)


def outer_sum(ring: Ring, vectors: Matrix, size: int) -> Matrix:
    """Σ v vᵀ."""
    return [[ring.total(vector[i] * vector[j] for vector in vectors) for j in range(size)] for i in range(size)]


def identity(ring: Ring, size: int) -> Matrix:
    return [[ring.one if i == j else ring.zero for j in range(size)] for i in range(size)]


def combination(*terms: tuple[Poly, Matrix]) -> Matrix:
    """Σ weight · matrix."""
    weights = [weight for weight, _ in terms]
    return [
        [
            sum(weight * entry for weight, entry in zip(weights, entries, strict=True))
            for entries in zip(*rows, strict=True)
        ]
        for rows in zip(*(matrix for _, matrix in terms), strict=True)
    ]


def eliminate(ring: Ring, rows: Matrix, pivots: Sequence[int]) -> tuple[Matrix, Poly]:
    """Fraction-free Gauss–Jordan: the rows recombined so that the pivot columns are d·I, and d, their determinant."""
    reduced, previous = [list(row) for row in rows], ring.one
    for k, column in enumerate(pivots):
        nonzero = next((i for i in range(k, len(reduced)) if reduced[i][column]), None)
        if nonzero is None:
            return reduced, ring.zero
        reduced[k], reduced[nonzero] = reduced[nonzero], reduced[k]
        top = reduced[k]
        reduced = [
            row
            if row is top
            else [(a * top[column] - b * row[column]) / previous for a, b in zip(row, top, strict=True)]
            for row in reduced
        ]
        previous = top[column]
    return reduced, previous
