"""Other semidefinite solvers, through cvxpy. Each is named, since cvxpy would pick a MOSEK that has no licence."""

import importlib
import importlib.util
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.terms import triangle_positions
from .._base.threads import warnings_ignored
from .cones import Blocks

# Each solver's module, and the package that provides it.
PACKAGES = {
    "clarabel": ("clarabel", "clarabel"),
    "sdpa": ("sdpap", "sdpa-python"),
    "scs": ("scs", "scs"),
    "mosek": ("mosek", "mosek"),
}
# On sums of squares. Clarabel's work grows with the sixth power of a block's size.
FASTEST_FIRST = ("mosek", "sdpa", "clarabel", "scs")
ROUGH = {"clarabel": {"tol_gap_rel": 1e-3, "tol_feas": 1e-5}}
_CLARABEL = {"tol_gap_rel": 1e-4, "tol_gap_abs": 1e-6, "tol_feas": 1e-7, "chordal_decomposition_enable": False}
_SDPA = {"epsilonStar": 1e-5, "omegaStar": 1e4, "lowerBound": -1e12, "upperBound": 1e12, "numThreads": 1}
# Each solver's settings: quick ones first, then careful ones in case those fail.
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "clarabel": [
        _CLARABEL | {"direct_solve_method": "faer", "max_threads": 1, "iterative_refinement_enable": False},
        _CLARABEL | {"static_regularization_constant": 1e-7},
    ],
    # The programs are scaled to about 1. SDPA loses accuracy on equalities if it starts much farther out.
    "sdpa": [_SDPA | {"lambdaStar": 2.0}, _SDPA | {"lambdaStar": 1e3}],
    "scs": [{"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 20_000}],
    "mosek": [{}],
}


@dataclass(frozen=True)
class SparseBlocks:
    """`count` matrices of one size that must be semidefinite: matrix @ x + offset, row by row, one after another."""

    size: int
    count: int
    matrix: Any
    offset: Array


def sparse_blocks(blocks: Blocks) -> SparseBlocks:
    from scipy import sparse

    rows = blocks.table[:, triangle_positions(blocks.size).ravel()].reshape(-1, blocks.table.shape[2])
    return SparseBlocks(blocks.size, len(blocks.table), sparse.csr_array(rows[:, 1:]), rows[:, 0])


def load(name: str) -> str | None:
    """Import a solver and cvxpy, or say why that fails."""
    if name == "sdpa" and not hasattr(os, "fork"):
        return "the solver sdpa needs Linux or macOS; choose another solver"
    if fault := _import_fault(*PACKAGES[name], f"the solver {name}"):
        return fault
    if name == "mosek":
        mosek = importlib.import_module(PACKAGES[name][0])
        try:
            with mosek.Env() as environment:
                environment.checkoutlicense(mosek.feature.pts)
        except Exception:
            return "MOSEK is installed but has no valid licence; install one, or choose another solver"
    return _import_fault("cvxpy", "cvxpy", f"cvxpy, the way to {name},")


def _import_fault(module: str, package: str, subject: str) -> str | None:
    advice = f"run `pip install {package}`, or leave out --solver and --method"
    # cvxpy tries every solver that it knows, and complains of those that are broken.
    chatter = logging.getLogger("__cvxpy__")
    try:
        # Any folder of that name on the path can be imported, as an empty package with no origin.
        if (spec := importlib.util.find_spec(module)) is None or spec.origin is None:
            return f"{subject} is not installed; {advice}"
        chatter.addFilter(_nothing)
        with warnings_ignored():
            importlib.import_module(module)
    except Exception as error:
        return f"{subject} cannot be imported ({' '.join(str(error).split())}); {advice}"
    finally:
        chatter.removeFilter(_nothing)
    return None


def _nothing(_: logging.LogRecord) -> bool:
    return False


def solve(
    solver: str, settings: dict[str, Any], cost: Array, blocks: Sequence[SparseBlocks], equal: tuple[Any, Array] | None
) -> tuple[str, Array | None]:
    """The status, and x or the multipliers of `equal`. An inaccurate solution will do, since the proof judges it."""
    cvxpy = importlib.import_module("cvxpy")
    if solver == "sdpa":
        # sdpa-python ends by measuring residuals with ARPACK, which can outlast the solve. cvxpy ignores them.
        vars(importlib.import_module("sdpap.sdpaputils"))["get_primalerror"] = lambda *_: 0.0
    x = cvxpy.Variable(len(cost))
    constraints = [equal[0] @ x == equal[1]] if equal else []
    constraints += [constraint for group in blocks for constraint in _constraints(cvxpy, group, x, solver)]
    problem = cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints)
    try:
        problem.solve(solver=solver.upper(), warm_start=False, **settings)
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Clarabel's Rust panics are not Exceptions.
        return type(error).__name__, None
    if not problem.status.startswith("optimal"):
        return problem.status, None
    solution = np.asarray(constraints[0].dual_value if equal else x.value, dtype=float)
    return problem.status, solution.ravel() if np.isfinite(solution).all() else None


def _constraints(cvxpy: Any, group: SparseBlocks, x: Any, solver: str) -> list[Any]:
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
