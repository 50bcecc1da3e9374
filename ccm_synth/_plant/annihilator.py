"""B⊥: the directions that no input reaches."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, islice

import numpy as np

from ccm_runtime._symbolic.expression import evaluate

from .._algebra.bisection import Point, find_zero
from .._algebra.ends import outer
from .._algebra.matrices import Matrix, combination, eliminate, identity, inner_products, transpose
from .._algebra.ring import Poly, Ring
from .._algebra.samples import sample_box
from .._base.errors import PlantError, describe_point
from .angles import one_turn

_MAX_PIVOT_SETS = 2000
_PIVOT_SETS_TO_PROVE = 3


def annihilator(ring: Ring, columns: Matrix, mass: Matrix) -> Matrix:
    """Rows that span the null space of Bᵀ at every point, for B = E⁻¹ · columns: N E, where N · columns = 0."""
    rows = inner_products(ring, _null_space(ring, columns, len(mass)), transpose(mass))
    return rows if len(rows) + len(columns) > len(mass) else [_primitive(row) for row in rows]


def _primitive(row: Sequence[Poly]) -> Sequence[Poly]:
    common = reduce(lambda a, b: a.gcd(b), row)
    return row if common.is_constant() else [entry / common for entry in row]


def _zero_of(ring: Ring, poly: Poly) -> Point | None:
    expression = ring.expression(poly)
    return find_zero(expression, one_turn(expression, outer(ring.box)))


def _null_space(ring: Ring, columns: Matrix, size: int) -> Matrix:
    """Rows that span the null space at every point, after proving that the columns are independent there.

    They are a basis where one exists in simple form. Otherwise they are the `size` rows of a projector.
    """
    if len(columns) > size:
        raise PlantError(
            f"B cannot have full rank with {len(columns)} inputs for {size} states; merge inputs", "inputs"
        )
    # The ranking is in floating point, so it may put a determinant first that is exactly zero.
    attempts = (_null_rows(ring, columns, pivots, size) for pivots in _pivot_sets(ring, columns, size))
    candidates = list(islice((attempt for attempt in attempts if not ring.is_zero(attempt[1])), _PIVOT_SETS_TO_PROVE))
    for rows, determinant in candidates:
        if _zero_of(ring, determinant) is None:
            return rows
    gram = inner_products(ring, columns, columns)
    count = len(columns)
    reduced, volume = eliminate(
        ring, [[*row, *column] for row, column in zip(gram, columns, strict=True)], range(count)
    )
    point = {} if ring.is_zero(volume) else _zero_of(ring, volume)
    if point is not None:
        raise PlantError(
            f"the input matrix B loses rank, or comes too close, {describe_point(point)}: an input has no effect "
            "there, or the same as others. Narrow the ranges, or remove or merge inputs",
            "inputs",
        )
    if size - count == 1 and candidates:
        # The single row holds every minor of B, and they never vanish together.
        return candidates[0][0]
    along_inputs = inner_products(ring, transpose(columns), transpose([row[count:] for row in reduced]))
    return combination((volume, identity(ring, size)), (-1, along_inputs))


def _pivot_sets(ring: Ring, columns: Matrix, size: int) -> Iterator[tuple[int, ...]]:
    """Sets of rows of B, those whose determinant stays farthest from 0 at sample points first."""
    values = evaluate([ring.expression(entry) for column in columns for entry in column], sample_box(ring.box, 64))
    matrices = np.array([np.broadcast_to(value, 64) for value in values]).reshape(len(columns), size, 64).T
    reached = [row for row in range(size) if any(column[row] for column in columns)]

    def badness(pivots: tuple[int, ...]) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            determinants = np.nan_to_num(np.linalg.det(matrices[:, list(pivots)]))
        return -max(determinants.min(), -determinants.max(), 0), -np.abs(determinants).max()

    return iter(sorted(islice(combinations(reached, len(columns)), _MAX_PIVOT_SETS), key=badness))


def _null_rows(ring: Ring, columns: Matrix, pivots: tuple[int, ...], size: int) -> tuple[Matrix, Poly]:
    reduced, determinant = eliminate(ring, columns, pivots)
    rows = []
    for free in range(size) if determinant else ():
        if free not in pivots:
            row = [ring.zero] * size
            row[free] = determinant
            for pivot, equation in zip(pivots, reduced, strict=True):
                row[pivot] = -equation[free]
            common = reduce(lambda a, b: a.gcd(b), row)
            common *= (determinant / common).leading_coefficient()
            rows.append([entry / common for entry in row])
    return rows, determinant
