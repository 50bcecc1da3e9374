"""The input that makes the estimated model contract, and the terms that cancel matched parameters."""

import numpy as np

from ..._base.numbers import Array
from ..._base.ranges import outside
from ..._geodesic.status import Status
from ..design import Design
from ..equilibrium import equilibria_of
from ..funnel import funnel_of
from ..gains import gain_tapes
from ..step import Stage, Step
from .smooth import smooth_slopes

_PASSES = 16
# The square of a pass's relative change.
_SETTLED = 1e-8


def needs_passes(design: Design, law: str) -> bool:
    """Whether the law's gain depends on u, which is then carried along the path."""
    if law == "smooth":
        return design.record.certificate.conditions == "weak"
    tape = gain_tapes(design.record).get(law)
    return tape is not None and tape.depends_on(design.record.inputs)


class Feedback(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._efforts = equilibria_of(self.record).mobility[self.n :]
        self._ends = funnel_of(self.record)[0][self.n :]
        self._gives_way = design.watches_funnel and self.record.gain is not None
        self._carried = {law for law in ("smooth", "path-integral", "designed") if needs_passes(design, law)}

    def __call__(self, step: Step) -> None:
        plant, goal, path, rate = self.plant, step.goal, step.path, self.record.rate
        law = "policy" if step.command.policy is not None else str(self.settings.law)
        step.here = here = plant.terms(step.x, goal.u, step.theta)
        u = goal.u if step.command.policy is None else step.command.policy
        if law not in ("policy", "min-norm"):
            u = self._integrated(step, law)
        if not plant.affine:
            step.here = here = plant.terms(step.x, u, step.theta)
        c = here.inputs @ path.p1
        excess = path.p1 @ here.drift + c @ u - path.p0 @ goal.velocity + rate * path.energy
        if law == "min-norm" and c @ c > 0:
            u = u - np.maximum(excess, 0) / (c @ c) * c
        else:
            rounding = np.abs(path.p1) @ (np.abs(here.drift) + rate * np.abs(step.x))
            step.status |= Status.NOT_CONTRACTING * bool(excess > 1e-3 * rate * path.energy + 1e-9 * rounding)
        if plant.cancelled.any():
            phi = here.parameters[plant.cancelled] @ here.inverse.T
            u = u + step.theta[plant.cancelled] @ phi - self.settings.kappa * c * (phi**2).sum(axis=0)
        if law != "designed" and self._gives_way and outside(u, self._ends):
            u = self._within_limits(self._integrated(step, "designed"), u)
        step.u = u

    def _integrated(self, step: Step, law: str) -> Array:
        """u(1), from du/ds = Y p and u(0) = u_d, by Picard's iteration on the nodes."""
        goal, path, grid = step.goal, step.path, self.design.resolution.grid
        inputs, missed = np.tile(goal.u, (grid.nodes, 1)), np.zeros(self.m)
        for count in range(_PASSES):
            at = inputs if self.plant.affine else inputs.clip(*self.record.region.inputs.T)
            if law != "smooth":
                slopes = gain_tapes(self.record)[law].at(path.points, at, step.theta, path.momentum)
            else:
                slopes, changes, left = smooth_slopes(self, step, at)
                if count == 0:
                    # What the nodes miss of the plant's change along the path, such as a jump, is cancelled at its end.
                    whole = step.here.drift + goal.u @ step.here.inputs - goal.velocity
                    missed = left[-1] @ (whole - grid.weights @ changes)
            before, inputs = inputs, goal.u + grid.integral @ slopes
            change, size = (
                (grid.weights @ ((inputs - other) / self._efforts) ** 2).sum() for other in (before, goal.u)
            )
            if law not in self._carried or not change > _SETTLED * size:
                break
        return inputs[-1] - missed

    def _within_limits(self, proved: Array, wanted: Array) -> Array:
        """Both inputs make the energy fall, and so does any between them."""
        if outside(proved, self._ends):
            return proved
        allowed = wanted.clip(*self._ends.T)
        share = np.where(allowed == wanted, 1, (allowed - proved) / (wanted - proved)).min()
        return (proved + share * (wanted - proved)).clip(*self._ends.T)
