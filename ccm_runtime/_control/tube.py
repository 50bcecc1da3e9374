"""How far the state can stray from its reference, under disturbances and wrong estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._artifact.record import Record
from .._base.errors import InputError
from .._base.numbers import Array, scalar, vector
from .._control.dynamics import dynamics_of


@dataclass(frozen=True, eq=False, repr=False)
class Tube:
    """A bound on √E, the distance to the reference in the metric. `void` says why it does not hold, or is None."""

    void: str | None
    _record: Record
    # The steady radii from d√E/dt ≤ −λ(√E − r), for α_w or a box; and from Ė ≤ −2λ(E − r²), for κ or a robust gain.
    _disturbed: float
    _uncertain: float
    _input_gains: Array | None

    def __repr__(self) -> str:
        return f"Tube(radius={self.radius:.6g}, half_widths={self.half_widths.tolist()}, void={self.void!r})"

    @property
    def radius(self) -> float:
        return self._disturbed + self._uncertain

    @property
    def half_widths(self) -> Array:
        """The steady bound on |x_i − x_d,i| for each state, in its own units."""
        return self.radius * np.sqrt(self._record.certificate.diagonal_bounds)

    @property
    def input_half_widths(self) -> Array | None:
        """The steady bound on |u_j − u_d,j| under the designed law; None under any other."""
        gains = self._input_gains
        return None if gains is None else np.where(np.isinf(gains), np.inf, self.radius * gains.clip(max=1e300))

    def radius_at(self, t: ArrayLike, initial_energy: float) -> Array:
        """The bound on √E at each time t since the start."""
        energy, times = scalar("initial_energy", initial_energy, zero_allowed=True), np.asarray(t, dtype=float)
        if not (times >= 0).all():
            raise InputError("t must be 0 or more")
        left = np.exp(-self._record.rate * times)
        # Each part bounds its own differential inequality, and their sum bounds the two together.
        return np.sqrt(energy * left**2 + self._uncertain**2 * (1 - left**2)) + self._disturbed * (1 - left)

    def course(self, t: ArrayLike, initial_error: ArrayLike) -> Array:
        """The half-widths at each time, from the error x − x_d at t = 0. They hold wherever x_d is in the region."""
        error = vector("initial_error", initial_error, self._record.states)
        radius = self.radius_at(t, float(error @ error) / self._record.bounds[0])
        return radius[..., None] * np.sqrt(self._record.certificate.diagonal_bounds)

    def leaves_region(self, x_d: ArrayLike, half_widths: ArrayLike | None = None) -> list[str]:
        """The states in which the tube around a point, or around rows of points, is not within the region."""
        states = self._record.states
        points = np.atleast_2d(np.asarray(x_d, dtype=float))
        if points.ndim != 2 or points.shape[1] != len(states):
            raise InputError(f"x_d must have a column for each state ({', '.join(states)})")
        widths = self.half_widths if half_widths is None else np.asarray(half_widths, dtype=float)
        low, high = self._record.region.states.T
        fits = ((points - widths >= low) & (points + widths <= high)).all(axis=0)
        return [state for state, fit in zip(states, fits, strict=True) if not fit]


def tube(
    record: Record,
    kappa: float,
    unknown: NDArray[np.bool_],
    w_max: float | None = None,
    void: str | None = None,
    law: str | None = None,
    errors: Array | None = None,
) -> Tube:
    """`unknown` marks the parameters whose estimates may be wrong, and `errors` says by how much, given a box."""
    region, certificate = record.region, record.certificate
    designed = record.gain is not None and law in (None, "designed")
    if w_max is None:
        w_max = float(np.linalg.norm(np.abs(region.disturbances).max(axis=1)))
    disturbed, uncertain = (certificate.disturbance_gain or 0.0) * w_max / record.rate, 0.0
    if designed and certificate.robust_gain is not None and certificate.robust_gain * w_max < disturbed:
        disturbed, uncertain = 0.0, certificate.robust_gain * w_max
    widths = region.parameters[:, 1] - region.parameters[:, 0]
    unknown = unknown & (widths > 0)
    covered = unknown & dynamics_of(record).cancelled & np.isfinite(widths) & (kappa > 0)
    if covered.any():
        weight = len(record.inputs) / (2 * kappa)
        sizes = widths if errors is None else errors
        uncertain = float(np.sqrt(uncertain**2 + weight * (sizes[covered] ** 2).sum() / (2 * record.rate)))
    advice = "only matched parameters are covered, and only with kappa > 0"
    if errors is not None:
        boxed = unknown & ~covered & np.isfinite(parameter_gains(record))
        disturbed, covered = disturbed + box_radius(record, errors * boxed), covered | boxed
        advice = "the artifact has no bound on their effect, which needs a range for each variable in their terms"
    if (unknown & ~covered).any():
        void = f"it assumes known values of {_chosen(record.parameters, unknown & ~covered)}; {advice}"
    return Tube(void, record, disturbed, uncertain, certificate.input_gains if designed else None)


def default_tube(record: Record, kappa: float | None = None, law: str | None = None) -> Tube:
    """Without adaptation, for any parameters and disturbances in range. κ and the law are the file's by default."""
    kappa = record.controller.kappa if kappa is None else scalar("kappa", kappa, zero_allowed=True)
    return tube(record, kappa, np.ones(len(record.parameters), dtype=bool), law=law or record.controller.law)


def parameter_gains(record: Record) -> Array:
    gains = record.certificate.parameter_gains
    return np.full(len(record.parameters), np.inf) if gains is None else gains


def box_radius(record: Record, errors: Array) -> float:
    """The steady √E that these errors of the estimates can cause: Σ g_i b_i/λ."""
    return float(parameter_gains(record)[errors > 0] @ errors[errors > 0] / record.rate)


def _chosen(names: Sequence[str], marks: NDArray[np.bool_]) -> str:
    return ", ".join(name for name, mark in zip(names, marks, strict=True) if mark)
