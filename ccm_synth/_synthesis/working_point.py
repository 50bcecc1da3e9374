"""Where the plant is meant to work, and how much input it takes there. Estimates, from which nothing is proved."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import Array
from ccm_runtime._base.ranges import half_widths, middle, spread
from ccm_runtime._control.dynamics import Dynamics

from .._problem.problem import Problem
from .._search.reference import inputs_for, inverse, reference_rows

_SAMPLES = 256


class WorkingPoint:
    """`x` and `u` are the start of the file's reference, or with no run the middle of the region."""

    def __init__(self, problem: Problem) -> None:
        self.problem, region = problem, problem._region
        self.dynamics = Dynamics(
            problem._model, problem.states, problem.inputs, problem.parameters, problem.disturbances
        )
        self.theta, self.spans = middle(region.parameters), half_widths(region.states, 1.0)
        path, simulation = middle(region.states)[None], problem._simulation
        with np.errstate(all="ignore"), suppress(InputError):
            self._efforts = self.inputs_for(path, 0 * path, self.theta)
            if simulation.reference is not None or simulation.x0 is not None:
                rows = np.nan_to_num(reference_rows(problem, self.dynamics, region, self.theta), posinf=0, neginf=0)
                path, self._efforts = np.hsplit(rows, [len(self.spans)])
        self.x, self.u = path[0].clip(*region.states.T), self._efforts[0]

    def inputs_for(self, x: Array, velocity: Array, theta: Array) -> Array:
        return inputs_for(self.dynamics, self.problem._region, x, velocity, theta)

    def with_input_ranges(self, names: list[str], rate: float, share: float) -> Problem:
        """The problem with round ranges for these inputs. They hold the reference's input, and at a `share` of 1 half
        again what it takes to stop the plant anywhere in the region, and more to bring it back from there."""
        region, size = self.problem._region, len(self.x)
        offsets = np.clip(1.5 * spread(_SAMPLES, size + len(self.theta)), -1, 1)
        x = middle(region.states) + offsets[:, :size] * np.where(self.dynamics.angles, np.pi, self.spans)
        theta = self.theta + offsets[:, size:] * half_widths(region.parameters, 1.0)
        with np.errstate(all="ignore"):
            stopping = np.abs(self.inputs_for(x.clip(*region.states.T), 0 * x, theta) - self.u).max(axis=0)
            returning = np.abs(inverse(self.dynamics.tangent(self.x, self.u, self.theta)[2], region)) @ self.spans
        room = share * (1.5 * stopping + 2 * rate * returning)
        ranges = region.inputs.copy()
        for k in map(self.problem.inputs.index, names):
            ranges[k] = rounded(self._efforts[:, k].min() - room[k], self._efforts[:, k].max() + room[k], outward=True)
        return replace(self.problem, _region=replace(region, inputs=ranges))


def rounded(low: float, high: float, *, outward: bool) -> tuple[float, float]:
    """A range with ends that are short to write."""
    width = high - low or 1.0
    step = 10.0 ** math.floor(math.log10(width / 4))
    step *= 5 if width > 25 * step else 1
    down, up = (math.floor, math.ceil) if outward else (math.ceil, math.floor)
    return float(f"{down(low / step) * step:.12g}"), float(f"{up(max(high, low + width) / step) * step:.12g}")
