"""A matrix function on cells, as a net of control matrices and a bound on the rest.

On its cell the function lies, entry by entry, within `radius` of a convex combination of the control matrices.
Variables that share no function are enclosed apart, and the net is the tensor product of their Bernstein forms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.bernstein import EPSILON, TINY, Products
from .._algebra.interval import Interval
from .._algebra.ring import Poly, Ring
from .._algebra.terms import Indices, distinct_rows, tabulate


@dataclass(frozen=True)
class Net:
    """`radius` has the shape (cells, entries), where the entries are an upper triangle.

    `by_axis` estimates each axis's part of the radius.
    """

    radius: Array
    by_axis: Mapping[str, Array]
    _coefficients: Array
    # For each factor: its control values on each cell, and which term stands at each (own product, later factors).
    _stages: Sequence[tuple[Array, Indices]]

    def controls(self, cells: slice) -> Array:
        """Shape (cells, entries, points). The factors are summed out one at a time; the last term is always 0."""
        count, values = len(self.radius[cells]), self._coefficients[None]
        for controls, layout in self._stages:
            table = values.take(layout, axis=1).reshape(len(values), len(layout), -1)
            values = (table.mT @ controls[cells]).reshape(count, layout.shape[1], -1)
        return np.broadcast_to(values[:, 0], (count, values.shape[2])).reshape(count, self.radius.shape[1], -1)


class MatrixFunction:
    """`names` lists the variables that matter, in the order of the net's axes, slowest first.

    `degrees` holds those in which the function is a polynomial.
    """

    def __init__(self, ring: Ring, matrix: Poly, size: int, first: Sequence[str] = ()) -> None:
        self.terms = terms = tabulate(ring, matrix)
        generators = [ring.generators[index] for index in terms.generators]
        self._coefficients = np.zeros((len(terms.exponents) + 1, size * (size + 1) // 2))
        self._coefficients[terms.monomial, terms.entry] = terms.coefficient
        self._magnitudes = np.zeros_like(self._coefficients[:-1])
        self._magnitudes[terms.monomial, terms.entry] = np.abs(terms.coefficient) + TINY
        self._factors: list[Products] = []
        self._choices = []
        for group in _groups([each.variables for each in generators], list(ring.box), first):
            # A constant such as pi goes with the first group.
            own = [k for k, each in enumerate(generators) if each.variables <= set(group)]
            own = [k for k in own if generators[k].variables or not self._factors]
            exponents, choice = distinct_rows(terms.exponents[:, own])
            self._factors.append(Products([generators[k].expression for k in own], exponents, group))
            self._choices.append(choice)
        self._layouts, left = [], np.array(self._choices, dtype=np.int64).T
        for _ in self._factors:
            later, position = distinct_rows(left[:, 1:])
            layout = np.full((len(later) + (left.shape[1] > 1), left[:, 0].max() + 1), len(left))
            layout[position, left[:, 0]] = np.arange(len(left))
            self._layouts.append(np.ascontiguousarray(layout.T))
            left = later
        self.names = [name for factor in self._factors for name in factor.names]
        curved = {name for each in generators if each.kind != "variable" for name in each.variables}
        self.degrees = {
            name: int(powers.max())
            for each, powers in zip(generators, terms.exponents.T, strict=True)
            for name in each.variables - curved
        }
        # Twice the count of roundings on the way to a control value, or to its error bound.
        self._rounding = 2 * EPSILON * (len(self._coefficients) + sum(int(c.max()) + 5 for c in self._choices) + 4)

    def enclose(self, box: Mapping[str, Interval], orders: Mapping[str, int], count: int) -> Net:
        """With `orders` control points along each axis; 1 gives the plain interval enclosure."""
        exact = [name for name, degree in self.degrees.items() if degree < orders[name]]
        size, reach = np.ones((2, count, len(self._magnitudes)))
        largest, controls = np.ones((count, 1)), []
        shares: dict[str, Array] = {}
        for factor, choice in zip(self._factors, self._choices, strict=True):
            # Many cells have the same sides along one factor's axes.
            sides = np.array([end for name in factor.names for end in (box[name].lo, box[name].hi)])
            sides, same = distinct_rows(sides.reshape(-1, count).T)
            own_box = {name: Interval(sides[:, 2 * k], sides[:, 2 * k + 1]) for k, name in enumerate(factor.names)}
            part = factor.enclose(own_box, orders, exact, len(sides))
            controls.append(np.ascontiguousarray(part.controls)[same])
            own = np.abs(part.controls).max(axis=2)
            size *= own[:, choice][same]
            reach *= (own + part.error)[:, choice][same]
            largest *= (own + part.error).max(axis=1, keepdims=True, initial=1)[same]
            shares |= {name: (error / (own + part.error))[:, choice][same] for name, error in part.by_axis.items()}
        # |Π(p + δ) − Π p| ≤ Π(|p| + r) − Π|p| whenever |δ| ≤ r.
        radius = ((reach * (1 + self._rounding) - size) @ self._magnitudes) * (1 + self._rounding)
        radius += TINY * largest * (1 + self._magnitudes.sum(axis=0))
        by_axis = {name: (share * np.fmin(reach, 1e100)) @ self._magnitudes for name, share in shares.items()}
        return Net(radius, by_axis, self._coefficients, list(zip(controls, self._layouts, strict=True)))


def _groups(links: Sequence[frozenset[str]], names: Sequence[str], first: Sequence[str]) -> list[list[str]]:
    """The linked variables, in groups that no link joins. Those among `first` share a group, which leads."""
    groups: list[frozenset[str]] = []
    for link in [frozenset(first) & frozenset().union(*links), *links]:
        joined = [group for group in groups if group & link]
        groups = [group for group in groups if not group & link] + [link.union(*joined)]
    ordered = sorted({group for group in groups if group}, key=lambda group: (group.isdisjoint(first), min(group)))
    return [[name for name in names if name in group] for group in ordered] or [[]] * bool(links)
