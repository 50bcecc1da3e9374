"""The plant's matrices in floating point, for estimates that nothing is proved from."""

from collections.abc import Sequence

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.calculus import derivatives
from ccm_runtime._symbolic.expression import Expr, evaluate

from .._algebra.matrices import Matrix
from .._plant.plant import ExactPlant


def matrix_values(plant: ExactPlant, matrix: Matrix, points: dict[str, Array]) -> Array:
    """Shape (points, rows, states)."""
    return _values(plant, [[plant.ring.expression(entry) for entry in row] for row in matrix], points)


def slope_values(plant: ExactPlant, names: Sequence[str], points: dict[str, Array]) -> Array:
    """The derivative of G by each name, as a row. From its graph, since the exact form would have to invert E."""
    return _values(plant, [derivatives(plant.model.field, name) for name in names], points)


def jacobian_values(plant: ExactPlant, points: dict[str, Array]) -> Array:
    """∂G/∂x at each point, with no disturbance, and with no input where G is affine in it."""
    idle = [name for name in plant.box if name not in (*plant.states, *plant.parameters)]
    zeros = {name: 0 * points[name] for name in idle if plant.affine or name not in plant.inputs}
    return slope_values(plant, plant.states, points | zeros).mT


def _values(plant: ExactPlant, rows: Sequence[Sequence[Expr]], points: dict[str, Array]) -> Array:
    count = len(points[plant.states[0]])
    values = evaluate([entry for row in rows for entry in row], points)
    table = np.array([np.broadcast_to(value, count) for value in values]).reshape(len(rows), len(plant.states), count)
    return np.nan_to_num(np.moveaxis(table, 2, 0), posinf=0, neginf=0)
