"""Sign symmetries of the inequalities.

A symmetry flips some coordinates, some rows of each matrix and some unknowns, and leaves every term as it was. The
program is convex, so the mean of a solution and its mirror image is a solution: flipped unknowns can be fixed at zero,
and each mirrored point or branch needs to be imposed only once. Flips are bits, and the symmetries a null space mod 2.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count
from operator import xor

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.conversion import convert
from .._algebra.ring import EVEN, ODD, Poly, center_and_scale
from .sampling import Sampled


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


def find_symmetries(inequalities: Sequence[Sampled], unknowns: int) -> tuple[NDArray[np.bool_], list[Mirrors]]:
    """Which unknowns no symmetry flips, and the symmetries of each inequality."""
    bits = count()
    layouts = [
        ([1 << next(bits) for _ in sampled.source.names], [1 << next(bits) for _ in range(sampled.size)])
        for sampled in inequalities
    ]
    unknown_bits = [0] + [1 << next(bits) for _ in range(unknowns - 1)]
    equations: set[int] = set()
    for sampled, layout in zip(inequalities, layouts, strict=True):
        if not sampled.name.has_twin:
            equations |= _equations(sampled, *layout, unknown_bits)
    solved = _echelon(equations)
    symmetries = [
        reduce(xor, (pivot for pivot, row in solved.items() if row >> free & 1), 1 << free)
        for free in range(next(bits))
        if 1 << free not in solved
    ]
    flipped = reduce(lambda a, b: a | b, symmetries, 0)
    mirrors = [
        _restricted([] if each.name.has_twin else symmetries, *layout)
        for each, layout in zip(inequalities, layouts, strict=True)
    ]
    return np.array([not bit & flipped for bit in unknown_bits]), mirrors


def _equations(sampled: Sampled, coordinates: list[int], rows: list[int], unknowns: list[int]) -> set[int]:
    """Sets of bits, each of which a symmetry must flip an even number of."""
    ring, terms = sampled.source.ring, sampled.terms
    guards = convert(ring, sampled.source.guards)
    equations, parity = set(), [0] * len(ring.generators)

    def parities(poly: Poly) -> list[int]:
        return [
            reduce(xor, (bit for bit, e in zip(parity, monomial, strict=False) if e % 2), 0)
            for monomial in poly.monoms()
        ]

    for name, bit in zip(sampled.source.names, coordinates, strict=True):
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
    entries = [rows[i] ^ rows[j] for i, j in zip(*np.triu_indices(sampled.size), strict=True)] * 2
    triples = zip(terms.monomial.tolist(), terms.entry.tolist(), terms.unknown.tolist(), strict=True)
    return equations | {
        monomials[monomial] ^ entries[entry] ^ unknowns[unknown] for monomial, entry, unknown in triples
    }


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


def _restricted(symmetries: Sequence[int], coordinates: list[int], rows: list[int]) -> Mirrors:
    # The ends come last among the coordinates, so they hold the highest bits and lead first.
    own = rows + coordinates
    packed = _echelon(sum(1 << k for k, bit in enumerate(own) if symmetry & bit) for symmetry in symmetries)
    table = np.array([[row >> k & 1 for k in range(len(own))] for row in packed.values()], dtype=bool).reshape(
        -1, len(own)
    )
    leads = [max(pivot.bit_length() - 1 - len(rows), -1) for pivot in packed]
    return Mirrors(table[:, len(rows) :], table[:, : len(rows)], leads)
