"""The geodesic from the reference to the state, and whether everything is where the proof needs it."""

from ..._base.ranges import outside, widened
from ..._geodesic.status import COLLAPSED_GAIN_SCALE, Status
from ..design import Design
from ..funnel import safe_energy
from ..step import Stage, Step

# A start on the funnel's edge is inside it, up to the geodesic's error.
_EDGE = 1.001


class Measure(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._states, self._parameters = widened(self.record.region.states), widened(self.record.region.parameters)

    def __call__(self, step: Step) -> None:
        step.path = step.newton.solve(step.goal.x, step.x, step.theta)
        step.status |= step.path.status
        step.status |= Status.STATE_OUTSIDE * outside(step.x, self._states)
        step.status |= Status.ESTIMATE_OUTSIDE * outside(step.theta, self._parameters)
        step.status |= Status.GAIN_COLLAPSED * (step.gain_scale < COLLAPSED_GAIN_SCALE)
        if self.design.watches_funnel:
            step.safe_energy = float(safe_energy(self.record, step.goal.x, step.goal.u))
            step.status |= Status.OUTSIDE_FUNNEL * (not step.path.energy <= _EDGE * step.safe_energy)
