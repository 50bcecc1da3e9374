"""Which rows of a sampled reference become knots: loggers repeat rows, wrap angles, and round what they write."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.numbers import Array
from .sample_pieces import Indices, Pieces

# Noise shows in differences of this order, where a smooth motion no longer does.
_ORDER = 6
_LEAST_WINDOWS = 30
_FIRST_PIECES = 4


def checked_samples(times: Any, rows: Any, states: list[str]) -> tuple[Array, Array]:
    try:
        times, rows = np.array(times, dtype=float), np.array(rows, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a sampled reference must be numbers") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if times.ndim != 1 or not len(times) or rows.shape != (len(times), len(states)):
        raise InputError(f"a sampled reference needs a row ({', '.join(states)}) for each time, not {rows.shape}")
    if not (np.isfinite(times).all() and np.isfinite(rows).all() and (np.diff(times) >= 0).all()):
        raise InputError("a sampled reference must be finite, and its times must increase")
    return times, rows


def unwrapped(states: Array, angles: NDArray[np.bool_]) -> Array:
    """A column that spans more than a turn counts its turns already."""
    wrapped = angles & (np.ptp(states, axis=0) < 2.01 * np.pi)
    return np.where(wrapped, np.unwrap(states, axis=0), states)


def distinct(times: Array, states: Array) -> Indices:
    """The rows that do not just repeat an earlier one, at its time or a moment later."""
    gaps = np.diff(times)
    moment = 0.02 * np.percentile(gaps[gaps > 0], 75) if gaps.any() else 0.0
    starts = np.r_[True, gaps > moment]
    group, firsts = np.cumsum(starts) - 1, np.flatnonzero(starts)
    lasts = np.r_[firsts[1:], len(times)] - 1
    speeds = np.abs(np.diff(states[firsts], axis=0)) / np.diff(times[firsts])[:, None]
    allowed = 1e-3 * np.ptp(states, axis=0) + 2 * speeds.max(axis=0, initial=0) * moment
    # A burst of many close rows is a motion in its own right; in one, only a row at the same time is a repeat.
    brief = (times[lasts] - times[firsts] <= 2 * moment)[group[1:]]
    close = (gaps == 0) | (brief & ~starts[1:])
    repeats = close & (np.abs(np.diff(states, axis=0)) <= allowed).all(axis=1)
    rows = np.flatnonzero(np.r_[True, ~repeats])
    if len(rows) > 1 and times[rows[-1]] < times[-1]:
        rows[-1] = len(times) - 1
    return rows


def rounding(states: Array) -> Array:
    """The standard deviation of rounding each column to the decimals that it has; 0 beyond nine."""
    some = states[:: len(states) // 5000 + 1]
    steps = [10.0**-digits * (some.round(digits) == some).all(axis=0) for digits in range(10)]
    return np.max(steps, axis=0) / np.sqrt(12)


def noise(times: Array, states: Array) -> Array:
    """The standard deviation of each column's rounding or noise; 0 where too few rows tell."""
    if len(times) < _LEAST_WINDOWS + _ORDER:
        return np.zeros(states.shape[1])
    starts = np.unique(np.linspace(0, len(times) - _ORDER - 1, 20_000).astype(int))
    windows = starts[:, None] + np.arange(_ORDER + 1)
    spans = times[windows] - times[starts, None]
    spans /= spans[:, -1:]
    weights = 1 / (spans[:, :, None] - spans[:, None] + np.eye(_ORDER + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    changes = states[windows] - states[starts, None]
    sizes, moving = np.abs(np.einsum("ik,ikj->ji", weights, changes)), changes.any(axis=1).T
    # The median does not let a few steps excuse themselves.
    typical = [size[rows] if rows.sum() >= _LEAST_WINDOWS else [0] for size, rows in zip(sizes, moving, strict=True)]
    # Where most rows differ by a few last digits, rounding may leave long stretches that look exact.
    steps, least = np.abs(np.diff(states, axis=0)), rounding(states)
    coarse = ((steps > 0) & (steps < 10 * least)).sum(axis=0) >= _LEAST_WINDOWS
    return np.maximum(1.5 * np.array([np.median(size) for size in typical]), coarse * least)


def thinned(times: Array, states: Array, sigma: Array, fit: Callable[[Indices], Pieces]) -> Indices:
    """Few rows, whose pieces pass all the others within their noise: a piece is halved until it does."""
    rows = np.unique(np.linspace(0, len(times) - 1, _FIRST_PIECES + 1).astype(np.intp))
    while True:
        counts = np.diff(rows)
        owners = np.repeat(np.arange(len(counts)), counts)
        kept = fit(rows)
        pieces = kept[owners]
        errors = (pieces.at((times[:-1] - times[rows[owners]])[:, None] / pieces.lengths)[0] - states[:-1]) / sigma
        scatter = np.sqrt(np.add.reduceat(errors**2, rows[:-1]) / counts[:, None])
        worst = np.maximum.reduceat(np.abs(errors), rows[:-1]).max(axis=1)
        # Where noise would swamp the slopes of the halves, only a gross error is worth it.
        top = np.abs(kept.means).max(axis=0)
        short = ((kept.lengths * top < 40 * sigma) & (np.ptp(states, axis=0) > 50 * sigma)).any(axis=1)
        astray = (counts > 1) & ~np.where(short, worst <= 20, (worst <= 10) & (scatter.max(axis=1) <= 3))
        if not astray.any():
            return rows
        rows = np.union1d(rows, (rows[:-1] + counts // 2)[astray])
