"""Whether a parameter is matched, extended matched or unmatched."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr

from .._algebra.matrices import dot
from .._algebra.null_space import null_space
from .._algebra.ring import UNKNOWN, Poly
from .plant import ExactPlant


@dataclass(frozen=True)
class Role:
    """A parameter's class. An extended one has B⊥ᵀΔ = σ B⊥ᵀ(∂f/∂x) b, with the constant `direction` b."""

    kind: str
    sigma: Poly = None
    direction: Sequence[Poly] = ()


UNMATCHED = Role("unmatched")


def classify(plant: ExactPlant, index: int) -> Role:
    """The strongest class that the plant allows. An extended parameter also needs a metric that suits it."""
    if qualifies(plant, index, Role("matched")):
        return Role("matched")
    if not _may_extend(plant):
        return UNMATCHED
    return next((role for role in _extended_candidates(plant, index) if qualifies(plant, index, role)), UNMATCHED)


def under_weak_conditions(roles: Sequence[Role]) -> list[Role]:
    """Extended matching needs strong conditions."""
    return [UNMATCHED if role.kind == "extended" else role for role in roles]


def qualifies(plant: ExactPlant, index: int, role: Role) -> bool:
    if role.kind == "unmatched" or (role.kind == "extended" and not _may_extend(plant)):
        return role.kind == "unmatched"
    ring, unreached_part = plant.ring, plant.unreached_part(plant.parameters[index])
    if role.kind == "matched":
        return all(map(ring.is_zero, unreached_part))
    response = _response(plant, role.direction)
    residuals = [
        *plant.project(role.direction),
        *(part - role.sigma * reach for part, reach in zip(unreached_part, response, strict=True)),
        dot(ring, plant.gradient(role.sigma), role.direction),
    ]
    return not any(map(ring.variables, role.direction)) and all(map(ring.is_zero, residuals))


def _may_extend(plant: ExactPlant) -> bool:
    return plant.model.mass is None and all(map(plant.cancellable, plant.parameters))


def _response(plant: ExactPlant, direction: Sequence[Poly]) -> list[Poly]:
    """B⊥ᵀ(∂f/∂x) b."""
    return plant.project([dot(plant.ring, row, direction) for row in plant.jacobian(plant.drift)])


def _extended_candidates(plant: ExactPlant, index: int) -> Iterator[Role]:
    ring, size = plant.ring, len(plant.states)
    unreached_part = plant.unreached_part(plant.parameters[index])
    unknown = [ring.gens[UNKNOWN] ** k for k in range(size)]
    pairs = combinations(zip(unreached_part, _response(plant, unknown), strict=True), 2)
    parallel = [*plant.project(unknown), *(a * d - b * c for (a, b), (c, d) in pairs if a or c)]
    # r·b = 0 is not linear in b, but it usually means that Δ does not change along b.
    unchanged = [dot(ring, plant.gradient(part), unknown) for part in unreached_part]
    for identities in (parallel + unchanged, parallel):
        for solution in null_space(ring, identities, range(size)):
            direction = [ring.one * solution.get(k, 0) for k in range(size)]
            for part, reach in zip(unreached_part, _response(plant, direction), strict=True):
                if not ring.is_zero(reach) and (sigma := _quotient(plant, part, reach)) is not None:
                    yield Role("extended", sigma, direction)


def _quotient(plant: ExactPlant, numerator: Poly, denominator: Poly) -> Poly:
    """None where the quotient has a pole in the region."""
    ring, common = plant.ring, numerator.gcd(denominator)
    try:
        return plant.exact([Expr("div", (ring.expression(numerator / common), ring.expression(denominator / common)))])[
            0
        ]
    except InputError:
        return None
