"""The plant's matrices in floating point, for estimates that nothing is proved from."""

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import evaluate

from .._algebra.matrices import Matrix
from .._plant.plant import ExactPlant


def matrix_values(plant: ExactPlant, matrix: Matrix, points: dict[str, Array]) -> Array:
    """Shape (points, rows, states)."""
    count = len(points[plant.states[0]])
    values = evaluate([plant.ring.expression(entry) for row in matrix for entry in row], points)
    table = np.array([np.broadcast_to(value, count) for value in values]).reshape(len(matrix), len(plant.states), count)
    return np.nan_to_num(np.moveaxis(table, 2, 0), posinf=0, neginf=0)


def jacobian_values(plant: ExactPlant, points: dict[str, Array]) -> Array:
    """∂(f − Σ Δ_i θ_i)/∂x at each point."""
    result = matrix_values(plant, plant.jacobian(plant.drift), points)
    for name, column in zip(plant.parameters, plant.parameter_columns, strict=True):
        result -= points[name][:, None, None] * matrix_values(plant, plant.jacobian(column), points)
    return result
