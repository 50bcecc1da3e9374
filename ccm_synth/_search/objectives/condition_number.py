"""The least condition number; and with a cap on it, the narrowest tube."""

from dataclasses import dataclass

import numpy as np

from ccm_runtime._base.numbers import Array

from ..._plant.plant import ExactPlant
from ..._proof import conditions
from ..._proof.conditions import Inequality
from ..family import Family, Form, Objective, Posed
from ..goal import CAP_ALLOWANCE, LOWER, ONE, SCORE, UPPER, Goal
from ..scaling import balanced_spreads, typical_values


@dataclass(frozen=True)
class LeastCondition(Objective):
    """w_hi, with w_lo = 1. Above the `ceiling`, a solution counts as none."""

    ceiling: float | None = None

    @property
    def goal(self) -> Goal:
        return Goal(UPPER, caps=((UPPER, self.ceiling, ONE),) if self.ceiling else ())

    def pose(self, family: Family) -> Posed:
        return Posed([] if family.form.given else _contracting(family, ONE))

    def first_spreads(self, plant: ExactPlant, form: Form) -> Array:
        return balanced_spreads(plant, form.rate)

    def least_spreads(self, values: Array) -> Array | float:
        return 1.0


@dataclass(frozen=True)
class NarrowestTube(Objective):
    """The largest W_ii of some states. The tube is the same at any scale of W, so α_w = 1 makes half-widths ∝ √W_ii."""

    states: tuple[int, ...]
    max_condition: float
    advice = ("a higher max_condition",)

    @property
    def goal(self) -> Goal:
        return Goal(SCORE, caps=((UPPER, self.max_condition / CAP_ALLOWANCE, LOWER),), slack=0.01)

    def pose(self, family: Family) -> Posed:
        plant, dual = family.plant, family.dual
        widest = family.unknown(lambda spreads: spreads[list(self.states)].max() ** 2, SCORE)
        widths = [conditions.diagonal_bound(plant, dual, index, widest) for index in self.states]
        return Posed([*_contracting(family, LOWER), conditions.disturbance_bound(plant, dual, plant.ring.one), *widths])

    def first_spreads(self, plant: ExactPlant, form: Form) -> Array:
        spreads = balanced_spreads(plant, form.rate)
        return np.asarray(spreads * (typical_values(plant, plant.disturbance_columns) / spreads).max())

    def least_spreads(self, values: Array) -> Array | float:
        return float(np.sqrt(max(values[LOWER], 1e-12 * values[UPPER])))


def _contracting(family: Family, lower: int) -> list[Inequality]:
    plant, form, dual, bound = family.plant, family.form, family.dual, family.tag(lower)
    return [
        conditions.lower_bound(plant, dual, bound),
        conditions.upper_bound(plant, dual, family.tag(UPPER)),
        conditions.contraction(plant, form.roles, dual, form.rate, bound, strong=form.strong),
    ]
