"""The tube that a controller keeps round any path, and the ends within which it must stay."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._artifact.record import Record
from .._base.numbers import Array
from .._control.design import Design, tube_of
from .._control.dynamics import dynamics_of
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
    # Only a matched term can be made up for by the input. Any other estimate is part of what the path is a motion of.
    shaping = ~dynamics_of(record).matched | np.isin(np.arange(len(theta)), metric_of(record).parameters)
    gain = settings.gain * ~shaping
    still = Samples(record, np.zeros(1), np.zeros((1, len(record.states))))
    held = replace(design, settings=replace(settings, gain=gain), initial_estimates=theta, reference=still)
    tube = tube_of(held, np.ones(len(theta), dtype=bool), bounds=bounds)
    reasons = [void, tube.void]
    if moving := [name for name, moves in zip(record.parameters, gain != settings.gain, strict=True) if moves]:
        reasons.append(
            f"it needs the estimate of {', '.join(moving)} held still: give it a gain of 0, or use --no-adapt"
        )

    inputs = np.column_stack(
        [np.maximum(record.region.inputs, design.limits)[:, 0], np.minimum(record.region.inputs, design.limits)[:, 1]]
    )
    gains = np.full(len(inputs), np.inf) if certificate.input_gains is None else certificate.input_gains
    unbounded = np.isinf(gains) | (settings.kappa > 0 and dynamics_of(record).cancelled.any())
    watched = [
        name for name, bad in zip(record.inputs, unbounded & np.isfinite(inputs).any(axis=1), strict=True) if bad
    ]
    if watched and tube.radius > 0:
        reasons.append(f"nothing bounds the feedback in {', '.join(watched)}, which must stay in its range")
    moves = np.where(
        gain[:, None] > 0,
        np.column_stack([np.minimum(bounds[:, 0], theta), np.maximum(bounds[:, 1], theta)]),
        theta[:, None],
    )
    return Envelope(
        record,
        theta,
        np.where(np.isfinite(moves), moves, theta[:, None]),
        tube.radius,
        "; and ".join(filter(None, reasons)) or None,
        np.vstack([record.region.states, inputs]),
        np.append(np.sqrt(certificate.diagonal_bounds), np.where(np.isinf(gains), 0, gains)),
    )


def _both_sides(changes: Array) -> Array:
    return np.stack([-changes.min(axis=0), changes.max(axis=0)], axis=-1).clip(min=0)
