"""Magnitudes for the states and the unknowns, so that the solver sees numbers near 1 whatever the user's units."""

import numpy as np

from ccm_runtime._base.numbers import Array
from ccm_runtime._symbolic.expression import evaluate

from .._algebra.matrices import Matrix
from .._algebra.samples import sample_box
from .._algebra.terms import tabulate
from .._plant.plant import ExactPlant
from .family import Family
from .goal import FIRST_COEFFICIENT, LOWER, TYPICAL_RHO, UPPER
from .values import jacobian_values, matrix_values, slope_values

_SAMPLES = 32


def typical_values(plant: ExactPlant, matrix: Matrix) -> Array:
    """The largest magnitude of each entry over sample points."""
    return np.asarray(np.abs(matrix_values(plant, matrix, sample_box(plant.box, _SAMPLES))).max(axis=0))


def balanced_spreads(plant: ExactPlant, rate: float) -> Array:
    """A guess at each √W_ii: units in which the couplings that inputs cannot cancel are all near the rate."""
    size, points = len(plant.states), sample_box(plant.box, _SAMPLES)
    coupling = np.abs(jacobian_values(plant, points)).mean(axis=0)
    unreached = np.abs(matrix_values(plant, plant.unreached, points)).sum(axis=(0, 1)) > 0
    unit = np.eye(size)
    rows, targets = list(1e-3 * unit), [0.0] * size
    for i, j in zip(*np.nonzero(coupling * unreached[:, None] * (1 - unit)), strict=True):
        rows.append(unit[i] - unit[j])
        targets.append(np.log(coupling[i, j] / rate))
    for column in np.abs(slope_values(plant, plant.inputs, points)).mean(axis=0):
        first, *others = np.flatnonzero(column) if column.any() else [0]
        rows += [unit[i] - unit[first] for i in others]
        targets += [np.log(column[i] / column[first]) for i in others]
    logs = np.linalg.lstsq(np.array(rows), np.array(targets))[0]
    return np.exp(logs - logs.min())


class Scaling:
    """The expected size of each unknown, from the expected size of each √W_ii."""

    def __init__(self, family: Family) -> None:
        plant = family.plant
        self._family, size = family, len(plant.states)
        self._terms = terms = tabulate(plant.ring, plant.ring.stack(entry for row in family.dual for entry in row))
        self._rows, self._columns = np.divmod(terms.entry, size)
        points = sample_box(plant.box, _SAMPLES)
        generators = evaluate([plant.ring.generators[index].expression for index in terms.generators], points)
        self._monomials = terms.monomials(generators, _SAMPLES)[:, terms.monomial]
        self._inputs = np.abs(slope_values(plant, plant.inputs, points)).max(axis=0)

    def spreads(self, values: Array) -> Array:
        """√W_ii of a member of the family, at its largest over sample points."""
        on_diagonal = self._rows == self._columns
        weights = self._terms.coefficient * values[self._terms.unknown] * on_diagonal
        diagonals = (self._monomials * weights) @ np.eye(len(self._family.dual))[self._rows]
        return np.sqrt(np.maximum(diagonals.max(axis=0), 1e-300))

    def first_spreads(self) -> Array:
        family = self._family
        if family.form.only_rho:
            return self.spreads(np.ones(1))
        return family.form.objective.first_spreads(family.plant, family.form)

    def sizes(self, spreads: Array, typical_rho: float | None) -> Array:
        family, terms = self._family, self._terms
        reach = np.zeros(family.count)
        np.maximum.at(reach, terms.unknown, np.abs(terms.coefficient) / (spreads[self._rows] * spreads[self._columns]))
        sizes = np.ones(family.count)
        sizes[FIRST_COEFFICIENT : family.first_extra] = 1 / reach[FIRST_COEFFICIENT : family.first_extra]
        sizes[LOWER], sizes[UPPER] = spreads.min() ** 2, spreads.max() ** 2
        for unknown, size in family.sizes.items():
            sizes[unknown] = size(spreads)
        if family.form.with_rho:
            guess = 10 * family.form.rate / (self._inputs / spreads).max(axis=1).min() ** 2
            sizes[TYPICAL_RHO] = sizes[family.first_rho :] = typical_rho or guess
        return sizes
