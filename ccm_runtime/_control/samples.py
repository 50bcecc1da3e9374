"""A reference that is given at sample times."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._artifact.record import Record
from .._base.errors import InputError
from .._base.numbers import Array
from .dynamics import dynamics_of
from .feasibility import least_slack
from .sample_pieces import Indices, Pieces, fitted, neighbour_slopes, noise_in_misfit
from .sample_residual import unreachable
from .sample_rows import distinct, noise, rounding, thinned, unwrapped

# As shares of a state's top speed: the residual that is allowed, and the one above which noise is looked for.
_ALLOWED, _SMOOTH = 0.02, 0.002
# The share of a piece in which its slope changes to the next one's.
_BLEND = 1e-3


class Samples:
    """Cubic Hermite pieces between knots. Outside its times, the nearest sample is held."""

    def __init__(self, record: Record, times: Array, states: Array, source: str | None = None) -> None:
        states = unwrapped(states, dynamics_of(record).angles)
        rows = distinct(times, states)
        times, states = times[rows], states[rows]
        if (stalls := np.flatnonzero(np.diff(times) == 0)).size:
            place, time = f"{source}: " if source else "", times[stalls[0]]
            raise InputError(f"{place}the reference's times must increase, but two rows at t = {time:g} differ")
        self.source, self.start, self.end = source, float(times[0]), float(times[-1]) if len(times) > 1 else None
        slopes, self.slack = np.zeros(states.shape), least_slack(record, states[0])
        if self.end is not None:
            with np.errstate(all="ignore"):
                times, pieces, self.slack = _motion(record, times, states)
            times, states, slopes = _knots(times, pieces)
        self.times, self.states, self.slopes = map(np.ascontiguousarray, (times, states, slopes))

    def at(self, t: float, theta: Array) -> Array:
        return self.along(np.array([t]), theta)[0]

    def along(self, times: Array, theta: Array) -> Array:
        rows = np.zeros((len(times), 2 + len(theta), self.states.shape[1]))
        if self.end is None:
            rows[:, 0] = self.states[0]
            return rows
        # A clock that adds up its steps may pass the last sample by a rounding error.
        within = np.clip(times, self.start, self.end + 1e-9 * (self.end - self.start))
        low = np.minimum(np.searchsorted(self.times, within, side="right"), len(self.times) - 1) - 1
        ends, h = np.array([low, low + 1]), (self.times[low + 1] - self.times[low])[:, None]
        state, velocity = Pieces(h, self.states[ends], self.slopes[ends]).at((within - self.times[low])[:, None] / h)
        rows[:, 0], rows[:, 1] = state, velocity * (within == times)[:, None]
        return rows


def _motion(record: Record, times: Array, states: Array) -> tuple[Array, Pieces, Array]:
    """The times that are kept, the pieces between them, and the residual that each state is allowed."""
    residual = partial(unreachable, record)
    # The metric's units let a state that hardly moves borrow a scale from those that do, whatever the ranges are.
    units = np.sqrt(record.certificate.diagonal_bounds)
    floor = least_slack(record, states[0]) / _ALLOWED

    def speeds(times: Array, states: Array) -> Array:
        own = np.abs(np.diff(states, axis=0) / np.diff(times)[:, None]).max(axis=0)
        return own + 0.01 * (own / units).max() * units + floor

    speed, travel = speeds(times, states), (np.ptp(states, axis=0) / units).max() * units
    sigma = np.minimum(noise(times, states), 0.005 * travel)
    # Many corners look like noise too, but not like rounding.
    pieces, misfit = fitted(times, states, residual, speed, np.minimum(sigma, rounding(states)))
    if sigma.any() and (misfit > _SMOOTH * speed).any():
        # Differences of close rows magnify their noise, so fewer rows may give a truer motion.
        def fit(rows: Indices) -> tuple[Pieces, Array]:
            return fitted(times[rows], states[rows], residual, speeds(times[rows], states[rows]), sigma)

        rows = thinned(times, states, sigma + 1e-6 * travel, lambda rows: fit(rows)[0])
        calm, calm_misfit = fit(rows)
        if (calm_misfit / speed).mean() < (misfit / speed).mean() / 2:
            times, states, pieces, misfit = times[rows], states[rows], calm, calm_misfit
            speed = speeds(times, states)

    # Coarse samples leave the motion uncertain. The median does not let one jump excuse itself.
    coarseness = np.median(np.abs(neighbour_slopes(times, states, 5) - neighbour_slopes(times, states, 3)), axis=0)
    allowed = _ALLOWED * speed + np.minimum(3 * coarseness + noise_in_misfit(pieces, residual, sigma), speed / 2)
    broken, slack = (misfit > allowed).any(axis=1), np.median(allowed, axis=0)
    if not broken.any():
        return times, pieces, np.fmax(slack, 1.2 * misfit.max(axis=0))
    # A piece that no slopes can mend is left straight, so that its fault shows at its knots, in the samples' own terms.
    pieces.slopes[:, broken] = pieces.means[broken]
    return times, pieces, slack


def _knots(times: Array, pieces: Pieces) -> tuple[Array, Array, Array]:
    """Times, states and slopes. Where two pieces meet with different slopes, the first ends at a knot just before."""
    states = np.vstack([pieces.ends[0], pieces.ends[1, -1]])
    slopes = np.vstack([pieces.slopes[0], pieces.slopes[1, -1]])
    lengths = pieces.lengths[:, 0]
    early = times[1:] - _BLEND * np.minimum(lengths, np.r_[lengths[1:], np.inf])
    corners = np.flatnonzero((pieces.slopes[1] != slopes[1:]).any(axis=1) & (early < times[1:]))
    state, slope = pieces[corners].at(((early - times[:-1]) / lengths)[corners, None])
    return (
        np.insert(times, corners + 1, early[corners]),
        np.insert(states, corners + 1, state, axis=0),
        np.insert(slopes, corners + 1, slope, axis=0),
    )
