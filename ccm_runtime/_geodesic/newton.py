"""Warm-started Newton iteration for the geodesic. c/ccm_geodesic.h is the same in C."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._artifact.settings import setting
from .._base.numbers import Array
from .._base.ranges import outside, widened
from .energy import PathEnergy
from .metric import Metric
from .quadrature import Quadrature, quadrature
from .status import Status

# The decrement is the square of the momentum's relative error, and the input should be smooth to about 1e-7.
DECREMENT_PER_TOLERANCE = 1e-10
SMALLEST_DECREMENT = 1e-20
# After this many trial paths have met an indefinite W, the energy is taken to have no minimum short of it.
MAX_BLOCKED = 15


@dataclass(frozen=True)
class Resolution:
    degree: int = setting(None, "whole", "The geodesic's degree.")
    nodes: int = setting(None, "whole", "The geodesic's quadrature nodes.")
    tolerance: float = setting(None, "positive", "The relative error allowed in the geodesic's energy.")
    max_iterations: int = setting(None, "whole", "The cap on the geodesic's iterations in a step.")

    @property
    def grid(self) -> Quadrature:
        return quadrature(self.degree, self.nodes)


@dataclass(frozen=True, eq=False)
class Solution:
    """In the order of the problem's states. Points, velocity and momentum have a row for each node."""

    status: Status
    iterations: int
    energy: float
    error: float
    p0: Array
    p1: Array
    parameter_gradient: Array
    points: Array
    velocity: Array
    momentum: Array
    _path: PathEnergy

    @property
    def dual(self) -> Array:
        """W at each node."""
        return self._restored(self._path.dual)

    def dual_rate(self, velocities: Array) -> Array:
        """Ẇ at each node, where the states have these velocities."""
        metric = self._path.metric
        return self._restored(self._path.dual_rate(velocities[:, metric.order[: metric.curved]]))

    def _restored(self, matrices: Array) -> Array:
        restore = np.argsort(self._path.metric.order)
        return matrices[:, restore][:, :, restore]


class Newton:
    """Each solve starts from the last one's shape and Hessian, unless the ends have jumped."""

    def __init__(self, metric: Metric, resolution: Resolution) -> None:
        self._metric, self._resolution, self._grid = metric, resolution, resolution.grid
        self._ranges = widened(metric.region.states)
        self._restore = np.argsort(metric.order)
        self._straight = np.zeros((metric.curved, self._grid.shapes))
        self._shape = self._trend = self._straight
        self._change: Array | None = None
        self._ends: Array | None = None
        self._inverse: Array | None = None
        self._convex = False
        self._iterations = self._blocked = 0

    def solve(self, start: Array, end: Array, theta: Array) -> Solution:
        metric = self._metric
        first, offset = start[metric.order], (end - start)[metric.order]
        ends = np.array([start, end]) / metric.units
        distance = np.abs((end - start) / metric.units).max()
        if distance < 1e-100:
            # Its square would soon underflow.
            offset[:] = 0

        def path_of(shape: Array) -> PathEnergy:
            return PathEnergy(metric, self._grid, first, offset, theta, shape)

        warm = self._ends is not None and np.abs(ends - self._ends).max() < 0.25 * distance
        path = path_of(self._shape + self._trend) if warm else None
        if path is None or path.energy == np.inf:
            warm, self._inverse, self._blocked, path = False, None, 0, path_of(self._straight)
        self._iterations = 0
        if path.energy == np.inf:
            self._ends = None
            nearest = np.clip(end, *metric.region.states.T)[metric.order[: metric.curved]]
            certified = np.clip(theta, *metric.region.parameters.T)
            path = PathEnergy(metric, self._grid, first, offset, certified, self._straight, nearest)
            return self._solution(path, start, Status.INDEFINITE if path.energy < np.inf else Status.NOT_FINITE)
        status = Status.OK
        if path.shape.size and path.energy > 0:
            path, status = self._minimise(path, path_of)
        if status == Status.INDEFINITE:
            # The straight path may be indefinite too, where a warm start had bent around the trouble.
            self._ends, straight = None, path_of(self._straight)
            return self._solution(straight if straight.energy < np.inf else path, start, status)
        # The next start is extrapolated from the last three shapes, or from as many as follow one another.
        if warm and not status:
            change = path.shape - self._shape
            self._trend, self._change = change if self._change is None else 2 * change - self._change, change
        else:
            self._trend, self._change = self._straight, None
        self._shape, self._ends = path.shape, ends
        return self._solution(path, start, status)

    def continue_from(self, coarser: "Newton") -> None:
        """Start the next solve from the last path of a lower degree."""
        self._shape = np.pad(coarser._shape, [(0, 0), (0, self._grid.shapes - coarser._grid.shapes)])
        self._ends = coarser._ends

    def _minimise(self, path: PathEnergy, path_of: Callable[[Array], PathEnergy]) -> tuple[PathEnergy, Status]:
        goal = max(DECREMENT_PER_TOLERANCE * self._resolution.tolerance, SMALLEST_DECREMENT)
        previous, boost = np.inf, 1.0
        while True:
            gradient = path.gradient() / path.energy
            step, decrement = self._direction(gradient, path.energy)
            # An old Hessian serves as long as it converges fast.
            if not self._convex or not decrement <= max(goal, min(1e-4, 1e-3 * previous)):
                self._factor(path)
                step, decrement = self._direction(gradient, path.energy)
            # Rounding may keep the decrement above a very small goal.
            if self._convex and (decrement <= goal or previous <= decrement <= 1e-12):
                self._blocked = 0
                return path, Status.OK
            if not decrement < np.inf:
                return path, Status.ITERATION_LIMIT
            previous = decrement
            at_saddle = not self._convex and decrement < 1e-8
            if at_saddle:
                step = self._nudge(path)
            # Where the energy is concave, steps fall short, so they grow for as long as they succeed.
            length = 1.0 if self._convex or at_saddle else boost
            while True:
                if self._iterations >= self._resolution.max_iterations:
                    return path, Status.ITERATION_LIMIT
                self._iterations += 1
                trial = path_of(path.shape + length * step)
                # A change too small to see in the energy is taken on trust.
                allowed = 0.01 if at_saddle else 1e-9 if decrement < 1e-9 else -0.1 * length * decrement
                if trial.energy <= path.energy * (1 + allowed):
                    break
                self._blocked += trial.energy == np.inf
                if self._blocked >= MAX_BLOCKED:
                    return path, Status.INDEFINITE
                length *= 0.4
            path, boost = trial, max(1.0, 2 * length)

    def _direction(self, gradient: Array, energy: float) -> tuple[Array, float]:
        """Newton's step, and the part of the energy that it is expected to remove."""
        if self._inverse is None:
            return self._straight, np.inf
        half = self._inverse @ gradient * np.sqrt(energy)
        return -(half @ self._inverse).reshape(self._straight.shape) * np.sqrt(energy), float(half @ half)

    def _factor(self, path: PathEnergy) -> None:
        """Far from a minimum the Hessian may be indefinite; then less of W's curvature is used."""
        gauss_newton, curvature = path.hessian()
        self._inverse, self._convex = None, False
        for share in (1.0, 0.7, 0.0):
            try:
                self._inverse = np.linalg.inv(np.linalg.cholesky(gauss_newton + share * curvature))
            except np.linalg.LinAlgError:
                continue
            self._convex = share == 1
            return

    def _nudge(self, path: PathEnergy) -> Array:
        """A lopsided bend. Symmetry can hold a path on a saddle, where the gradient vanishes."""
        a, shapes = self._straight.shape
        size = 0.02 * np.sqrt(path.energy * path.dual[self._grid.nodes // 2].diagonal()[:a])
        return size[:, None] / (np.arange(a)[:, None] + np.arange(1, shapes + 1) ** 3)

    def _solution(self, path: PathEnergy, start: Array, status: Status) -> Solution:
        gradient = np.zeros(len(self._metric.region.parameters))
        if status & Status.NOT_FINITE:
            rest = np.zeros_like(path.momentum)
            return Solution(status, 0, np.inf, np.inf, rest[0], rest[0], gradient, start + rest, rest, rest, path)
        restore = self._restore
        p0, p1 = path.end_momenta()
        error = np.inf if status & Status.INDEFINITE else path.error(p0)
        if not status and not error <= self._resolution.tolerance:
            status |= Status.INACCURATE
        gradient[self._metric.parameters] = path.parameter_gradient()
        velocity, momentum = path.velocity[:, restore], path.momentum[:, restore]
        points = start + self._grid.integral @ velocity
        # Between two nodes, the path keeps within the control points of the cubic that joins them.
        ahead, behind = self._grid.arms[:, :, None] * velocity
        if outside(np.vstack([points + ahead, points - behind]), self._ranges):
            status |= Status.PATH_OUTSIDE
        ends = p0[restore], p1[restore]
        return Solution(status, self._iterations, path.energy, error, *ends, gradient, points, velocity, momentum, path)
