"""The test of one cell.

Definite matrices form a convex set, so a cell passes when each matrix of its net stays definite after taking off a
bound on the rest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import variables

from .._algebra.bernstein import rule
from .._algebra.interval import Interval, enclose
from .._algebra.terms import triangle_positions
from .balls import Balls, diagonal_above, least_pivot, whitening
from .mirrors import folded_limits
from .nets import MatrixFunction
from .reduction import BoxInequality

_HIGHEST_ORDER = 7
_MOST_POINTS = 5000
# As many entries of control matrices as are handled at a time, to stay in the processor's cache.
_CACHED_WORK = 400_000

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Outcome:
    """`status` is proved; or, at `point`: violated, rounding (it hides the sign), undecided (no margin or budget)."""

    status: str
    cells: int
    point: Array | None = None


@dataclass(frozen=True)
class OpenCells:
    """Cells that did not pass, with estimates: the weakest point, whether it may fail, and what halving would gain."""

    lo: Array
    hi: Array
    weakest: Array
    doubtful: Flags
    gains: Array


class CellTest:
    def __init__(self, inequality: BoxInequality) -> None:
        self.inequality = inequality
        self._function = function = MatrixFunction(inequality.ring, inequality.matrix, inequality.size, inequality.ends)
        self.limits = folded_limits(inequality, function.terms) if inequality.axes else inequality.limits
        self._square, self._entries = triangle_positions(inequality.size), np.triu_indices(inequality.size)
        self._axes = [name for name in function.names if name in inequality.axes]
        for order in range(_HIGHEST_ORDER, 1, -1):
            self._shape = [min(order, function.degrees.get(name, order) + 1) for name in self._axes]
            if math.prod(self._shape) <= _MOST_POINTS:
                break
        self._orders = dict.fromkeys(inequality.names, 1) | dict(zip(self._axes, self._shape, strict=True))
        self.work = math.prod(self._shape) * (inequality.size + 1) ** 2

    def still_open(self, lo: Array, hi: Array) -> OpenCells | None:
        outside = self._guards(lo, hi)[1]
        if outside.all():
            return None
        lo, hi = lo[~outside], hi[~outside]
        net = self._function.enclose(self._box(lo, hi), self._orders, len(lo))
        step, found = max(1, _CACHED_WORK // self.work), []
        for start in range(0, len(lo), step):
            part = slice(start, start + step)
            controls = net.controls(part)
            diagonal = controls[:, np.diagonal(self._square)].mean(axis=2)
            allowance = diagonal_above(net.radius[part, self._square], diagonal)
            pivots = least_pivot(controls.swapaxes(0, 1), allowance.T[:, :, None])
            if len(rows := np.flatnonzero(~(pivots > 0).all(axis=1))):
                worst = controls[rows, :, pivots[rows].argmin(axis=1)]
                found.append((start + rows, *self._along_weakest(controls[rows], worst, allowance[rows])))
        if not found:
            return None
        rows, weights, values, allowed = map(np.concatenate, zip(*found, strict=True))
        point, gaps, swings = self._gaps(values, lo[rows], hi[rows])
        doubtful = ~(values.min(axis=1) + gaps.sum(axis=1) > 2 * allowed)
        for name, radius in net.by_axis.items():
            gaps[:, self.inequality.axes.index(name)] += (np.abs(weights) * radius[rows]).sum(axis=1)
        return OpenCells(lo[rows], hi[rows], point, doubtful, gaps + self._to_cut_off(point, swings, (hi - lo)[rows]))

    def _along_weakest(self, controls: Array, worst: Array, allowance: Array) -> tuple[Array, Array, Array]:
        """In the weakest direction of the worst control matrix: each entry's weight, the net, and the allowance."""
        shift = np.where(np.isfinite(allowance), allowance, 0)[:, None] * np.eye(len(self._square))
        direction = whitening(worst[:, self._square] - shift)[:, 0]
        left, right = self._entries
        weights = direction[:, left] * direction[:, right] * np.where(left == right, 1, 2)
        return weights, (weights[:, None] @ controls)[:, 0], (direction**2 * allowance).sum(axis=1)

    def _gaps(self, values: Array, lo: Array, hi: Array) -> tuple[Array, Array, Array]:
        """Where the least control value is; and along each axis its gap to the function, and the values' range."""
        index = np.unravel_index(values.argmin(axis=1), self._shape or [1])
        values, cell = np.nan_to_num(values).reshape(len(lo), *self._shape), np.arange(len(lo))
        point = lo / 2 + hi / 2
        gaps, swings = np.zeros((2, len(lo), len(self.inequality.axes)))
        for k, (name, order) in enumerate(zip(self._axes, self._shape, strict=True)):
            axis = self.inequality.axes.index(name)
            line = np.moveaxis(values, k + 1, -1)[(cell, *index[:k], *index[k + 1 :])]
            point[:, axis] = lo[:, axis] + (hi - lo)[:, axis] * index[k] / (order - 1)
            gaps[:, axis] = np.maximum((line * rule(order).basis[index[k]]).sum(axis=1) - line[cell, index[k]], 0)
            swings[:, axis] = np.ptp(line, axis=1)
        return np.clip(point, lo, hi), gaps, swings

    def _to_cut_off(self, point: Array, swings: Array, sides: Array) -> Array | float:
        """A weak point outside its branch has to be cut off, across the widest axis that a guard depends on."""
        if not self.inequality.guards:
            return 0.0
        guarded = np.isin(self.inequality.axes, list(variables(self.inequality.guards)))
        widths = (sides / np.ptp(self.inequality.limits, axis=0))[:, : len(guarded)] * guarded
        widest = guarded & (widths >= widths.max(axis=1, keepdims=True, initial=0))
        gain = (swings * guarded).sum(axis=1, keepdims=True)
        return np.where(widest & ~self._guards(point, point)[0][:, None], np.where(gain > 0, gain, np.inf), 0.0)

    def failure(self, points: Array) -> tuple[str, Array] | None:
        """The status and place of the worst point that fails, if any does."""
        if not len(points):
            return None
        net = self._function.enclose(self._box(points, points), dict.fromkeys(self._orders, 1), len(points))
        values = Balls(net.controls(slice(None))[:, self._square, 0], net.radius[:, self._square])
        known = np.isfinite(values.middle + values.radius).all(axis=(1, 2))
        # Twice the radius, since no cell, however small, is enclosed quite as tightly as a point.
        failing = known & ~Balls(values.middle, 2 * values.radius).definite() & self._guards(points, points)[0]
        if not failing.any():
            return None
        values = Balls(values.middle[failing], values.radius[failing])
        turned = values.congruence(whitening(values.middle))
        clear = np.linalg.eigvalsh(turned.middle)[:, 0] < -len(self._square) * turned.radius.max(axis=(1, 2))
        worst = np.lexsort((np.linalg.eigvalsh(values.middle)[:, 0], ~clear))[0]
        return "violated" if clear[worst] else "rounding", points[failing][worst]

    def _box(self, lo: Array, hi: Array) -> dict[str, Interval]:
        return {name: Interval(lo[:, i], hi[:, i]) for i, name in enumerate(self.inequality.names)}

    def _guards(self, lo: Array, hi: Array) -> tuple[Flags, Flags]:
        """Which cells lie wholly inside their branch, and which wholly outside."""
        inside, outside = np.ones(len(lo), dtype=bool), np.zeros(len(lo), dtype=bool)
        for values in enclose(self.inequality.guards, self._box(lo, hi)):
            inside, outside = inside & (values.lo >= 0), outside | (values.hi < 0)
        return inside, outside
