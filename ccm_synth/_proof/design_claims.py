"""What an artifact claims about its designed gain and about its parameters' effects."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError

from .._algebra.conversion import convert
from .._algebra.matrices import Matrix
from .._plant.domain import check_domain
from .._plant.plant import ExactPlant
from . import design_conditions
from .conditions import Inequality, parameter_bound


def design_inequalities(plant: ExactPlant, dual: Matrix, record: Record) -> Iterator[Inequality]:
    """With a gain, they imply the contraction condition. Raises InputError for a claim that makes no sense."""
    certificate, rate = record.certificate, record.certificate.rate
    if record.gain is None:
        if any(
            part is not None for part in (record.cost, record.limits, certificate.input_gains, certificate.robust_gain)
        ):
            raise InputError("a cost, limits, input gains and a robust gain each need a designed gain")
        return
    if set(record.model.classes) - {"unmatched"}:
        raise InputError("the designed law cancels nothing, so every parameter must be stored as unmatched")
    for row in record.gain:
        check_domain(row, plant.box)
    gain = [convert(plant.ring, row) for row in record.gain]
    if certificate.robust_gain is None:
        yield design_conditions.designed(plant, dual, gain, rate)
    elif certificate.robust_gain > 0:
        yield design_conditions.robust(plant, dual, gain, rate, record.disturbances, certificate.robust_gain)
    else:
        raise InputError("the robust gain must be positive")
    if record.cost is not None:
        yield design_conditions.guaranteed_cost(plant, dual, gain, record.cost, rate)
    bounds = np.full(len(gain), math.inf) if certificate.input_gains is None else certificate.input_gains
    for index, (name, bound) in enumerate(zip(record.inputs, bounds.tolist(), strict=True)):
        if bound != math.inf:
            yield design_conditions.input_bound(plant, dual, gain, index, plant.ring.constant(_squared(bound)))
        elif record.limits is not None and np.isfinite(record.limits[index]).any():
            raise InputError(f"{name} has limits, but no bound on its feedback")


def parameter_inequalities(plant: ExactPlant, dual: Matrix, record: Record) -> Iterator[Inequality]:
    gains = record.certificate.parameter_gains
    for index, bound in enumerate([] if gains is None else gains.tolist()):
        if bound != math.inf:
            yield parameter_bound(plant, dual, index, plant.ring.constant(_squared(bound)))


def _squared(bound: float) -> Fraction:
    if not bound > 0:
        raise InputError("a bound on a gain must be positive")
    return Fraction(bound) ** 2
