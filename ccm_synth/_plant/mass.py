"""E, the matrix that multiplies the derivatives. A block is inverted only when one of its rows is asked for."""

from collections.abc import Collection, Sequence

from .._algebra.matrices import Matrix, dot, eliminate, identity
from .._algebra.ring import Poly, Ring

Block = tuple[tuple[int, ...], tuple[int, ...]]


class Mass:
    """`blocks` are the rows and the columns of each part that shares no entry with the rest."""

    def __init__(self, ring: Ring, rows: Matrix, blocks: Sequence[Block]) -> None:
        self._ring, self.blocks = ring, blocks
        self.rows = [[self._shortest(entry) for entry in row] for row in rows]
        self._adjugates: dict[Block, tuple[Matrix, Poly]] = {}

    def part(self, block: Block) -> Matrix:
        return [[self.rows[i][j] for j in block[1]] for i in block[0]]

    def determinant(self, block: Block) -> Poly:
        """Up to its sign."""
        return self._adjugate(block)[1]

    def solved(self, vector: Sequence[Poly], wanted: Collection[int] | None = None) -> list[Poly]:
        """E⁻¹ · vector, with 0 in the rows that are not wanted."""
        ring, result = self._ring, [self._ring.zero] * len(vector)
        for block in self.blocks:
            part = [vector[i] for i in block[0]]
            for position, column in enumerate(block[1]):
                if any(part) and (wanted is None or column in wanted):
                    adjugate, determinant = self._adjugate(block)
                    result[column] = dot(ring, adjugate[position], part) * ring.inverse(determinant)
        return result

    def _adjugate(self, block: Block) -> tuple[Matrix, Poly]:
        if block not in self._adjugates:
            size = len(block[0])
            wide = [[*row, *unit] for row, unit in zip(self.part(block), identity(self._ring, size), strict=True)]
            reduced, determinant = eliminate(self._ring, wide, range(size))
            adjugate = [[self._shortest(entry) for entry in row[size:]] for row in reduced]
            self._adjugates[block] = adjugate, self._shortest(determinant)
        return self._adjugates[block]

    def _shortest(self, poly: Poly) -> Poly:
        """Equations from SymPy are full of sin² + cos², which would hide what an entry depends on."""
        normal = poly if poly.is_constant() else self._ring.normal_form(poly)
        return normal if len(normal) < len(poly) and self._ring.is_zero(normal - poly) else poly
