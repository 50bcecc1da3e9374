"""All metrics of a given form that meet the equalities exactly, and the inequalities as linear maps of them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.matrices import Matrix, combination
from .._algebra.null_space import Vector, null_space
from .._algebra.ring import UNKNOWN, Poly, rational
from .._algebra.terms import triangle_positions
from .._base.errors import PlantError
from .._plant.classes import Role
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.reduction import Reduction, check_slopes
from .goal import FIRST_COEFFICIENT, TYPICAL_RHO, Goal
from .measure import Claims

MAX_UNKNOWNS = 6000
_RHO_DEGREE = 2


class Solved(Protocol):
    last_values: Array


T = TypeVar("T", bound=Solved)


@dataclass(frozen=True)
class Posed:
    """An objective's inequalities, and the rows of its gain Y, in tagged unknowns."""

    inequalities: Sequence[conditions.Inequality]
    gain: Matrix = ()


class Objective(ABC):
    """What a search minimises, with the unknowns, inequalities and claims that go with it."""

    # What to try when it cannot be met.
    advice: Sequence[str] = ()
    # Why it could not be met, where the search itself has found that out.
    obstacle = ""
    # Whether it designs a gain, under which every parameter counts as unmatched.
    designs = False
    # What strict inequalities keep in hand at first. More makes the proof shorter.
    margin = 1e-3
    # How much work an unknown of W brings with it, and whether the problem leaves the rate to the objective.
    effort, chooses_rate = 1.0, False

    @property
    @abstractmethod
    def goal(self) -> Goal: ...

    @abstractmethod
    def pose(self, family: Family) -> Posed:
        """Called once for each family, which hands out the unknowns."""

    @abstractmethod
    def first_spreads(self, plant: ExactPlant, form: Form) -> Array:
        """A guess at each √W_ii."""

    @abstractmethod
    def least_spreads(self, values: Array) -> Array | float:
        """What the inequalities keep each √W_ii above."""

    def first_rate(self, asked: float) -> float:
        """The rate to search at. Only a design may leave it out, as 0."""
        return asked

    def best(self, form: Form, attempt: Callable[[Form], T], score: Callable[[T], float]) -> T:
        """The attempt at this form; or, where the rate is free, at the rate that scores lowest."""
        return attempt(form)

    def decay(self, plant: ExactPlant, form: Form, dual: Matrix) -> conditions.Inequality:
        """The terms in W of the main condition. Those that are unbounded must cancel, and W may follow the others."""
        return conditions.contraction(plant, form.roles, dual, form.rate, plant.ring.zero, strong=form.strong)

    def claims(self, family: Family, values: Array) -> Claims:
        form = family.form
        rho = family.fixed([[family.rho]], values)[0][0] if form.with_rho else None
        return Claims(form.roles, form.strong, form.rate, family.fixed(family.dual, values), rho)


@dataclass(frozen=True)
class Form:
    """What to search over. With `given`, only ρ is unknown, or a design's gain and W's scale."""

    roles: Sequence[Role]
    variables: Sequence[str]
    degree: int
    rate: float
    strong: bool
    with_rho: bool
    objective: Objective
    given: Matrix | None = None

    @property
    def only_rho(self) -> bool:
        return self.given is not None and not self.objective.designs

    def unknowns(self, states: int) -> int:
        return states * (states + 1) // 2 * math.comb(len(self.variables) + self.degree, self.degree)


class Family:
    """W and ρ as tagged polynomials. `culprits` are the generators whose terms had to vanish, affine ones or not."""

    def __init__(self, plant: ExactPlant, form: Form) -> None:
        self.plant, self.form = plant, form
        self.culprits: set[int] = set()
        self.nonlinear_culprits: set[int] = set()
        self.count = FIRST_COEFFICIENT
        # The expected size of each of the objective's unknowns, from that of each √W_ii.
        self.sizes: dict[int, Callable[[Array], float]] = {}
        self.dual = self._solve_equalities() if form.given is None else self._scalable(form.given)
        self.first_extra = self.count
        self.posed = form.objective.pose(self)
        self.first_rho = self.count
        self.rho = self._general_rho() if form.with_rho else None

    def inequalities(self) -> list[conditions.Inequality]:
        form, result = self.form, list(self.posed.inequalities)
        if form.with_rho:
            result.append(conditions.positive_rho(self.rho, self.tag(TYPICAL_RHO)))
            result.append(conditions.path_integral(self.plant, form.roles, self.dual, form.rate, self.rho))
        return [inequality for inequality in result if inequality.matrix]

    def fixed(self, matrix: Matrix, values: Array) -> Matrix:
        """A tagged matrix at these values of the unknowns. Doubles are rationals, so equalities still hold exactly."""
        ring = self.plant.ring
        weights = [rational(value) for value in values.tolist()]

        def entry(poly: Poly) -> Poly:
            terms: dict[tuple[int, ...], Any] = defaultdict(int)
            for powers, coefficient in poly.terms():
                terms[0, *powers[UNKNOWN + 1 :]] += coefficient * weights[powers[UNKNOWN]]
            return ring.context.from_dict(terms)

        return [[entry(poly) for poly in row] for row in matrix]

    def tag(self, unknown: int) -> Poly:
        return self.plant.ring.gens[UNKNOWN] ** unknown

    def unknown(self, size: Callable[[Array], float], index: int | None = None) -> Poly:
        """The tag of a new unknown, or of one of the first."""
        if index is None:
            index, self.count = self.count, self.count + 1
        self.sizes[index] = size
        return self.tag(index)

    def monomials(self, variables: Sequence[str], degree: int) -> list[Poly]:
        return self.plant.monomials(variables, degree)

    def _scalable(self, given: Matrix) -> Matrix:
        if self.form.only_rho:
            return given
        self.count += 1
        return combination((self.tag(FIRST_COEFFICIENT), given))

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
            (entry, monomial) for monomial in self.monomials(form.variables, form.degree) for entry in range(entries)
        ]

        def tagged(basis: Sequence[Vector]) -> Matrix:
            terms: list[list[Poly]] = [[] for _ in range(entries)]
            for k, vector in enumerate(basis):
                for slot, weight in vector.items():
                    terms[slots[slot][0]].append(slots[slot][1] * weight * self.tag(k))
            triangle = [ring.total(parts) for parts in terms]
            return [[triangle[position] for position in row] for row in triangle_positions(size)]

        general = tagged([{slot: 1} for slot in range(len(slots))])
        identities = [
            ring.stack(e.entries) for e in conditions.equalities(plant, form.roles, general, strong=form.strong)
        ]
        for identity in identities:
            check_slopes(ring, identity)
        inequalities = [form.objective.decay(plant, form, general)]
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
        rho = self.tag(TYPICAL_RHO)
        for monomial in self.monomials(states, _RHO_DEGREE)[1:]:
            is_square = np.max(monomial.degrees()) == 2
            rho += (monomial - ring.one / 3 if is_square else monomial) * self.tag(self.count)
            self.count += 1
        return rho
