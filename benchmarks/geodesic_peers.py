"""The usual way to find a geodesic: every state in Chebyshev polynomials, and a general optimiser.

Each peer gets exact derivatives compiled to machine code, a problem scaled to size 1, a warm start, and the lowest
degree and loosest tolerance that reach the asked accuracy. Only its geodesic is timed, not the control law.
"""

import subprocess
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import casadi
import numpy as np
from scipy.optimize import minimize

from ccm_runtime import Artifact
from ccm_runtime._base.numbers import Array
from ccm_runtime._geodesic.quadrature import Quadrature

Ends = list[tuple[Array, Array, Array]]
Solver = Callable[[Array], float]
TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7)
# Up to this many unknowns, straight-line code is fastest. Beyond it, such code takes many minutes to compile.
FEW_UNKNOWNS = 12


def tuned(
    artifact: Artifact, ends: Ends, exact: Array, accuracy: float, folder: str
) -> Iterator[tuple[str, Callable[[], tuple[Array, Array]]]]:
    """A label for each peer, and a function that solves the whole run and returns microseconds and energies."""
    units = np.sqrt(np.diag(artifact.dual_metric(*ends[0][1:])))
    # The ends, the estimates, and the scale of the path, which a controller would take from its last step.
    arguments = [np.concatenate([*point, [np.sqrt(energy)]]) for point, energy in zip(ends, exact, strict=True)]

    def accurate(solve: Solver, stride: int = 1) -> bool:
        return all(abs(solve(p) - 1) <= accuracy for p in arguments[::stride])

    for degree, nodes in ((degree, degree + extra) for degree in range(2, 20) for extra in (2, 4)):
        problem, hessian = _problem(artifact, Quadrature(degree, nodes), units)
        if accurate(_casadi("sqpmethod", problem, 1e-8, hessian), stride=20):
            break
    sqp, ipopt = (_compiled(plugin, problem, hessian, folder) for plugin in ("sqpmethod", "ipopt"))
    peers = {
        "CasADi SQP": partial(_casadi, "sqpmethod", sqp),
        "CasADi SQP, not compiled": partial(_casadi, "sqpmethod", problem, hessian=hessian),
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


def _speed(artifact: Artifact) -> tuple[Any, Any]:
    """γ_sᵀ M γ_s at one node, and its Hessian, as functions of (γ, γ_s) and θ."""
    n, dual = len(artifact.states), artifact._record.dual
    node, theta = casadi.SX.sym("node", 2 * n), casadi.SX.sym("theta", len(artifact.parameters))
    z = (casadi.vertcat(node[:n], theta) - dual.center) / dual.scale
    w = casadi.SX(n, n)
    for powers, coefficient in zip(dual.exponents.tolist(), dual.coefficients, strict=True):
        monomial = np.prod([z[j] ** power for j, power in enumerate(powers) if power] or [1.0])
        w += casadi.sparsify(casadi.DM(coefficient)) * monomial
    speed = casadi.dot(node[n:], casadi.ldl_solve(node[n:], *casadi.ldl(w, False)))
    values = {"speed": speed, "curvature": casadi.hessian(speed, node)[0]}
    return tuple(casadi.Function(name, [node, theta], [casadi.cse(value)]) for name, value in values.items())


def _problem(artifact: Artifact, grid: Quadrature, units: Array) -> tuple[dict[str, Any], Any]:
    """The program, and its Hessian assembled from those at the nodes."""
    n, (speed, curvature) = len(units), _speed(artifact)
    symbol = (casadi.SX if n * grid.shapes <= FEW_UNKNOWNS else casadi.MX).sym
    x, p = symbol("x", n * grid.shapes), symbol("p", 2 * n + len(artifact.parameters) + 1)
    start, end, theta, scale = casadi.vertsplit(p, [0, n, 2 * n, p.numel() - 1, p.numel()])
    # Shapes of equal stiffness make the problem well conditioned.
    basis = np.linalg.inv(np.linalg.cholesky(grid.slopes.T * grid.weights @ grid.slopes)).T
    energy = hessian = 0
    for s, weight, values, slopes in zip(grid.s, grid.weights, grid.values @ basis, grid.slopes @ basis, strict=True):
        bend = casadi.sparsify(casadi.DM(np.kron([values, slopes], np.diag(units))))
        node = casadi.vertcat(start + s * (end - start), end - start) + scale * (bend @ x)
        energy += weight * speed(node, theta) / scale**2
        hessian += weight * bend.T @ curvature(node, theta) @ bend
    return {"x": x, "p": p, "f": energy}, hessian


def _solver(plugin: str, problem: Any, tolerance: float, hessian: Any) -> Any:
    """`problem` is a library, or a program with its Hessian."""
    options = _options(plugin, tolerance)
    if hessian is not None and problem["x"].numel() > FEW_UNKNOWNS:
        weight, multipliers = casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", 0)
        value, name = (casadi.triu(hessian), "triu_hess") if plugin == "ipopt" else (hessian, "hess")
        arguments, names = [problem["x"], problem["p"], weight, multipliers], ["x", "p", "lam_f", "lam_g"]
        options["hess_lag"] = casadi.Function("nlp_hess_l", arguments, [weight * value], names, [f"{name}_gamma_x_x"])
    return casadi.nlpsol("solver", plugin, problem, options)


def _compiled(plugin: str, problem: dict[str, Any], hessian: Any, folder: str) -> str:
    solver = _solver(plugin, problem, 1, hessian)
    generator = casadi.CodeGenerator(f"{plugin}.c")
    for function in (solver.oracle(), *map(solver.get_function, solver.get_function())):
        generator.add(function)
    source = generator.generate(folder + "/")
    subprocess.run(["cc", "-O2", "-march=native", "-fPIC", "-shared", source, "-o", f"{source}.so", "-lm"], check=True)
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


def _casadi(plugin: str, problem: Any, tolerance: float, hessian: Any = None) -> Solver:
    solver = _solver(plugin, problem, tolerance, hessian)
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
