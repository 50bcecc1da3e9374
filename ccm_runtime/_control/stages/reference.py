"""The reference at this time, and the input that keeps the model on it."""

import numpy as np

from ..._base.numbers import Array
from ..._geodesic.status import Status
from ..design import Design
from ..dynamics import dynamics_of
from ..feasibility import infeasibility, reference_input
from ..reference import is_setpoint, may_step
from ..step import Stage, Step, Target


class Aim(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._resting, self._may_step = is_setpoint(design.reference), may_step(design.reference)

    def __call__(self, step: Step) -> None:
        command, reference = step.command, self.design.reference
        if command.x_d is None:
            rows, step.resting = reference.at(step.t, step.theta), self._resting
            if self._may_step and step.dt:
                later = reference.at(step.t + step.dt, step.theta)
                explained = 4 * step.dt * (np.abs(rows[1]) + np.abs(later[1]) + reference.slack)
                step.status |= Status.REFERENCE_STEP * bool(
                    (np.abs(self.plant.difference(later[0], rows[0])) > explained).any()
                )
        else:
            rows, step.resting = np.zeros((2 + self.p, self.n)), command.x_d_dot is None and command.u_d is None
            rows[0] = command.x_d
        velocity = rows[1] if command.x_d_dot is None else command.x_d_dot
        step.goal = target(self.design, rows[0], velocity, rows[2:], step.theta, command.u_d)
        implied = command.u_d is not None and command.x_d_dot is None
        step.status |= Status.INFEASIBLE * (not (implied or step.goal.feasible))
        step.setpoint = rows[0]


def target(
    design: Design, x: Array, velocity: Array, sensitivity: Array, theta: Array, u: Array | None = None
) -> Target:
    if u is None:
        u, terms = reference_input(design.record, x, velocity, theta)
    else:
        terms = dynamics_of(design.record).terms(x, u, theta)
    # The law tracks the model's velocity under u_d. A residual, however small, would not shrink with the error,
    # and the min-norm law would answer it with spikes.
    reached = terms.drift + u @ terms.inputs
    feasible = bool((infeasibility(terms, velocity, reached, design.reference.slack) <= 1).all())
    return Target(x, u, reached, sensitivity, terms, feasible)
