"""The largest funnel: the greatest det W for which E ≤ 1 keeps within the ranges and the limits."""

from collections.abc import Callable

import numpy as np

from ccm_runtime._base.numbers import Array

from ..._algebra.matrices import Matrix
from ..._algebra.ring import Poly
from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..._proof.conditions import Inequality
from ..._proof.design_conditions import designed, with_border
from ..family import Family, Posed
from ..goal import FIRST_COEFFICIENT, SCORE
from .design import MEASURE, Design
from .design_claims import DesignClaims
from .linear_guess import scales, within_room

# A stable state without a range could make the funnel endless. It stops at this multiple of what the inputs can move.
_FARTHEST = 10


class LargestFunnel(Design):
    advice = ("a lower rate",)

    def __init__(self, problem: Problem, plant: ExactPlant) -> None:
        super().__init__(problem, plant)
        self._states, self._inputs = scales(self.at, problem._metric.rate)
        self.guess = within_room(self.at, problem._metric.rate, self._states, self._inputs)

    def design(self, family: Family, near: Matrix) -> Posed:
        dual, rate, gain = family.dual, family.form.rate, self.free_gain(family, self._inputs)
        states = np.where(np.isfinite(self.at.state_room), 1, _FARTHEST) * self._states
        inequalities = [
            *self._volume(family, near),
            *self.within(dual, gain, states, self.at.input_room, self.plant.ring.one),
            self.slow_enough(dual, gain),
            designed(self.plant, dual, gain, rate),
        ]
        return Posed(inequalities, gain)

    def claims(self, family: Family, values: Array) -> DesignClaims:
        """A given W is stored as it was given: the funnel is the same at any scale."""
        return super().claims(family, values if family.form.given is None else values / values[FIRST_COEFFICIENT])

    def _volume(self, family: Family, near: Matrix) -> list[Inequality]:
        """SCORE is at least a negative power of det W, in units of the guess.

        For a triangular Z, [[W, Z], [Zᵀ, diag Z]] ⪰ 0 gives det W ≥ Π Z_ii. A tree of 2 by 2 blocks takes their mean.
        """
        ring, units, size = self.plant.ring, self.guess.spreads, len(near)

        def growth(power: float, states: slice = slice(None)) -> Callable[[Array], float]:
            return lambda spreads: float(np.exp(2 * power * np.log(spreads / units)[states].mean()))

        leaves = [family.unknown(growth(1, slice(i, i + 1))) for i in range(size)]
        columns = [
            [
                ring.zero if i < j else (leaves[i] if i == j else family.unknown(growth(1))) * ring.constant(units[i])
                for i in range(size)
            ]
            for j in range(size)
        ]
        diagonal = [[leaf if i == j else ring.zero for j in range(size)] for i, leaf in enumerate(leaves)]
        blocks: list[tuple[Matrix, Matrix, Matrix]] = [(near, columns, diagonal)]
        while len(leaves) > 1:
            pairs = list(zip(leaves[::2], [*leaves[1::2], ring.one], strict=False))
            leaves = [family.unknown(growth(1)) for _ in pairs]
            blocks += [([[a]], [[mean]], [[b]]) for (a, b), mean in zip(pairs, leaves, strict=True)]
        score: Poly = family.unknown(growth(-1), SCORE)
        blocks.append(([[score]], [[ring.one]], [leaves]))
        return [with_border(MEASURE.of(str(k)), *block) for k, block in enumerate(blocks, 1)]
