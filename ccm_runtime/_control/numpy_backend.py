"""The back end that needs no compiler."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.numbers import Array
from .._geodesic.metric import metric_of
from .._geodesic.newton import Newton
from .._geodesic.status import Status
from .design import Design
from .dynamics import dynamics_of
from .pipeline import Pipeline
from .stages.adaptation import projected
from .step import Command, Evaluation, Step, blank


class NumpyBackend:
    """`state` is the time, the gain scale and the estimates; `u` is the last step's input.

    `memory` is what the stages keep, and `kept` has its parts by name.
    """

    name = "numpy"

    def __init__(self, design: Design) -> None:
        self._design, self._pipeline = design, Pipeline(design)
        self.advance = dynamics_of(design.record).advance
        self.state, self.memory = np.zeros(2 + len(design.initial_estimates)), np.zeros(self._pipeline.memory_size)
        self.kept = self._pipeline.named(self.memory)
        self.reset()

    @property
    def u(self) -> Array:
        return self._output.u

    def reset(self) -> None:
        self.state[:], self.memory[:] = [self._design.reference.start, 1, *self._design.initial_estimates], 0
        self._newton = self._cold_start()
        self._output = blank(self._design.record)

    def step(self, x: Any, dt: float, command: Command | None) -> int:
        x, dt, state = np.array(x, dtype=float), float(dt), self.state
        if x.ndim != 1:
            raise ValueError("x must be a vector")
        if 0 < dt < np.inf and np.isfinite(x).all() and np.isfinite(state).all():
            with np.errstate(all="ignore"):
                step = self._step(x, state, dt, command, self._newton, self.kept)
                output = self._pipeline(step)
                moved = state[2:] + dt * output.estimates_dot
                state[2:] = projected(state[2:], moved, step.bounds) if self._design.settings.projection else moved
                # Its logarithm is integrated, so that it stays positive.
                state[1] = min(max(state[1] * np.exp(dt * output.gain_scale_dot / state[1]), 1e-100), 1e100)
            state[0] += dt
        else:
            output = replace(self._output, status=Status.REFUSED)
            if "last_dt" in self.kept:
                self.kept["last_dt"][0] = 0
        self._output = replace(output, u=self.kept["held"].clip(*self._design.limits.T))
        return int(output.status)

    def output(self) -> Evaluation:
        return replace(self._output, u=self.u.copy())

    def evaluate(self, x: Array, state: Array, command: Command | None) -> Evaluation:
        with np.errstate(all="ignore"):
            output = self._pipeline(self._step(x, state, 0.0, command, self._cold_start(), None))
        return replace(output, u=output.u.clip(*self._design.limits.T))

    def _step(
        self, x: Array, state: Array, dt: float, command: Command | None, newton: Newton, kept: dict[str, Array] | None
    ) -> Step:
        ranges = self._design.record.region.parameters
        return Step(float(state[0]), float(state[1]), state[2:], x, dt, command or Command(), newton, kept, ranges)

    def _cold_start(self) -> Newton:
        return Newton(metric_of(self._design.record), self._design.resolution)
