"""The estimates' rates, the input that extended parameters need for them, and the gain scale's rate."""

import numpy as np

from ..._base.numbers import Array
from ..._base.ranges import outside
from ..._geodesic.status import Status
from ..design import Design
from ..step import Stage, Step
from .composite import Composite


class Adaptation(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._composite = Composite(design) if design.is_composite else None
        self.memory = self._composite.memory if self._composite else {}

    def __call__(self, step: Step) -> None:
        step.rates = self._tracking(step)
        if self._composite:
            self._composite(step)
        if self.settings.projection:
            self._project(step)
        self._compensate(step)

    def _tracking(self, step: Step) -> Array:
        """θ̂̇ = −υ Γ Δᵀp1. A saturated input pauses it, since the error then says nothing of the parameters."""
        path, plant, period = step.path, self.plant, step.period
        resting = path.velocity[-1] @ path.velocity[-1] <= self.settings.deadzone**2
        if path.status & Status.INDEFINITE or resting or outside(step.u, self.design.limits):
            return np.zeros(self.p)
        drive = step.here.parameters @ path.p1
        if plant.lagged.any() and step.memory is None:
            x_dot = plant.velocity(step.x, step.u, step.theta) if step.command.x_dot is None else step.command.x_dot
            drive += plant.lagged * (plant.regressor(step.x, step.u, step.theta, x_dot)[0] @ path.p1)
        elif plant.lagged.any() and period:
            # The momentum at one end alone would correlate with the noise in the change of state.
            mean = (period.momentum + path.p1) / 2 * period.dt / step.dt
            drive += plant.lagged * (plant.regressor(period.x, period.u, step.theta, period.x_dot)[0] @ mean)
        return -step.gain_scale * self.settings.gain * drive

    def _project(self, step: Step) -> None:
        theta, rates, (low, high) = step.theta, step.rates, step.bounds.T
        rates[np.where(rates > 0, theta >= high, theta <= low)] = 0
        moved = theta + step.dt * rates
        allowed = projected(theta, moved, step.bounds)
        step.rates = np.where(allowed == moved, rates, (allowed - theta) / step.dt)

    def _compensate(self, step: Step) -> None:
        goal, here, path, extended = step.goal, step.here, step.path, self.plant.extended
        # g is the energy's rate for each unit of an estimate's.
        g = path.parameter_gradient.copy()
        if extended.any():
            follow = goal.sensitivity[extended] @ goal.terms.inverse.T
            stretch = (here.sigma - goal.terms.sigma)[extended, None]
            step.u = step.u + step.rates[extended] @ (
                stretch * self.plant.directions[extended] @ here.inverse.T + follow
            )
            # The identity makes ∂E/∂θ̂ cancel against the term in σ.
            g[extended] = 2 * follow @ (here.inputs @ path.p1)
        growth = float((g - 2 * goal.sensitivity @ path.p0) @ step.rates)
        step.gain_scale_dot = 0.0 - step.gain_scale * growth / (path.energy + self.settings.eta)


def projected(theta: Array, moved: Array, bounds: Array) -> Array:
    """An estimate that is already outside its bounds may come back, but not go further."""
    return np.minimum(np.maximum(moved, np.minimum(bounds[:, 0], theta)), np.maximum(bounds[:, 1], theta))
