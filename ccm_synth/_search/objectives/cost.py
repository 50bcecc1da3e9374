"""The least guaranteed cost, with Y = −R⁻¹Bᵀ. On a linear plant it is the LQR."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ccm_runtime._artifact.model import Cost
from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.calculus import is_affine

from ..._algebra.matrices import Matrix, inner_products, transpose
from ..._algebra.ring import Poly
from ..._base.errors import PlantError
from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..._proof import design_conditions
from ..._proof.conditions import Inequality
from ..family import Family, Form, Posed, T
from ..goal import SCORE
from ..solvers import Infeasible
from .design import BANDWIDTH, MEASURE, Design
from .design_claims import DesignClaims
from .linear_guess import natural_rate, regulator, scales, within_room

# The weight, beside the largest, that brings in a mode which Q does not see. An LQR would let it drift.
_LEAST_WEIGHT = 1e-4
# The share of the starts that fill the region's box. The rest keep every direction in the objective.
_IN_BOX = 0.9
# What a loop that is twice too fast adds to the score.
_SPEEDING = 20
_TOO_FAST = 1.1


class LeastCost(Design):
    """The mean of E(0) over starts near the reference, as a multiple of what the linearised plant's LQR costs."""

    advice = ("a lower rate, or none",)
    _searches_gain = False

    def __init__(self, problem: Problem, plant: ExactPlant, cost: Cost) -> None:
        super().__init__(problem, plant)
        if problem._controller.law == "path-integral" and not problem._metric.rate:
            raise PlantError(
                "this law needs a rate; add `metric.rate`, or leave the law to the design", "controller", "law"
            )
        self._cost = self._searched = cost
        self.chooses_rate = not problem._metric.rate
        # Where the optimum is the LQR itself, it costs nothing to come close.
        self._is_linear = is_affine(plant.model.field, list(plant.box))
        self.slack, self.margin = (0.001, 0.0005) if self._is_linear else (0.02, 0.008)
        states, inputs = scales(self.at, natural_rate(self.at))
        guess = regulator(self.at, cost.Q, cost.R, 0.0, states)
        if guess is None:
            least = _LEAST_WEIGHT * (np.diag(cost.Q) * states**2).max()
            self._searched = Cost(cost.Q + np.diag(least / states**2), cost.R)
        faster = regulator(self.at, self._searched.Q, cost.R, problem._metric.rate, states)
        is_fast_enough = guess is not None and guess.slowest > problem._metric.rate
        self.guess = (guess if is_fast_enough else faster) or within_room(self.at, 0.0, states, inputs)

    def first_rate(self, asked: float) -> float:
        return asked or float(f"{self.guess.slowest / 2:.2g}")

    def best(self, form: Form, attempt: Callable[[Form], T], score: Callable[[T], float]) -> T:
        """−R⁻¹Bᵀ has the least bound. Where it is too fast for the file's period, a gain is searched for instead."""
        found, period = attempt(form), self.problem._simulation.dt
        if not period or found.last_values[self._speed] < _TOO_FAST:
            return found
        for bandwidth in (self.bandwidth, 0.8 / period):
            slower = copy.copy(self)
            slower._searches_gain, slower.bandwidth = True, bandwidth
            with suppress(Infeasible):
                if score(other := attempt(replace(form, objective=slower))) < score(found):
                    return other
        return found

    def design(self, family: Family, near: Matrix) -> Posed:
        plant, ring, dual, guess = self.plant, self.plant.ring, family.dual, self.guess
        score = family.unknown(self._excess, SCORE)
        mean, inequalities = self._mean_cost(family, near)
        inequalities.append(Inequality(MEASURE.of("2"), [[score - mean]], [[score]]))
        if self._searches_gain:
            gain = self.free_gain(family, np.sqrt(guess.slowest / np.diag(self._cost.R)))
            speed_bounds = [self.slow_enough(dual, gain)]
        else:
            inverse = [[ring.constant(-entry) for entry in row] for row in np.linalg.inv(self._cost.R).tolist()]
            gain = inner_products(ring, inverse, transpose(plant.input_columns))
            self._speed, speed = family.count, family.unknown(lambda _: 1.0)
            penalty = Inequality(MEASURE.of("3"), [[score - mean - _SPEEDING * (speed - 1)]], [[score]])
            speed_bounds = [self._speed_bound(dual, speed), penalty]
        if not self.chooses_rate:
            inequalities.append(design_conditions.designed(plant, dual, gain, family.form.rate))
        bound = design_conditions.guaranteed_cost(
            plant, dual, gain, self._searched, guess.slowest, gain_is_known=not self._searches_gain
        )
        return Posed([*inequalities, bound, *speed_bounds], gain)

    def claims(self, family: Family, values: Array) -> DesignClaims:
        typical_rate = None if family.form.with_rho else self.guess.slowest
        rate = family.form.rate * (1e-6 if self.chooses_rate else 1)
        return replace(super().claims(family, values), rate=rate, cost=self._cost, typical_rate=typical_rate)

    def _starts(self) -> Array:
        """Their covariance, for an LQR's cost of 1 a state. A state without a range costs what the others do."""
        guess, squares = self.guess, self.at.state_room**2
        # Rounding noise would hide the plant's symmetries from the search.
        level_sets = np.where(np.abs(guess.dual) > 1e-9 * np.outer(guess.spreads, guess.spreads), guess.dual, 0)
        if self._is_linear or np.isinf(squares).all():
            return level_sets
        weights = np.diag(np.linalg.inv(guess.dual))
        shares = np.nan_to_num(squares * weights / (squares * weights)[np.isfinite(squares)].mean(), posinf=1)
        return np.asarray(_IN_BOX * np.diag(shares / weights) + (1 - _IN_BOX) * level_sets)

    def _excess(self, spreads: Array) -> float:
        return float(np.mean((self.guess.spreads / spreads) ** 2))

    def _mean_cost(self, family: Family, near: Matrix) -> tuple[Poly, list[Inequality]]:
        """tr Z / n, with Z ⪰ Lᵀ M L, where L Lᵀ is the covariance of the starts."""
        ring, size = self.plant.ring, len(near)
        factor = [list(map(ring.constant, column)) for column in np.linalg.cholesky(self._starts()).T.tolist()]
        upper = {(i, j): family.unknown(self._excess) for i in range(size) for j in range(i, size)}
        costs = [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]
        mean = ring.total(costs[i][i] for i in range(size)) / size
        return mean, [design_conditions.with_border(MEASURE.of("1"), near, factor, costs)]

    def _speed_bound(self, dual: Matrix, speed: Poly) -> Inequality:
        """K B is at most `speed` times what a sampled loop can follow. It is paid for, since it may be unavoidable."""
        period, lqr = self.problem._simulation.dt, np.abs(np.linalg.eigvals(self.guess.gain @ self.at.b)).max()
        fastest = max(min(20 * lqr, 1 / period if period else np.inf), 2 * lqr, self.guess.slowest)
        corner = [
            [speed * self.plant.ring.constant(entry) for entry in row] for row in (fastest * self._cost.R).tolist()
        ]
        return design_conditions.with_border(replace(BANDWIDTH, has_twin=True), dual, self.plant.input_columns, corner)
