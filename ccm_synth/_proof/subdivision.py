"""Proof by subdivision that a matrix function is positive definite on a box.

A cell that does not pass is halved. Which way it is halved affects only the time.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from ccm_runtime._base.numbers import Array

from .cells import CellTest, Flags, Outcome
from .reduction import BoxInequality

# Work is counted in entries of control matrices.
_MOST_WORK = 2e10
_BATCH_WORK = 8e6
_MOST_CELLS = 1_000_000
_NARROWEST = 2.0**-46
# Each axis is halved that promises this share of the most that any does.
_WORTH_HALVING = 0.5


def prove_definite(inequality: BoxInequality, progress: Callable[[int], None]) -> Outcome:
    with np.errstate(all="ignore"):
        return _subdivide(inequality, progress)


def _subdivide(inequality: BoxInequality, progress: Callable[[int], None]) -> Outcome:
    test, (low, high), axes = CellTest(inequality), inequality.limits, len(inequality.axes)
    at_high = np.array(list(product([False, True], repeat=len(inequality.ends))), dtype=bool)
    starts = np.where(at_high, high[axes:], low[axes:])
    pending = [tuple(np.hstack([np.tile(side[:axes], (len(starts), 1)), starts]) for side in (low, high))]
    batch, count = max(1, min(1024, int(_BATCH_WORK // test.work))), 0
    while pending:
        lo, hi = pending.pop()
        while pending and len(lo) < batch:
            lo, hi = (np.vstack(parts) for parts in zip(pending.pop(), (lo, hi), strict=True))
        if len(lo) > batch:
            pending.append((lo[:-batch], hi[:-batch]))
            lo, hi = lo[-batch:], hi[-batch:]
        count += len(lo)
        progress(count)
        if (left := test.still_open(lo, hi)) is None:
            continue
        if failure := test.failure(left.weakest[left.doubtful]):
            return Outcome(failure[0], count, failure[1])
        if not axes or count > min(_MOST_CELLS, _MOST_WORK / test.work):
            return Outcome("undecided", count, left.weakest[0])
        lo, hi = left.lo[:, :axes], left.hi[:, :axes]
        widths, middles = (hi - lo) / (high - low)[:axes], lo / 2 + hi / 2
        chosen = _axes_to_halve(left.gains, widths)
        stuck = (chosen & ((widths < _NARROWEST) | (middles <= lo) | (middles >= hi))).any(axis=1)
        if stuck.any():
            return Outcome("undecided", count, left.weakest[stuck.argmax()])
        pending.append(_halved(left.lo, left.hi, chosen))
    return Outcome("proved", count)


def _axes_to_halve(gains: Array, widths: Array) -> Flags:
    """Where an enclosure is unbounded, or no axis promises anything, the widest of those concerned."""
    concerned = ~np.isfinite(gains) | (gains <= 0).all(axis=1, keepdims=True)
    gains = np.where(concerned.any(axis=1, keepdims=True), concerned * widths, gains)
    return np.asarray(gains >= _WORTH_HALVING * gains.max(axis=1, keepdims=True))


def _halved(lo: Array, hi: Array, chosen: Flags) -> tuple[Array, Array]:
    for axis in range(chosen.shape[1]):
        copies = 1 + chosen[:, axis]
        upper = (np.cumsum(copies) - 1)[chosen[:, axis]]
        lo, hi, chosen = lo.repeat(copies, axis=0), hi.repeat(copies, axis=0), chosen.repeat(copies, axis=0)
        lo[upper, axis] = hi[upper - 1, axis] = lo[upper, axis] / 2 + hi[upper, axis] / 2
    return lo, hi
