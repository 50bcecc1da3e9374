"""The bounds to claim for a concrete W: measured by a scan and padded, so that the proof has a margin."""

from collections.abc import Mapping, Sequence

import numpy as np

from ccm_runtime._artifact.model import Certificate

from .._algebra.bisection import Point
from .._algebra.matrices import Matrix
from .._algebra.samples import sample_box
from .._base.progress import Progress
from .._plant.plant import ExactPlant
from .._proof import conditions
from .._proof.claims import bounded, prove_inequality
from .sampling import Sampled
from .scaling import matrix_values

PAD = 3e-4
_ONLY_ONE = np.ones(1)

# For each condition, the places at which a proof has failed.
Failures = Mapping[str, Sequence[Point]]


def least_margin(plant: ExactPlant, inequality: conditions.Inequality, failures: Failures) -> float:
    sampled = Sampled(bounded(plant, inequality, with_unit=True).on_box())
    hints = [sampled.near(place) for place in failures.get(inequality.name, ())]
    return float(sampled.weakest(_ONLY_ONE, 10, np.vstack(hints) if hints else None)[1][0])


def require_definite(plant: ExactPlant, dual: Matrix, progress: Progress) -> None:
    prove_inequality(plant, conditions.Inequality("positive definiteness of W", dual, dual), progress)


def measure(plant: ExactPlant, dual: Matrix, rate: float, kind: str, failures: Failures) -> Certificate:
    """A margin is relative to the claim, so one guess at each bound and its margin give the true value."""
    ring, points = plant.ring, sample_box(plant.box, 16)
    diagonal = np.abs(np.diagonal(matrix_values(plant, dual, points), axis1=1, axis2=2)).max(axis=0)

    def correction(inequality: conditions.Inequality) -> float:
        pad = PAD * 2.0 ** len(failures.get(inequality.name, ()))
        return max(1 - least_margin(plant, inequality, failures), 1e-12) * (1 + pad)

    least, greatest = float(diagonal.min()), float(diagonal.max())
    lower = least / correction(conditions.lower_bound(plant, dual, ring.constant(least)))
    upper = greatest * correction(conditions.upper_bound(plant, dual, ring.constant(greatest)))
    diagonal_bounds = [
        guess * correction(conditions.diagonal_bound(plant, dual, index, ring.constant(guess)))
        for index, guess in enumerate(diagonal.tolist())
    ]
    gain = None
    if plant.disturbance_columns:
        guess = float((matrix_values(plant, plant.disturbance_columns, points) ** 2 / diagonal).max()) or 1 / greatest
        gain = float(np.sqrt(guess * correction(conditions.disturbance_bound(plant, dual, ring.constant(guess)))))
    return Certificate(rate, (lower, upper), kind, np.array(diagonal_bounds), gain)
