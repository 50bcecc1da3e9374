"""Sign symmetries of an inequality, so that one of each set of mirror images is enough.

A symmetry flips some coordinates about their centres, some rows of the matrix and, in a search, some unknowns, and
leaves every term as it was. Flips are bits, and the symmetries a null space mod 2.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.conversion import convert
from .._algebra.ring import EVEN, ODD, Poly, center_and_scale
from .._algebra.terms import TermTable
from .ends import widened
from .reduction import BoxInequality


@dataclass(frozen=True)
class Mirrors:
    """Generators of one inequality's symmetries, as rows of bits. Each is the only one to flip its `lead`."""

    coordinates: NDArray[np.bool_]
    rows: NDArray[np.bool_]
    # The first coordinate that each flips, ends before axes; -1 if it flips none.
    leads: list[int]

    @property
    def mirrored(self) -> list[int]:
        return [lead for lead in self.leads if lead >= 0]

    def representatives(self, points: Array) -> Array:
        """One point for each set of mirror images."""
        points = points.copy()
        for flips, lead in zip(self.coordinates, self.leads, strict=True):
            if lead >= 0:
                points[points[:, lead] < 0] *= np.where(flips, -1, 1)
        first = np.unique(points.round(9) + 0.0, axis=0, return_index=True)[1]
        return points[np.sort(first)]


def folded_limits(box: BoxInequality, terms: TermTable) -> Array:
    """The rows low and high of a box that holds a mirror image of every point. An end may be left with one value."""
    count = len(box.names)
    coordinates, rows = [1 << k for k in range(count)], [1 << (count + k) for k in range(box.size)]
    symmetries = solutions(symmetry_equations(box, terms, coordinates, rows, [0]), count + box.size)
    mirrors, limits = restricted(symmetries, coordinates, rows), box.limits
    for k in np.flatnonzero(mirrors.coordinates.any(axis=0)).tolist():
        center = center_and_scale(*limits[:, k])[0]
        reach = np.abs(limits[:, k] - center).max()
        limits[:, k] = widened(center - reach, center + reach) if center else (-reach, reach)
        if k in mirrors.leads:
            limits[0, k] = center if k < len(box.axes) else limits[1, k]
    return limits


def symmetry_equations(
    box: BoxInequality, terms: TermTable, coordinates: list[int], rows: list[int], unknowns: list[int]
) -> set[int]:
    """Sets of bits, each of which a symmetry must flip an even number of."""
    ring = box.ring
    guards = convert(ring, box.guards)
    equations, parity = set(), [0] * len(ring.generators)

    def parities(poly: Poly) -> list[int]:
        return [
            reduce(xor, (bit for bit, e in zip(parity, monomial, strict=False) if e % 2), 0)
            for monomial in poly.monoms()
        ]

    for name, bit in zip(box.names, coordinates, strict=True):
        parity[ring.index[name]] = bit
        center, scale = center_and_scale(*ring.box[name])
        if abs(sum(ring.box[name]) / 2 - center) > 1e-6 * scale:
            equations.add(bit)
    for index, generator in enumerate(ring.generators):
        if generator.argument:
            first, *others = parities(generator.argument)
            equations.update(first ^ other for other in others)
            parity[index] = first if generator.kind in ODD else 0
            if generator.kind not in ODD + EVEN:
                equations.add(first)
    for guard in guards:
        equations.update(parities(guard))
    used = [parity[index] for index in terms.generators]
    monomials = [
        reduce(xor, (bit for bit, e in zip(used, row, strict=True) if e % 2), 0) for row in terms.exponents.tolist()
    ]
    entries = [rows[i] ^ rows[j] for i, j in zip(*np.triu_indices(box.size), strict=True)] * 2
    triples = zip(terms.monomial.tolist(), terms.entry.tolist(), terms.unknown.tolist(), strict=True)
    return equations | {
        monomials[monomial] ^ entries[entry] ^ unknowns[unknown] for monomial, entry, unknown in triples
    }


def solutions(equations: Iterable[int], bits: int) -> list[int]:
    """A basis of the sets of bits that meet each equation in an even number."""
    solved = _echelon(equations)
    return [
        reduce(xor, (pivot for pivot, row in solved.items() if row >> free & 1), 1 << free)
        for free in range(bits)
        if 1 << free not in solved
    ]


def _echelon(rows: Iterable[int]) -> dict[int, int]:
    """The reduced row echelon form mod 2, keyed by each row's highest bit."""
    solved: dict[int, int] = {}
    for row in rows:
        while row and (top := 1 << row.bit_length() - 1) in solved:
            row ^= solved[top]
        if row:
            solved[top] = row
    for pivot in sorted(solved):
        for other, row in solved.items():
            if other != pivot and row & pivot:
                solved[other] = row ^ solved[pivot]
    return solved


def restricted(symmetries: Sequence[int], coordinates: list[int], rows: list[int]) -> Mirrors:
    # The ends come last among the coordinates, so they hold the highest bits and lead first.
    own = rows + coordinates
    packed = _echelon(sum(1 << k for k, bit in enumerate(own) if symmetry & bit) for symmetry in symmetries)
    table = np.array([[row >> k & 1 for k in range(len(own))] for row in packed.values()], dtype=bool).reshape(
        -1, len(own)
    )
    leads = [max(pivot.bit_length() - 1 - len(rows), -1) for pivot in packed]
    return Mirrors(table[:, len(rows) :], table[:, : len(rows)], leads)
