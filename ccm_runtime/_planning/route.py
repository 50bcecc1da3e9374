"""A first guess that dead ends do not trap: the shortest way through cells, which are split only where it passes.

A cell is free, blocked, or mixed. The search treats mixed cells as open, and splits those on its way, until that way
is free (Brooks and Lozano-Pérez's hierarchical decomposition). So a gap is found however narrow, down to `finest`.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field
from itertools import count, pairwise

import numpy as np

from .._base.numbers import Array
from .obstacles import Obstacles

Point = tuple[float, ...]
# A step through a mixed cell counts as this much longer, since it may have to go round something.
_DOUBT = 1.15
# A free cell is split until it is this share of the way, so that lengths are true enough to compare.
_COARSEST = 0.2
_MAX_VISITS = 3_000_000


@dataclass(eq=False)
class _Cell:
    low: Point
    high: Point
    # The obstacles that cut into it.
    cut_by: list[int]
    neighbours: dict[_Cell, None] = field(default_factory=dict)

    def nearest(self, point: Point) -> Point:
        return tuple(map(min, map(max, point, self.low), self.high))

    def touches(self, other: _Cell) -> bool:
        return all(a <= d and c <= b for a, b, c, d in zip(self.low, self.high, other.low, other.high, strict=True))

    @property
    def size(self) -> float:
        return max(b - a for a, b in zip(self.low, self.high, strict=True))


def route(obstacles: Obstacles, widths: Array, margin: float, world: Array, start: Array, goals: Array) -> Array | None:
    """The corners of a way to one of the goals, on which a box of ± widths keeps the margin. None if there is none."""
    cells = _Cells(obstacles, widths + margin, world, margin / 2)
    points = cells.way(tuple(start.tolist()), [tuple(goal) for goal in goals.tolist()])
    if points is None:
        return None
    corners, ahead = [start], np.array(points[1:])
    while len(ahead):
        chords = np.stack([np.broadcast_to(corners[-1], ahead.shape), ahead], axis=1)
        gaps = obstacles.planes(chords, np.broadcast_to(widths, ahead.shape))[1].min(axis=1, initial=np.inf)
        farthest = np.flatnonzero(gaps >= 0.9 * margin).max(initial=0)
        corners, ahead = [*corners, ahead[farthest]], ahead[farthest + 1 :]
    return np.array(corners)


class _Cells:
    def __init__(self, obstacles: Obstacles, widths: Array, world: Array, finest: float) -> None:
        self._finest, self._visits, self._radii = finest, 0, obstacles.radii
        self._lows = obstacles.centers - obstacles.halves - widths
        self._highs = obstacles.centers + obstacles.halves + widths
        self._all = dict.fromkeys(self._made(world[:, 0], world[:, 1], list(range(len(obstacles)))))

    def way(self, start: Point, goals: list[Point]) -> list[Point] | None:
        while self._visits < _MAX_VISITS and (steps := self._shortest(start, goals)):
            points = [point for _, point in steps]
            coarse = max(_COARSEST * sum(math.dist(*pair) for pair in pairwise(points)), self._finest)
            doubtful = [cell for cell, _ in steps[:-1] if cell.cut_by or cell.size > coarse]
            if not doubtful:
                return points
            for cell in doubtful:
                self._split(cell)
        return None

    def _shortest(self, start: Point, goals: list[Point]) -> list[tuple[_Cell, Point]]:
        """A*, entering each cell at its nearest point. The cells with their entries, and last the goal."""
        order = count()
        queue: list[tuple[float, int, float, _Cell, Point, _Cell | None, bool]]
        queue = [
            (0.0, next(order), 0.0, cell, start, None, False) for cell in self._all if cell.nearest(start) == start
        ]
        came: dict[_Cell, tuple[Point, _Cell | None]] = {}
        while queue:
            _, _, length, cell, point, before, arrived = heapq.heappop(queue)
            if arrived:
                steps = [(cell, point)]
                while before is not None:
                    steps.append((before, came[before][0]))
                    before = came[before][1]
                return steps[::-1]
            if cell in came:
                continue
            came[cell] = point, before
            onward = [(other, other.nearest(point), False) for other in cell.neighbours if other not in came]
            onward += [(cell, goal, True) for goal in goals if cell.nearest(goal) == goal]
            self._visits += len(onward)
            for other, entry, arrives in onward:
                so_far = length + math.dist(point, entry) * (_DOUBT if cell.cut_by else 1)
                hope = so_far + min(math.dist(entry, goal) for goal in goals)
                heapq.heappush(queue, (hope, next(order), so_far, other, entry, cell, arrives))
        return []

    def _split(self, cell: _Cell) -> None:
        """At the box's face that is nearest the middle, which makes boxes exact; else in half."""
        low, high = np.array(cell.low), np.array(cell.high)
        boxes = [k for k in cell.cut_by if self._radii[k] == 0]
        faces = np.vstack([self._lows[boxes], self._highs[boxes]])
        depths = np.minimum(faces - low, high - faces)
        if boxes:
            row, axis = np.unravel_index(depths.argmax(), depths.shape)
            place = faces[row, axis]
        else:
            axis = np.argmax(high - low)
            place = (low[axis] + high[axis]) / 2
        along = np.arange(len(low)) == axis
        parts = []
        if boxes or cell.size > self._finest:
            parts += self._made(low, np.where(along, place, high), cell.cut_by)
            parts += self._made(np.where(along, place, low), high, cell.cut_by)
        del self._all[cell]
        for other in cell.neighbours:
            del other.neighbours[cell]
        for index, part in enumerate(parts):
            self._all[part] = None
            for other in (*cell.neighbours, *parts[:index]):
                if part.touches(other):
                    part.neighbours[other] = other.neighbours[part] = None

    def _made(self, low: Array, high: Array, near: list[int]) -> list[_Cell]:
        """The cell, unless one obstacle fills it."""
        lows, highs, radii = self._lows[near], self._highs[near], self._radii[near]
        farthest = np.linalg.norm(np.maximum(lows - low, high - highs).clip(min=0), axis=1)
        if (farthest <= radii).any():
            return []
        apart = np.maximum(lows - high, low - highs)
        cuts = (apart < 0).all(axis=1) | (np.linalg.norm(apart.clip(min=0), axis=1) < radii)
        return [_Cell(tuple(low.tolist()), tuple(high.tolist()), [near[k] for k in np.flatnonzero(cuts)])]
