"""Where the plant is meant to work, and how much input it takes there. Estimates, from which nothing is proved."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ccm_runtime._artifact.settings import TIME
from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import Array
from ccm_runtime._base.ranges import half_widths, middle, outside, spread
from ccm_runtime._control.dynamics import Dynamics
from ccm_runtime._control.equilibrium import Equilibria
from ccm_runtime._symbolic.expression import evaluate

from .._problem.problem import Problem

_SAMPLES = 256
_NEWTON_STEPS = 6


class OperatingPoint:
    """`x` and `u` are the start of the file's reference, or else the middle of the region."""

    def __init__(self, problem: Problem) -> None:
        self.problem, region = problem, problem._region
        self.dynamics = Dynamics(
            problem._model, problem.states, problem.inputs, problem.parameters, problem.disturbances
        )
        self.theta, self.spans = middle(region.parameters), half_widths(region.states, 1.0)
        with np.errstate(all="ignore"):
            self._path, speeds = self._reference()
            self._efforts = self.inputs_for(self._path, speeds, self.theta)
        self.x, self.u = self._path[0], self._efforts[0]

    def inputs_for(self, x: Array, velocity: Array, theta: Array) -> Array:
        """For each row of x, the input that comes closest to giving it this velocity."""
        ranges = self.problem._region.inputs
        # A little off the middle, where a product of inputs would have no slope.
        u = np.tile(middle(ranges) + 0.1 * half_widths(ranges, 1.0), (len(x), 1))
        for _ in range(1 if self.dynamics.affine else _NEWTON_STEPS):
            present, _, columns = self.dynamics.tangent(x, u, theta)
            missing = np.nan_to_num(velocity - present, posinf=0, neginf=0)
            u = u + (self._inverse(columns) @ missing[..., None])[..., 0]
        return u

    def with_input_ranges(self, names: list[str], rate: float, share: float) -> Problem:
        """The problem with round ranges for these inputs. They hold the reference's input, and at a `share` of 1 half
        again what it takes to stop the plant anywhere in the region, and more to bring it back from there."""
        region, size = self.problem._region, len(self.x)
        offsets = np.clip(1.5 * spread(_SAMPLES, size + len(self.theta)), -1, 1)
        x = middle(region.states) + offsets[:, :size] * np.where(self.dynamics.angles, np.pi, self.spans)
        theta = self.theta + offsets[:, size:] * half_widths(region.parameters, 1.0)
        with np.errstate(all="ignore"):
            stopping = np.abs(self.inputs_for(x.clip(*region.states.T), 0 * x, theta) - self.u).max(axis=0)
            returning = np.abs(self._inverse(self.dynamics.tangent(self.x, self.u, self.theta)[2])) @ self.spans
        room = share * (1.5 * stopping + 2 * rate * returning)
        ranges = region.inputs.copy()
        for k in map(self.problem.inputs.index, names):
            ranges[k] = rounded(self._efforts[:, k].min() - room[k], self._efforts[:, k].max() + room[k], outward=True)
        return replace(self.problem, _region=replace(region, inputs=ranges))

    def _inverse(self, columns: Array) -> Array:
        """B⁺, with each state measured against its range."""
        return np.linalg.pinv(np.nan_to_num(columns / self.spans, posinf=0, neginf=0).mT) / self.spans

    def _reference(self) -> tuple[Array, Array]:
        """States and velocities at some times."""
        problem, ranges = self.problem, self.problem._region.states
        times = np.linspace(0, problem._simulation.duration or 10, 1001)
        values = {TIME: times, **dict(zip(problem.parameters, self.theta, strict=True))}
        path = np.tile(middle(ranges), (len(times), 1))
        if problem._simulation.x0 is not None and not outside(0 * self.spans, ranges):
            # A simulation with no reference goes to the origin.
            path[:] = 0
        given = {k: entry for k, entry in enumerate(problem._simulation.reference or ()) if entry is not None}
        for k, column in zip(given, evaluate(list(given.values()), values), strict=True):
            path[:, k] = np.nan_to_num(column, posinf=0, neginf=0)
        if 0 < len(given) < len(ranges):
            with suppress(InputError):
                pins = {problem.states[k]: float(path[0, k]) for k in given}
                path[:] = Equilibria(self.dynamics, problem._region).pinned(pins, self.theta)[0]
        return path.clip(*ranges.T)[::10], np.gradient(path, times, axis=0)[::10]


def rounded(low: float, high: float, *, outward: bool) -> tuple[float, float]:
    """A range with ends that are short to write."""
    width = high - low or 1.0
    step = 10.0 ** math.floor(math.log10(width / 4))
    step *= 5 if width > 25 * step else 1
    down, up = (math.floor, math.ceil) if outward else (math.ceil, math.floor)
    return float(f"{down(low / step) * step:.12g}"), float(f"{up(max(high, low + width) / step) * step:.12g}")
