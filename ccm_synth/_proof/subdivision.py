"""Proof by subdivision that a matrix function P is positive definite on a box.

On a cell with half-widths h, P differs from the multilinear interpolant of its corners by second derivatives alone:

    P(z) ⪰ Σ_corners weight(z) P(corner) − Σ_i (h_i²/2) D_i      for any D_i ⪰ 0 with D_i ⪰ ∂²P/∂z_i² on the cell.

So the cell is done if P(corner) − Σ_i (h_i²/2) D_i ≻ 0 at each corner. Everything is first turned by a congruence
that makes P the identity at the cell's centre, so that an error counts against the margin in its own direction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.interval import Interval, enclose
from .balls import Balls, MatrixFunctions
from .reduction import BoxInequality

MAX_CELLS = 4_000_000
_NARROWEST = 2.0**-40
_BATCH_ENTRIES = 300_000


@dataclass(frozen=True)
class Outcome:
    """`status` is proved; or, at `point`: violated, rounding (it hides the sign), undecided (no margin or budget)."""

    status: str
    cells: int
    point: Array | None = None


def prove_definite(inequality: BoxInequality, progress: Callable[[int], None]) -> Outcome:
    cells = _CellTest(inequality)
    low, high = inequality.limits
    axes = len(inequality.axes)
    starts = np.where(
        np.array(list(product([False, True], repeat=len(inequality.ends))), dtype=bool), high[axes:], low[axes:]
    )
    pending = [tuple(np.hstack([np.tile(side[:axes], (len(starts), 1)), starts]) for side in (low, high))]
    batch = max(8, min(2048, _BATCH_ENTRIES // ((2**axes + axes**2) * inequality.size**2)))
    count = 0
    while pending:
        lo, hi = pending.pop()
        while pending and len(lo) < batch:
            lo, hi = (np.vstack(parts) for parts in zip(pending.pop(), (lo, hi), strict=True))
        if len(lo) > batch:
            pending.append((lo[:-batch], hi[:-batch]))
            lo, hi = lo[-batch:], hi[-batch:]
        count += len(lo)
        progress(count)
        with np.errstate(all="ignore"):
            still_open, penalties, failure = cells.test(lo, hi)
        if failure is not None:
            return Outcome(failure[0], count, failure[1])
        lo, hi = lo[still_open], hi[still_open]
        if not len(lo):
            continue
        widths = ((hi - lo) / (high - low))[:, :axes]
        if not axes or count > MAX_CELLS:
            return Outcome("undecided", count, lo[0] / 2 + hi[0] / 2)
        penalties = penalties[still_open]
        informative = np.isfinite(penalties).all(axis=1) & (penalties.max(axis=1) > 0)
        rows, axis = np.arange(len(lo)), np.where(informative, penalties.argmax(axis=1), widths.argmax(axis=1))
        middle = lo[rows, axis] / 2 + hi[rows, axis] / 2
        stuck = (widths[rows, axis] < _NARROWEST) | (middle <= lo[rows, axis]) | (middle >= hi[rows, axis])
        if stuck.any():
            return Outcome("undecided", count, lo[stuck.argmax()])
        upper_lo, lower_hi = lo.copy(), hi.copy()
        upper_lo[rows, axis] = lower_hi[rows, axis] = middle
        pending.append((np.vstack([lo, upper_lo]), np.vstack([lower_hi, hi])))
    return Outcome("proved", count)


class _CellTest:
    def __init__(self, inequality: BoxInequality) -> None:
        ring, names, axes = inequality.ring, inequality.names, inequality.axes
        self.inequality = inequality
        second = [ring.derivative(ring.derivative(inequality.matrix, name), name) for name in axes]
        third = [ring.derivative(curvature, name) for curvature in second for name in axes]
        self.value = MatrixFunctions(ring, names, [inequality.matrix], inequality.size)
        if axes:
            self.second = MatrixFunctions(ring, names, second, inequality.size)
            self.third = MatrixFunctions(ring, names, third, inequality.size)
        corners = [corner + (False,) * len(inequality.ends) for corner in product([False, True], repeat=len(axes))]
        self.corners = np.array(corners, dtype=bool)

    def test(self, lo: Array, hi: Array) -> tuple[NDArray[np.bool_], Array, tuple[str, Array] | None]:
        """Which cells stay open, what each axis costs them, and the status and place of a failing corner."""
        count, size = len(lo), self.inequality.size
        center = np.clip(lo / 2 + hi / 2, lo, hi)
        transform = _whitening(self.value.enclose(center, center).middle[:, 0])[:, None]
        points = np.where(self.corners, hi[:, None], lo[:, None]).reshape(count * len(self.corners), lo.shape[1])
        flat = self.value.enclose(points, points)
        shape = (count, len(self.corners), size, size)
        corners = Balls(flat.middle.reshape(shape), flat.radius.reshape(shape)).congruence(transform)
        penalties = self._penalties(lo, hi, center, transform)
        # A singular transform cannot pass, since the test asks for strict definiteness.
        still_open = ~corners.exceeds(penalties.sum(axis=1)[:, None]).all(axis=1) & ~self._guards(lo, hi)[1]
        costs = penalties.max(axis=2, initial=0)
        failing = ~corners.exceeds(np.zeros(size)) & still_open[:, None]
        # Where a corner fails outside its branch, smaller cells must separate it, whatever the curvature.
        costs[failing.any(axis=1)] = 0
        suspects = np.flatnonzero(failing.ravel() & np.isfinite(flat.magnitude()).all(axis=(1, 2, 3)))
        suspects = suspects[self._guards(points[suspects], points[suspects])[0]]
        return still_open, costs, _failure(Balls(flat.middle[suspects, 0], flat.radius[suspects, 0]), points[suspects])

    def _penalties(self, lo: Array, hi: Array, center: Array, transform: Array) -> Array:
        """The diagonal of (h_i²/2) D_i, for each cell and axis."""
        count, axes, size = len(lo), len(self.inequality.axes), self.inequality.size
        if not axes:
            return np.zeros((count, 0, size))
        reach = np.maximum(hi - center, center - lo)[:, :axes] * (1 + 1e-12)
        second = self.second.enclose(center, center).congruence(transform)
        third = self.third.enclose(lo, hi).congruence(transform).magnitude().reshape(count, axes, axes, size, size)
        # The mean value theorem; enclosing the second derivatives directly would lose their cancellations.
        drift = (third * reach[:, None, :, None, None]).sum(axis=2)
        bound = Balls(second.middle, second.radius + drift).diagonal_above()
        return bound * reach[:, :, None] * reach[:, :, None] / 2

    def _guards(self, lo: Array, hi: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which cells lie wholly inside their branch, and which wholly outside."""
        box = {name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(self.inequality.names)}
        inside, outside = np.ones(len(lo), dtype=bool), np.zeros(len(lo), dtype=bool)
        for values in enclose(self.inequality.guards, box):
            inside, outside = inside & (values.lo >= 0), outside | (values.hi < 0)
        return inside, outside


def _failure(values: Balls, points: Array) -> tuple[str, Array] | None:
    """Each point is judged in its own scale, since the one of its cell's centre may not suit it."""
    size = values.middle.shape[-1]
    turned = values.congruence(_whitening(values.middle))
    failing = ~turned.exceeds(np.zeros(size))
    if not failing.any():
        return None
    clear = np.linalg.eigvalsh(turned.middle)[:, 0] < -size * turned.radius.max(axis=(1, 2))
    worst = np.lexsort((np.linalg.eigvalsh(values.middle)[:, 0], ~clear, ~failing))[0]
    return "violated" if clear[worst] else "rounding", points[worst]


def _whitening(matrices: Array) -> Array:
    """T with T P Tᵀ ≈ ±I. The proof is valid for any T, so this needs no care for rounding."""
    matrices = np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, 0.0)
    diagonal = np.abs(np.diagonal(matrices, axis1=1, axis2=2))
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1.0))
    values, vectors = np.linalg.eigh(np.clip(matrices * scale[:, :, None] * scale[:, None, :], -1e100, 1e100))
    return vectors.mT * scale[:, None, :] / np.sqrt(np.maximum(np.abs(values), 1e-14))[:, :, None]
