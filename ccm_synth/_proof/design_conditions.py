"""The conditions on a designed gain Y = K W, written once for the search and the proof. `gain` holds Y's rows.

The designed law cancels nothing, so each keeps the whole of G, with every input and parameter over its range.
"""

from collections.abc import Sequence
from fractions import Fraction

from ccm_runtime._artifact.model import Cost
from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import Array

from .._algebra.ends import exact_end
from .._algebra.matrices import Matrix, combination, inner_products, outer_sum, transpose
from .._algebra.ring import Poly
from .._plant.plant import ExactPlant
from .conditions import Inequality, lie_derivative
from .names import COST, DESIGNED, INPUT_GAIN, ROBUST, Name

# Weights such as CᵀC are semidefinite only up to rounding. A bound for slightly larger ones holds for them too.
_ROUNDING = Fraction(1, 2**32)


def growth(plant: ExactPlant, dual: Matrix, gain: Matrix, disturbances: Sequence[str] = ()) -> Matrix:
    """A W + W Aᵀ − Ẇ + B Y + YᵀBᵀ. With no rows in `gain`, the first three. Unless they are named, w = 0."""
    ring, field = plant.ring, plant.field()
    for name, column in zip(disturbances, plant.disturbance_columns if disturbances else (), strict=True):
        field = [entry + _from_calm(plant, name) * push for entry, push in zip(field, column, strict=True)]
    free = lie_derivative(plant, dual, field)
    if not gain:
        return free
    inputs = [[ring.derivative(entry, name) for name in plant.inputs] for entry in field]
    feedback = inner_products(ring, inputs, transpose(gain))
    return combination((1, free), (1, feedback), (1, transpose(feedback)))


def designed(
    plant: ExactPlant, dual: Matrix, gain: Matrix, rate: float, disturbances: Sequence[str] = ()
) -> Inequality:
    """−(H + B Y + YᵀBᵀ) ≻ 0, which gives Ė ≤ −2λE."""
    unit = combination((2 * plant.ring.constant(rate), dual))
    return Inequality(DESIGNED, combination((-1, growth(plant, dual, gain, disturbances)), (-1, unit)), unit)


def robust(
    plant: ExactPlant, dual: Matrix, gain: Matrix, rate: float, disturbances: Sequence[str], robust_gain: float
) -> Inequality:
    """−(H + B Y + YᵀBᵀ) ≻ B_w B_wᵀ/2λα², with w in A and Ẇ, which gives Ė ≤ −2λE + 2λα²|w|²."""
    decay = designed(plant, dual, gain, rate, disturbances)
    weight = plant.ring.constant(1 / (2 * Fraction(rate) * Fraction(robust_gain) ** 2))
    spread = outer_sum(plant.ring, plant.disturbance_columns, len(dual))
    return Inequality(ROBUST, combination((1, decay.matrix), (-weight, spread)), decay.unit)


def guaranteed_cost(
    plant: ExactPlant, dual: Matrix, gain: Matrix, cost: Cost, typical_rate: float, *, gain_is_known: bool = True
) -> Inequality:
    """−(A W + W Aᵀ − Ẇ + B Y + YᵀBᵀ) ≻ W Q W + YᵀRY, so that Ė is below minus the running cost.

    Each weight is a sum of d c cᵀ. Squares of unknowns go in a Schur complement. The rate only sets the margin's unit.
    """
    ring, size = plant.ring, len(dual)

    def weighted(rows: Matrix, weights: Array, label: str) -> list[tuple[Poly, Sequence[Poly]]]:
        squares = _squares(weights, label)
        products = inner_products(ring, [list(map(ring.constant, c)) for _, c in squares], transpose(rows))
        return [(ring.constant(d), row) for (d, _), row in zip(squares, products, strict=True)]

    on_states, on_inputs = weighted(dual, cost.Q, "Q"), weighted(gain, cost.R, "R")
    inside, border = (on_inputs, on_states) if gain_is_known else ([], on_states + on_inputs)
    decay = combination((-1, growth(plant, dual, gain)), *((-d, outer_sum(ring, [row], size)) for d, row in inside))
    corner = [[d * int(i == j) for j in range(len(border))] for i, (d, _) in enumerate(border)]
    unit = combination((2 * ring.constant(typical_rate), dual))
    return with_border(COST, decay, [[d * entry for entry in row] for d, row in border], corner, unit)


def input_bound(plant: ExactPlant, dual: Matrix, gain: Matrix, index: int, gain_squared: Poly) -> Inequality:
    """k² > Y_j M Y_jᵀ, which gives |u_j − u_d,j| ≤ k √E."""
    return with_border(INPUT_GAIN.of(plant.inputs[index]), dual, [gain[index]], [[gain_squared]])


def with_border(name: Name, matrix: Matrix, rows: Matrix, corner: Matrix, unit: Matrix = ()) -> Inequality:
    """[[matrix, rowsᵀ], [rows, corner]] ≻ 0. The margin's unit is the corner beside `unit`, or else the matrix."""

    def joined(first: Matrix, border: Matrix) -> Matrix:
        top = [[*row, *(other[i] for other in border)] for i, row in enumerate(first)]
        return top + [[*row, *end] for row, end in zip(border, corner, strict=True)]

    return Inequality(
        name, joined(matrix, rows), joined(unit or matrix, [[0 * entry for entry in row] for row in rows])
    )


def _from_calm(plant: ExactPlant, name: str) -> Poly:
    """A disturbance, stretched to reach 0: the path from the reference to the state takes every value between."""
    ring, (low, high) = plant.ring, (exact_end(end) for end in plant.box[name])
    start, stop = min(low, Fraction(0)), max(high, Fraction(0))
    return (ring.variable(name) - ring.constant(low)) * ring.constant((stop - start) / (high - low)) + ring.constant(
        start
    )


def _squares(weights: Array, label: str) -> list[tuple[Fraction, Sequence[Fraction]]]:
    """Pairs (d, c) with d > 0 and Σ d c cᵀ ⪰ weights, exactly. The cost is convex only for semidefinite weights."""
    rows = [[Fraction(entry) for entry in row] for row in weights.tolist()]
    if (weights != weights.T).any():
        raise InputError(f"{label} is not symmetric")
    for i, row in enumerate(rows):
        row[i] *= 1 + _ROUNDING * (sum(map(bool, row)) > 1)
    result: list[tuple[Fraction, Sequence[Fraction]]] = []
    for i in range(len(rows)):
        pivot, top = rows[i][i], rows[i]
        if pivot <= 0 and any(top):
            raise InputError(f"{label} is not positive semidefinite")
        if pivot:
            result.append((pivot, [entry / pivot for entry in top]))
            rows = [[a - row[i] * b / pivot for a, b in zip(row, top, strict=True)] for row in rows]
    return result
