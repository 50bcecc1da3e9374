"""Cubic pieces through samples, with the slopes that make them a motion of the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._base.numbers import Array

# From states and velocities, a row each, the part of each velocity that no input gives.
Residual = Callable[[Array, Array], Array]
Indices = NDArray[np.intp]
# Where in a piece the residual is judged. At its ends the model sets the slopes, which leaves none.
_FRACTIONS = (0.21, 0.5, 0.79)
# A piece this much longer than its neighbour learns nothing from the neighbour's slope.
_LONG = 4
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Pieces:
    """A row for each piece. `ends` and `slopes` have a leading axis for its start and its finish."""

    lengths: Array
    ends: Array
    slopes: Array

    @property
    def means(self) -> Array:
        return (self.ends[1] - self.ends[0]) / self.lengths

    def __getitem__(self, rows: Indices) -> Pieces:
        return Pieces(self.lengths[rows], self.ends[:, rows], self.slopes[:, rows])

    def at(self, s: Array | float) -> tuple[Array, Array]:
        """The state and the velocity, at this fraction of each piece."""
        slope, mean = self.slopes[0], self.means
        cubic = slope + self.slopes[1] - 2 * mean
        quadratic = mean - slope - cubic
        state = self.ends[0] + self.lengths * s * (slope + s * (quadratic + s * cubic))
        return state, slope + s * (2 * quadratic + 3 * s * cubic)

    def residuals(self, residual: Residual) -> Array:
        """By piece, place in it, and state."""
        return np.stack([residual(*self.at(s)) for s in _FRACTIONS], axis=1)

    def misfit(self, residual: Residual) -> Array:
        """Each piece's largest residual in each state."""
        return np.abs(self.residuals(residual)).max(axis=1)


def fitted(times: Array, states: Array, residual: Residual, scale: Array, sigma: Array) -> tuple[Pieces, Array]:
    """The pieces, and each one's misfit. `scale` is a typical speed of each state, and `sigma` its noise."""
    lengths, ends = np.diff(times)[:, None], np.stack([states[:-1], states[1:]])
    means = np.diff(states, axis=0) / lengths
    shared = neighbour_slopes(times, states, 5)
    beside = np.pad(lengths, ((1, 1), (0, 0)), mode="edge")
    apart = lengths > _LONG * np.minimum(beside[:-2], beside[2:])
    pieces = _projected(Pieces(lengths, ends, np.where(apart, means, np.stack([shared[:-1], shared[1:]]))), residual)
    misfit = pieces.misfit(residual)

    def rough(floor: Array | float) -> Indices:
        return np.flatnonzero(~(misfit <= _NEGLIGIBLE * scale + floor).all(axis=1))

    def adopt(rows: Indices, own: Pieces, share: float) -> None:
        left = own.misfit(residual)
        better = (left / scale).max(axis=1) < share * np.nan_to_num((misfit[rows] / scale).max(axis=1), nan=np.inf)
        pieces.slopes[:, rows[better]], misfit[rows[better]] = own.slopes[:, better], left[better]

    # Shared slopes keep u_d continuous, but an input may jump at a corner. There, a piece gets slopes of its own.
    if len(rows := rough(0)):
        adopt(rows, _projected(replace(pieces[rows], slopes=np.stack([means[rows]] * 2)), residual), 0.01)
    if len(rows := rough(noise_in_misfit(pieces, residual, sigma) / 2)):
        # Any two samples can be joined by a wild enough input. Only as much as the samples round about show is allowed.
        around = np.pad(means, ((1, 1), (0, 0)), mode="edge")
        reach = 2 * np.ptp([around[rows + k] for k in range(3)], axis=0)
        adopt(rows, _collocated(pieces[rows], residual, scale, reach), 0.5)
    return pieces, misfit


def noise_in_misfit(pieces: Pieces, residual: Residual, sigma: Array) -> Array:
    """The most that the samples' noise may add to each piece's misfit, through its slope and through the model."""
    x, velocity = pieces[np.arange(0, len(pieces.lengths), len(pieces.lengths) // 200 + 1)].at(0.5)
    clean = residual(x, velocity)
    moved = [np.abs(residual(x + shift, velocity) - clean) for shift in np.diag(sigma)]
    return 8 * sigma / pieces.lengths + 4 * np.nan_to_num(np.sum(moved, axis=0)).max(axis=0)


def neighbour_slopes(times: Array, states: Array, width: int) -> Array:
    """At each sample, the slope of the polynomial through the nearest `width` samples."""
    count, width = len(times), min(width, len(times))
    window = np.clip(np.arange(count) - width // 2, 0, count - width)[:, None] + np.arange(width)
    others = window[window != np.arange(count)[:, None]].reshape(count, width - 1)
    gaps = times[others] - times[:, None]
    slopes = np.zeros(states.shape)
    for k in range(width - 1):
        rest = np.delete(gaps, k, axis=1)
        weight = (rest / (rest - gaps[:, k, None])).prod(axis=1) / gaps[:, k]
        slopes += weight[:, None] * (states[others[:, k]] - states)
    return slopes


def _projected(pieces: Pieces, residual: Residual) -> Pieces:
    """With the nearest slopes that the model can have, wherever it is defined."""
    excess = np.stack([residual(x, slope) for x, slope in zip(pieces.ends, pieces.slopes, strict=True)])
    return replace(pieces, slopes=pieces.slopes - np.where(np.isfinite(excess), excess, 0))


def _collocated(pieces: Pieces, residual: Residual, scale: Array, reach: Array) -> Pieces:
    """Gauss–Newton on each piece's residuals, from a straight line, with its free slopes within `reach` of that."""
    means, (count, n) = pieces.means, reach.shape

    def bent(shares: Array) -> Pieces:
        return _projected(replace(pieces, slopes=means + reach * shares.reshape(count, 2, n).swapaxes(0, 1)), residual)

    def errors(shares: Array) -> Array:
        return np.nan_to_num(bent(shares).residuals(residual) / scale, posinf=0, neginf=0).reshape(count, -1)

    shares = np.zeros((count, 2 * n))
    error = errors(shares)
    # A piece is nearly linear in its slopes, so one Jacobian serves every step.
    jacobian = np.stack([errors(shares + 1e-3 * unit) - error for unit in np.eye(2 * n)], axis=-1) / 1e-3
    normal = jacobian.mT @ jacobian
    # The damping leaves straight what the model has no opinion on.
    normal += (1e-10 + 1e-6 * np.trace(normal, axis1=1, axis2=2))[:, None, None] * np.eye(2 * n)
    gain = np.linalg.solve(normal, jacobian.mT)
    for _ in range(3):
        shares = np.clip(shares - (gain @ error[..., None])[..., 0], -1, 1)
        error = errors(shares)
    return bent(shares)
