"""The optimal control problem, for CasADi and IPOPT. What it returns is only a proposal.

Each obstacle is a plane, taken from the last proposal, which leaves the dynamics as the only constraint that is not
linear. A plane may be crossed at a high price, so that a poor guess still leaves a problem that can be solved.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.optional import require
from .piece import Piece
from .spline import DEGREE, Spline

# Where the duration is given, overrunning it costs this much more than time does otherwise.
_URGENCY = 1000.0
# A piece's length, over the mean.
_SHORTEST, _LONGEST = 0.3, 2.0
_IPOPT = {"print_level": 0, "sb": "yes", "max_iter": 300, "tol": 1e-4, "constr_viol_tol": 1e-7, "mu_init": 1e-2}
# The problem is scaled already, and banded.
_IPOPT |= {"mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0}
_OPTIONS = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True, "calc_lam_p": False, "ipopt": _IPOPT}


class Program:
    def __init__(self, record: Record, theta: Array, position: list[int]) -> None:
        self._casadi, self._position = require("casadi", "planning"), position
        self._piece = Piece(self._casadi, record, theta)

    def solve(
        self, guess: Spline, low: Spline, high: Spline, normals: Array, offsets: Array, *, timed: bool
    ) -> tuple[Spline, bool]:
        """The best spline between `low` and `high` with normal·position ≥ offset, and whether IPOPT settled."""
        piece, count, start, duration = self._piece, len(offsets), guess.times[0], guess.times[-1] - guess.times[0]
        period, knots = duration / count, piece.stride * np.arange(count + 1)
        inputs, hulls = knots[:, None] + 1 + np.arange(len(piece.efforts)), knots[:-1, None, None] + piece.hull
        points = np.vstack([hulls[:, :-1].reshape(-1, len(piece.spans)), hulls[-1, -1]])

        def flat(spline: Spline, crossing: float) -> Array:
            z = np.full(points.max() + 1, crossing)
            z[knots], z[inputs] = (spline.times - start) / period, spline.inputs / piece.efforts
            z[points] = spline.points / piece.spans
            return z

        steps = np.diff(guess.points, axis=0)
        speed = max(np.linalg.norm(steps / piece.units, axis=1).sum(), 1e-3 * min(piece.spans / piece.units)) / duration
        given = np.array([period, speed / 10, _URGENCY] if timed else [period, speed, 1.0])
        # A wide range must not make a plane cheap to cross.
        spans = piece.spans[self._position]
        length = min(np.linalg.norm(steps[:, self._position], axis=1).sum(), spans.max(initial=0))
        length = max(length, 1e-4 * spans.max(initial=1))
        linear, least = self._linear_rows(knots, hulls[..., self._position], normals * spans / length, offsets / length)
        solver, equations = self._solver(knots[:-1], given, linear), np.zeros(count * piece.defects.numel_out())
        bounds = {"lbg": np.append(equations, least), "ubg": np.append(equations, np.full(len(least), np.inf))}
        z = np.array(solver(x0=flat(guess, 0.0), lbx=flat(low, 0.0), ubx=flat(high, np.inf), **bounds)["x"]).ravel()
        spline = Spline(start + z[knots] * period, z[points] * piece.spans, z[inputs] * piece.efforts)
        return spline, bool(solver.stats()["success"])

    def _linear_rows(self, knots: Any, positions: Any, normals: Array, offsets: Array) -> tuple[Any, Array]:
        """A and b of A z ≥ b: no piece is far from the mean length, and each point is past its piece's planes."""
        count, width = len(offsets), knots[-2] + self._piece.cost.numel_in(0)
        owners, planes = np.nonzero(np.isfinite(offsets))
        times = np.column_stack([knots[1:], knots[:-1], np.full(count, knots[-1])])
        crossings = np.repeat(knots[owners + 1] - 1, DEGREE + 1)
        points = np.column_stack([positions[owners].reshape(len(crossings), positions.shape[2]), crossings])
        slopes = np.repeat(np.column_stack([normals[owners, planes], np.ones(len(owners))]), DEGREE + 1, axis=0)
        blocks = [(times, [1, -1, -_SHORTEST / count]), (times, [-1, 1, _LONGEST / count]), (points, slopes)]
        matrix = self._casadi.vertcat(*(self._sparse(columns, values, width) for columns, values in blocks))
        return matrix, np.append(np.zeros(2 * count), np.repeat(offsets[owners, planes], DEGREE + 1))

    def _solver(self, firsts: Any, given: Array, linear: Any) -> Any:
        ca, piece, count = self._casadi, self._piece, len(firsts)
        equations, places = count * piece.defects.numel_out(), firsts[:, None] + np.arange(piece.cost.numel_in(0))
        z, multipliers = ca.MX.sym("z", linear.size2()), ca.MX.sym("multipliers", equations + linear.size1())
        slices, scale, none = ca.reshape(z[places.ravel()], -1, count), ca.MX.sym("scale"), ca.MX.sym("none", 0)
        # The matrix that copies each piece's slice out of z.
        copy = self._sparse(places.reshape(-1, 1), 1.0, z.numel())

        def diagonal(function: Any, *more: Any) -> Any:
            blocks = function.map(count)(slices, given, *more)
            return ca.sparsity_cast(blocks, ca.diagcat(*[function.sparsity_out(0)] * count))

        rows = ca.vertcat(ca.vec(piece.defects.map(count)(slices, given)), linear @ z)
        jacobian = ca.vertcat(diagonal(piece.jacobian) @ copy, linear)
        hessian = copy.T @ diagonal(piece.hessian, scale, ca.reshape(multipliers[:equations], -1, count)) @ copy
        options = {
            "jac_g": ca.Function("jacobian", [z, none], [rows, jacobian]),
            "hess_lag": ca.Function("hessian", [z, none, scale, multipliers], [hessian]),
        }
        problem = {"x": z, "f": ca.sum2(piece.cost.map(count)(slices, given)), "g": rows}
        return ca.nlpsol("plan", "ipopt", problem, options | _OPTIONS)

    def _sparse(self, columns: Any, values: Any, width: int) -> Any:
        """A row for each row of `columns`, which says where its values go. Those at one place add up."""
        height = len(columns)
        places, owners = np.unique((columns * height + np.arange(height)[:, None]).ravel(), return_inverse=True)
        across, down = np.divmod(places, max(height, 1))
        pattern = self._casadi.Sparsity.triplet(height, int(width), down.tolist(), across.tolist())
        return self._casadi.DM(pattern, np.bincount(owners, np.broadcast_to(values, columns.shape).ravel()))
