"""An artifact's contents: a proved metric with its plant, region and defaults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from .._base.numbers import Array, vector
from .._base.ranges import middle
from .._symbolic.expression import Expr
from .model import Certificate, Cost, Lumping, Matrix, Model, Region
from .polynomial import Polynomial
from .settings import ControllerSettings, Names, SimulationSettings

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    name: str
    description: str
    states: list[str]
    inputs: list[str]
    parameters: list[str]
    disturbances: list[str]
    constants: Mapping[str, Expr]
    region: Region
    model: Model
    dual: Polynomial
    rho: Polynomial | None
    certificate: Certificate
    controller: ControllerSettings
    simulation: SimulationSettings
    problem_text: str
    # How the metric was found: JSON-ready facts that no guarantee rests on.
    provenance: Mapping[str, Any]
    # The rows of Y = K W for the designed law, in the states, inputs and parameters.
    gain: Matrix | None = None
    cost: Cost | None = None
    # A row (low, high) for each input; ±inf for one that does not saturate.
    limits: Array | None = None
    lumping: Lumping | None = None

    @property
    def names(self) -> Names:
        return Names(self.states, self.parameters, self.lumping.names if self.lumping else self.parameters)

    def estimates(self, values: Any, key: str) -> Array:
        """The estimates for the problem's own parameters: these values, the stored `key`, or mid-range."""
        values = getattr(self.simulation, key) if values is None else vector(key, values, self.names.parameters)
        if self.lumping is None:
            return middle(self.region.parameters) if values is None else values
        return vector(key, self.lumping(middle(self.lumping.ranges) if values is None else values), self.parameters)

    @property
    def rate(self) -> float:
        return self.certificate.rate

    @property
    def bounds(self) -> tuple[float, float]:
        return self.certificate.bounds

    @property
    def condition_number(self) -> float:
        return self.bounds[1] / self.bounds[0]

    @property
    def disturbance_gain(self) -> float | None:
        return self.certificate.disturbance_gain

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        rows = np.vstack([self.region.states, self.region.inputs, self.region.parameters, self.region.disturbances])
        names = [*self.states, *self.inputs, *self.parameters, *self.disturbances]
        return {name: (low, high) for name, (low, high) in zip(names, rows.tolist(), strict=True)}

    @property
    def parameter_classes(self) -> dict[str, str]:
        return dict(zip(self.parameters, self.model.classes, strict=True))


def once_per_record(derive: Callable[[Record], T]) -> Callable[[Record], T]:
    """Remember a value for as long as its record lives. The value must not hold the record."""
    known: WeakKeyDictionary[Record, T] = WeakKeyDictionary()

    @wraps(derive)
    def remembered(record: Record) -> T:
        if record not in known:
            known[record] = derive(record)
        return known[record]

    return remembered
