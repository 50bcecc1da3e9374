"""Proof by subdivision that a matrix function is positive definite on a box.

A cell that does not pass is halved. Which way it is halved affects only the time.
"""

from collections.abc import Callable

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.terms import distinct_rows
from .cells import CellTest, Flags, Outcome
from .corners import corners_to_test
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
        test, count = CellTest(inequality), 0
        for corners in corners_to_test(inequality):
            outcome = _subdivide(test, corners, count, progress)
            if outcome.point is not None:
                return outcome
            count = outcome.cells
    return Outcome("proved", max(count, 1))


def _subdivide(test: CellTest, corners: Flags, count: int, progress: Callable[[int], None]) -> Outcome:
    """Along the axes, from these corners of the ends. `count` cells have been tested so far."""
    (low, high), axes = test.limits, len(test.inequality.axes)
    starts = distinct_rows(np.where(corners, high[axes:], low[axes:]))[0]
    pending = [tuple(np.hstack([np.tile(side[:axes], (len(starts), 1)), starts]) for side in (low, high))]
    batch = max(1, min(1024, int(_BATCH_WORK // test.work)))
    while pending:
        lo, hi = pending.pop()
        while pending and len(lo) < batch:
            lo, hi = (np.vstack(parts) for parts in zip(pending.pop(), (lo, hi), strict=True))
        if len(lo) > batch:
            pending.append((lo[:-batch], hi[:-batch]))
            lo, hi = lo[-batch:], hi[-batch:]
        count += len(lo)
        progress(count)
        if count > min(_MOST_CELLS, _MOST_WORK / test.work):
            return Outcome("undecided", count, lo[0] / 2 + hi[0] / 2)
        if (left := test.still_open(lo, hi)) is None:
            continue
        if failure := test.failure(left.weakest[left.doubtful]):
            return Outcome(failure[0], count, failure[1])
        if not axes:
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
