"""The usual way to find a geodesic: every state in Chebyshev polynomials, and a general optimiser.

Each peer gets exact derivatives compiled to machine code, a problem scaled to size 1, a warm start, and the lowest
degree and loosest tolerance that reach the asked accuracy. Only its geodesic is timed, not the control law.
"""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import casadi
import numpy as np
from scipy.optimize import minimize

from ccm_runtime import Artifact
from ccm_runtime._chebyshev import Grid
from ccm_runtime._polynomial import Array

Ends = list[tuple[Array, Array, Array]]
Solver = Callable[[Array], float]
TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7)


def tuned(
    artifact: Artifact, ends: Ends, exact: Array, accuracy: float
) -> Iterator[tuple[str, Callable[[], tuple[Array, Array]]]]:
    """A label for each peer, and a function that solves the whole run and returns microseconds and energies."""
    units = np.sqrt(np.diag(artifact.dual_metric(*ends[0][1:])))
    # The ends, the estimates, and the scale of the path, which a controller would take from its last step.
    arguments = [np.concatenate([*point, [np.sqrt(energy)]]) for point, energy in zip(ends, exact, strict=True)]

    def accurate(solve: Solver, stride: int = 1) -> bool:
        return all(abs(solve(p) - 1) <= accuracy for p in arguments[::stride])

    for degree, nodes in ((degree, degree + extra) for degree in range(2, 20) for extra in (2, 4)):
        problem = _problem(artifact, Grid(degree, nodes), units)
        if accurate(_casadi("sqpmethod", problem, 1e-8), stride=20):
            break
    with tempfile.TemporaryDirectory() as folder:
        with ThreadPoolExecutor() as pool:
            sqp, ipopt = pool.map(_compiled, [_source(plugin, problem, folder) for plugin in ("sqpmethod", "ipopt")])
        peers = {
            "CasADi SQP": partial(_casadi, "sqpmethod", sqp),
            "CasADi SQP, not compiled": partial(_casadi, "sqpmethod", problem),
            "CasADi IPOPT": partial(_casadi, "ipopt", ipopt),
            "SciPy BFGS": partial(_scipy, ipopt, problem["x"].numel()),
        }
        for name, make in peers.items():
            tolerance = next((value for value in TOLERANCES if accurate(make(value))), TOLERANCES[-1])
            label = f"{name} (degree {degree}, {nodes} nodes, tolerance {tolerance:.0e})"
            yield label, partial(_one_pass, partial(make, tolerance), arguments, exact)


def _one_pass(make: Callable[[], Solver], arguments: list[Array], exact: Array) -> tuple[Array, Array]:
    solve = make()
    times, ratios = np.empty((2, len(arguments)))
    for index, p in enumerate(arguments):
        before = time.perf_counter()
        ratios[index] = solve(p)
        times[index] = 1e6 * (time.perf_counter() - before)
    return times, ratios * exact


def _problem(artifact: Artifact, grid: Grid, units: Array) -> dict[str, Any]:
    n, dual = len(units), artifact._dual
    shape = casadi.SX.sym("shape", n, grid.shapes)
    start, end = casadi.SX.sym("start", n), casadi.SX.sym("end", n)
    theta, scale = casadi.SX.sym("theta", len(artifact.parameters)), casadi.SX.sym("scale")
    # Shapes of equal stiffness make the problem well conditioned.
    basis = np.linalg.inv(np.linalg.cholesky(grid.slopes.T * grid.weights @ grid.slopes)).T
    bend, energy = scale * casadi.diag(units) @ shape, 0
    for s, weight, values, slopes in zip(grid.s, grid.weights, grid.values @ basis, grid.slopes @ basis, strict=True):
        z = (casadi.vertcat(start + s * (end - start) + bend @ values, theta) - dual.center) / dual.scale
        w = casadi.SX(n, n)
        for powers, coefficient in zip(dual.exponents.tolist(), dual.coefficients, strict=True):
            monomial = np.prod([z[j] ** power for j, power in enumerate(powers) if power] or [1.0])
            w += casadi.sparsify(casadi.DM(coefficient)) * monomial
        velocity = end - start + bend @ slopes
        energy += weight * casadi.dot(velocity, casadi.ldl_solve(velocity, *casadi.ldl(w, False)))
    return {"x": casadi.vec(shape), "p": casadi.vertcat(start, end, theta, scale), "f": casadi.cse(energy / scale**2)}


def _source(plugin: str, problem: dict[str, Any], folder: str) -> str:
    solver = casadi.nlpsol("solver", plugin, problem, _options(plugin, 1))
    generator = casadi.CodeGenerator(f"{plugin}.c")
    for function in (solver.oracle(), *map(solver.get_function, solver.get_function())):
        generator.add(function)
    return generator.generate(folder + "/")


def _compiled(source: str) -> str:
    subprocess.run(["cc", "-O1", "-march=native", "-fPIC", "-shared", source, "-o", f"{source}.so", "-lm"], check=True)
    return f"{source}.so"


def _options(plugin: str, tolerance: float) -> dict[str, Any]:
    common = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    if plugin == "ipopt":
        return common | {"ipopt": {"tol": tolerance, "print_level": 0, "sb": "yes", "warm_start_init_point": "yes"}}
    quiet = {"print_header": False, "print_iter": False, "print_info": False, "error_on_fail": False}
    silent = {"print_header": False, "print_iteration": False, "print_status": False}
    return common | silent | {"qpsol": "qrqp", "qpsol_options": quiet, "tol_du": tolerance, "min_iter": 0}


def _bound(function: Any, arguments: dict[int, Array], results: dict[int, Array]) -> Callable[[], Any]:
    """A call on these arrays in place, which skips CasADi's conversions."""
    buffer, call = function.buffer()
    for index, array in arguments.items():
        buffer.set_arg(index, memoryview(array))
    for index, array in results.items():
        buffer.set_res(index, memoryview(array))
    return lambda _keep=(buffer, function): call()


def _casadi(plugin: str, problem: Any, tolerance: float) -> Solver:
    solver = casadi.nlpsol("solver", plugin, problem, _options(plugin, tolerance))
    guess, shape, p, value = (np.zeros(size) for size in (solver.nnz_in(0), solver.nnz_in(0), solver.nnz_in(1), 1))
    low, high = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
    call = _bound(solver, {0: guess, 1: p, 2: low, 3: high}, {0: shape, 1: value})

    def solve(arguments: Array) -> float:
        p[:], guess[:] = arguments, shape
        call()
        return float(value[0])

    return solve


def _scipy(library: str, size: int, tolerance: float) -> Solver:
    function = casadi.external("nlp_grad_f", library)
    point, p, value, gradient = np.zeros(size), np.zeros(function.nnz_in(1)), np.zeros(1), np.zeros(size)
    call = _bound(function, {0: point, 1: p}, {0: value, 1: gradient})
    shape, options = np.zeros(size), {"gtol": tolerance, "hess_inv0": np.eye(size) / 2}

    def objective(x: Array) -> tuple[float, Array]:
        point[:] = x
        call()
        return float(value[0]), gradient.copy()

    def solve(arguments: Array) -> float:
        p[:] = arguments
        found = minimize(objective, shape, jac=True, method="BFGS", options=options)
        shape[:], options["hess_inv0"] = found.x, (found.hess_inv + found.hess_inv.T) / 2
        return float(found.fun)

    return solve
