"""The control and adaptation laws, readably. c/ccm_law.h is the same in C."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.ranges import outside, widened
from .._control.dynamics import dynamics_of
from .._geodesic.newton import Newton, Solution
from .._geodesic.status import COLLAPSED_GAIN_SCALE, NO_INPUT, Flagged, Status
from .design import Design
from .dynamics import PlantValues
from .feasibility import feed_forward, infeasibility
from .gains import gain_tapes

Policy = Callable[[Array, Array, float], ArrayLike]


class Command(NamedTuple):
    """What a planner or a policy supplies for one step."""

    x_d: Array | None = None
    x_d_dot: Array | None = None
    u_d: Array | None = None
    policy: Array | None = None


@dataclass(frozen=True, eq=False)
class Evaluation(Flagged):
    """The law at one state. `momentum` is ½ ∂E/∂x, and `geodesic_error` estimates the energy's relative error."""

    u: Array
    estimates_dot: Array
    gain_scale_dot: float
    energy: float
    geodesic_error: float
    x_d: Array
    u_d: Array
    momentum: Array
    iterations: int
    status: Status

    @property
    def contracting(self) -> bool:
        """Whether the law or policy shrinks the estimated model's energy at the certified rate."""
        return not self.status & (NO_INPUT | Status.NOT_CONTRACTING)


class _Target(NamedTuple):
    x: Array
    u: Array
    velocity: Array
    # ∂x_d/∂θ̂, a row for each parameter.
    sensitivity: Array
    terms: PlantValues
    feasible: bool


class Law:
    def __init__(self, design: Design) -> None:
        record = design.record
        self._design, self._settings, self._plant, self._rate = (
            design,
            design.settings,
            dynamics_of(record),
            record.rate,
        )
        self._low, self._high = record.region.parameters.T
        self._limits = {kind: widened(getattr(record.region, kind)) for kind in ("states", "inputs", "parameters")}

    def __call__(self, newton: Newton, x: Array, state: Array, dt: float, command: Command) -> Evaluation:
        """`state` is the time, the gain scale υ and the estimates. With dt = 0 this is the continuous-time law."""
        t, gain_scale, theta = float(state[0]), float(state[1]), state[2:]
        goal = self._target(t, theta, command)
        path = newton.solve(goal.x, x, theta)
        status = int(path.status)
        status |= Status.INFEASIBLE * (not goal.feasible)
        status |= Status.STATE_OUTSIDE * outside(x, self._limits["states"])
        status |= Status.ESTIMATE_OUTSIDE * outside(theta, self._limits["parameters"])
        status |= Status.GAIN_COLLAPSED * (gain_scale < COLLAPSED_GAIN_SCALE)
        if not status & Status.NOT_FINITE:
            here = self._plant.terms(x, goal.u, theta)
            c = here.inputs @ path.p1
            u, contracting = self._contracting_input(x, theta, command.policy, goal, here, path, c)
            status |= Status.NOT_CONTRACTING * (not contracting)
            rates, gain_scale_dot = np.zeros(len(theta)), 0.0
            if len(theta):
                rates = self._adaptation(theta, gain_scale, here, path, dt)
                added, g = self._compensation(theta, rates, goal, here, path, c)
                u = u + added
                gain_scale_dot = 0.0 - gain_scale * float(g @ rates) / (path.energy + self._settings.eta)
            if np.isfinite([*u, *rates, gain_scale_dot]).all():
                status |= Status.INPUT_OUTSIDE * outside(
                    np.array([u, self._applied(theta, goal)]), self._limits["inputs"]
                )
                details = (goal.x, goal.u, path.p1, path.iterations, Status(status))
                return Evaluation(u, rates, gain_scale_dot, path.energy, path.error, *details)
        void = blank(self._design.record)
        return replace(void, energy=np.inf, geodesic_error=np.inf, x_d=goal.x, status=Status.NOT_FINITE | status)

    def projected(self, theta: Array, moved: Array) -> Array:
        """An estimate that is already outside its range may come back, but not go further."""
        if not self._settings.projection:
            return moved
        return np.minimum(np.maximum(moved, np.minimum(self._low, theta)), np.maximum(self._high, theta))

    def _target(self, t: float, theta: Array, command: Command) -> _Target:
        if command.x_d is None:
            rows = self._design.reference.at(t, theta)
        else:
            rows = np.zeros((2 + len(theta), len(command.x_d)))
            rows[0] = command.x_d
        velocity = rows[1] if command.x_d_dot is None else command.x_d_dot
        terms = self._plant.terms(rows[0], np.zeros(len(self._design.record.inputs)), theta)
        u = feed_forward(terms, velocity) if command.u_d is None else command.u_d
        # The law tracks the model's velocity under u_d. A residual, however small, would not shrink with the error,
        # and the min-norm law would answer it with spikes.
        reached = terms.drift + u @ terms.inputs
        implied = command.u_d is not None and command.x_d_dot is None
        feasible = implied or bool((infeasibility(terms, velocity, reached, self._design.reference.slack) <= 1).all())
        return _Target(rows[0], u, reached, rows[2:], terms, feasible)

    def _applied(self, theta: Array, goal: _Target) -> Array:
        """The whole input on the reference. The proof's ranges hold for that, matched terms included."""
        matched = self._plant.matched
        return goal.u + theta[matched] @ goal.terms.parameters[matched] @ goal.terms.inverse.T

    def _contracting_input(
        self, x: Array, theta: Array, policy: Array | None, goal: _Target, here: PlantValues, path: Solution, c: Array
    ) -> tuple[Array, bool]:
        """The input for the estimated model, and whether it contracts."""
        u = goal.u if policy is None else policy
        if policy is None and self._settings.law == "path-integral":
            u = u + self._design.resolution.grid.weights @ gain_tapes(self._design.record)["path-integral"].at(
                path.points, u, theta, path.momentum
            )
        excess = path.p1 @ here.drift + c @ u - path.p0 @ goal.velocity + self._rate * path.energy
        if policy is None and self._settings.law == "min-norm" and c @ c > 0:
            return u - np.maximum(excess, 0) / (c @ c) * c, True
        rounding = np.abs(path.p1) @ (np.abs(here.drift) + self._rate * np.abs(x))
        return u, not excess > 1e-3 * self._rate * path.energy + 1e-9 * rounding

    def _adaptation(self, theta: Array, gain_scale: float, here: PlantValues, path: Solution, dt: float) -> Array:
        """θ̂̇ = −υ Γ Δᵀp1, after the deadzone and projection."""
        if path.status & Status.INDEFINITE or path.velocity[-1] @ path.velocity[-1] <= self._settings.deadzone**2:
            return np.zeros(len(theta))
        rates = -gain_scale * self._settings.gain * (here.parameters @ path.p1)
        if self._settings.projection:
            rates[np.where(rates > 0, theta >= self._high, theta <= self._low)] = 0
            moved = theta + dt * rates
            allowed = self.projected(theta, moved)
            rates = np.where(allowed == moved, rates, (allowed - theta) / dt)
        return rates

    def _compensation(
        self, theta: Array, rates: Array, goal: _Target, here: PlantValues, path: Solution, c: Array
    ) -> tuple[Array, Array]:
        """The matched, robust and extended terms of u; and g, the energy's rate for each unit of an estimate's."""
        matched, extended = self._plant.matched, self._plant.extended
        phi = here.parameters[matched] @ here.inverse.T
        u = theta[matched] @ phi - self._settings.kappa * c * (phi**2).sum(axis=0)
        follow = goal.sensitivity[extended] @ goal.terms.inverse.T
        stretch = (here.sigma - goal.terms.sigma)[extended, None]
        u += rates[extended] @ (stretch * self._plant.directions[extended] @ here.inverse.T + follow)
        g = path.parameter_gradient.copy()
        # For an extended parameter, the identity makes ∂E/∂θ̂ cancel against the term in σ.
        g[extended] = 2 * follow @ c
        return u, g - 2 * goal.sensitivity @ path.p0


def blank(record: Record) -> Evaluation:
    """The output before the first step."""
    n, m, p = len(record.states), len(record.inputs), len(record.parameters)
    return Evaluation(np.zeros(m), np.zeros(p), 0.0, 0.0, 0.0, np.zeros(n), np.zeros(m), np.zeros(n), 0, Status.OK)
