"""What interval bisection can show about one scalar expression on a box."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import Expr, evaluate, variables

from .interval import Interval, enclose
from .tightening import tighter_lows

Box = Mapping[str, tuple[float, float]]
Point = dict[str, float]
_MAX_BOXES = 8192
_HALVINGS = 48
# Halvings between two enclosures, whose cost is mostly the same for one box as for dozens.
_AT_ONCE = 4
_MOST_REFINED = 128


def enclosure(expression: Expr, box: Box) -> Interval:
    return enclose([expression], {name: Interval(*ends) for name, ends in box.items()})[0]


def find_zero(expression: Expr, box: Box) -> Point | None:
    """None if the expression is proved never to be 0; otherwise the point that comes nearest."""
    return _find_trouble(expression, box, Interval.excludes_zero, np.abs)


def find_negative(expression: Expr, box: Box, *, or_zero: bool) -> Point | None:
    """None if the expression is proved never to be negative (or 0); otherwise its lowest known point."""
    return _find_trouble(expression, box, lambda x: x.lo > 0 if or_zero else x.lo >= 0, np.positive)


def least_value(expression: Expr, box: Box) -> tuple[float, Point]:
    """A proved, nearly tight lower bound on a bounded box, and a point that comes close to it."""
    cells = _Cells(expression, box)
    bound, best, where = np.inf, np.inf, Point()
    tolerance = np.ptp(1e-10 * np.nan_to_num(cells.values(np.linspace(cells.lo[0], cells.hi[0], 33))))
    for remaining in reversed(range(_HALVINGS // _AT_ONCE)):
        samples = np.concatenate([cells.lo, cells.middles(), cells.hi])
        values = cells.values(samples)
        if not np.isfinite(values).all():
            return -np.inf, where
        if values.min() < best:
            best, where = values.min(), cells.point(samples[values.argmin()])
        lows = cells.enclosures().lo
        if remaining < _HALVINGS // _AT_ONCE - 1:
            lows = np.fmax(lows, tighter_lows(expression, cells.box()))
        settled = (lows >= best - tolerance) | (remaining == 0)
        settled[np.argsort(lows)[_MOST_REFINED:]] = True
        bound = min(bound, lows[settled].min(initial=np.inf))
        settled |= lows >= bound
        if settled.all():
            break
        cells.halve(~settled)
        for _ in range(_AT_ONCE - 1):
            cells.halve(slice(None))
    return float(bound), where


def _find_trouble(expression: Expr, box: Box, safe: Callable[[Interval], Any], score: Any) -> Point | None:
    cells = _Cells(expression, box)
    gave_up = False
    worst: Point = {}
    for _ in range(_HALVINGS * len(cells.names) + 1):
        unsafe = np.flatnonzero(~safe(cells.enclosures()))
        if not len(unsafe):
            return worst if gave_up else None
        middles = cells.middles()[unsafe]
        order = np.argsort(score(cells.values(middles)), kind="stable")
        worst = cells.point(middles[order[0]], rounded=True)
        if not cells.names:
            break
        # Once the proof is out of reach, only the place is still of interest.
        gave_up |= len(unsafe) > _MAX_BOXES
        cells.halve(unsafe[order[:16]] if gave_up else unsafe)
    return worst


class _Cells:
    """Parts of a box, which may be unbounded."""

    def __init__(self, expression: Expr, box: Box) -> None:
        self.expression = expression
        used = variables([expression])
        self.names = [name for name in box if name in used]
        self.lo, self.hi = np.array([box[name] for name in self.names], dtype=float).reshape(-1, 2).T[:, None, :]
        self.widths = np.where(np.isfinite(self.hi - self.lo), self.hi - self.lo, 1.0)[0]
        self.cuts = 0

    def point(self, row: Array, *, rounded: bool = False) -> Point:
        shown = np.where(np.abs(row) < 1e-9 * self.widths, 0.0, row) if rounded else row
        return dict(zip(self.names, shown.tolist(), strict=True))

    def middles(self) -> Array:
        with np.errstate(invalid="ignore"):
            middle = np.where(np.isinf(self.hi), 2 * self.lo + 1, self.lo / 2 + self.hi / 2)
        return np.where(np.isinf(self.lo), np.where(np.isinf(self.hi), 0.0, 2 * self.hi - 1), middle)

    def values(self, points: Array) -> Array:
        values = evaluate([self.expression], dict(zip(self.names, points.T, strict=True)))[0]
        return np.broadcast_to(values, len(points))

    def box(self) -> dict[str, Interval]:
        return {name: Interval(self.lo[:, i], self.hi[:, i]) for i, name in enumerate(self.names)}

    def enclosures(self) -> Interval:
        result = enclose([self.expression], self.box())[0]
        return Interval(np.broadcast_to(result.lo, len(self.lo)), np.broadcast_to(result.hi, len(self.lo)))

    def halve(self, keep: Any) -> None:
        axis = self.cuts % len(self.names)
        self.cuts += 1
        middle = self.middles()[keep, axis]
        self.lo, self.hi = np.tile(self.lo[keep], (2, 1)), np.tile(self.hi[keep], (2, 1))
        self.hi[: len(middle), axis] = self.lo[len(middle) :, axis] = middle
