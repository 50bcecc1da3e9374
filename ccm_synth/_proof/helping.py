"""Terms h·b whose number h has no upper bound, as x² has none, and whose matrix b only helps.

P + h·b is definite for every h if it is for the least, and b is positive semidefinite. Rows of b with 0 on the diagonal
have to vanish for that. The rest is decided exactly if it is constant, and otherwise joins the inequality as a block.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from flint import fmpq_mat

from .._algebra.extent import is_multiple
from .._algebra.matrices import Matrix
from .._algebra.ring import Poly, Ring
from .._algebra.terms import triangle_positions


@dataclass(frozen=True)
class Block:
    """The part of b that need not vanish, as a stacked triangle, and the rows on which it must be proved definite."""

    matrix: Poly
    rows: Sequence[int]


def helping(ring: Ring, stacked: Poly, unit: Matrix, *, searching: bool) -> Block | None:
    """None if all of b had better vanish."""
    (matrix,) = _unstacked(ring, stacked, len(unit), 1)
    rows = [i for i, row in enumerate(matrix) if not ring.is_zero(row[i])]
    if not rows:
        return None
    inside = [
        [entry if i in rows and j in rows else ring.zero for j, entry in enumerate(row)] for i, row in enumerate(matrix)
    ]
    block = Block(ring.stack_triangles([inside]), rows)
    if searching:
        # A strict sign must not be asked of a term that W can only make 0.
        like_unit = all(is_multiple(matrix[i][i], unit[i][i]) for i in rows)
        return block if like_unit or (len(rows) == 1 and not ring.used(block.matrix)) else None
    if ring.used(block.matrix):
        return block
    # A symmetric matrix is semidefinite just when no coefficient of det(t + b) is negative.
    negated = fmpq_mat([[-matrix[i][j].leading_coefficient() for j in rows] for i in rows])
    return Block(block.matrix, ()) if min(negated.charpoly().coeffs()) >= 0 else None


def with_blocks(ring: Ring, parts: Sequence[Poly], size: int, blocks: Sequence[Block]) -> tuple[Sequence[Poly], int]:
    """Each part, a stacked matrix and its unit, at a size that leaves room for the blocks in the first."""
    total = size + sum(len(block.rows) for block in blocks)
    if total == size:
        return parts, size
    grown = [_unstacked(ring, part, size, 2, total) for part in parts]
    (matrix, unit), start = grown[0], size
    for block in (block for block in blocks if block.rows):
        (own,) = _unstacked(ring, block.matrix, size, 1)
        # Only the block's sign matters, so it is made large beside its unit, and never sets the margin.
        typical = max((abs(value) for i in block.rows for value in unit[i][i].coeffs()), default=1)
        factor = 1024 * typical / max(abs(value) for i in block.rows for value in own[i][i].coeffs())
        for (a, i), (b, j) in product(enumerate(block.rows, start), repeat=2):
            matrix[a][b], unit[a][b] = own[i][j] * factor, unit[i][j]
        start += len(block.rows)
    return [ring.stack_triangles(pair) for pair in grown], total


def _unstacked(ring: Ring, stacked: Poly, size: int, count: int, padded: int = 0) -> list[list[list[Poly]]]:
    entries = size * (size + 1) // 2
    flat = [*ring.unstack(stacked, count * entries), ring.zero]
    tables = [
        np.pad(triangle_positions(size) + k * entries, (0, max(padded - size, 0)), constant_values=-1)
        for k in range(count)
    ]
    return [[[flat[position] for position in row] for row in table.tolist()] for table in tables]
