"""The plant's terms as numbers. Each is one Tape, which both back ends run."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .._artifact.model import Vector
from .._artifact.polynomial import Polynomial
from .._artifact.record import Record, once_per_record
from .._base.numbers import Array
from .._symbolic.calculus import (
    ONE,
    ZERO,
    derivatives,
    divide,
    inner,
    is_affine,
    multiply,
    power,
    substituted,
    subtract,
)
from .._symbolic.expression import Expr, evaluate, number, variable, variables
from .._symbolic.tape import Tape


@dataclass(frozen=True, eq=False)
class PlantValues:
    """At one state, or with a leading axis at many. `inputs` and `parameters` hold the columns of B and Δ as rows."""

    # F − B u, where F is G without the terms that the law cancels.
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
    """A parameter is `lagged` if its Δ needs ẋ or u, and `cancelled` if the law takes its term away through B⁺."""

    def __init__(self, record: Record) -> None:
        model, states, inputs, parameters = record.model, record.states, record.inputs, record.parameters
        self._n, self._m, self._p = len(states), len(inputs), len(parameters)
        self._point = [*states, *inputs, *parameters]
        self.arguments = [*self._point, *record.disturbances]
        self.derivative_tape = Tape(model.field, self.arguments)
        self.affine = is_affine(model.forcing, inputs)
        self.angles = np.isin(states, model.angles)
        calm = dict.fromkeys(record.disturbances, ZERO)

        # No identifier is spelled like these.
        momenta, speeds = ([f"({kind} {name})" for name in states] for kind in "pv")
        p, v = ([variable(name) for name in names] for names in (momenta, speeds))
        left = v if model.mass is None else [inner(row, v) for row in model.mass]
        residual = list(map(subtract, left, substituted(model.forcing, calm)))
        deltas = [model.solved(tuple(derivatives(residual, name))) for name in parameters]
        self.lagged = np.array([bool(variables(delta) & {*inputs, *speeds}) for delta in deltas], dtype=bool)
        self.matched = np.array([kind == "matched" for kind in model.classes], dtype=bool)
        self.extended = np.array([kind == "extended" for kind in model.classes], dtype=bool)
        self.cancelled = self.matched & ~self.lagged & self.affine
        self.directions = np.array([evaluate(b, {}) for b in model.directions], dtype=float).reshape(self._p, self._n)
        # Δ_i = E⁻¹(E_i ẋ − h_i), then G − ẋ, which is Σ Δ_i (θ_i − θ̂_i).
        surprise = map(subtract, substituted(model.field, calm), v)
        self.regressor_tape = Tape([*_flat(deltas), *surprise], [*self._point, *speeds])

        gone = {name: ZERO for name, cancelled in zip(parameters, self.cancelled, strict=True) if cancelled}
        self._field = field = substituted(model.field, calm | gone)
        self._columns = columns = [tuple(derivatives(field, name)) for name in inputs]
        if self.affine:
            drift = substituted(field, dict.fromkeys(inputs, ZERO))
        else:
            drift = [subtract(f, inner(b, map(variable, inputs))) for f, *b in zip(field, *columns, strict=True)]
        instant = [(ZERO,) * self._n if lagged else delta for delta, lagged in zip(deltas, self.lagged, strict=True)]
        self.terms_tape = Tape([*drift, *_flat(columns), *_flat(instant), *model.sigma], self._point)

        pushes = [inner(derivatives(model.field, name), p) for name in record.disturbances]
        # B_wᵀp
        self.push_tape = Tape(pushes, [*self._point, *momenta])
        # Y p for the laws whose gain is stored: Y = −½ρBᵀ, or the designed one.
        self.gain_tapes = {}
        if record.rho is not None:
            half = multiply(number(-0.5), _expression(record.rho, [*states, *parameters]))
            self.gain_tapes["path-integral"] = Tape(
                [multiply(half, inner(b, p)) for b in columns], [*self._point, *momenta]
            )
        if record.gain is not None:
            self.gain_tapes["designed"] = Tape([inner(row, p) for row in record.gain], [*self._point, *momenta])

    @cached_property
    def tangent_tape(self) -> Tape:
        """F, then its derivative by each state and each input."""
        by_states = [derivatives(self._field, name) for name in self._point[: self._n]]
        return Tape([*self._field, *_flat(by_states), *_flat(self._columns)], self._point)

    def terms(self, x: Array, u: Array, theta: Array) -> PlantValues:
        """Where the plant is affine in u, they do not depend on it."""
        n, m, p = self._n, self._m, self._p
        values = self.terms_tape.at(x, u, theta)
        rows = values[..., : n * (1 + m + p)].reshape(*x.shape[:-1], 1 + m + p, n)
        return PlantValues(
            rows[..., 0, :], rows[..., 1 : 1 + m, :], rows[..., 1 + m :, :], values[..., n * (1 + m + p) :]
        )

    def tangent(self, x: Array, u: Array, theta: Array) -> tuple[Array, Array, Array]:
        """F, Aᵀ and Bᵀ."""
        rows = self.tangent_tape.at(x, u, theta).reshape(*x.shape[:-1], 1 + self._n + self._m, self._n)
        return rows[..., 0, :], rows[..., 1 : 1 + self._n, :], rows[..., 1 + self._n :, :]

    def velocity(self, x: Array, u: Array, theta: Array) -> Array:
        """G, with no disturbance."""
        return self.derivative_tape.at(x, u, theta, np.zeros(len(self.arguments) - len(self._point)))

    def regressor(self, x: Array, u: Array, theta: Array, x_dot: Array) -> tuple[Array, Array]:
        """A row Δ_i for each parameter, and G − ẋ."""
        rows = self.regressor_tape.at(x, u, theta, x_dot).reshape(*x.shape[:-1], self._p + 1, self._n)
        return rows[..., :-1, :], rows[..., -1, :]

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


def _flat(rows: list[Vector] | list[list[Expr]]) -> list[Expr]:
    return [entry for row in rows for entry in row]


def _expression(polynomial: Polynomial, names: list[str]) -> Expr:
    waves = [Expr(wave, (variable(names[k]),)) for k in polynomial.angles for wave in ("sin", "cos")]
    scaled = [
        divide(subtract(base, number(center)), number(scale))
        for base, center, scale in zip(
            [*map(variable, names), *waves], polynomial.center.tolist(), polynomial.scale.tolist(), strict=True
        )
    ]
    monomials = (reduce(multiply, map(power, scaled, map(number, row)), ONE) for row in polynomial.exponents.tolist())
    return inner(map(number, polynomial.coefficients.tolist()), monomials)
