"""The grid method: impose the inequalities at points, and add the points where a solution fails between them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.bisection import Point
from .._base.progress import Progress
from .._proof.names import Name
from .cones import Blocks
from .corners import all_corners
from .goal import LOWER, ONE, UPPER, Goal
from .program import Program, Scan
from .sampling import Sampled, lattice
from .solvers import Infeasible, Solvers

_MAX_ROUNDS = 40
_FIRST_ENTRIES = 6000
_MAX_RESCALINGS = 8
_WELL_SCALED = 300
# An objective that new points have raised by this factor will not come to rest.
_RUNAWAY = 3000
# Local minima of the margin below this become points, even where nothing fails yet.
_NEARLY_FAILING = 0.05
_LEAST_MARGIN = 1e-7
# After this many rounds the level is raised, for more room.
_PATIENCE = 6
# From this many ends, one block for all corners is faster than finding the corners that matter. It may cost a little.
_MANY_ENDS = 8
_CORNERS_COST = 0.007


class GridSearch:
    def __init__(self, program: Program, solvers: Solvers, progress: Progress) -> None:
        self.program, self._solvers, self._progress = program, solvers, progress
        self._points = [np.zeros((0, len(sampled.source.names))) for sampled in program.inequalities]
        # For each inequality, points where the proof found a dip that the scan had missed.
        self._hints: dict[int, Array] = {}
        self._optima: dict[Goal, float] = {}
        for k, sampled in enumerate(program.inequalities):
            self._add(k, _first_points(sampled, program.family.form.degree))
        self._cubes = {k for k, each in enumerate(program.inequalities) if _is_large_cube(each)}
        self._cubes_checked = not any(program.inequalities[k].lists_branches for k in self._cubes)

    def optimum(self, goal: Goal) -> float:
        """The least objective at the points so far, which no valid metric of this form can beat."""
        if not self._cubes_checked:
            self._check_cubes(goal)
        goal = replace(goal, slack=0)
        if goal not in self._optima:
            for _ in range(_MAX_RESCALINGS):
                values = self._solve(goal)
                if self.program.rescale(values) < _WELL_SCALED:
                    break
            else:
                raise Infeasible("W grows without bound")
            self._optima[goal], self.last_values = float(values[goal.objective]), values
        return self._optima[goal]

    def candidates(self, goal: Goal) -> Iterator[Array]:
        """Values of the unknowns that pass a fine scan.

        The optimum itself lies on the edge of the feasible set, and fails somewhere else after each new point. So the
        objective may not go below a level a little above it. All that is feasible at that level is then optimal, and an
        interior-point solver returns a point well inside.
        """
        first_margin, goal = goal.margin or self.program.first_margin, replace(goal, margin=0)
        floor, slack, margin = self.optimum(goal), goal.slack, first_margin
        level, first_floor = floor * (1 + slack), floor
        values = self.last_values
        self.refine(replace(goal, margin=margin), values)
        for round_number in range(1, _MAX_ROUNDS + 1):
            inside = replace(goal, margin=margin, caps=(*goal.caps, (ONE, 1 / level, goal.objective)))
            try:
                values = self._solve(inside, values, rough=margin == first_margin and round_number <= _PATIENCE)
            except Infeasible:
                reached = np.inf
            else:
                reached = float(values[goal.objective])
            if _RUNAWAY * first_floor < reached < np.inf:
                raise Infeasible("W grows without bound as points are added")
            if reached > level * (1 + slack / 10):
                if reached > floor * (1 + 1.5 * slack):
                    floor = self.optimum(goal)
                if reached > floor * (1 + 1.5 * slack):
                    # It is the margin, not the points, that costs this much.
                    margin, level = margin / 4, floor * (1 + slack)
                    if margin < _LEAST_MARGIN:
                        return
                    continue
                level = reached * (1 + slack)
            elif round_number % _PATIENCE == 0:
                level *= 1 + slack / 2
            if self.refine(inside, values).passed:
                yield values
                # The proof failed, and its hint leads to the bottom of that dip.
                self.refine(inside, values)

    def holds_up(self, goal: Goal) -> bool:
        """Whether the optimum soon stops leaping as points are added, which a barely feasible program's does not."""
        with suppress(Infeasible):
            for _ in range(3):
                before = self.optimum(goal)
                self.refine(goal, self.last_values)
                if self.optimum(goal) < 1.5 * before:
                    return True
        return False

    def refine(self, goal: Goal, values: Array) -> Scan:
        """Scan a solution, and add the points where it is weakest."""
        scan = self.program.scan(goal, values, self._hints)
        for k, (points, margins) in scan.weakest.items():
            self._add(k, points[margins < _NEARLY_FAILING])
        count = sum(map(len, self._points))
        bound = f"w_hi/w_lo {values[UPPER] / (values[LOWER] or 1):.6g}, " if values[UPPER] else ""
        self._progress.say(f"grid of {count} points: {bound}{scan.summary}")
        return scan

    def exclude(self, condition: Name | None, place: Point) -> None:
        """Add a point at which the proof failed."""
        for k, sampled in enumerate(self.program.inequalities):
            if sampled.name == condition:
                near = _thinned(sampled.near(place), 64)
                self._hints[k] = np.vstack([near, self._hints.get(k, near[:0])])[:64]
                self._add(k, near)

    def _check_cubes(self, goal: Goal) -> None:
        """Where the corners can be listed, go back to them unless the weakest few cost nearly as much as all do."""
        self._cubes_checked, cubes = True, self._cubes
        try:
            whole, values = self.optimum(goal), self.last_values
        except Infeasible:
            self._cubes = set()
            return
        for k in cubes:
            self._points[k] = self.program.inequalities[k].weakest(values, 2 * len(self._points[k]))[0]
        self._cubes = set()
        if self._solve(goal, rough=True)[goal.objective] * (1 + _CORNERS_COST) > whole:
            self._cubes = cubes
        else:
            self._optima.clear()

    def _add(self, k: int, points: Array) -> None:
        on_branch = points[self.program.inequalities[k].on_own_branch(points)]
        self._points[k] = self.program.mirrors[k].representatives(np.vstack([self._points[k], on_branch]))
        self._optima.clear()

    def _solve(self, goal: Goal, near: Array | None = None, *, rough: bool = False) -> Array:
        program, cost = self.program, self.program.cost(goal)
        blocks = [Blocks(1, program.cap_rows(goal)[:, None])] if goal.caps else []
        width = len(cost)
        for k in program.active(goal):
            if k in self._cubes and (whole := self._all_corners(k, goal)):
                # Its own unknowns go after those of any such block before it.
                blocks.append(Blocks(whole.size, np.insert(whole.table, [len(cost)] * (width - len(cost)), 0, axis=2)))
                width = blocks[-1].table.shape[2]
            else:
                sampled = program.inequalities[k]
                blocks.append(Blocks(sampled.size, program.linear_map(k, goal, sampled.monomials(self._points[k]))))
        blocks = [Blocks(each.size, _padded(each.table, width)) for each in blocks]
        start = None if near is None or width > len(cost) else program.scaled(goal, near)[1:]
        solution = self._solvers.minimize(_padded(cost, width)[1:], blocks, start, rough=rough, inside=goal.margin > 0)
        return program.unscaled(goal, np.append(1, solution[: len(cost) - 1]))

    def _all_corners(self, k: int, goal: Goal) -> Blocks | None:
        sampled = self.program.inequalities[k]
        count = len(sampled.source.ends)
        monomials = sampled.monomials(np.vstack([np.zeros(count), np.eye(count)]))
        tables = self.program.linear_map(k, goal, np.vstack([monomials[0], monomials[1:] - monomials[0]]))
        return all_corners(sampled.size, tables[0], tables[1:])


def _is_large_cube(sampled: Sampled) -> bool:
    return len(sampled.source.ends) >= _MANY_ENDS and sampled.source.is_cube


def _padded(table: Array, width: int) -> Array:
    missing = width - table.shape[-1]
    return np.concatenate([table, np.zeros((*table.shape[:-1], missing))], axis=-1) if missing else table


def _first_points(sampled: Sampled, degree: int) -> Array:
    """Chebyshev points, which crowd toward the edges where polynomials swing most."""
    most = max(_FIRST_ENTRIES // sampled.entries, 2 * len(sampled.terms.exponents))
    side = (degree + 3) | 1 if sampled.axes > 1 else 2 * degree + 9
    while side > 3 and side**sampled.axes * len(sampled.branches) > most and side > degree + 1:
        side -= 2
    return _thinned(sampled.on_branches(lattice(-np.cos(np.linspace(0, np.pi, side)), sampled.axes)), most)


def _thinned(points: Array, most: int) -> Array:
    if len(points) <= most:
        return points
    return np.vstack([points[[0, -1]], np.random.default_rng(0).permutation(points)[: most - 2]])
