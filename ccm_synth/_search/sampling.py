"""An inequality in floating point: its matrices at points, and the points where it is closest to failing.

Points are in unit coordinates, where each range is [-1, 1].
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import evaluate

from .._algebra.bisection import Point
from .._algebra.ring import ENTRY
from .._algebra.terms import Indices, tabulate, triangle_positions
from .._proof.reduction import LISTED_ENDS, BoxInequality
from .ratios import least_ratios

_SCAN_POINTS = 5000
# Only the minima among this share of the points matter.
_LOW_SHARE = 0.3
_POLISH_STEPS = 7
# Where the branches are too many to list, a sample stands for them all.
_SAMPLED_BRANCHES = 256


class Sampled:
    def __init__(self, inequality: BoxInequality) -> None:
        ring = inequality.ring
        self.source, self.name, self.size = inequality, inequality.name, inequality.size
        self.axes = len(inequality.axes)
        self.entries = self.size * (self.size + 1) // 2
        # The unit's entries follow the matrix's.
        self.terms = tabulate(ring, inequality.matrix + inequality.unit * ring.gens[ENTRY] ** self.entries)
        self.branches = _branches(len(inequality.ends))
        self.lists_branches = len(inequality.ends) <= LISTED_ENDS
        self._expressions = [ring.generators[index].expression for index in self.terms.generators]
        # A polynomial of low degree has no narrow dips.
        polynomial = all(ring.generators[index].kind == "variable" for index in self.terms.generators)
        smooth = polynomial and not inequality.guards and self.axes > 1
        self._finest = 8 * int(self.terms.exponents.max(initial=1)) + 1 if smooth else 201
        self._low, self._high = inequality.limits
        probes = np.random.default_rng(0).uniform(-1, 1, (64, len(inequality.names)))
        probes[:, self.axes :] = np.sign(probes[:, self.axes :])
        probes = np.vstack([probes, np.sign(probes)])
        on_branch = self.on_own_branch(probes)
        # About how large each monomial gets.
        self.reach = np.abs(self.monomials(probes[on_branch] if on_branch.any() else probes)).max(axis=0)

    def on_own_branch(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray((self.guards(points) >= -1e-12).all(axis=0))

    def monomials(self, points: Array) -> Array:
        return self.terms.monomials(evaluate(self._expressions, self._variables(points)), len(points))

    def guards(self, points: Array) -> Array:
        """One row for each guard."""
        values = evaluate(self.source.guards, self._variables(points))
        return np.array([np.broadcast_to(value, len(points)) for value in values]).reshape(len(values), len(points))

    def locate(self, point: Array) -> Point:
        return self.source.locate(np.array(list(self._variables(point[None]).values())).ravel())

    def near(self, place: Point) -> Array:
        """The points, one for each branch, that agree with a place in the user's terms along the axes."""
        middle, half = (self._high + self._low) / 2, (self._high - self._low) / 2
        along = [place.get(name.partition("#")[0], middle[i]) for i, name in enumerate(self.source.axes)]
        return self.on_branches(np.clip((np.array([along]) - middle[: self.axes]) / half[: self.axes], -1, 1))

    def on_branches(self, along_axes: Array) -> Array:
        """Each point of the axes on each branch; the branch changes slowest."""
        return np.hstack(
            [np.tile(along_axes, (len(self.branches), 1)), np.repeat(self.branches, len(along_axes), axis=0)]
        )

    def coefficients(self, values: Array) -> Array:
        """Of each monomial in each entry of the matrix and the unit, for these values of the unknowns."""
        terms, count = self.terms, len(self.terms.exponents)
        weights = terms.coefficient * values[terms.unknown]
        sums = np.bincount(terms.entry * count + terms.monomial, weights, 2 * self.entries * count)
        return sums.reshape(-1, count).astype(float)

    def margins(self, points: Array, coefficients: Array, share: float = 1.0) -> Array:
        """The largest m with matrix ⪰ m·unit at each point; inf off its branch, and above about the lowest `share`."""
        margins, kept = np.full(len(points), np.inf), self.on_own_branch(points)
        pair = np.nan_to_num(coefficients @ self.monomials(points[kept]).T).reshape(2, self.entries, -1)
        matrix, unit = pair[:, triangle_positions(self.size)]
        margins[kept] = least_ratios(matrix, unit, share)
        return margins

    def weakest(
        self, values: Array, most: int, hints: Array | None = None, mirrored: Sequence[int] = ()
    ) -> tuple[Array, Array]:
        """Local minima of the margin, lowest first, and the margins there. `mirrored` coordinates need one sign."""
        coefficients = self.coefficients(values)
        side = max(2, min(self._finest, int((_SCAN_POINTS / len(self.branches)) ** (1 / max(self.axes, 1))))) | 1
        points = self.on_branches(lattice(np.linspace(-1, 1, side), self.axes))
        margins, needed = np.full(len(points), np.inf), (points[:, list(mirrored)] > -1e-9).all(axis=1)
        margins[needed] = self.margins(points[needed], coefficients, _LOW_SHARE)
        margins = margins.reshape(len(self.branches), *[side] * self.axes)
        lowest = np.isfinite(margins) | (margins < 0)
        for axis in range(1, self.axes + 1):
            along, keep = np.moveaxis(margins, axis, 0), np.moveaxis(lowest, axis, 0)
            keep[1:] &= along[1:] < along[:-1]
            keep[:-1] &= along[:-1] <= along[1:]
        minima = np.flatnonzero(lowest)
        points = points[minima[np.argsort(margins.ravel()[minima], kind="stable")[:most]]]
        if hints is not None:
            points = np.vstack([points, hints])
        # A hint marks a dip that the scan missed, so it may be very narrow.
        steps = _POLISH_STEPS * (1 if hints is None else 8)
        points, margins = self._polished(points, coefficients, 1 / (side - 1), steps)
        order = np.argsort(margins, kind="stable")
        return points[order], margins[order]

    def _polished(self, points: Array, coefficients: Array, step: float, count: int) -> tuple[Array, Array]:
        """Pattern search along the axes."""
        moves = np.eye(points.shape[1])[: self.axes]
        moves = np.vstack([np.zeros(points.shape[1]), moves, -moves])
        rows = np.arange(len(points))
        for k in range(count if self.axes else 1):
            trials = np.clip(points[:, None] + step * 0.65**k * moves, -1, 1)
            margins = self.margins(trials.reshape(len(points) * len(moves), -1), coefficients).reshape(len(points), -1)
            points = trials[rows, margins.argmin(axis=1)]
        return points, margins.min(axis=1)

    def _variables(self, points: Array) -> dict[str, Array]:
        physical = (self._high + self._low) / 2 + points * (self._high - self._low) / 2
        return dict(zip(self.source.names, physical.T, strict=True))


def _branches(ends: int) -> Array:
    if ends <= LISTED_ENDS:
        return lattice(np.array([-1.0, 1.0]), ends)
    drawn = np.random.default_rng(0).choice([-1.0, 1.0], (_SAMPLED_BRANCHES - 2, ends))
    return np.vstack([-np.ones(ends), drawn, np.ones(ends)])


def lattice(nodes: Array, dimension: int) -> Array:
    return nodes[np.indices([len(nodes)] * dimension, dtype=int).reshape(dimension, len(nodes) ** dimension).T]


def sparse_product(dense: Array, rows: Indices, columns: Indices, weights: Array, width: int) -> Array:
    """dense @ S, where S has `width` columns and these entries. Importing SciPy for it would take longer."""
    products = [np.bincount(columns, row[rows] * weights, width) for row in np.ascontiguousarray(dense)]
    return np.array(products, dtype=float).reshape(len(dense), width)
