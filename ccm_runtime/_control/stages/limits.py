"""The actuators' limits, and the inputs' certified ranges."""

import numpy as np

from ..._base.ranges import outside, widened
from ..._geodesic.status import Status
from ..design import Design
from ..step import Stage, Step


class Limit(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.memory = {"held": (self.m,)}
        self._ranges, self._limits = widened(self.record.region.inputs), widened(design.limits)

    def __call__(self, step: Step) -> None:
        if not np.isfinite([*step.u, *step.rates, step.gain_scale_dot]).all():
            step.status |= Status.NOT_FINITE
            return
        step.status |= Status.SATURATED * outside(step.u, self._limits)
        step.u = step.u.clip(*self.design.limits.T)
        step.feed_forward = step.goal.u
        if self.plant.cancelled.any():
            step.feed_forward = step.goal.u + self.plant.cancellation(step.goal.terms, step.theta)
        # The proof's ranges hold for the whole input, on the reference too.
        step.status |= Status.INPUT_OUTSIDE * outside(np.array([step.u, step.feed_forward]), self._ranges)
        if step.memory is not None:
            step.memory["held"][:] = step.u
