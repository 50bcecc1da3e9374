"""The conditions on the dual metric, written once.

They are linear in the claim. The search passes a claim whose coefficients are tagged unknowns and gets linear maps;
the proof passes the artifact's numbers and gets the matrices to check.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from .._algebra.matrices import Matrix, combination, congruence, dot, identity, inner_products, outer_sum, transpose
from .._algebra.ring import Poly
from .._plant.classes import Role
from .._plant.plant import ExactPlant
from .names import (
    CONTRACTION,
    DIAGONAL,
    DISTURBANCE,
    IDENTITY,
    KILLING,
    LOWER,
    PARAMETER_GAIN,
    PATH_INTEGRAL,
    RHO,
    UPPER,
    Name,
)


@dataclass(frozen=True)
class Equality:
    """Each entry must be zero at every point."""

    name: Name
    entries: Sequence[Poly]


@dataclass(frozen=True)
class Inequality:
    """`matrix` must be positive definite at every point. Margins are measured as multiples of `unit`."""

    name: Name
    matrix: Matrix
    unit: Matrix


def equalities(plant: ExactPlant, roles: Sequence[Role], dual: Matrix, *, strong: bool) -> list[Equality]:
    columns = zip(plant.inputs, plant.input_columns, strict=True) if strong else ()
    result = [Equality(KILLING.of(name), _flat(lie_derivative(plant, dual, column))) for name, column in columns]
    extended = [(name, role) for name, role in zip(plant.parameters, roles, strict=True) if role.kind == "extended"]
    return result + [extended_identity(plant, dual, name, role) for name, role in extended]


def extended_identity(plant: ExactPlant, dual: Matrix, parameter: str, role: Role) -> Equality:
    """∂W/∂θ = b r W + W rᵀ bᵀ, with W constant along b, which B's own Killing condition leaves open if B varies."""
    ring, gradient = plant.ring, plant.gradient(role.sigma)
    half = [[entry * dot(ring, gradient, column) for column in dual] for entry in role.direction]
    slope = [[ring.derivative(entry, parameter) for entry in row] for row in dual]
    residual = combination((1, slope), (-1, half), (-1, transpose(half)))
    along_b = lie_derivative(plant, dual, role.direction)
    return Equality(IDENTITY.of(parameter), _flat(residual) + _flat(along_b))


def lower_bound(plant: ExactPlant, dual: Matrix, bound: Poly) -> Inequality:
    return Inequality(LOWER, combination((1, dual), (-bound, identity(plant.ring, len(dual)))), dual)


def upper_bound(plant: ExactPlant, dual: Matrix, bound: Poly) -> Inequality:
    unit = combination((bound, identity(plant.ring, len(dual))))
    return Inequality(UPPER, combination((1, unit), (-1, dual)), unit)


def diagonal_bound(plant: ExactPlant, dual: Matrix, index: int, bound: Poly) -> Inequality:
    return Inequality(DIAGONAL.of(plant.states[index]), [[bound - dual[index][index]]], [[bound]])


def disturbance_bound(plant: ExactPlant, dual: Matrix, gain_squared: Poly) -> Inequality:
    """α² W ≻ B_w B_wᵀ, which is σ_max(M^½ B_w) < α."""
    unit = combination((gain_squared, dual))
    spread = outer_sum(plant.ring, plant.disturbance_columns, len(dual))
    return Inequality(DISTURBANCE, combination((1, unit), (-1, spread)), unit)


def parameter_bound(plant: ExactPlant, dual: Matrix, index: int, gain_squared: Poly) -> Inequality:
    """g² W ≻ Δ Δᵀ, which is √(Δᵀ M Δ) < g."""
    unit = combination((gain_squared, dual))
    spread = outer_sum(plant.ring, [plant.parameter_columns[index]], len(dual))
    return Inequality(PARAMETER_GAIN.of(plant.parameters[index]), combination((1, unit), (-1, spread)), unit)


def contraction(
    plant: ExactPlant, roles: Sequence[Role], dual: Matrix, rate: float, lower: Poly, *, strong: bool
) -> Inequality:
    """−B⊥ᵀ(A W + W Aᵀ − Ẇ + 2λW)B⊥ ≻ 0."""
    ring = plant.ring
    decay, unit = _decay(plant, dual, _field(plant, roles, strong=strong, rows=_needed_rows(plant, dual)), rate)
    decay, unit = congruence(ring, plant.unreached, decay), congruence(ring, plant.unreached, unit)
    if len(plant.unreached) + len(plant.inputs) > len(dual):
        # A projector leaves the span of ∂h/∂u as a null space; any positive term there makes the matrix definite.
        filler = outer_sum(ring, plant.forced_columns, len(dual))
        decay, unit = combination((1, decay), (lower, filler)), combination((1, unit), (lower, filler))
    return Inequality(CONTRACTION, decay, unit)


def path_integral(plant: ExactPlant, roles: Sequence[Role], dual: Matrix, rate: float, rho: Poly) -> Inequality:
    """ρ B Bᵀ − (A W + W Aᵀ − Ẇ + 2λW) ≻ 0, under strong conditions."""
    decay, unit = _decay(plant, dual, _field(plant, roles, strong=True), rate)
    feedback = outer_sum(plant.ring, plant.input_columns, len(dual))
    return Inequality(PATH_INTEGRAL, combination((1, decay), (rho, feedback)), unit)


def positive_rho(rho: Poly, typical: Poly) -> Inequality:
    return Inequality(RHO, [[rho]], [[typical]])


def _field(plant: ExactPlant, roles: Sequence[Role], *, strong: bool, rows: set[int] | None = None) -> list[Poly]:
    """G without the terms that provably drop out of the contraction condition.

    The Killing condition removes u. Matched terms act like inputs, so they go too unless some input has a range.
    """
    keep_matched = not strong and any(map(plant.has_range, plant.inputs))
    matched = [name for name, role in zip(plant.parameters, roles, strict=True) if role.kind == "matched"]
    cancelled = [] if keep_matched else list(filter(plant.cancellable, matched))
    return plant.field([*cancelled, *(plant.inputs if strong else ())], rows)


def _needed_rows(plant: ExactPlant, dual: Matrix) -> set[int]:
    """A row of G that B⊥ drops counts only through Ẇ. So an arm's mass matrix need not be inverted."""
    shaping = plant.ring.variables(plant.ring.stack(_flat(dual)))
    return {*plant.kept_rows, *(k for k, state in enumerate(plant.states) if state in shaping)}


def _decay(plant: ExactPlant, dual: Matrix, field: Sequence[Poly], rate: float) -> tuple[Matrix, Matrix]:
    unit = combination((2 * plant.ring.constant(rate), dual))
    return combination((-1, lie_derivative(plant, dual, field)), (-1, unit)), unit


def lie_derivative(plant: ExactPlant, dual: Matrix, field: Sequence[Poly]) -> Matrix:
    """(∂v/∂x) W + W (∂v/∂x)ᵀ − ∂_v W for the field v."""
    half = inner_products(plant.ring, plant.jacobian(field), dual)
    along = [[dot(plant.ring, plant.gradient(entry), field) for entry in row] for row in dual]
    return combination((1, half), (1, transpose(half)), (-1, along))


def _flat(symmetric: Matrix) -> list[Poly]:
    return [entry for i, row in enumerate(symmetric) for entry in row[i:]]
