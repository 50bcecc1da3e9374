"""The plant's terms as numbers. Each is one Tape, which both back ends run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .._artifact.polynomial import Polynomial
from .._artifact.record import Record, once_per_record
from .._base.numbers import Array
from .._symbolic.calculus import ONE, ZERO, add, divide, inner, multiply, power, subtract
from .._symbolic.expression import Expr, evaluate, number, variable
from .._symbolic.tape import Tape


@dataclass(frozen=True, eq=False)
class PlantValues:
    """At one state, or with a leading axis at many. `inputs` and `parameters` hold the columns of B and Δ as rows."""

    # F: f, less the terms of the parameters that are not matched.
    drift: Array
    inputs: Array
    parameters: Array
    sigma: Array

    @cached_property
    def inverse(self) -> Array:
        """B⁺, by QR, since the normal equations would square B's condition number. NaN where B has lost rank."""
        q, r = np.linalg.qr(self.inputs.mT)
        try:
            return np.linalg.solve(r, q.mT)
        except np.linalg.LinAlgError:
            return np.full_like(self.inputs, np.nan)


class Dynamics:
    def __init__(self, record: Record) -> None:
        model, states = record.model, record.states
        self._n, self._m, self._p = len(states), len(record.inputs), len(record.parameters)
        self.matched = np.array([kind == "matched" for kind in model.classes], dtype=bool)
        self.extended = np.array([kind == "extended" for kind in model.classes], dtype=bool)
        self.directions = np.array([evaluate(b, {}) for b in model.directions], dtype=float).reshape(self._p, self._n)
        columns = [entry for column in (*model.input_columns, *model.parameter_columns) for entry in column]
        self.terms_tape = Tape([*model.drift, *columns, *model.sigma], states)

        def combination(columns: tuple[tuple[Expr, ...], ...], names: list[str], row: int) -> Expr:
            return inner((column[row] for column in columns), map(variable, names))

        self.equations = [
            add(
                subtract(model.drift[row], combination(model.parameter_columns, record.parameters, row)),
                add(
                    combination(model.input_columns, record.inputs, row),
                    combination(model.disturbance_columns, record.disturbances, row),
                ),
            )
            for row in range(self._n)
        ]
        self.arguments = [*states, *record.inputs, *record.parameters, *record.disturbances]
        self.derivative_tape = Tape(self.equations, self.arguments)
        # No identifier is spelled like these.
        momenta = [f"(p {name})" for name in states]
        p = [variable(name) for name in momenta]
        # B_wᵀp, and ρ Bᵀp.
        self.push_tape = Tape([inner(column, p) for column in model.disturbance_columns], [*states, *momenta])
        variables = [*states, *record.parameters]
        rho = ZERO if record.rho is None else _expression(record.rho, variables)
        self.feedback_tape = Tape([multiply(rho, inner(b, p)) for b in model.input_columns], [*variables, *momenta])

    def terms(self, x: Array, theta: Array) -> PlantValues:
        n, m, p = self._n, self._m, self._p
        values = self.terms_tape(x.tolist()) if x.ndim == 1 else self.terms_tape.many(x)
        rows = values[..., : n * (1 + m + p)].reshape(*x.shape[:-1], 1 + m + p, n)
        parameters = rows[..., 1 + m :, :]
        drift = rows[..., 0, :] - theta[~self.matched] @ parameters[..., ~self.matched, :]
        return PlantValues(drift, rows[..., 1 : 1 + m, :], parameters, values[..., n * (1 + m + p) :])

    def advance(self, x: Array, u: Array, theta: Array, w: Array, dt: float, substeps: int) -> Array:
        """Classical Runge–Kutta, with u and w held."""
        held, h = [*u.tolist(), *theta.tolist(), *w.tolist()], dt / substeps
        for _ in range(substeps):
            k1 = self.derivative_tape(x.tolist() + held)
            k2 = self.derivative_tape((x + h / 2 * k1).tolist() + held)
            k3 = self.derivative_tape((x + h / 2 * k2).tolist() + held)
            k4 = self.derivative_tape((x + h * k3).tolist() + held)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return x


dynamics_of = once_per_record(Dynamics)


def _expression(polynomial: Polynomial, names: list[str]) -> Expr:
    scaled = [
        divide(subtract(variable(name), number(center)), number(scale))
        for name, center, scale in zip(names, polynomial.center.tolist(), polynomial.scale.tolist(), strict=True)
    ]
    monomials = (reduce(multiply, map(power, scaled, map(number, row)), ONE) for row in polynomial.exponents.tolist())
    return inner(map(number, polynomial.coefficients.tolist()), monomials)
