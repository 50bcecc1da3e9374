"""A family's inequalities as scaled arrays, from which either method builds its semidefinite program."""

from dataclasses import dataclass

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.terms import Indices, triangle_positions
from .._proof import names
from .._proof.claims import bounded
from .family import Family
from .goal import FIRST_COEFFICIENT, ONE, SHORTFALL, TYPICAL_RHO, Goal
from .sampling import Sampled, sparse_product
from .scaling import Scaling
from .symmetry import find_symmetries

_ILL_CONDITIONED = 1e4


@dataclass(frozen=True)
class Scan:
    """For each inequality, the local minima of its margin: points and values, lowest first."""

    weakest: dict[int, tuple[Array, Array]]
    passed: bool
    summary: str
    least_strict_margin: float


class Program:
    def __init__(self, family: Family) -> None:
        self.family, self.first_margin = family, family.form.objective.margin
        self.inequalities = [
            Sampled(bounded(family.plant, each, with_unit=True).on_box()) for each in family.inequalities()
        ]
        self._even, self.mirrors = find_symmetries(self.inequalities, family.count)
        self._scaling = Scaling(family)
        self.spreads = self._scaling.first_spreads()
        self._sizes = self._scaling.sizes(self.spreads, None)

    def active(self, goal: Goal) -> list[int]:
        """The inequalities that take part."""
        about_rho = (names.RHO, names.PATH_INTEGRAL)
        return [k for k, each in enumerate(self.inequalities) if goal.with_rho or each.name not in about_rho]

    def columns(self, goal: Goal) -> Indices:
        """The unknowns that take part, ONE first."""
        present = np.zeros(self.family.count, dtype=bool)
        for k in self.active(goal):
            present[self.inequalities[k].terms.unknown] = True
        present[ONE] = True
        return np.flatnonzero(present & self._even)

    def linear_map(self, k: int, goal: Goal, monomials: Array) -> Array:
        """Shape (rows of `monomials`, entries, columns): inequality k in scaled unknowns, with rows near 1."""
        sampled, columns = self.inequalities[k], self.columns(goal)
        terms, entries = sampled.terms, sampled.entries
        margin = goal.margin if sampled.name.strict else 0.0
        in_unit, entry = np.divmod(terms.entry, entries)
        weights = (
            terms.coefficient
            * self._sizes[terms.unknown]
            * np.where(in_unit, -margin, 1.0)
            * self._row_scales(k)[entry]
        )
        kept = np.isin(terms.unknown, columns)
        places = entry[kept] * len(columns) + np.searchsorted(columns, terms.unknown[kept])
        table = sparse_product(monomials, terms.monomial[kept], places, weights[kept], entries * len(columns))
        return table.reshape(len(monomials), entries, len(columns))

    def whitening(self, k: int, values: Array) -> Array | None:
        """A congruence of `linear_map`'s triangles that makes the unit the identity at the centre, if far off."""
        sampled, flips = self.inequalities[k], self.mirrors[k].rows
        positions, upper = triangle_positions(sampled.size), np.triu_indices(sampled.size)
        center = sampled.monomials(sampled.on_branches(np.zeros((1, sampled.axes)))).mean(axis=0)
        unit = ((sampled.coefficients(values) @ center)[sampled.entries :] * self._row_scales(k))[positions]
        # Rows that a symmetry tells apart must not be mixed.
        eigenvalues, vectors = np.linalg.eigh(unit * (flips[:, :, None] == flips[:, None]).all(axis=0))
        if not 0 < eigenvalues[0] < eigenvalues[-1] / _ILL_CONDITIONED:
            return None
        turn = vectors / np.sqrt(eigenvalues) @ vectors.T
        return np.asarray((turn @ (np.arange(sampled.entries)[:, None, None] == positions) @ turn)[:, *upper].T)

    def cap_rows(self, goal: Goal) -> Array:
        """Rows r with r · scaled unknowns ≥ 0."""
        rows = np.zeros((len(goal.caps), self.family.count))
        for row, (capped, factor, other) in zip(rows, goal.caps, strict=True):
            row[capped], row[other] = -1, factor * self._sizes[other] / self._sizes[capped]
        return (rows / np.abs(rows).max(axis=1, keepdims=True))[:, self.columns(goal)]

    def cost(self, goal: Goal) -> Array:
        return (self.columns(goal) == goal.objective).astype(float)

    def scaled(self, goal: Goal, values: Array) -> Array:
        return (values / self._sizes)[self.columns(goal)]

    def unscaled(self, goal: Goal, solution: Array) -> Array:
        values = np.zeros(self.family.count)
        columns = self.columns(goal)
        # Dropping the solver's noise keeps W sparse, which the runtime turns into speed.
        noise = (np.abs(solution) < 1e-10) & (columns >= FIRST_COEFFICIENT)
        values[columns] = np.where(noise, 0, solution) * self._sizes[columns]
        return values

    def scan(self, goal: Goal, values: Array, hints: dict[int, Array]) -> Scan:
        weakest = {
            k: self.inequalities[k].weakest(values, self._most_new_points(k), hints.get(k), self.mirrors[k].mirrored)
            for k in self.active(goal)
        }
        failing = [
            f"{name} is short by {-least:.1e}" if least < 0 else f"{name} is too tight"
            for name, least in ((self.inequalities[k].name, margins[0]) for k, (_, margins) in weakest.items())
            if not least > (goal.margin / 4 if name.strict else -SHORTFALL)
        ]
        strict = [margins[0] for k, (_, margins) in weakest.items() if self.inequalities[k].name.strict]
        summary = failing[-1] if failing else "all conditions pass a fine scan"
        return Scan(weakest, not failing, summary, min(strict, default=np.inf))

    def rescale(self, values: Array) -> float:
        """Adopt a solution's magnitudes, and return the largest factor by which an unknown's size changed."""
        if not self.family.form.only_rho:
            self.spreads = np.maximum(self._scaling.spreads(values), self.family.form.objective.least_spreads(values))
        typical_rho = max(values[TYPICAL_RHO], 1e-4 * self._sizes[TYPICAL_RHO]) if values[TYPICAL_RHO] else None
        old, self._sizes = self._sizes, self._scaling.sizes(self.spreads, typical_rho)
        return float(np.exp(np.abs(np.log(self._sizes / old)).max()))

    def _most_new_points(self, k: int) -> int:
        """Fewer for large matrices, which cost the solver much more."""
        return min(40, max(8, 1600 // self.inequalities[k].entries))

    def _row_scales(self, k: int) -> Array:
        """A diagonal congruence, as one factor for each entry of the triangle."""
        sampled = self.inequalities[k]
        terms, (rows, columns) = sampled.terms, np.triu_indices(sampled.size)
        largest = np.zeros(2 * sampled.entries)
        np.maximum.at(
            largest, terms.entry, np.abs(terms.coefficient) * self._sizes[terms.unknown] * sampled.reach[terms.monomial]
        )
        matrix, unit = largest.reshape(2, -1)[:, rows == columns]
        scale = 1 / np.sqrt(np.maximum(np.sqrt(np.maximum(matrix, unit) * unit), 1e-200))
        return scale[rows] * scale[columns]
