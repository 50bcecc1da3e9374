"""Composite adaptation: the estimates also follow the least-squares fit of y = Φθ to what the plant has done."""

import numpy as np

from ..design import Design
from ..step import Stage, Step

# The filter's bandwidth and the rate of forgetting, as multiples of the contraction rate.
BANDWIDTH, FORGETTING = 20.0, 0.5


class Composite(Stage):
    """`filtered` holds the rows Φ_i and then y; `gram` holds Ω, with z as its last column."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.memory = {"filtered": (self.p + 1, self.n), "gram": (self.p, self.p + 1)}

    def __call__(self, step: Step) -> None:
        if step.memory is None:
            return
        filtered, gram, rate = step.memory["filtered"], step.memory["gram"], self.record.rate
        if period := step.period:
            deltas, surprise = self.plant.regressor(period.x, period.u, step.theta, period.x_dot)
            if np.isfinite(rows := np.vstack([deltas, surprise + step.theta @ deltas])).all():
                filtered += (rows - filtered) / (1 + 1 / (BANDWIDTH * rate * period.dt))
                gram[:] = (gram + period.dt * filtered[:-1] @ filtered.T) / (1 + FORGETTING * rate * period.dt)
        # θ̂̇ = −cΓ(Ωθ̂ − z) is stiff, so its step is implicit.
        weights = self.settings.composite * self.settings.gain
        pull = weights * (gram[:, -1] - gram[:, :-1] @ (step.theta + step.dt * step.rates))
        step.rates = step.rates + np.linalg.solve(np.eye(self.p) + step.dt * weights[:, None] * gram[:, :-1], pull)
