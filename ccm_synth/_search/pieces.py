"""The pieces of a box that each get a sum of squares, and its degree.

A whole turn of an angle or a steep exponential needs a stand-in of high degree. Several of low degree cost far less.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.terms import Indices
from .goal import Goal
from .program import Program
from .sampling import lattice
from .stand_ins import chebyshev_nodes, chebyshev_series

MAX_DEGREE = 20
_HIGH_DEGREE = 8
_MOST_PIECES = 8
_MAX_NODES = 4000
# The size of the dropped Chebyshev terms, for unknowns of their expected size.
_TRUNCATION = 1e-2


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each axis is cut into `counts` equal parts."""

    counts: Indices
    degree: int = 0

    @property
    def centers(self) -> Array:
        return np.array(list(product(*((2 * np.arange(count) + 1) / count - 1 for count in self.counts))), dtype=float)

    def nodes(self, center: Array, degree: int) -> Array:
        """Chebyshev nodes of the piece about a point, on that point's branch."""
        axes = len(self.counts)
        nodes = chebyshev_nodes(axes, degree, center[axes:])
        nodes[:, :axes] = center[:axes] + nodes[:, :axes] / self.counts
        return nodes


def pieces_for(program: Program, k: int, goal: Goal) -> Pieces:
    """Halve the roughest axis of inequality k for as long as that brings a high degree down."""
    counts = np.ones(program.inequalities[k].axes, dtype=np.int64)
    best, roughest = _fitted(program, k, goal, counts)
    while best.degree > _HIGH_DEGREE and 2 * counts.prod() <= _MOST_PIECES:
        counts = counts * np.where(np.arange(len(counts)) == roughest, 2, 1)
        finer, roughest = _fitted(program, k, goal, counts)
        best = finer if finer.degree < best.degree else best
    return best


def _fitted(program: Program, k: int, goal: Goal, counts: Indices) -> tuple[Pieces, int]:
    """The pieces with the degree that the worst of them needs, and the axis that most calls for it."""
    sampled, axes = program.inequalities[k], len(counts)
    # With several axes, quadratic matrices that are definite on a box often have no certificate of degree 2.
    least = max(2 * math.ceil(program.family.form.degree / 2), 4 if axes > 1 else 2)
    top = min(MAX_DEGREE, int(_MAX_NODES ** (1 / max(axes, 1))) - 1)
    if not axes or top <= least:
        return Pieces(counts, least if axes else 0), 0
    exponents = lattice(np.arange(top + 1.0), axes)
    orders, degree, roughness = exponents.sum(axis=1), least, np.zeros(axes)
    for center in Pieces(counts).centers:
        nodes = Pieces(counts).nodes(np.append(center, sampled.branches[-1]), top)
        series = chebyshev_series(sampled.monomials(nodes), axes, top)
        while degree < top:
            dropped = (orders > degree) & (orders <= degree + 2)
            sizes = np.abs(program.linear_map(k, goal, series[dropped]))
            if sizes.sum(axis=0).max() < _TRUNCATION:
                break
            degree, roughness = degree + 2, sizes.max(axis=(1, 2)) @ exponents[dropped]
    return Pieces(counts, degree), int(roughness.argmax())
