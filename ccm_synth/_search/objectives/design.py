"""What the objectives that design a gain have in common."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import evaluate

from ..._algebra.matrices import Matrix, combination, inner_products, transpose
from ..._algebra.ring import Poly, Ring, rational
from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..._proof import conditions, design_conditions
from ..._proof.conditions import Inequality
from ..._proof.design_conditions import with_border
from ..._proof.names import Name
from ..family import Family, Form, Objective, Posed
from ..goal import CAP_ALLOWANCE, LOWER, SCORE, UPPER, Goal
from ..values import matrix_values
from .design_claims import DesignClaims
from .linear_guess import Regulator, natural_rate
from .operating_point import operating_point

# These steer the search, and are not claimed.
FLOOR = Name("floor", "the floor under W")
BANDWIDTH = Name("bandwidth", "the bound on the loop's speed")
MEASURE = Name("measure", "the objective's own inequality {}")
# An objective looks at W near the reference. Elsewhere W keeps this share of that, or the gain there would be huge.
_FLOOR = 0.1
# Gauss's two points for the mean over the inner half of a range.
_INNER = 0.5 / 3**0.5
# The loop's poles stay within this multiple of the plant's, and this many radians a control period.
_FASTER, _PER_PERIOD = 20, 0.2


class Design(Objective):
    designs = True
    slack, margin, effort = 0.01, 0.004, 2.0
    # What W would be for the linearised plant.
    guess: Regulator

    def __init__(self, problem: Problem, plant: ExactPlant) -> None:
        self.problem, self.plant, self.at = problem, plant, operating_point(problem, plant)

    @abstractmethod
    def design(self, family: Family, near: Matrix) -> Posed:
        """The gain and the inequalities that tie SCORE to it, given the mean of W near the reference."""

    @property
    def goal(self) -> Goal:
        cap = self.problem._metric.max_condition
        return Goal(SCORE, caps=((UPPER, cap / CAP_ALLOWANCE, LOWER),) if cap else (), slack=self.slack)

    def pose(self, family: Family) -> Posed:
        plant, dual, near = self.plant, family.dual, self._near(family)
        posed, more = self.design(family, near), []
        if family.form.degree:
            more.append(Inequality(FLOOR, combination((1, dual), (-rational(_FLOOR), near)), dual))
        if self.problem._metric.max_condition:
            more.append(conditions.lower_bound(plant, dual, family.tag(LOWER)))
            more.append(conditions.upper_bound(plant, dual, family.tag(UPPER)))
        return replace(posed, inequalities=[*more, *posed.inequalities])

    def decay(self, plant: ExactPlant, form: Form, dual: Matrix) -> Inequality:
        return design_conditions.designed(plant, dual, (), form.rate)

    def first_spreads(self, plant: ExactPlant, form: Form) -> Array:
        return self.guess.spreads

    def least_spreads(self, values: Array) -> Array | float:
        return 1e-4 * self.guess.spreads

    def claims(self, family: Family, values: Array) -> DesignClaims:
        plain, gain = super().claims(family, values), family.fixed(family.posed.gain, values)
        point = {name: np.array([self.at.point.get(name, 0.0)]) for name in self.plant.box}
        w, y = (matrix_values(self.plant, matrix, point)[0] for matrix in (plain.dual, gain))
        facts = {
            "reference": self.at.point,
            "free_rate": self.chooses_rate or self.problem._cost is not None,
            "fastest_pole": float(np.abs(np.linalg.eigvals(self.at.a + self.at.b @ y @ np.linalg.pinv(w))).max()),
        }
        return DesignClaims(**vars(plain), gain=gain, limits=self.problem._limits, facts=facts)

    def free_gain(self, family: Family, sizes: Array) -> Matrix:
        """A polynomial Y like W, and affine in the other variables that the condition varies with."""
        plant, form, ring = self.plant, family.form, self.plant.ring
        involved = ring.variables(
            ring.stack(entry for row in self.decay(plant, form, family.dual).matrix for entry in row)
        )
        others = [name for name in [*plant.states, *plant.parameters] if name in involved and plant.can_shape(name)]
        if form.given is not None:
            monomials = family.monomials(others, 2)
        else:
            monomials = family.monomials(form.variables, form.degree)
            rest = [name for name in others if name not in form.variables and (form.degree or name in plant.parameters)]
            linear = family.monomials(rest, 1)[1:]
            monomials += [first * second for first in linear for second in family.monomials(form.variables, 1)]

        def entry(size: float, state: int) -> Poly:
            return ring.total(term * family.unknown(lambda spreads: size * spreads[state]) for term in monomials)

        rows = [[entry(size, state) for state in range(len(plant.states))] for size in sizes.tolist()]
        for i, j in self._twins:
            rows[i], rows[j] = (list(combination((1, [rows[i]]), (sign, [rows[j]]))[0]) for sign in (1, -1))
        return rows

    @cached_property
    def _twins(self) -> list[tuple[int, int]]:
        """Pairs of inputs that differ only in signs. In their sum and difference, swapping them is a sign symmetry."""
        columns, room = self.plant.input_columns, self.at.input_room
        pairs: list[tuple[int, int]] = []
        for i, j in combinations(range(len(columns)), 2):
            alike = all(a in (b, -b) for a, b in zip(columns[i], columns[j], strict=True))
            if (
                alike
                and np.isclose(room[i], room[j], rtol=1e-6, atol=0)
                and not any({i, j} & {*pair} for pair in pairs)
            ):
                pairs.append((i, j))
        return pairs

    def within(self, dual: Matrix, gain: Matrix, states: Array, inputs: Array, share: Poly) -> list[Inequality]:
        """At E = 1, each state and input is within √share of these distances from the reference."""
        result = [
            conditions.diagonal_bound(self.plant, dual, i, share * rational(room**2)) for i, room in _finite(states)
        ]
        for j, room in _finite(inputs):
            bound = design_conditions.input_bound(self.plant, dual, gain, j, share * rational(room**2))
            result.append(replace(bound, name=replace(bound.name, has_twin=any(j in pair for pair in self._twins))))
        return result

    @cached_property
    def bandwidth(self) -> float:
        """How fast the loop may be: some way above the plant and its LQR, as far as the file's period can follow."""
        period, natural = self.problem._simulation.dt, natural_rate(self.at)
        fastest = _FASTER * max(natural, float(np.abs(self.guess.poles).max()))
        asked = 0 if self.chooses_rate else self.problem._metric.rate
        return max(min(fastest, _PER_PERIOD / period if period else np.inf), 5 * asked) + 2 * natural

    def slow_enough(self, dual: Matrix, gain: Matrix) -> Inequality:
        """|A + B K| < `bandwidth` in the metric at the reference. Limits allow any gain across a thin enough tube."""
        ring = self.plant.ring
        dual, gain = (_at(ring, matrix, self.at.point) for matrix in (dual, gain))
        plant = [list(map(ring.constant, row)) for row in (np.hstack([self.at.a, self.at.b]) / self.bandwidth).tolist()]
        return with_border(BANDWIDTH, dual, inner_products(ring, plant, transpose([*dual, *gain])), dual)

    def _near(self, family: Family) -> Matrix:
        plant, point = self.plant, self.at.point
        rooms = dict(zip(plant.states, self.at.state_room, strict=True))
        rooms |= {name: plant.box[name][1] - point[name] for name in plant.parameters}

        def mean(matrix: Matrix, name: str) -> Matrix:
            sides = (_at(plant.ring, matrix, {name: point[name] + side * rooms[name]}) for side in (-_INNER, _INNER))
            return combination(*((rational(0.5), side) for side in sides))

        used = plant.ring.variables(plant.ring.stack(entry for row in family.dual for entry in row))
        return reduce(mean, sorted(used), family.dual)


def _at(ring: Ring, matrix: Matrix, point: Mapping[str, float]) -> Matrix:
    """The matrix with some variables fixed."""
    used = ring.used(ring.stack(entry for row in matrix for entry in row))
    fixed = [index for index in used if ring.generators[index].variables <= point.keys()]
    with np.errstate(all="ignore"):
        values = np.nan_to_num(
            evaluate([ring.generators[index].expression for index in fixed], point), posinf=0, neginf=0
        )
    images = dict(zip(fixed, map(rational, values.tolist()), strict=True))
    return [[entry.subs(images) if images else entry for entry in row] for row in matrix]


def _finite(values: Array) -> Sequence[tuple[int, float]]:
    return [(index, value) for index, value in enumerate(values.tolist()) if np.isfinite(value)]
