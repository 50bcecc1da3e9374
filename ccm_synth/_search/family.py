"""All metrics of a given form that meet the equalities exactly, and the inequalities as linear maps of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.matrices import Matrix
from .._algebra.null_space import Vector, null_space
from .._algebra.ring import UNKNOWN, Poly, rational
from .._algebra.terms import triangle_positions
from .._base.errors import PlantError
from .._plant.classes import Role
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.reduction import Reduction, check_slopes

MAX_UNKNOWNS = 6000
_RHO_DEGREE = 2
# The first unknowns. ONE is always 1; TUBE bounds the named diagonal entries, and TYPICAL_RHO is ρ's mean.
ONE, LOWER, UPPER, TUBE, TYPICAL_RHO, FIRST_COEFFICIENT = range(6)


@dataclass(frozen=True)
class Form:
    """What to search over. With `given`, W is fixed and only ρ is unknown."""

    roles: Sequence[Role]
    variables: Sequence[str]
    degree: int
    rate: float
    strong: bool
    with_rho: bool
    tube: Sequence[int] = ()
    given: Matrix | None = None

    def unknowns(self, states: int) -> int:
        return states * (states + 1) // 2 * math.comb(len(self.variables) + self.degree, self.degree)


class Family:
    """W and ρ as tagged polynomials. `culprits` are the generators whose terms had to vanish, affine ones or not."""

    def __init__(self, plant: ExactPlant, form: Form) -> None:
        self.plant, self.form = plant, form
        self.culprits: set[int] = set()
        self.nonlinear_culprits: set[int] = set()
        self.count = FIRST_COEFFICIENT
        self.dual = self._solve_equalities() if form.given is None else form.given
        self.first_rho = self.count
        self.rho = self._general_rho() if form.with_rho else None

    def inequalities(self) -> list[conditions.Inequality]:
        plant, form, dual = self.plant, self.form, self.dual
        result = []
        if form.given is None:
            result += [
                conditions.lower_bound(plant, dual, self._tag(LOWER if form.tube else ONE)),
                conditions.upper_bound(plant, dual, self._tag(UPPER)),
                self._contraction(dual, self._tag(LOWER if form.tube else ONE)),
            ]
        if form.tube:
            # The tube does not change with W's scale, so fixing α_w = 1 leaves half-widths ∝ √W_ii.
            result.append(conditions.disturbance_bound(plant, dual, plant.ring.one))
            result += [conditions.diagonal_bound(plant, dual, index, self._tag(TUBE)) for index in form.tube]
        if form.with_rho:
            result.append(conditions.positive_rho(self.rho, self._tag(TYPICAL_RHO)))
            result.append(conditions.path_integral(plant, form.roles, dual, form.rate, self.rho))
        return [inequality for inequality in result if inequality.matrix]

    def member(self, values: Array) -> tuple[Matrix, Poly]:
        """W and ρ for these values of the unknowns. Doubles are rationals, so the equalities still hold exactly."""
        ring = self.plant.ring
        weights = [rational(value) for value in values.tolist()]

        def fixed(poly: Poly) -> Poly:
            return ring.total(
                part * weight for part, weight in zip(ring.powers(poly, UNKNOWN), weights, strict=False) if part
            )

        return [[fixed(entry) for entry in row] for row in self.dual], None if self.rho is None else fixed(self.rho)

    def _tag(self, unknown: int) -> Poly:
        return self.plant.ring.gens[UNKNOWN] ** unknown

    def _contraction(self, dual: Matrix, lower: Poly) -> conditions.Inequality:
        return conditions.contraction(self.plant, self.form.roles, dual, self.form.rate, lower, strong=self.form.strong)

    def _monomials(self, variables: Sequence[str], degree: int) -> list[Poly]:
        ring = self.plant.ring
        factors = [ring.one, *(ring.gens[ring.index[name]] for name in variables)]
        return [math.prod(choice, start=ring.one) for choice in combinations_with_replacement(factors, degree)]

    def _solve_equalities(self) -> Matrix:
        plant, form, ring = self.plant, self.form, self.plant.ring
        size = len(plant.states)
        if form.unknowns(size) > MAX_UNKNOWNS:
            raise PlantError(
                f"W would have {form.unknowns(size):,} coefficients, over the limit of {MAX_UNKNOWNS:,}; "
                "lower the degree or let it depend on fewer variables",
                "metric",
            )
        entries = size * (size + 1) // 2
        slots = [
            (entry, monomial) for monomial in self._monomials(form.variables, form.degree) for entry in range(entries)
        ]

        def tagged(basis: Sequence[Vector]) -> Matrix:
            terms: list[list[Poly]] = [[] for _ in range(entries)]
            for k, vector in enumerate(basis):
                for slot, weight in vector.items():
                    terms[slots[slot][0]].append(slots[slot][1] * weight * self._tag(k))
            triangle = [ring.total(parts) for parts in terms]
            return [[triangle[position] for position in row] for row in triangle_positions(size)]

        general = tagged([{slot: 1} for slot in range(len(slots))])
        identities = [
            ring.stack(e.entries) for e in conditions.equalities(plant, form.roles, general, strong=form.strong)
        ]
        for identity in identities:
            check_slopes(ring, identity)
        inequalities = [self._contraction(general, ring.zero)]
        if form.with_rho:
            inequalities.append(conditions.path_integral(plant, form.roles, general, form.rate, ring.zero))
        for inequality in inequalities:
            reduction = Reduction(ring, inequality, with_unit=False)
            identities.append(reduction.unbounded)
            self.culprits.update(reduction.culprits)
            self.nonlinear_culprits.update(
                index
                for index in reduction.culprits
                if ring.generators[index].kind != "variable" or reduction.unbounded.degrees()[index] > 1
            )
        basis: list[Vector] = [{}] * self.count + null_space(ring, identities, range(len(slots)))
        self.count = len(basis)
        return tagged(basis)

    def _general_rho(self) -> Poly:
        """TYPICAL_RHO plus terms whose mean on the box is zero."""
        ring = self.plant.ring
        states = [name for name in self.form.variables if name in self.plant.states]
        rho = self._tag(TYPICAL_RHO)
        for monomial in self._monomials(states, _RHO_DEGREE)[1:]:
            is_square = np.max(monomial.degrees()) == 2
            rho += (monomial - ring.one / 3 if is_square else monomial) * self._tag(self.count)
            self.count += 1
        return rho
