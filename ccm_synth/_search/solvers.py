"""Semidefinite solvers, through cvxpy. Each is named, since cvxpy would pick an installed MOSEK even unlicensed."""

import importlib
import importlib.util
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ccm_runtime._base.errors import InputError, suggest
from ccm_runtime._base.numbers import Array

from .._base.progress import Progress
from .isolation import run_sdpa

# Each solver's module, and the package that provides it.
_PACKAGES = {
    "clarabel": ("clarabel", "clarabel"),
    "sdpa": ("sdpap", "sdpa-python"),
    "scs": ("scs", "scs"),
    "mosek": ("mosek", "mosek"),
}
SOLVERS = ("auto", *_PACKAGES)
_LARGE_BLOCK = 10
# Stopping early saves a third of the time, and leaves the solution farther inside.
_ROUGH = {"clarabel": {"tol_gap_rel": 1e-3, "tol_feas": 1e-5}}
_CLARABEL = {"tol_gap_rel": 1e-4, "tol_gap_abs": 1e-6, "tol_feas": 1e-7, "chordal_decomposition_enable": False}
_SDPA = {"epsilonStar": 1e-5, "omegaStar": 1e4, "lowerBound": -1e12, "upperBound": 1e12, "numThreads": 1}
# Each solver's settings: quick ones first, then careful ones in case those fail.
_SETTINGS: dict[str, list[dict[str, Any]]] = {
    "clarabel": [
        _CLARABEL | {"direct_solve_method": "faer", "max_threads": 1, "iterative_refinement_enable": False},
        _CLARABEL | {"static_regularization_constant": 1e-7},
    ],
    # The programs are scaled to about 1. SDPA loses accuracy on equalities if it starts much farther out.
    "sdpa": [_SDPA | {"lambdaStar": 2.0}, _SDPA | {"lambdaStar": 1e3}],
    "scs": [{"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 20_000}],
    "mosek": [{}],
}


class Infeasible(Exception):
    """The program has no solution, or no solver found one."""


@dataclass(frozen=True)
class Blocks:
    """`count` matrices of one size that must be semidefinite: matrix @ x + offset, row by row, one after another."""

    size: int
    count: int
    matrix: Any
    offset: Array


class Solvers:
    """The user's choice of solver. `used` is the one that gave the last solution."""

    def __init__(self, choice: str, progress: Progress) -> None:
        if choice not in SOLVERS:
            raise InputError(f"unknown solver '{choice}'; {suggest(choice, SOLVERS)}")
        reasons = {name: _unavailable(name) for name in (_PACKAGES if choice == "auto" else [choice])}
        self.available = [name for name, reason in reasons.items() if reason is None]
        if not self.available:
            raise InputError(next(iter(reasons.values())))
        self.used: str | None = None
        self._progress = progress

    def minimize(
        self, cost: Array, blocks: Sequence[Blocks], equal: tuple[Any, Array] | None = None, *, rough: bool = False
    ) -> Array:
        """The minimiser x of cost·x; or, with `equal` = (A, b), the multipliers of A x = b."""
        with self._progress.stage("loading the solver"):
            cvxpy = importlib.import_module("cvxpy")
        # Clarabel's work grows with the sixth power of a block's size, and SDPA's overhead with their number.
        large = equal is not None or max(group.size for group in blocks) > _LARGE_BLOCK
        order = ("mosek", "sdpa", "clarabel", "scs") if large else ("mosek", "clarabel", "sdpa", "scs")
        for name in (name for name in order if name in self.available):
            x = cvxpy.Variable(len(cost))
            constraints = [equal[0] @ x == equal[1]] if equal else []
            constraints += [constraint for group in blocks for constraint in _constraints(cvxpy, group, x, name)]
            problem = cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints)
            for settings in _SETTINGS[name]:
                options = settings | (_ROUGH.get(name, {}) if rough else {})
                solve = partial(_solve, problem, name, options, multipliers=equal is not None)
                status, solution = (run_sdpa(solve) or ("crash", None)) if name == "sdpa" else solve()
                if solution is not None:
                    self.used = name
                    return solution
                # SDPA also calls a program infeasible when its start was too near.
                if status.startswith(("infeasible", "unbounded")) and (
                    name != "sdpa" or settings is _SETTINGS[name][-1]
                ):
                    raise Infeasible(f"{name} finds no solution")
            self._progress.say(f"{name} failed ({status})")
        raise Infeasible("no solver reached an answer")


def _solve(problem: Any, solver: str, settings: dict[str, Any], *, multipliers: bool) -> tuple[str, Array | None]:
    """An inaccurate solution is returned without a warning, since the scan and the proof will judge it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver=solver.upper(), warm_start=False, **settings)
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Clarabel's Rust panics are not Exceptions.
        return type(error).__name__, None
    if not problem.status.startswith("optimal"):
        return problem.status, None
    solution = np.asarray(
        problem.constraints[0].dual_value if multipliers else problem.variables()[0].value, dtype=float
    )
    return problem.status, solution.ravel() if np.isfinite(solution).all() else None


def _constraints(cvxpy: Any, group: Blocks, x: Any, solver: str) -> list[Any]:
    size, area = group.size, group.size**2
    if size == 1:
        return [group.matrix @ x + group.offset >= 0]
    if solver in ("clarabel", "scs") and group.count > 1:
        return [cvxpy.PSD(cvxpy.reshape(group.matrix @ x + group.offset, (group.count, size, size), order="C"))]
    # cvxpy 1.9 interleaves a batch of matrices when it writes them for SDPA, so there they go one by one.
    parts = [slice(k * area, (k + 1) * area) for k in range(group.count)]
    return [
        cvxpy.PSD(cvxpy.reshape(group.matrix[part] @ x + group.offset[part], (size, size), order="C")) for part in parts
    ]


def _unavailable(name: str) -> str | None:
    module, package = _PACKAGES[name]
    if importlib.util.find_spec(module) is None:
        return f"the solver {name} is not installed; run `pip install {package}`, or choose another solver"
    if name == "sdpa" and not hasattr(os, "fork"):
        return "the solver sdpa needs Linux or macOS; choose another solver"
    if name == "mosek":
        mosek = importlib.import_module(module)
        try:
            with mosek.Env() as environment:
                environment.checkoutlicense(mosek.feature.pts)
        except mosek.Error:
            return "MOSEK is installed but has no valid licence; install one, or choose another solver"
    return None
