"""The rate at which a program scores lowest, from few solves. It may be feasible only in a window."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Generic

from ..family import T
from ..solvers import Infeasible

_MOST_STEPS = 20
# A gain in the score below this share is not worth another solve.
_FLAT = 0.015


class LineSearch(Generic[T]):
    """`result` is the attempt with the `least` score so far."""

    result: T

    def __init__(self, attempt: Callable[[float], T], score: Callable[[T], float], highest: float) -> None:
        self._attempt, self._score, self._highest = attempt, score, highest
        self._scores: dict[float, float] = {}
        self._rate, self.least = math.nan, math.inf

    def start(self, rates: Sequence[float]) -> bool:
        """Try these in turn until one is feasible."""
        return any(self._at(rate) < math.inf for rate in rates)

    def descend(self, ratio: float, enough: float = 0.0) -> float:
        """Step downhill, then refine between the neighbours. Returns the best rate."""
        first = self._rate
        for factor in (ratio, 1 / ratio):
            for _ in range(_MOST_STEPS):
                before = self.least
                if before < enough or self._at(self._rate * factor) > before * (1 - _FLAT):
                    break
            if self._rate != first:
                break
        for _ in range(3):
            rate, sides = self._rate, []
            for others in ([r for r in self._scores if r < rate], [r for r in self._scores if r > rate]):
                if others:
                    nearest = min(others, key=lambda other: abs(other - rate))
                    sides.append((math.log(nearest / rate), self._scores[nearest] / self.least - 1))
            if self.least < enough or len(sides) < 2 or (step := _step(*sides)) is None:
                break
            self._at(rate * math.exp(step))
        return self._rate

    def _at(self, rate: float) -> float:
        rate = float(f"{rate:.3g}")
        if rate not in self._scores:
            self._scores[rate] = math.inf
            with suppress(Infeasible):
                if rate <= self._highest:
                    result = self._attempt(rate)
                    self._scores[rate] = self._score(result)
            if self._scores[rate] < self.least:
                self._rate, self.least, self.result = rate, self._scores[rate], result
        return self._scores[rate]


def _step(below: tuple[float, float], above: tuple[float, float]) -> float | None:
    """From the neighbours' offsets and rises: halfway to an infeasible one, or to the parabola's vertex if it pays."""
    for offset, rise in (below, above):
        if math.isinf(rise):
            return offset / 2 if abs(offset) > 0.05 else None
    (x0, y0), (x1, y1) = below, above
    curvature = (y1 / x1 - y0 / x0) / (x1 - x0)
    slope = y1 / x1 - curvature * x1
    return -slope / (2 * curvature) if slope**2 > 4 * curvature * _FLAT > 0 else None
