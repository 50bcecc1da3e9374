"""The inverse of a matrix of expressions."""

from collections.abc import Sequence
from functools import cache

from .._base.errors import InputError
from .calculus import ONE, ZERO, add, divide, multiply, subtract
from .expression import Expr

MAX_BLOCK = 8
Matrix = Sequence[Sequence[Expr]]


def blocks(matrix: Matrix) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The rows and columns of each part that shares no entry with the rest."""
    parts: list[tuple[set[int], set[int]]] = []
    for index, row in enumerate(matrix):
        rows, columns = {index}, {k for k, entry in enumerate(row) if not entry.is_number(0)}
        for part in [part for part in parts if part[1] & columns]:
            parts.remove(part)
            rows, columns = rows | part[0], columns | part[1]
        parts.append((rows, columns))
    return [(tuple(sorted(rows)), tuple(sorted(columns))) for rows, columns in parts]


def inverse(matrix: Matrix) -> list[list[Expr]]:
    """By cofactors, so that it divides by each block's determinant alone. A fixed pivot could be 0 somewhere."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Expr:
        total = ZERO if rows else ONE
        for k, column in enumerate(columns):
            if not (entry := matrix[rows[0]][column]).is_number(0):
                total = (subtract if k % 2 else add)(total, multiply(entry, minor(rows[1:], _without(columns, k))))
        return total

    result = [[ZERO] * len(matrix) for _ in matrix]
    for rows, columns in blocks(matrix):
        if len(rows) != len(columns):
            raise InputError("the equations do not determine every derivative")
        if len(rows) > MAX_BLOCK:
            raise InputError(f"{len(rows)} equations share their derivatives, over the limit of {MAX_BLOCK}")
        reciprocal = divide(ONE, minor(rows, columns))
        for i, row in enumerate(rows):
            for k, column in enumerate(columns):
                entry = multiply(minor(_without(rows, i), _without(columns, k)), reciprocal)
                result[column][row] = subtract(ZERO, entry) if (i + k) % 2 else entry
    return result


def _without(items: tuple[int, ...], position: int) -> tuple[int, ...]:
    return items[:position] + items[position + 1 :]
