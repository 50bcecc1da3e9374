"""A concrete W and gain, with the bounds that are measured for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ccm_runtime._artifact.model import Certificate, Cost
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.numbers import Array

from ..._algebra.matrices import Matrix
from ..._algebra.samples import sample_box
from ..._plant.plant import ExactPlant
from ..._proof import design_conditions
from ..._proof.claims import ProofFailure
from ..._proof.names import DESIGNED, Name
from ..goal import PAD
from ..measure import Claims, Failures, correction, least_margin
from ..values import matrix_values

# A rate that comes free is not worth a long proof.
_RATE_PAD = 0.03


@dataclass(frozen=True)
class DesignClaims(Claims):
    gain: Matrix = ()
    limits: Array | None = None
    cost: Cost | None = None
    robust_gain: float | None = None
    # Where the highest rate is to be claimed, a guess at it. `rate` is then the least that will do.
    typical_rate: float | None = None
    # The half-widths at E = 1 that the states and then the inputs must keep within.
    room: Array | None = None
    # What the design was for. No guarantee rests on it.
    facts: Mapping[str, Any] = field(default_factory=dict)

    def measured(self, plant: ExactPlant, failures: Failures) -> Certificate:
        input_gains = [
            self._input_gain(plant, index, failures) if plant.has_range(name) else np.inf
            for index, name in enumerate(plant.inputs)
        ]
        return replace(
            super().measured(plant, failures),
            rate=self._rate(plant, failures),
            input_gains=np.array(input_gains),
            robust_gain=self.robust_gain,
        )

    def normalized(self, plant: ExactPlant, certificate: Certificate) -> tuple[Claims, Certificate]:
        """W's scale has a meaning here: E is a cost, or 1 at the edge of the funnel or tube."""
        return self, certificate

    def is_measured(self, name: Name) -> bool:
        return not name.strict or (name == DESIGNED and self.typical_rate is not None)

    def completed(self, plant: ExactPlant, record: Record) -> Record:
        if self.room is not None and record.certificate.input_gains is not None:
            widths = np.append(np.sqrt(record.certificate.diagonal_bounds), record.certificate.input_gains)
            for name, width, room in zip([*plant.states, *plant.inputs], widths, self.room, strict=True):
                if width > room:
                    raise ProofFailure(f"the tube's half-width in {name}, {width:.6g}, is over its room of {room:.6g}")
        gain = tuple(tuple(map(plant.ring.expression, row)) for row in self.gain)
        return replace(record, gain=gain, limits=self.limits, cost=self.cost, provenance=self.facts)

    def _rate(self, plant: ExactPlant, failures: Failures) -> float:
        if self.typical_rate is None:
            return self.rate
        margin = least_margin(
            plant, design_conditions.designed(plant, self.dual, self.gain, self.typical_rate), failures
        )
        best = self.typical_rate * (1 + margin) / (1 + _RATE_PAD * 2 ** len(failures.get(DESIGNED, ())))
        return max(self.rate, float(f"{best:.4g}"))

    def _input_gain(self, plant: ExactPlant, index: int, failures: Failures) -> float:
        points = sample_box(plant.box, 16)
        row = matrix_values(plant, [self.gain[index]], points)
        guess = float((row @ np.linalg.solve(matrix_values(plant, self.dual, points), row.mT)).max()) or 1e-30
        bound = design_conditions.input_bound(plant, self.dual, self.gain, index, plant.ring.constant(guess))
        # The margin of this bordered matrix is 1 − k/√guess.
        return float(np.sqrt(guess) * correction(plant, bound, failures, PAD / 2))
