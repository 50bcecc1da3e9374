"""A proved bound on each parameter's effect in the metric, where one is cheap. They size a parameter box's tube."""

import math

import numpy as np

from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.calculus import derivatives
from ccm_runtime._symbolic.expression import variables
from ccm_runtime._symbolic.matrices import blocks

from .._algebra.matrices import Matrix
from .._algebra.samples import sample_box
from .._base.errors import NotCertified
from .._plant.plant import ExactPlant
from .._proof.claims import bounded
from .._proof.conditions import parameter_bound
from .._proof.subdivision import prove_definite
from .measure import correction
from .values import matrix_values

_PADS = (0.02, 0.25)
_MOST_AXES = 5
_MOST_CELLS = 4000
_LARGEST_INVERSE = 2


def parameter_gains(plant: ExactPlant, dual: Matrix) -> Array | None:
    """g_i ≥ sup √(Δ_iᵀ M Δ_i); infinite where it is unbounded, or was not proved at little cost."""
    gains = []
    for index in range(len(plant.parameters)):
        try:
            gains.append(_gain(plant, dual, index) if _is_worth_trying(plant, dual, index) else math.inf)
        except (NotCertified, InputError, ArithmeticError, np.linalg.LinAlgError):
            gains.append(math.inf)
    return np.array(gains) if gains else None


def _is_worth_trying(plant: ExactPlant, dual: Matrix, index: int) -> bool:
    """Judged on the graph, since the exact Δ inverts E."""
    model, ring = plant.model, plant.ring
    in_delta = variables(derivatives(model.field, plant.parameters[index]))
    in_dual = ring.variables(ring.stack(entry for row in dual for entry in row))
    return (
        all(plant.has_range(name) for name in plant.inputs if name in in_delta)
        and (in_delta.isdisjoint(plant.parameters) or in_dual.isdisjoint(plant.parameters))
        and all(len(rows) <= _LARGEST_INVERSE for rows, _ in blocks(model.mass or ()))
    )


def _gain(plant: ExactPlant, dual: Matrix, index: int) -> float:
    ring, points = plant.ring, sample_box(plant.box, 16)
    delta, metric = matrix_values(plant, [plant.parameter_columns[index]], points), matrix_values(plant, dual, points)
    guess = float((delta @ np.linalg.solve(metric, delta.mT)).max()) or 1e-30
    first = parameter_bound(plant, dual, index, ring.constant(guess))
    if len(bounded(plant, first, with_unit=False).on_box().axes) > _MOST_AXES:
        return math.inf
    measured = math.sqrt(guess * correction(plant, first, {}))
    for gain in (float(f"{measured * (1 + pad):.4g}") for pad in _PADS):
        bound = parameter_bound(plant, dual, index, ring.constant(gain) ** 2)
        if prove_definite(bounded(plant, bound, with_unit=False).on_box(), _give_up_early).point is None:
            return gain
    return math.inf


def _give_up_early(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise NotCertified("the proof is too long")
