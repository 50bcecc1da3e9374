"""Semidefinite solvers, through cvxpy. Each is named, since cvxpy would pick an installed MOSEK even unlicensed."""

import ctypes
import importlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccm_runtime._errors import InputError, suggest
from ccm_runtime._polynomial import Array

from .._progress import Progress

# Each solver's module, and the package that provides it.
_PACKAGES = {
    "clarabel": ("clarabel", "clarabel"),
    "sdpa": ("sdpap", "sdpa-python"),
    "scs": ("scs", "scs"),
    "mosek": ("mosek", "mosek"),
}
SOLVERS = ("auto", *_PACKAGES)
_OPTIONS: dict[str, dict[str, Any]] = {
    "clarabel": {
        "tol_gap_rel": 1e-4,
        "tol_gap_abs": 1e-6,
        "tol_feas": 1e-7,
        "direct_solve_method": "faer",
        "max_threads": 1,
        "iterative_refinement_enable": False,
        "chordal_decomposition_enable": False,
    },
    "sdpa": {"lambdaStar": 1e3, "epsilonStar": 1e-5, "lowerBound": -1e12, "upperBound": 1e12, "numThreads": 1},
    "scs": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 20_000},
    "mosek": {},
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
        self.suit_sos = "sdpa" in self.available or "mosek" in self.available
        self._progress = progress

    def minimize(self, cost: Array, blocks: Sequence[Blocks], equal: tuple[Any, Array] | None = None) -> Array:
        """The minimiser x of cost·x; or, with `equal` = (A, b), the multipliers of A x = b."""
        with self._progress.stage("loading the solver"):
            cvxpy = importlib.import_module("cvxpy")
        # SDPA is several times faster on the large blocks of moment problems, and Clarabel on many small ones.
        order = ("mosek", "sdpa", "clarabel", "scs") if equal else ("mosek", "clarabel", "sdpa", "scs")
        for name in (name for name in order if name in self.available):
            x = cvxpy.Variable(len(cost))
            constraints = [equal[0] @ x == equal[1]] if equal else []
            constraints += [constraint for group in blocks for constraint in _constraints(cvxpy, group, x, name)]
            problem = cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints)
            try:
                with _quiet(name):
                    problem.solve(solver=name.upper(), **_OPTIONS[name])
            except (KeyboardInterrupt, MemoryError):
                raise
            except BaseException as error:  # Clarabel's Rust panics are not Exceptions.
                self._progress.say(f"{name} failed ({type(error).__name__})")
                continue
            if problem.status in ("infeasible", "unbounded", "infeasible_inaccurate", "unbounded_inaccurate"):
                raise Infeasible(f"{name} finds no solution")
            solution = constraints[0].dual_value if equal else x.value
            if solution is not None and np.isfinite(solution).all():
                self.used = name
                return np.asarray(solution, dtype=float).ravel()
            self._progress.say(f"{name} failed ({problem.status})")
        raise Infeasible("no solver reached an answer")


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
    if name == "mosek":
        mosek = importlib.import_module(module)
        try:
            with mosek.Env() as environment:
                environment.checkoutlicense(mosek.feature.pts)
        except mosek.Error:
            return "MOSEK is installed but has no valid licence; install one, or choose another solver"
    return None


@contextmanager
def _quiet(solver: str) -> Iterator[None]:
    """No warnings, since the proof judges the result; and none of SDPA's chatter on standard output."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if solver != "sdpa":
            yield
            return
        # sdpa-python ends by measuring residuals with ARPACK, which can take longer than the solve. cvxpy ignores them.
        utilities: Any = importlib.import_module("sdpap.sdpaputils")
        measure, utilities.get_primalerror = utilities.get_primalerror, lambda *_: 0.0
        sys.stdout.flush()
        saved = os.dup(1)
        try:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
            yield
        finally:
            with suppress(OSError, TypeError):
                ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)
            utilities.get_primalerror = measure
