"""The tube that a controller keeps round any path, and the ends within which it must stay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.ranges import middle, spread
from .._control.design import Design, tube_of
from .._control.dynamics import dynamics_of
from .._control.equilibrium import equilibria_of
from .._control.feasibility import reference_input
from .._control.reference import Samples
from .._geodesic.metric import metric_of


@dataclass(frozen=True, eq=False)
class Envelope:
    """√E is at most `steady`, and `surplus` more at the time `start`. `void` says why it does not hold, or is None.

    `theta` are the estimates that the path is planned for, and `moves` has a row (low, high) where each may go.
    """

    record: Record
    theta: Array
    moves: Array
    steady: float
    void: str | None
    # For the states and then the inputs: the ends to keep within, and how far each strays for each unit of √E.
    ends: Array
    reach: Array
    start: float = 0.0
    surplus: float = 0.0

    def radius(self, t: Array | float) -> Array:
        """Tube.radius_at is convex in exp(−λt), so this chord is above it."""
        return self.steady + self.surplus * np.exp(-self.record.rate * np.maximum(np.asarray(t) - self.start, 0))

    def entered(self, time: float, radius: float) -> Envelope:
        """For a machine that is already this far from the path."""
        return replace(self, start=time, surplus=max(radius - self.steady, 0.0))

    def whole_input(self, x: Array, velocity: Array, theta: Array | None = None) -> Array:
        """What the controller applies when it is on the reference."""
        theta = self.theta if theta is None else theta
        u, terms = reference_input(self.record, x, velocity, theta)
        return u + dynamics_of(self.record).cancellation(terms, theta)

    def strays(self, x: Array, velocity: Array, radius: Array) -> Array:
        """How far the states and the inputs may be below and above the reference's, by point, variable and side.

        Beside the feedback, the input changes as estimates move, and with the terms that it cancels at the true state.
        """
        plant, n = dynamics_of(self.record), x.shape[1]
        strays = np.repeat((radius[:, None] * self.reach)[..., None], 2, axis=2)
        u = self.whole_input(x, velocity)
        for k in np.flatnonzero(np.diff(self.moves)[:, 0] > 0):
            others = [np.where(np.arange(len(self.theta)) == k, end, self.theta) for end in self.moves[k]]
            strays[:, n:] += _both_sides(np.array([self.whole_input(x, velocity, other) - u for other in others]))
        if plant.cancelled.any():
            largest = np.abs(self.moves).max(axis=1)[plant.cancelled]

            def columns(points: Array) -> Array:
                terms = plant.terms(points, u, self.theta)
                return terms.parameters[:, plant.cancelled] @ terms.inverse.mT

            here = columns(x)
            for shift in np.diag(self.reach[:n]):
                changes = [np.abs(columns(x + side * radius[:, None] * shift) - here) for side in (-1, 1)]
                strays[:, n:] += (largest @ np.maximum(*changes))[..., None]
        return strays


def envelope_of(design: Design, theta: Array, bounds: Array, void: str | None = None) -> Envelope:
    """For a controller with these estimates, whose true parameters are within `bounds`."""
    record, settings, certificate = design.record, design.settings, design.record.certificate
    gain = settings.gain * _free_to_move(record)
    still = Samples(record, np.zeros(1), np.zeros((1, len(record.states))))
    held = replace(design, settings=replace(settings, gain=gain), initial_estimates=theta, reference=still)
    tube = tube_of(held, np.ones(len(theta), dtype=bool), bounds=bounds)
    reasons = [void, tube.void]
    if moving := ", ".join(compress(record.parameters, gain != settings.gain)):
        reasons.append(f"it needs the estimate of {moving} held still: give it a gain of 0, or use --no-adapt")

    inputs = record.region.inputs.clip(design.limits[:, :1], design.limits[:, 1:])
    gains = np.full(len(inputs), np.inf) if certificate.input_gains is None else certificate.input_gains
    unbounded = np.isinf(gains) | (settings.kappa > 0 and dynamics_of(record).cancelled.any())
    if tube.radius > 0 and (watched := ", ".join(compress(record.inputs, unbounded & np.isfinite(inputs[:, 0])))):
        reasons.append(f"nothing bounds the feedback in {watched}, which must stay in its range")
    if (tube.half_widths[dynamics_of(record).angles] >= np.pi).any():
        reasons.append("it is more than half a turn wide in an angle")
    moves = np.column_stack([np.minimum(bounds[:, 0], theta), np.maximum(bounds[:, 1], theta)])
    return Envelope(
        record,
        theta,
        np.where((gain[:, None] > 0) & np.isfinite(moves), moves, theta[:, None]),
        tube.radius,
        "; and ".join(filter(None, reasons)) or None,
        np.vstack([record.region.states, inputs]),
        np.append(np.sqrt(certificate.diagonal_bounds), np.where(np.isinf(gains), 0, gains)),
    )


def _free_to_move(record: Record) -> NDArray[np.bool_]:
    """The estimates whose change the input makes up for, and W ignores. A path is tied to the value of any other.

    The class does not tell, since a design with limits cancels nothing and calls such a parameter unmatched.
    """
    plant, sizes, n = dynamics_of(record), equilibria_of(record).sizes, len(record.states)
    points = middle(np.vstack([record.region.states, record.region.inputs])) + sizes * spread(64, len(sizes))
    x, u, theta = points[:, :n], points[:, n:], middle(record.region.parameters)
    with np.errstate(all="ignore"):
        terms, columns = plant.terms(x, u, theta), plant.regressor(x, u, theta, plant.velocity(x, u, theta))[0]
        beyond = np.abs(columns - columns @ terms.inverse.mT @ terms.inputs)
    reached = ~(beyond > 1e-9 * np.abs(columns).max(axis=2, keepdims=True)).any(axis=(0, 2))
    return (plant.matched | reached & ~plant.extended) & ~np.isin(range(len(theta)), metric_of(record).parameters)


def _both_sides(changes: Array) -> Array:
    return np.stack([-changes.min(axis=0), changes.max(axis=0)], axis=-1).clip(min=0)
