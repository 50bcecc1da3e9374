"""The sum-of-squares method: on the box, P(z) = S_0(z) + Σ_i (1 − z_i²) S_i(z) with each S a matrix sum of squares.

Functions that are not polynomial are replaced by Chebyshev truncations, which steer the search and nothing else. The
solver is given the dual (moment) form, which has far fewer variables than the Gram matrices have entries.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ccm_runtime._errors import InputError
from ccm_runtime._polynomial import Array

from .._algebra.terms import triangle_positions
from .._conditions import STRICT
from .._progress import Progress
from .grid import Grid
from .program import Goal
from .sampling import lattice
from .solvers import Blocks, Infeasible, Solvers

MAX_MOMENTS = 12_000
_MAX_DEGREE = 20
_MAX_NODES = 200_000
_ATTEMPTS = 5
# The size of the dropped Chebyshev terms, for unknowns of their expected size.
_TRUNCATION = 3e-2

Exponents = tuple[int, ...]
Multiplier = dict[Exponents, float]


class SumOfSquares:
    """Uses a coarse grid's optimum for the scaling, and as a yardstick for its own."""

    def __init__(self, grid: Grid, solvers: Solvers, progress: Progress) -> None:
        self._grid, self._program, self._solvers, self._progress = grid, grid.program, solvers, progress

    def candidates(self, goal: Goal) -> Iterator[Array]:
        """Values of the unknowns that pass a fine scan, from certificates of rising degree."""
        degrees = {k: self._first_degree(k, goal) for k in self._program.active(goal)}
        margin, best = self._program.first_margin, None
        for attempt in range(_ATTEMPTS):
            tightened, count = replace(goal, margin=margin), self._moment_count(degrees)
            if count > MAX_MOMENTS:
                if attempt:
                    break
                raise InputError(
                    f"the SOS program has {count:,} equations, over the limit of {MAX_MOMENTS:,}; use --method grid"
                )
            self._progress.say(f"sum of squares of degree {max(degrees.values())}: about {count:,} equations")
            try:
                values = self._solve(tightened, degrees)
            except Infeasible:
                margin /= 4
            else:
                if self._grid.refine(tightened, values):
                    value = values[goal.objective]
                    stalled = best is not None and value > best[goal.objective] * (1 - goal.slack)
                    if stalled or value < self._grid.optimum(goal) * (1 + 2 * goal.slack):
                        best = None
                        yield values
                    else:
                        best, margin = values, margin / 4
            strict = {k for k in degrees if self._program.inequalities[k].name in STRICT}
            degrees = {k: degree + 2 * (k in strict or attempt % 2) for k, degree in degrees.items()}
        if best is not None:
            yield best

    def size(self, goal: Goal) -> int:
        """About how many equations the first program has."""
        return self._moment_count({k: self._first_degree(k, goal) for k in self._program.active(goal)})

    def _moment_count(self, degrees: dict[int, int]) -> int:
        total = 0
        for k, degree in degrees.items():
            sampled, leads = self._program.inequalities[k], self._program.mirrors[k].leads
            count = math.comb(sampled.axes + degree, degree) * sampled.entries * len(sampled.branches)
            total += count // 2 ** sum(lead >= 0 for lead in leads)
        return total

    def _first_degree(self, k: int, goal: Goal) -> int:
        sampled = self._program.inequalities[k]
        least = 2 * math.ceil(self._program.family.form.degree / 2)
        top = min(_MAX_DEGREE, int((_MAX_NODES / 50) ** (1 / max(sampled.axes, 1))) - 1)
        if not sampled.axes or top <= least:
            return max(least, 2) if sampled.axes else 0
        series = _chebyshev_series(
            sampled.monomials(_nodes(sampled.axes, top, sampled.branches[-1])), sampled.axes, top
        )
        orders = lattice(np.arange(top + 1), sampled.axes).sum(axis=1)
        for degree in range(max(least, 2), top, 2):
            next_terms = series[(orders > degree) & (orders <= degree + 2)]
            if np.abs(self._program.linear_map(k, goal, next_terms)).sum(axis=0).max() < _TRUNCATION:
                return degree
        return top + top % 2

    def _solve(self, goal: Goal, degrees: dict[int, int]) -> Array:
        program = self._program
        maps = [row[None] for row in program.cap_rows(goal)]
        localizers: list[list[sparse.csr_array]] = [[sparse.csr_array(np.ones((1, 1)))] for _ in maps]
        for k, degree in degrees.items():
            sampled, mirrors = program.inequalities[k], program.mirrors[k]
            axes = sampled.axes
            # The symmetries that flip no end map a branch to itself, and split its Gram matrices.
            own = np.array(mirrors.leads, dtype=int) < axes
            exponents = _exponents(axes, degree)
            for point in mirrors.representatives(sampled.on_branches(np.zeros((1, axes)))):
                nodes = _nodes(axes, degree + 2, point[axes:])
                guards = _stand_in(sampled.guards(nodes).T, axes, degree + 2, exponents)
                moments, matrices = _moment_matrices(
                    exponents,
                    sampled.size,
                    mirrors.coordinates[own, :axes],
                    mirrors.rows[own],
                    _multipliers(exponents, guards),
                )
                coefficients = program.linear_map(
                    k, goal, _stand_in(sampled.monomials(nodes), axes, degree + 2, exponents)
                )
                maps.append(coefficients.reshape(-1, coefficients.shape[2])[moments])
                localizers.append(matrices)
        stacked = np.vstack(maps)
        stacked[np.abs(stacked) < 1e-12] = 0
        starts = np.cumsum([0, *map(len, maps)])
        blocks = [
            Blocks(
                math.isqrt(matrix.shape[0]),
                1,
                matrix @ sparse.eye_array(matrix.shape[1], len(stacked), k=start),
                np.zeros(matrix.shape[0]),
            )
            for start, matrices in zip(starts, localizers, strict=False)
            for matrix in matrices
        ]
        equal = sparse.csr_array(stacked[:, 1:].T), program.cost(goal)[1:]
        return program.unscaled(goal, np.append(1, self._solvers.minimize(stacked[:, 0], blocks, equal)))


def _exponents(axes: int, degree: int) -> list[Exponents]:
    if not axes:
        return [()]
    return [(first, *rest) for first in range(degree + 1) for rest in _exponents(axes - 1, degree - first)]


def _nodes(axes: int, degree: int, branch: Array) -> Array:
    along = lattice(chebyshev.chebpts1(degree + 1), axes)
    return np.hstack([along, np.tile(branch, (len(along), 1))])


def _along_each_axis(matrix: Array, table: Array, axes: int) -> Array:
    tensor = table.reshape(*[len(matrix)] * axes, table.shape[1])
    for axis in range(axes):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, axes=(1, axis)), 0, axis)
    return tensor.reshape(table.shape)


def _chebyshev_series(values: Array, axes: int, degree: int) -> Array:
    return _along_each_axis(np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(degree + 1), degree)), values, axes)


def _stand_in(values: Array, axes: int, degree: int, exponents: Sequence[Exponents]) -> Array:
    """Monomial coefficients of each column's Chebyshev series, cut down to `exponents`, from values at the nodes."""
    kept = np.array(exponents, dtype=int).reshape(len(exponents), axes) @ (degree + 1) ** np.arange(axes)[::-1]
    series = np.zeros_like(values)
    series[kept] = _chebyshev_series(values, axes, degree)[kept]
    series[np.abs(series) < 1e-13 * np.abs(series).max(axis=0)] = 0
    to_powers = np.zeros((degree + 1, degree + 1))
    for order, unit in enumerate(np.eye(degree + 1)):
        to_powers[: order + 1, order] = chebyshev.cheb2poly(unit)
    return _along_each_axis(to_powers, series, axes)[kept]


def _multipliers(exponents: Sequence[Exponents], guards: Array) -> list[Multiplier]:
    """Polynomials that are non-negative on the branch: 1, each 1 − z_i², and the guards."""
    constant = exponents[0]
    result = [{constant: 1.0}]
    result += [
        {constant: 1.0, tuple(2 * (i == axis) for i in range(len(constant))): -1.0} for axis in range(len(constant))
    ]
    for guard in guards.T:
        scale = np.abs(guard).max() or 1.0
        result.append(
            {power: value / scale for power, value in zip(exponents, guard, strict=True) if abs(value) > 1e-9 * scale}
        )
    return [multiplier for multiplier in result if multiplier]


def _moment_matrices(
    exponents: Sequence[Exponents], size: int, axis_flips: Array, row_flips: Array, multipliers: Sequence[Multiplier]
) -> tuple[Array, list[sparse.csr_array]]:
    """The (monomial, entry) pairs that have a moment, and each semidefinite block as a linear map of the moments."""
    degree, triangle = sum(exponents[-1]), triangle_positions(size)
    table = np.array(exponents, dtype=int).reshape(len(exponents), -1)
    # Adding two monomials' codes gives their product's code; the codes rise with the position in `exponents`.
    radix = (degree + 1) ** np.arange(table.shape[1])[::-1]
    codes = table @ radix
    pieces = []
    for multiplier in multipliers:
        half = (degree - max(map(sum, multiplier))) // 2
        classes = defaultdict(list)
        for position, row in product(np.flatnonzero(table.sum(axis=1) <= half), range(size)):
            classes[((axis_flips @ table[position] + row_flips[:, row]) % 2).tobytes()].append((codes[position], row))
        for members in classes.values():
            code, rows = np.array(members).T
            weight = np.where(rows[:, None] == rows, 1.0, 0.5).ravel()
            columns = [
                np.searchsorted(codes, code[:, None] + code + np.dot(power, radix)) * (triangle.max() + 1)
                + triangle[np.ix_(rows, rows)]
                for power in multiplier
            ]
            pieces.append((np.ravel(columns), np.outer(list(multiplier.values()), weight)))
    moments = np.unique(np.concatenate([columns for columns, _ in pieces]))
    matrices = [
        sparse.csr_array(
            (weights.ravel(), (np.tile(np.arange(weights.shape[1]), len(weights)), np.searchsorted(moments, columns))),
            shape=(weights.shape[1], len(moments)),
        )
        for columns, weights in pieces
    ]
    return moments, matrices
