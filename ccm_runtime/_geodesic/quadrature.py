"""Chebyshev paths with both ends built in, and Clenshaw–Curtis quadrature, on 0 ≤ s ≤ 1."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from .._base.numbers import Array


class Quadrature:
    """Tables at the nodes. The shapes are T_{k+2} − T_k, which vanish at both ends."""

    def __init__(self, degree: int, nodes: int) -> None:
        self.degree, self.nodes, self.shapes = degree, nodes, degree - 1
        self.s = (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
        # A third of the way to the next node, and to the one before.
        self.arms = np.array([np.diff(self.s, append=1), np.diff(self.s, prepend=0)]) / 3
        self._series = np.linalg.inv(chebyshev.chebvander(2 * self.s - 1, nodes - 1))
        self.integral = self.integral_to(self.s)
        # The integral of the interpolant is the Clenshaw–Curtis rule.
        self.weights = self.integral[-1]
        shapes = np.eye(degree + 1, self.shapes, -2) - np.eye(degree + 1, self.shapes)
        self.values = chebyshev.chebvander(2 * self.s - 1, degree) @ shapes
        self.slopes = chebyshev.chebvander(2 * self.s - 1, degree - 1) @ chebyshev.chebder(shapes, scl=2)
        self.values[[0, -1]] = 0
        # A function's last two Chebyshev coefficients show whether the nodes resolve it.
        self.tail = self._series[-2:]

    def integral_to(self, s: Array) -> Array:
        """The matrix that takes values at the nodes to their integral from 0 to each s."""
        antiderivative = chebyshev.chebint(self._series, lbnd=-1, scl=0.5)
        return chebyshev.chebvander(2 * s - 1, self.nodes) @ antiderivative


@lru_cache(maxsize=32)
def quadrature(degree: int, nodes: int) -> Quadrature:
    return Quadrature(degree, nodes)
