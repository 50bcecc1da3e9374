"""The plant's terms as numbers. Each is one Tape, which both back ends run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._artifact.model import Model, Vector
from .._artifact.record import Record, once_per_record
from .._base.numbers import Array
from .._symbolic.calculus import (
    ZERO,
    derivatives,
    inner,
    is_affine,
    substituted,
    subtract,
)
from .._symbolic.expression import Expr, evaluate, variable, variables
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

    def __init__(
        self, model: Model, states: list[str], inputs: list[str], parameters: list[str], disturbances: list[str]
    ) -> None:
        self.states, self.inputs = states, inputs
        self._n, self._m, self._p = len(states), len(inputs), len(parameters)
        self.point = [*states, *inputs, *parameters]
        self.arguments = [*self.point, *disturbances]
        self.derivative_tape = Tape(model.field, self.arguments)
        self.affine = is_affine(model.forcing, inputs)
        self.angles = np.isin(states, model.angles)
        calm = dict.fromkeys(disturbances, ZERO)

        # No identifier is spelled like these.
        momenta, speeds = self.momenta, self.speeds = [[f"({kind} {name})" for name in states] for kind in "pv"]
        p, v = ([variable(name) for name in names] for names in (momenta, speeds))
        left = v if model.mass is None else [inner(row, v) for row in model.mass]
        # E ẋ − h
        self.residual = list(map(subtract, left, model.forcing))
        residual = substituted(self.residual, calm)
        deltas = [model.solved(tuple(derivatives(residual, name))) for name in parameters]
        self.lagged = np.array([bool(variables(delta) & {*inputs, *speeds}) for delta in deltas], dtype=bool)
        self.matched = np.array([kind == "matched" for kind in model.classes], dtype=bool)
        self.extended = np.array([kind == "extended" for kind in model.classes], dtype=bool)
        self.cancelled = self.matched & ~self.lagged & self.affine
        self.directions = np.array([evaluate(b, {}) for b in model.directions], dtype=float).reshape(self._p, self._n)
        # Δ_i = E⁻¹(E_i ẋ − h_i), then G − ẋ, which is Σ Δ_i (θ_i − θ̂_i).
        surprise = map(subtract, substituted(model.field, calm), v)
        self.regressor_tape = Tape([*_flat(deltas), *surprise], [*self.point, *speeds])

        gone = {name: ZERO for name, cancelled in zip(parameters, self.cancelled, strict=True) if cancelled}
        self._field = field = substituted(model.field, calm | gone)
        self.columns = columns = [tuple(derivatives(field, name)) for name in inputs]
        if self.affine:
            drift = substituted(field, dict.fromkeys(inputs, ZERO))
        else:
            drift = [subtract(f, inner(b, map(variable, inputs))) for f, *b in zip(field, *columns, strict=True)]
        instant = [(ZERO,) * self._n if lagged else delta for delta, lagged in zip(deltas, self.lagged, strict=True)]
        self.terms_tape = Tape([*drift, *_flat(columns), *_flat(instant), *model.sigma], self.point)

        pushes = [inner(derivatives(model.field, name), p) for name in disturbances]
        # B_wᵀp
        self.push_tape = Tape(pushes, [*self.point, *momenta])

    @cached_property
    def tangent_tape(self) -> Tape:
        """F, then its derivative by each state and each input."""
        return Tape([*self._field, *_flat(self._by_states), *_flat(self.columns)], self.point)

    @cached_property
    def turning_tape(self) -> Tape:
        """For each column b of B: (∂b/∂x) v, then for each (∂b/∂x)ᵀ p. It takes v and p after the point."""
        v, p = ([variable(name) for name in names] for names in (self.speeds, self.momenta))
        slopes = [[derivatives(column, name) for name in self.states] for column in self.columns]
        pushed = [inner(row, v) for by_state in slopes for row in zip(*by_state, strict=True)]
        return Tape(
            [*pushed, *(inner(row, p) for by_state in slopes for row in by_state)],
            [*self.point, *self.speeds, *self.momenta],
        )

    @property
    def couplings(self) -> list[list[bool]]:
        """Which entries of Aᵀ are not plainly zero."""
        return [[not entry.is_number(0) for entry in row] for row in self._by_states]

    @cached_property
    def _by_states(self) -> list[list[Expr]]:
        return [derivatives(self._field, name) for name in self.states]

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
        return self.derivative_tape.at(x, u, theta, np.zeros(len(self.arguments) - len(self.point)))

    def cancellation(self, terms: PlantValues, theta: Array) -> Array:
        """The input that takes away the cancelled parameters' terms."""
        return (terms.inverse @ (theta[self.cancelled] @ terms.parameters[..., self.cancelled, :])[..., None])[..., 0]

    def difference(self, x: Array, other: Array) -> Array:
        """x − other, the short way round in each angle."""
        gap = x - other
        return gap - self.angles * 2 * np.pi * np.floor(gap / (2 * np.pi) + 0.5) if self.angles.any() else gap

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


@once_per_record
def dynamics_of(record: Record) -> Dynamics:
    return Dynamics(record.model, record.states, record.inputs, record.parameters, record.disturbances)


def _flat(rows: list[Vector] | list[list[Expr]]) -> list[Expr]:
    return [entry for row in rows for entry in row]
