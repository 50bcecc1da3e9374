"""The optimal control problem, for CasADi and IPOPT. What it returns is only a proposal.

The states are Bézier pieces that meet the dynamics at Lobatto's points, and the inputs are linear in each piece. A
piece lies in the hull of its points, so bounds on those hold between the knots too. Each obstacle is a plane, taken
from the last proposal, which leaves the dynamics as the only constraint that is not linear.
"""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.optional import require
from .._control.equilibrium import equilibria_of
from .._symbolic.expression import Expr, fold

DEGREE = 5
_LOBATTO = (1 + np.r_[-1, np.polynomial.Legendre.basis(DEGREE - 1).deriv().roots(), 1]) / 2
# The costs, beside the duration's 1: of crossing a plane, of the inputs' size and changes, and of uneven pieces.
_CROSSING, _LIMITED_EFFORT, _FREE_EFFORT, _ROUGHNESS, _UNEVENNESS = 100.0, 1e-3, 1e-2, 1e-2, 3e-2
# The cost of motion: a tie-break where the duration is free, and the aim where it is given.
_MOTION = 3e-3
_MAX_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Spline:
    """Knots' times and inputs, and the Bézier points of the states: each piece shares its last with the next."""

    times: Array
    points: Array
    inputs: Array

    @property
    def hulls(self) -> Array:
        return self.points[DEGREE * np.arange(len(self.times) - 1)[:, None] + np.arange(DEGREE + 1)]

    def at(self, t: Array) -> Array:
        piece = (np.searchsorted(self.times, t, side="right") - 1).clip(0, len(self.times) - 2)
        weights = bernstein((t - self.times[piece]) / np.diff(self.times)[piece])
        return (weights[:, None] @ self.hulls[piece])[:, 0]


def bernstein(shares: Array, degree: int = DEGREE) -> Array:
    return np.column_stack([math.comb(degree, k) * shares**k * (1 - shares) ** (degree - k) for k in range(degree + 1)])


class Program:
    """For a number of pieces, and of planes beside each. Inside, every variable is in units of its typical size."""

    def __init__(self, record: Record, theta: Array, position: list[int], pieces: int, planes: int) -> None:
        ca = self._casadi = require("casadi", "planning")
        n, m, self.planes, self.pieces = len(record.states), len(record.inputs), planes, pieces
        self._position, sizes = position, equilibria_of(record).sizes
        self._spans, self._efforts = sizes[:n], sizes[n:]
        limited = np.isfinite(np.diff(record.region.inputs)[:, 0])
        units = np.sqrt(record.certificate.diagonal_bounds)
        self._units = units / self._spans

        p, u, h = ca.SX.sym("p", n, DEGREE + 1), ca.SX.sym("u", m, 2), ca.SX.sym("h")
        x, steps = p @ bernstein(_LOBATTO).T, ca.diff(p, 1, 1)
        slopes, held = DEGREE * steps @ bernstein(_LOBATTO, DEGREE - 1).T, u @ bernstein(_LOBATTO, 1).T
        fields = [_field(ca, record, x[:, k] * self._spans, held[:, k] * self._efforts, theta) for k in range(DEGREE)]
        defects = slopes - h * ca.diag(1 / self._spans) @ ca.horzcat(*fields)
        motion = DEGREE * ca.sumsqr(ca.diag(1 / self._units) @ steps) / h
        piece = ca.Function("piece", [p, u, h], [ca.vec(defects), motion])

        points, inputs = ca.SX.sym("x", n, DEGREE * pieces + 1), ca.SX.sym("u", m, pieces + 1)
        knots, crossings = ca.SX.sym("t", pieces + 1), ca.SX.sym("s", pieces)
        normals, rest = ca.SX.sym("n", len(position), planes * pieces), ca.SX.sym("rest", m)
        duration, speed, haste = (ca.SX.sym(name) for name in ("duration", "speed", "haste"))
        shares, rows = ca.diff(knots), []
        weights = np.where(limited, _LIMITED_EFFORT, _FREE_EFFORT)
        cost = haste * knots[-1] / pieces + _CROSSING * haste * ca.sum1(crossings)
        cost += (
            _UNEVENNESS * ca.sumsqr(ca.diff(shares)) / pieces + _ROUGHNESS * ca.sumsqr(ca.diff(inputs, 1, 1)) / pieces
        )
        for k in range(pieces):
            hull = points[:, DEGREE * k : DEGREE * (k + 1) + 1]
            defect, moved = piece(hull, inputs[:, k : k + 2], shares[k] * duration / pieces)
            effort = sum(ca.dot(weights, (inputs[:, j] - rest) ** 2) for j in (k, k + 1)) / 2
            cost += _MOTION * moved / (duration * speed**2) + effort * shares[k] / pieces
            beside = normals[:, planes * k : planes * (k + 1)].T @ hull[position, :] + crossings[k] if planes else []
            rows += [defect, shares[k], shares[k] - 3 * knots[-1] / pieces, ca.vec(beside)]
        problem = {
            "x": ca.veccat(points, inputs, knots, crossings),
            "p": ca.veccat(normals, rest, duration, speed, haste),
            "f": pieces * cost,
            "g": ca.vertcat(*rows),
        }
        ipopt = {"print_level": 0, "sb": "yes", "max_iter": _MAX_ITERATIONS, "tol": 1e-4, "constr_viol_tol": 1e-8}
        ipopt |= {"mu_init": 1e-2, "mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0}
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "ipopt": ipopt}
        self._solver = ca.nlpsol("plan", "ipopt", problem, options)

    def solve(
        self, guess: Spline, low: Spline, high: Spline, normals: Array, offsets: Array, *, timed: bool
    ) -> tuple[Spline, bool]:
        """The best spline between `low` and `high` with normal·position ≥ offset, and whether IPOPT settled."""
        pieces, start, duration = self.pieces, guess.times[0], guess.times[-1] - guess.times[0]

        def flat(spline: Spline, crossing: float) -> Array:
            knots = (spline.times - start) * pieces / duration
            parts = (spline.points / self._spans, spline.inputs / self._efforts, knots, np.full(pieces, crossing))
            return np.concatenate([part.ravel() for part in parts])

        size = self._spans[self._position].max(initial=0) or 1.0
        length = np.linalg.norm(np.diff(guess.points, axis=0) / self._spans / self._units, axis=1).sum()
        speed = max(length, 1e-3 / self._units.max()) / duration
        rest = guess.inputs[-1] / self._efforts
        scaled = normals * self._spans[self._position] / size
        equations = np.zeros((pieces, DEGREE * len(self._spans)))
        planes, shares = np.tile(offsets / size, DEGREE + 1), np.ones((pieces, 1))
        found = self._solver(
            x0=flat(guess, 0.0),
            p=np.concatenate([scaled.ravel(), rest, [duration, speed * (0.1 if timed else 1), 30.0 if timed else 1.0]]),
            lbx=flat(low, 0.0),
            ubx=flat(high, np.inf),
            lbg=np.hstack([equations, 0.1 * shares, -np.inf * shares, planes]).ravel(),
            ubg=np.hstack([equations, np.inf * shares, 0 * shares, np.full(planes.shape, np.inf)]).ravel(),
        )
        splits = np.cumsum([guess.points.size, guess.inputs.size, pieces + 1])
        points, inputs, knots, _ = np.split(np.array(found["x"]).ravel(), splits)
        spline = Spline(
            start + knots * duration / pieces,
            points.reshape(guess.points.shape) * self._spans,
            inputs.reshape(guess.inputs.shape) * self._efforts,
        )
        return spline, bool(self._solver.stats()["success"])


def _field(ca: Any, record: Record, x: Any, u: Any, theta: Array) -> Any:
    """G with no disturbance. A jump is made steep instead, so that Newton's method sees it."""
    values = dict(zip(record.states + record.inputs, ca.vertsplit(ca.vertcat(x, u)), strict=True))
    values |= dict(zip(record.parameters, theta.tolist(), strict=True)) | dict.fromkeys(record.disturbances, 0.0)
    special = {"div": operator.truediv, "abs": ca.fabs, "sign": lambda value: ca.tanh(100 * value)}

    def visit(node: Expr, arguments: list[Any]) -> Any:
        if not arguments:
            return ca.SX(
                values[node.name] if node.op == "variable" else math.pi if node.op == "pi" else float(node.number)
            )
        return (special.get(node.op) or getattr(operator, node.op, None) or getattr(ca, node.op))(*arguments)

    return ca.vertcat(*fold(record.model.field, visit))
