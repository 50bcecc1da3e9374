"""The bounds to claim for a concrete W: measured by a scan and padded, so that the proof has a margin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_runtime._artifact.model import Certificate
from ccm_runtime._artifact.record import Record

from .._algebra.bisection import Point
from .._algebra.matrices import Matrix, combination
from .._algebra.ring import Poly
from .._algebra.samples import sample_box
from .._base.progress import Progress
from .._plant.classes import Role
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.claims import bounded, prove_inequality
from .._proof.names import DEFINITE, Name
from .goal import PAD
from .sampling import Sampled
from .values import matrix_values

_ONLY_ONE = np.ones(1)

# For each condition, the places at which a proof has failed.
Failures = Mapping[Name, Sequence[Point]]


def least_margin(plant: ExactPlant, inequality: conditions.Inequality, failures: Failures) -> float:
    sampled = Sampled(bounded(plant, inequality, with_unit=True).on_box())
    hints = [sampled.near(place) for place in failures.get(inequality.name, ())]
    return float(sampled.weakest(_ONLY_ONE, 10, np.vstack(hints) if hints else None)[1][0])


def require_definite(plant: ExactPlant, dual: Matrix, progress: Progress) -> None:
    prove_inequality(plant, conditions.Inequality(DEFINITE, dual, dual), progress)


def correction(plant: ExactPlant, inequality: conditions.Inequality, failures: Failures, pad: float = PAD) -> float:
    """A margin is relative to the claim, so one guess at a bound and its margin give the factor to the true value."""
    pad *= 2.0 ** len(failures.get(inequality.name, ()))
    return max(1 - least_margin(plant, inequality, failures), 1e-12) * (1 + pad)


@dataclass(frozen=True)
class Claims:
    """A concrete W, and what is to be claimed for it. A design adds claims of its own."""

    roles: Sequence[Role]
    strong: bool
    rate: float
    dual: Matrix
    rho: Poly = None

    def measured(self, plant: ExactPlant, failures: Failures) -> Certificate:
        ring, dual, points = plant.ring, self.dual, sample_box(plant.box, 16)
        diagonal = np.abs(np.diagonal(matrix_values(plant, dual, points), axis1=1, axis2=2)).max(axis=0)
        least, greatest = float(diagonal.min()), float(diagonal.max())
        lower = least / correction(plant, conditions.lower_bound(plant, dual, ring.constant(least)), failures)
        upper = greatest * correction(plant, conditions.upper_bound(plant, dual, ring.constant(greatest)), failures)
        diagonal_bounds = [
            guess * correction(plant, conditions.diagonal_bound(plant, dual, index, ring.constant(guess)), failures)
            for index, guess in enumerate(diagonal.tolist())
        ]
        gain = None
        if columns := plant.disturbance_columns:
            guess = float((matrix_values(plant, columns, points) ** 2 / diagonal).max()) or 1 / greatest
            bound = conditions.disturbance_bound(plant, dual, ring.constant(guess))
            gain = float(np.sqrt(guess * correction(plant, bound, failures)))
        kind = "strong" if self.strong else "weak"
        return Certificate(self.rate, (lower, upper), kind, np.array(diagonal_bounds), gain)

    def normalized(self, plant: ExactPlant, certificate: Certificate) -> tuple["Claims", Certificate]:
        """Scaled to w_lo = 1."""
        factor = 1 / certificate.bounds[0]
        exact, gain = plant.ring.constant(factor), certificate.disturbance_gain
        return (
            replace(self, dual=combination((exact, self.dual)), rho=self.rho and self.rho * exact),
            replace(
                certificate,
                bounds=(1.0, certificate.bounds[1] * factor),
                diagonal_bounds=certificate.diagonal_bounds * factor,
                disturbance_gain=gain and gain / factor**0.5,
            ),
        )

    def is_measured(self, name: Name) -> bool:
        """Whether a counterexample to this condition only moves a bound."""
        return not name.strict

    def completed(self, plant: ExactPlant, record: Record) -> Record:
        """The record with what else these claims store. Raises ProofFailure if it falls short of what was asked."""
        return record
