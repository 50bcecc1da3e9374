"""The choice of semidefinite solver: the built-in one for a grid, and others, loaded on use, through cvxpy."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ccm_runtime._base.errors import InputError, suggest
from ccm_runtime._base.numbers import Array

from .._base.progress import Progress
from . import interior_point, outside
from .cones import Blocks
from .isolation import isolated

SOLVERS = ("auto", *outside.PACKAGES)
BUILT_IN = "the built-in solver"


class Infeasible(Exception):
    """The program has no solution, or no solver found one."""


class Solvers:
    """The user's choice of solver. `used` is the one that gave the last solution."""

    def __init__(self, choice: str, progress: Progress) -> None:
        if choice not in SOLVERS:
            raise InputError(f"unknown solver '{choice}'; {suggest(choice, SOLVERS)}")
        self._choice, self._progress = choice, progress
        self._faults: dict[str, str | None] = {}
        self.used: str | None = None
        if choice != "auto":
            self.require_outside()

    def has_outside(self) -> bool:
        return any(map(self._works, outside.PACKAGES))

    def require_outside(self) -> None:
        """Raises InputError unless a solver can be reached through cvxpy, as sums of squares need."""
        if not self.has_outside():
            raise InputError(next(fault for fault in self._faults.values() if fault))

    def minimize(
        self,
        cost: Array,
        blocks: Sequence[Blocks],
        near: Array | None = None,
        *,
        rough: bool = False,
        inside: bool = False,
    ) -> Array:
        """The minimiser x of cost·x. It may be `rough`, and may be expected `inside` the matrices' cones."""
        if self._choice != "auto":
            return self._through_cvxpy(cost, [outside.sparse_blocks(each) for each in blocks], None, rough=rough)
        status, solution = interior_point.minimize(
            cost, blocks, 1e-3 if rough else 1e-4, self._progress.check_time, near, inside=inside
        )
        if solution is None:
            raise Infeasible("the solver finds no solution" if status == "infeasible" else "the solver stalls")
        self.used = BUILT_IN
        return solution

    def multipliers(self, cost: Array, blocks: Sequence[outside.SparseBlocks], equal: tuple[Any, Array]) -> Array:
        """The multipliers of A x = b, for `equal` = (A, b), where cost·x is least."""
        return self._through_cvxpy(cost, blocks, equal, rough=False)

    def _works(self, name: str) -> bool:
        if self._choice not in ("auto", name):
            return False
        if name not in self._faults:
            with self._progress.stage("loading the solver"):
                self._faults[name] = outside.load(name)
        return self._faults[name] is None

    def _through_cvxpy(
        self, cost: Array, blocks: Sequence[outside.SparseBlocks], equal: tuple[Any, Array] | None, *, rough: bool
    ) -> Array:
        for name in filter(self._works, outside.FASTEST_FIRST):
            for settings in outside.SETTINGS[name]:
                options = settings | (outside.ROUGH.get(name, {}) if rough else {})
                solve = partial(outside.solve, name, options, cost, blocks, equal)
                status, solution = isolated(solve, self._progress.check_time) or ("crash", None)
                if solution is not None:
                    self.used = name
                    return solution
                # SDPA also calls a program infeasible when its start was too near.
                sure = name != "sdpa" or settings is outside.SETTINGS[name][-1]
                if sure and status.startswith(("infeasible", "unbounded")):
                    raise Infeasible(f"{name} finds no solution")
            self._progress.say(f"{name} failed ({status})")
        raise Infeasible("no solver reached an answer")
