"""One piece of a path in CasADi: its cost, and how far it is from a motion of the model at Lobatto's points."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.ranges import middle
from .._control.dynamics import dynamics_of
from .._control.equilibrium import equilibria_of
from .._symbolic.expression import Expr, fold
from .spline import DEGREE, bernstein

_LOBATTO = (1 + np.r_[-1, np.polynomial.Legendre.basis(DEGREE - 1).deriv().roots(), 1]) / 2
# The costs, beside the duration's 1: of crossing a plane, of the inputs' changes, and of uneven pieces.
_CROSSING, _ROUGHNESS, _UNEVENNESS = 3000.0, 1e-2, 1e-2
# With no range on an input there is no shortest time. Moving a state that it drives by its span in
# 1/(this × rate) then costs as much as the time does.
_PACE = 5.0
# The cost of motion: a tie-break where the duration is free, and the aim where it is given.
_MOTION = 3e-3


class Piece:
    """Functions of a slice of the variables, each in units of its typical size, and of (period, speed, haste).

    The slice is a knot's time, input and state, the inner points, how far they cross their planes, and the next knot.
    The derivatives are worked out once here, which is many times quicker than for a whole path.
    """

    def __init__(self, ca: Any, record: Record, theta: Array) -> None:
        n, m, sizes = len(record.states), len(record.inputs), equilibria_of(record).sizes
        self.spans, self.efforts = sizes[:n], sizes[n:]
        self.units = np.sqrt(record.certificate.diagonal_bounds)
        self.stride = stride = 1 + m + DEGREE * n + 1
        # Where a piece's Bézier points are in its slice.
        self.hull = 1 + m + np.append(np.arange(DEGREE) * n, stride)[:, None] + np.arange(n)

        z, given = ca.SX.sym("z", stride + 1 + m + n), ca.SX.sym("given", 3)
        period, speed, haste = ca.vertsplit(given)
        p, u = ca.horzcat(*(z[row] for row in self.hull)), ca.horzcat(z[1 : 1 + m], z[stride + 1 : stride + 1 + m])
        share, crossing, steps = z[stride] - z[0], z[stride - 1], ca.diff(p, 1, 1)
        x, held = p @ bernstein(_LOBATTO).T, u @ bernstein(_LOBATTO, 1).T
        fields = [field(ca, record, x[:, k] * self.spans, held[:, k] * self.efforts, theta) for k in range(DEGREE)]
        slopes = DEGREE * steps @ bernstein(_LOBATTO, DEGREE - 1).T
        defects = ca.vec(slopes - share * period * ca.diag(1 / self.spans) @ ca.horzcat(*fields))

        columns = dynamics_of(record).tangent(middle(record.region.states), middle(record.region.inputs), theta)[2]
        unlimited = columns[np.isinf(record.region.inputs[:, 0])].any(axis=0)
        effort = DEGREE * ca.sumsqr(ca.diag(unlimited / (_PACE * record.rate)) @ steps) / period**2
        motion = DEGREE * ca.sumsqr(ca.diag(self.spans / self.units) @ steps) / (speed * period) ** 2
        cost = haste * share + _CROSSING * ca.sqrt(haste) * crossing + (effort + _MOTION * motion) / share
        cost += _ROUGHNESS * ca.sumsqr(ca.diff(u, 1, 1)) + _UNEVENNESS * share**2
        scale, multipliers = ca.SX.sym("scale"), ca.SX.sym("multipliers", defects.numel())
        curvature = ca.triu(ca.hessian(scale * cost + ca.dot(multipliers, defects), z)[0])
        self.cost = ca.Function("cost", [z, given], [cost])
        self.defects = ca.Function("defects", [z, given], [defects])
        self.jacobian = ca.Function("jacobian", [z, given], [ca.jacobian(defects, z)])
        self.hessian = ca.Function("hessian", [z, given, scale, multipliers], [curvature])


def field(ca: Any, record: Record, x: Any, u: Any, theta: Array) -> Any:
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
