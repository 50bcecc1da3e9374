"""Products of functions, each enclosed on a cell by a polynomial in Bernstein form and a bound on the rest.

The polynomial interpolates at k points along each axis. In one variable t ∈ [0, 1] that leaves an error of at most
sup |Π(t − t_j)| · sup |f⁽ᵏ⁾|/k!, and each further axis multiplies the error so far by its Lebesgue constant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Any

import numpy as np
from flint import fmpq_mat

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import Expr, variables, walk

from .interval import Interval, enclose
from .majorants import constant, majorants, product
from .ring import fraction, rational
from .terms import Indices, distinct_rows, power_products

EPSILON = 2.0**-52
TINY = 1e-300


@dataclass(frozen=True)
class Rule:
    """Interpolation on [0, 1], near the Chebyshev points. `basis` takes control values to values at equal steps."""

    nodes: Array
    to_controls: Array
    basis: Array
    lebesgue: float
    nodal: float


@cache
def rule(count: int) -> Rule:
    def basis(points: Sequence[Any]) -> list[list[Any]]:
        return [[comb(count - 1, j) * t**j * (1 - t) ** (count - 1 - j) for j in range(count)] for t in points]

    nodes = np.round(512 * (1 - np.cos(np.linspace(0, np.pi, count)))) / 1024
    inverse = fmpq_mat(basis([rational(node) for node in nodes.tolist()])).inv()
    to_controls = np.array([float(fraction(entry)) for entry in inverse.entries()]).reshape(count, count)
    # By Markov's inequality, a polynomial of degree `count` rises between these points by less than `room`.
    grid, room = np.linspace(0, 1, 2049), 1.001 / (1 - count**2 / 2048)
    lebesgue = np.abs(np.array(basis([grid]))[0].T @ to_controls).sum(axis=1).max() * room
    nodal = np.abs(np.prod(grid[:, None] - nodes, axis=1)).max() * room
    return Rule(nodes, to_controls, np.array(basis(np.linspace(0, 1, count).tolist())), lebesgue, nodal)


@dataclass(frozen=True)
class Enclosure:
    """`controls` has the shape (cells, products, control points), and `error` (cells, products).

    `by_axis` tells how much of the error each axis causes; it only steers the subdivision.
    """

    controls: Array
    error: Array
    by_axis: Mapping[str, Array]


class Products:
    """Each row of `exponents` is a product of powers of the functions. `names` are their variables, in order."""

    def __init__(self, functions: Sequence[Expr], exponents: Indices, names: Sequence[str]) -> None:
        self.names, self._functions, self._exponents = names, functions, exponents
        self._nodes = walk(functions)
        self._along = {name: np.array([name in variables([each]) for each in functions]) for name in names}
        self._rounding = 4 * (int(exponents.sum(axis=1).max(initial=0)) + len(functions) + 2) * EPSILON

    def enclose(
        self, box: Mapping[str, Interval], orders: Mapping[str, int], exact: Sequence[str], count: int
    ) -> Enclosure:
        """With `orders` points along each axis, which reproduce the products along those that are `exact`."""
        axes = [name for name in self.names if orders[name] > 1]
        # Along each axis come the nodes and then the whole side, so that one pass encloses both.
        grid = {name: box[name] for name in self.names}
        for k, name in enumerate(axes):
            grid[name] = _nodes_and_side(box[name], rule(orders[name]).nodes, len(axes) - 1 - k)
        found = dict(zip(self._nodes, enclose(self._nodes, grid), strict=True))
        shape = (*(orders[name] + 1 for name in axes), count)
        at_nodes = (slice(-1),) * len(axes)
        ends = [[np.broadcast_to(end, shape)[at_nodes] for end in (found[f].lo, found[f].hi)] for f in self._functions]
        lo, hi = np.array(ends).reshape(len(ends), 2, -1, count).swapaxes(0, 1)
        middle = lo / 2 + hi / 2
        values = power_products(middle, self._exponents)
        error = self._spread(
            np.abs(middle).max(axis=1), np.maximum(hi - middle, middle - lo).max(axis=1), self._exponents
        )
        whole = {node: Interval(_last(each.lo), _last(each.hi)) for node, each in found.items()}
        by_axis, done = {}, 1
        for name in axes:
            step = rule(orders[name])
            # The rounding of this product moves the polynomial by no more than it moves a control value.
            rounding = (orders[name] + 2) * EPSILON * np.abs(step.to_controls).sum(axis=1).max()
            error = error * step.lebesgue + rounding * np.abs(values).max(axis=1) + TINY
            values = (step.to_controls @ values.reshape(len(values) * done, orders[name], -1)).reshape(values.shape)
            done *= orders[name]
            if name not in exact:
                by_axis[name] = self._remainder(whole, name, box[name].hi - box[name].lo, step).T
                error += by_axis[name].T
        return Enclosure(np.moveaxis(values, 2, 0), error.T * (1 + 2.0**-40), by_axis)

    def _remainder(self, whole: Mapping[Expr, Interval], name: str, width: Array, step: Rule) -> Array:
        """The interpolation error along one axis: by the kth derivative, or by the range where that is smaller."""
        order, along = len(step.nodes), self._along[name]
        exponents, position = distinct_rows(self._exponents[:, along])
        moving = [each for each, moves in zip(self._functions, along, strict=True) if moves]
        total = constant(1.0, order, len(width))[:, None]
        for series, powers in zip(majorants(moving, whole, name, width, order), exponents.T, strict=True):
            table = [constant(1.0, order, len(width)), series]
            while len(table) <= powers.max():
                table.append(product(table[-1], series))
            total = product(total, np.stack(table, axis=1)[:, powers])
        lo, hi = np.array([np.broadcast_arrays(whole[f].lo, whole[f].hi, width)[:2] for f in self._functions]).swapaxes(
            0, 1
        )
        middle = lo / 2 + hi / 2
        size, radius = np.abs(middle), np.maximum(hi - middle, middle - lo)
        swing = self._spread(size[along], radius[along], exponents)
        error = np.fmin(total[order] * step.nodal, swing * (1 + step.lebesgue)) * exponents.any(axis=1, keepdims=True)
        others = self._exponents[:, ~along]
        rest = power_products(size[~along], others) + self._spread(size[~along], radius[~along], others)
        return np.asarray(error[position] * rest * (1 + self._rounding) + TINY)

    def _spread(self, size: Array, radius: Array, exponents: Indices) -> Array:
        """How far a product, with its rounding, can be from Π m: |Π(m + δ) − Π m| ≤ Π(|m| + r) − Π|m| for |δ| ≤ r."""
        reach = (size + radius) * (1 + 2 * EPSILON)
        low, high, largest = np.moveaxis(
            power_products(np.stack([size, reach, np.maximum(reach, 1)], 1), exponents), 1, 0
        )
        return np.asarray(high * (1 + self._rounding) - low + TINY * largest)


def _nodes_and_side(side: Interval, nodes: Array, later_axes: int) -> Interval:
    points = side.lo + nodes[:, None] * (side.hi - side.lo)
    error = 4 * EPSILON * np.maximum(-side.lo, side.hi) + TINY
    lo, hi = (
        np.vstack([np.maximum(points - error, side.lo), side.lo]),
        np.vstack([np.minimum(points + error, side.hi), side.hi]),
    )
    shape = (len(lo), *[1] * later_axes, -1)
    return Interval(lo.reshape(shape), hi.reshape(shape))


def _last(end: Array) -> Array:
    return end if np.ndim(end) < 2 else end.reshape(-1, end.shape[-1])[-1]
