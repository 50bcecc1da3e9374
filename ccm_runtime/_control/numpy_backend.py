"""The back end that needs no compiler."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .._geodesic.metric import metric_of
from .._geodesic.newton import Newton
from .._geodesic.status import Status
from .design import Design
from .law import Command, Evaluation, Law, blank


class NumpyBackend:
    """`state` is the time, the gain scale and the estimates; `u` is the last step's input."""

    name = "numpy"

    def __init__(self, design: Design) -> None:
        self._design, self._law = design, Law(design)
        self.advance = dynamics_of(design.record).advance
        self.state = np.zeros(2 + len(design.initial_estimates))
        self.reset()

    @property
    def u(self) -> Array:
        return self._output.u

    def reset(self) -> None:
        self.state[:] = [self._design.reference.start, 1, *self._design.initial_estimates]
        self._newton = self._cold_start()
        self._output = blank(self._design.record)

    def step(self, x: Any, dt: float, command: Command | None) -> int:
        x, dt, state = np.array(x, dtype=float), float(dt), self.state
        if x.ndim != 1:
            raise ValueError("x must be a vector")
        if not (0 < dt < np.inf and np.isfinite(x).all() and np.isfinite(state).all()):
            self._output = replace(self._output, status=Status.REFUSED)
            return Status.REFUSED
        with np.errstate(all="ignore"):
            output = self._law(self._newton, x, state, dt, command or Command())
            state[2:] = self._law.projected(state[2:], state[2:] + dt * output.estimates_dot)
            # Its logarithm is integrated, so that it stays positive.
            state[1] = min(max(state[1] * np.exp(dt * output.gain_scale_dot / state[1]), 1e-100), 1e100)
        state[0] += dt
        self._output = replace(output, u=self.u) if output.status & Status.NOT_FINITE else output
        return int(output.status)

    def output(self) -> Evaluation:
        return replace(self._output, u=self.u.copy())

    def evaluate(self, x: Array, state: Array, command: Command | None) -> Evaluation:
        with np.errstate(all="ignore"):
            return self._law(self._cold_start(), x, state, 0.0, command or Command())

    def _cold_start(self) -> Newton:
        return Newton(metric_of(self._design.record), self._design.resolution)
