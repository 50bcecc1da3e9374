"""The SOS program of `ccm-synth --method sos`, written with SymPy and the SumOfSquares package.

It has the same advantages wherever the package allows: equalities solved first, variables scaled to [-1, 1], affine
variables at their ends, the same Chebyshev stand-ins and Newton-polytope bases. It proves nothing afterwards.

    python benchmarks/sos_peer.py PROBLEM BOUNDS_DEGREE CONTRACTION_DEGREE
"""

import json
import sys
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev
from SumOfSquares import SOSProblem, poly_variable
from symbolic_plant import SymbolicPlant, load_problem, symbolic_plant


def least_condition_number(plant: SymbolicPlant, bounds_degree: int, contraction_degree: int) -> float:
    dual, decay = _conditions(plant)
    upper, identity = sp.Symbol("upper"), sp.eye(len(plant.states))
    program = SOSProblem()
    for matrix, degree in (
        (dual - identity, bounds_degree),
        (upper * identity - dual, bounds_degree),
        (decay, contraction_degree),
    ):
        ranged = [v for v in plant.ranges if matrix.has(v)]
        affine = [v for v in ranged if not matrix.diff(v).has(v)]
        axes = [v for v in ranged if v not in affine]
        for ends in product(*(plant.ranges[v] for v in affine)):
            on_box = _stand_in(matrix.xreplace(dict(zip(affine, ends, strict=True))), axes, plant.ranges, degree)
            _require_definite(program, on_box, axes, degree)
    program.set_objective("min", program[upper])
    # The default factorisation fails late on these programs and starts again; dualising them gains nothing.
    program.solve(
        solver="cvxopt", cvxopt_kktsolver="ldl", rel_ipm_opt_tol=1e-4, rel_prim_fsb_tol=1e-6, rel_dual_fsb_tol=1e-6
    )
    return float(program[upper].value)


def _conditions(plant: SymbolicPlant) -> tuple[Any, Any]:
    """W with its equalities solved, and the matrix that contraction needs to be positive semidefinite."""
    x, size = sp.Matrix(plant.states), len(plant.states)
    field = plant.field.subs(dict.fromkeys(plant.disturbances, 0))
    inputs = field.jacobian(plant.inputs)
    drift = field.subs(dict.fromkeys([*plant.inputs, *plant.parameters], 0))
    unreached = sp.Matrix.hstack(*(sp.simplify(v * sp.lcm([sp.denom(e) for e in v])) for v in inputs.T.nullspace()))
    variables = [v for v in [*plant.states, *plant.parameters] if v.name in plant.metric.get("depends_on", [])]
    scaled = {
        v: (2 * v - sum(ends)) / (ends[1] - ends[0])
        for v in variables
        for ends in [[*map(sp.nsimplify, np.round(plant.ranges[v], 2))]]
    }
    dual = _symmetric("w", size, variables, plant.metric["degree"]).xreplace(scaled)
    unknowns = sorted(dual.free_symbols - set(variables), key=str)

    def lie(vector: Any) -> Any:
        half = vector.jacobian(x) * dual
        return half + half.T - sum((dual.diff(s) * v for s, v in zip(x, vector, strict=True)), sp.zeros(size))

    zeros = []
    if plant.metric.get("conditions", "strong") == "strong":
        zeros += [lie(inputs[:, j]) for j in range(inputs.cols)]
        field = field.subs(dict.fromkeys(plant.inputs, 0))
    for theta in plant.parameters:
        part, reach = -unreached.T * field.diff(theta), unreached.T * drift.jacobian(x) * inputs[:, 0]
        sigma = next(p / r for p, r in zip(part, reach, strict=True) if r != 0)
        if part.is_zero_matrix:
            field = field.subs(theta, 0)
        elif theta in variables and sp.simplify(part - sigma * reach).is_zero_matrix:
            half = inputs[:, 0] * sp.Matrix([sigma]).jacobian(x) * dual
            zeros.append(dual.diff(theta) - half - half.T)
    decay = -unreached.T * (lie(field) + 2 * sp.nsimplify(plant.metric["rate"]) * dual) * unreached
    unranged = [v for v in [*plant.states, *plant.inputs] if v not in plant.ranges]
    zeros += [decay.diff(v) for v in unranged]
    equations = set()
    for entry in {entry for matrix in zeros for entry in matrix} - {0}:
        equations |= set(sp.expand(entry).as_coefficients_dict(*plant.states, *plant.parameters).values())
    solution = dict(zip(unknowns, *sp.linsolve(list(equations), unknowns), strict=True)) if equations else {}
    return dual.xreplace(solution), decay.subs(dict.fromkeys(unranged, 0)).xreplace(solution)


def _symmetric(label: str, size: int, variables: list[Any], degree: int) -> Any:
    def entry(i: int, j: int) -> Any:
        name = f"{label}_{min(i, j)}_{max(i, j)}"
        return poly_variable(name, variables, degree) if variables and degree else sp.Symbol(name)

    return sp.Matrix(size, size, entry)


def _stand_in(matrix: Any, axes: list[Any], ranges: dict[Any, tuple[float, float]], degree: int) -> Any:
    """The matrix's Chebyshev series up to a total degree, with each axis now running over [-1, 1]."""
    unknowns = sorted(matrix.free_symbols - set(axes), key=str)
    nodes = np.array(list(product(chebyshev.chebpts1(degree + 3), repeat=len(axes))))
    powers = [p for p in product(range(degree + 1), repeat=len(axes)) if sum(p) <= degree]
    fit = np.linalg.pinv(np.prod(nodes[:, None, :] ** np.array(powers), axis=2))
    points = [np.interp(nodes[:, [i]], [-1, 1], ranges[v]) for i, v in enumerate(axes)]
    probes = np.eye(len(unknowns), len(unknowns) + 1)
    result = sp.zeros(matrix.rows)
    for i, j in zip(*np.triu_indices(matrix.rows), strict=True):
        values = sp.lambdify([*axes, *unknowns], matrix[i, j])(*points, *probes) + np.zeros(
            (len(nodes), len(unknowns) + 1)
        )
        values[:, :-1] -= values[:, -1:]
        terms = [
            coefficient * [*unknowns, 1][k] * sp.prod(v**p for v, p in zip(axes, powers[row], strict=True))
            for (row, k), coefficient in np.ndenumerate(fit @ values)
            if abs(coefficient) > 1e-10
        ]
        result[i, j] = result[j, i] = sp.Add(*terms)
    return result


def _require_definite(program: Any, matrix: Any, axes: list[Any], degree: int) -> None:
    if not axes:
        program.add_constraint(program.sp_mat_to_picos(matrix) >> 0)
        return
    for axis in axes:
        multiplier = _symmetric(f"s{len(program.constraints)}", matrix.rows, axes, degree - 2)
        if degree == 2:
            program.add_constraint(program.sp_mat_to_picos(multiplier) >> 0)
        else:
            program.add_matrix_sos_constraint(multiplier, axes, sparse=True)
        matrix = matrix - (1 - axis**2) * multiplier
    program.add_matrix_sos_constraint(matrix, axes, sparse=True)


if __name__ == "__main__":
    value = least_condition_number(symbolic_plant(load_problem(sys.argv[1])), int(sys.argv[2]), int(sys.argv[3]))
    print(json.dumps({"condition_number": value}))
