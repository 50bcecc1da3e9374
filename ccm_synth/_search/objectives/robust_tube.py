"""The narrowest tube whose inputs stay within the limits: the robust CCM of Zhao et al. Its edge is E = 1."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ccm_runtime._base.numbers import Array

from ..._algebra.matrices import Matrix, combination
from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..._proof import conditions, design_conditions
from ..._proof.conditions import Inequality
from ..family import Family, Form, Posed, T
from ..goal import CAP_ALLOWANCE, SCORE
from ..scaling import typical_values
from ..solvers import Infeasible
from .design import FLOOR, Design
from .design_claims import DesignClaims
from .line_search import LineSearch
from .linear_guess import natural_rate, scales, within_room

_THINNEST = 1e-4
_WIDEST = 100
# A new form is given a line search of its own only if it scores this much lower at the best rate so far.
_PROMISING = 0.05
_FITS = 0.9
# Once a varying W needs this share of the room, squared, the slower forms are not worth their minutes.
_HOPELESS = 1.15**2


class RobustTube(Design):
    slack = 0.02

    def __init__(self, problem: Problem, plant: ExactPlant) -> None:
        super().__init__(problem, plant)
        spec = problem._metric
        self._named = [plant.states.index(name) for name in spec.tube]
        self._strongest = math.hypot(*(max(map(abs, plant.box[name])) for name in problem.disturbances))
        self._room = np.append(self.at.state_room, self.at.input_room) * (1 - spec.reserve)
        self._states, self._inputs = scales(self.at, spec.rate or natural_rate(self.at))
        guess = within_room(self.at, spec.rate, self._states, self._inputs)
        pushes = typical_values(plant, plant.disturbance_columns) * self._strongest
        radius = np.sqrt(np.trace(pushes @ np.linalg.solve(guess.dual, pushes.T))) / guess.slowest
        self.guess = replace(guess, dual=guess.dual * min(radius or 1, 1) ** 2)
        self.chooses_rate = not spec.rate
        self.advice = ["wider limits, a smaller reserve or smaller disturbances", "another rate, or none"][
            : 1 + bool(spec.rate)
        ]
        # Whether to minimise the share of the room that the tube takes, in place of its width.
        self._fitting = False
        self._is_hopeless = False
        # The best rate so far, and the score there.
        self._best: tuple[float, float] | None = None

    def first_rate(self, asked: float) -> float:
        return asked or float(f"{self.guess.slowest / 2:.2g}")

    def best(self, form: Form, attempt: Callable[[Form], T], score: Callable[[T], float]) -> T:
        """A tube fits only in a window of rates. The share of the room that it needs leads there from outside."""
        if self._is_hopeless:
            raise Infeasible(self.obstacle)
        fitting = copy.copy(self)
        fitting._fitting = True

        def line(objective: RobustTube) -> LineSearch[T]:
            return LineSearch(
                lambda rate: attempt(replace(form, rate=rate, objective=objective)), score, self.bandwidth
            )

        widths, shares = line(self), line(fitting)
        if not self.chooses_rate:
            with suppress(Infeasible):
                return attempt(form)
            raise self._too_wide(form, score(attempt(replace(form, objective=fitting))))
        rate, least = self._best or (form.rate, math.inf)
        if not widths.start([rate]):
            if not shares.start([rate] if self._best else [rate, rate / 3, rate / 20]):
                raise Infeasible("no gain contracts at any rate tried")
            rate = shares.descend(1.5, enough=_FITS)
            if shares.least > 1 or not widths.start([rate]):
                raise self._too_wide(form, shares.least)
        if widths.least < least * (1 - _PROMISING):
            self._best = widths.descend(1.5), widths.least
        return widths.result

    def decay(self, plant: ExactPlant, form: Form, dual: Matrix) -> Inequality:
        return design_conditions.designed(plant, dual, (), form.rate, self.problem.disturbances)

    def design(self, family: Family, near: Matrix) -> Posed:
        plant, ring, dual, size = self.plant, self.plant.ring, family.dual, len(near)
        gain, room = self.free_gain(family, self._inputs), self._room / CAP_ALLOWANCE
        # A direction that no disturbance excites could be infinitely thin, or without a range infinitely wide.
        states = np.where(np.isfinite(room[:size]), room[:size], _WIDEST * self._states)
        thinnest = np.diag((_THINNEST * self.guess.spreads) ** 2).tolist()
        floor = combination((1, near), (-1, [list(map(ring.constant, row)) for row in thinnest]))
        if self._fitting:
            share, widths = family.unknown(lambda spreads: max((spreads / states).max() ** 2, 1), SCORE), []
        else:
            share, widest = ring.one, family.unknown(lambda spreads: spreads[self._named].max() ** 2, SCORE)
            widths = [conditions.diagonal_bound(plant, dual, index, widest) for index in self._named]
        inequalities = [
            Inequality(FLOOR.of("the reference"), floor, near),
            *widths,
            *self.within(dual, gain, states, room[size:], share),
            self.slow_enough(dual, gain),
            design_conditions.robust(
                plant, dual, gain, family.form.rate, self.problem.disturbances, 1 / self._strongest
            ),
        ]
        return Posed(inequalities, gain)

    def claims(self, family: Family, values: Array) -> DesignClaims:
        claims = super().claims(family, values)
        facts = {**claims.facts, "tube": list(self.problem._metric.tube)}
        return replace(claims, robust_gain=1 / self._strongest, room=self._room, facts=facts)

    def _too_wide(self, form: Form, share: float) -> Infeasible:
        self.obstacle = f"the tube needs about {math.sqrt(share):.3g} times the room in the limits and ranges"
        self._is_hopeless = form.degree > 0 and share > _HOPELESS
        return Infeasible(self.obstacle)
