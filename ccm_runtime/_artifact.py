"""A proved metric with its plant, region and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError
from ._expression import Expr
from ._files import PathLike, write_atomically
from ._geodesic import Geodesic, geodesic
from ._metric import Metric
from ._model import Certificate, Model, Region
from ._plant import Plant
from ._polynomial import Array, Polynomial
from ._resolution import TOLERANCE, least_size, resolution
from ._settings import ControllerSettings, SimulationSettings, scalar, vector
from ._tube import Tube, tube


@dataclass(frozen=True, eq=False, repr=False)
class Artifact:
    name: str
    description: str
    states: list[str]
    inputs: list[str]
    parameters: list[str]
    disturbances: list[str]
    _constants: Mapping[str, Expr]
    _region: Region
    _model: Model
    _dual: Polynomial
    _rho: Polynomial | None
    _certificate: Certificate
    _controller: ControllerSettings
    _simulation: SimulationSettings
    _problem_text: str
    # How the metric was found: JSON-ready facts that no guarantee rests on.
    _provenance: Mapping[str, Any]

    @property
    def rate(self) -> float:
        return self._certificate.rate

    @property
    def bounds(self) -> tuple[float, float]:
        return self._certificate.bounds

    @property
    def condition_number(self) -> float:
        return self.bounds[1] / self.bounds[0]

    @property
    def region(self) -> dict[str, tuple[float, float]]:
        """The certified range of each state, input, parameter and disturbance; infinite where it has none."""
        ranges = np.vstack(
            [self._region.states, self._region.inputs, self._region.parameters, self._region.disturbances]
        )
        names = [*self.states, *self.inputs, *self.parameters, *self.disturbances]
        return {name: (low, high) for name, (low, high) in zip(names, ranges.tolist(), strict=True)}

    @property
    def parameter_classes(self) -> dict[str, str]:
        """For each parameter: "matched", "extended" or "unmatched"."""
        return dict(zip(self.parameters, self._model.classes, strict=True))

    @property
    def disturbance_gain(self) -> float | None:
        """The proved bound on α_w, or None where there are no disturbances."""
        return self._certificate.disturbance_gain

    def dual_metric(self, x: ArrayLike, theta: ArrayLike | None = None) -> Array:
        """W(x, θ)."""
        return self._dual(np.concatenate([vector("x", x, self.states), vector("theta", theta, self.parameters)]))

    def metric(self, x: ArrayLike, theta: ArrayLike | None = None) -> Array:
        """M = W⁻¹."""
        try:
            inverse = np.linalg.inv(self.dual_metric(x, theta))
        except np.linalg.LinAlgError:
            raise InputError("W is singular at this point, which is outside the certified region") from None
        return (inverse + inverse.T) / 2

    def geodesic(
        self,
        start: ArrayLike,
        end: ArrayLike,
        theta: ArrayLike | None = None,
        *,
        degree: int | None = None,
        nodes: int | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
    ) -> Geodesic:
        """The path of least energy. Unless `degree` or `nodes` is given, they grow until `tolerance` is met."""
        ends = np.array([vector("start", start, self.states), vector("end", end, self.states)])
        chosen = resolution(self, degree, nodes, tolerance, max_iterations)
        refine = degree is None and nodes is None
        return geodesic(self, ends, vector("theta", theta, self.parameters), chosen, refine=refine)

    def dynamics(
        self, x: ArrayLike, u: ArrayLike | None = None, theta: ArrayLike | None = None, w: ArrayLike | None = None
    ) -> Array:
        """The plant's ẋ. The disturbance w is zero if left out."""
        parts = (
            vector("x", x, self.states, finite=False),
            vector("u", u, self.inputs, finite=False),
            vector("theta", theta, self.parameters),
            np.zeros(len(self.disturbances)) if w is None else vector("w", w, self.disturbances),
        )
        return self._plant.derivative_tape(np.concatenate(parts).tolist())

    def tube(self, kappa: float | None = None) -> Tube:
        """The tube without adaptation, for any parameters and disturbances in range. κ is the file's by default."""
        kappa = self._controller.kappa if kappa is None else scalar("kappa", kappa, zero_allowed=True)
        return tube(self, kappa, np.ones(len(self.parameters), dtype=bool))

    def save(self, path: PathLike) -> None:
        """Write the HDF5 file. On any failure, a file already there stays as it was."""
        from ._storage import from_bytes, to_bytes

        data = to_bytes(self)
        try:
            from_bytes(data)
        except InputError as error:
            raise InputError(f"{path}: not written, since it could not be loaded again: {error}") from None
        write_atomically(path, data)

    def __repr__(self) -> str:
        return f"<Artifact {self.name!r}: rate {self.rate:g}, condition number {self.condition_number:.6g}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A long sum is too deep a graph for pickle's recursion.
        from ._storage import from_bytes, to_bytes

        return from_bytes, (to_bytes(self),)

    @cached_property
    def _metric(self) -> Metric:
        return Metric(self._dual, self._region, self._certificate)

    @cached_property
    def _plant(self) -> Plant:
        return Plant(self)

    @cached_property
    def _default_size(self) -> tuple[int, int]:
        return least_size(self, TOLERANCE)
