"""Polynomial stand-ins: truncated Chebyshev series, which steer the SOS search and take no part in the proof."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .sampling import lattice

Exponents = tuple[int, ...]


def monomials_up_to(axes: int, degree: int) -> list[Exponents]:
    if not axes:
        return [()]
    return [(first, *rest) for first in range(degree + 1) for rest in monomials_up_to(axes - 1, degree - first)]


def chebyshev_nodes(axes: int, degree: int, branch: Array) -> Array:
    along = lattice(chebyshev.chebpts1(degree + 1), axes)
    return np.hstack([along, np.tile(branch, (len(along), 1))])


def _along_each_axis(matrix: NDArray[np.floating], table: Array, axes: int) -> Array:
    tensor = table.reshape(*[len(matrix)] * axes, table.shape[1])
    for axis in range(axes):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, axes=(1, axis)), 0, axis)
    return tensor.reshape(table.shape)


def chebyshev_series(values: Array, axes: int, degree: int) -> Array:
    return _along_each_axis(np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(degree + 1), degree)), values, axes)


def stand_in(values: Array, axes: int, degree: int, exponents: Sequence[Exponents]) -> Array:
    """Monomial coefficients of each column's Chebyshev series, cut down to `exponents`, from values at the nodes."""
    kept = np.array(exponents, dtype=int).reshape(len(exponents), axes) @ (degree + 1) ** np.arange(axes)[::-1]
    series = np.zeros_like(values)
    series[kept] = chebyshev_series(values, axes, degree)[kept]
    series[np.abs(series) < 1e-13 * np.abs(series).max(axis=0)] = 0
    to_powers = np.zeros((degree + 1, degree + 1))
    for order, unit in enumerate(np.eye(degree + 1)):
        to_powers[: order + 1, order] = chebyshev.cheb2poly(unit)
    return _along_each_axis(to_powers, series, axes)[kept]
