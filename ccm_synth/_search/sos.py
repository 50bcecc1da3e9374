"""The sum-of-squares method: on the box, P(z) = S_0(z) + Σ_i (1 − z_i²) S_i(z) with each S a matrix sum of squares.

The solver is given the dual (moment) form, which has far fewer variables than the Gram matrices have entries.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccm_runtime._base.numbers import Array

from .._base.progress import Progress
from .goal import Goal
from .grid import GridSearch
from .moments import box_multipliers, moment_matrices
from .outside import SparseBlocks
from .pieces import MAX_DEGREE, Pieces, pieces_for
from .solvers import Infeasible, Solvers
from .stand_ins import monomials_up_to, stand_in

MAX_MOMENTS = 12_000
_ATTEMPTS = 5
_CHEAP_MARGIN = 1.5e-3


class SumOfSquares:
    """Uses a coarse grid's optimum for the scaling, and as a yardstick for its own."""

    def __init__(self, grid: GridSearch, solvers: Solvers, progress: Progress) -> None:
        self._grid, self._program, self._solvers, self._progress = grid, grid.program, solvers, progress
        self._pieces: dict[int, Pieces] = {}

    def candidates(self, goal: Goal) -> Iterator[Array]:
        """Values of the unknowns that pass a fine scan, from certificates of rising degree."""
        self._solvers.require_outside()
        degrees = {k: self._first_degree(k, goal) for k in self._program.active(goal)}
        margin, best = self._program.first_margin, None
        for _ in range(_ATTEMPTS):
            count = self._moment_count(degrees)
            if count > MAX_MOMENTS:
                raise Infeasible(
                    f"the SOS program needs {count:,} equations, over the limit of {MAX_MOMENTS:,}; use --method grid"
                )
            self._progress.say(f"sum of squares of degree {max(degrees.values())}: about {count:,} equations")
            try:
                values = self._solve(replace(goal, margin=margin), degrees)
            except Infeasible:
                margin /= 4
            else:
                solver = self._solvers.used
                scan = self._grid.refine(replace(goal, margin=min(margin, self._program.first_margin)), values)
                if scan.passed:
                    value = values[goal.objective]
                    stalled = best is not None and value > best[goal.objective] * (1 - goal.slack)
                    if stalled or value < self._grid.optimum(goal) * (1 + 2 * goal.slack):
                        self._solvers.used, best = solver, None
                        yield values
                    else:
                        best, margin = values, margin / 4
                elif -_CHEAP_MARGIN < scan.least_strict_margin < margin / 4 and margin < _CHEAP_MARGIN:
                    # A little more margin covers the stand-in's error at far less cost than a higher degree.
                    margin += self._program.first_margin - scan.least_strict_margin
                    continue
            strict = [degree for k, degree in degrees.items() if self._program.inequalities[k].name.strict]
            top = max(strict, default=MAX_DEGREE)
            degrees = {
                k: degree + 2 * (self._program.inequalities[k].name.strict or degree < top - 2)
                for k, degree in degrees.items()
            }
        if best is not None:
            yield best

    def size(self, goal: Goal) -> int:
        """About how many equations the first program has."""
        return self._moment_count({k: self._first_degree(k, goal) for k in self._program.active(goal)})

    def _moment_count(self, degrees: dict[int, int]) -> int:
        total = 0
        for k, degree in degrees.items():
            sampled, leads = self._program.inequalities[k], self._program.mirrors[k].leads
            count = (
                math.comb(sampled.axes + degree, degree)
                * sampled.entries
                * len(sampled.branches)
                * len(self._pieces[k].centers)
            )
            total += count // 2 ** sum(lead >= 0 for lead in leads)
        return total

    def _first_degree(self, k: int, goal: Goal) -> int:
        if k not in self._pieces:
            self._pieces[k] = pieces_for(self._program, k, goal)
        return self._pieces[k].degree

    def _solve(self, goal: Goal, degrees: dict[int, int]) -> Array:
        from scipy import sparse

        program = self._program
        maps = [row[None] for row in program.cap_rows(goal)]
        localizers: list[list[sparse.csr_array]] = [[sparse.csr_array(np.ones((1, 1)))] for _ in maps]
        turns = {k: program.whitening(k, self._grid.last_values) for k in degrees}
        for k, degree in degrees.items():
            sampled, mirrors = program.inequalities[k], program.mirrors[k]
            axes, pieces = sampled.axes, self._pieces[k]
            # The symmetries that flip no end and no cut axis map a piece to itself, and split its Gram matrices.
            own = ~mirrors.coordinates[:, axes:].any(axis=1) & ~mirrors.coordinates[:, :axes][:, pieces.counts > 1].any(
                axis=1
            )
            exponents = monomials_up_to(axes, degree)
            for point in mirrors.representatives(sampled.on_branches(pieces.centers)):
                nodes = pieces.nodes(point, degree + 2)
                guards = stand_in(sampled.guards(nodes).T, axes, degree + 2, exponents)
                moments, matrices = moment_matrices(
                    exponents,
                    sampled.size,
                    mirrors.coordinates[own, :axes],
                    mirrors.rows[own],
                    box_multipliers(exponents, guards),
                )
                coefficients = program.linear_map(
                    k, goal, stand_in(sampled.monomials(nodes), axes, degree + 2, exponents)
                )
                coefficients = coefficients if (turn := turns[k]) is None else turn @ coefficients
                maps.append(coefficients.reshape(-1, coefficients.shape[2])[moments])
                localizers.append(matrices)
        stacked = np.vstack(maps)
        stacked[np.abs(stacked) < 1e-12] = 0
        starts = np.cumsum([0, *map(len, maps)])
        blocks = [
            SparseBlocks(
                math.isqrt(matrix.shape[0]),
                1,
                matrix @ sparse.eye_array(matrix.shape[1], len(stacked), k=start),
                np.zeros(matrix.shape[0]),
            )
            for start, matrices in zip(starts, localizers, strict=False)
            for matrix in matrices
        ]
        basis = np.eye(stacked.shape[1] - 1)
        if any(each is not None for each in turns.values()):
            # The unknowns then nearly cancel each other, and are traded for combinations that do not.
            _, lengths, directions = np.linalg.svd(stacked[:, 1:], full_matrices=False)
            basis = directions.T / np.maximum(lengths, 1e-12 * lengths[0])
        equal = sparse.csr_array((stacked[:, 1:] @ basis).T), program.cost(goal)[1:] @ basis
        return program.unscaled(goal, np.append(1, basis @ self._solvers.multipliers(stacked[:, 0], blocks, equal)))
