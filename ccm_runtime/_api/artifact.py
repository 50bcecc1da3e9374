"""A proved metric with its plant, region and defaults."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._artifact import storage
from .._artifact.record import Record
from .._base.errors import InputError
from .._base.files import PathLike
from .._base.numbers import Array, vector
from .._control.dynamics import dynamics_of
from .._control.tube import Tube, default_tube
from .._geodesic.path import Geodesic, geodesic
from .._geodesic.resolution import resolution


@dataclass(frozen=True, eq=False, repr=False)
class Artifact:
    _record: Record

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def description(self) -> str:
        return self._record.description

    @property
    def states(self) -> list[str]:
        return self._record.states

    @property
    def inputs(self) -> list[str]:
        return self._record.inputs

    @property
    def parameters(self) -> list[str]:
        return self._record.parameters

    @property
    def disturbances(self) -> list[str]:
        return self._record.disturbances

    @property
    def rate(self) -> float:
        return self._record.rate

    @property
    def bounds(self) -> tuple[float, float]:
        return self._record.bounds

    @property
    def condition_number(self) -> float:
        return self._record.condition_number

    @property
    def region(self) -> dict[str, tuple[float, float]]:
        """The certified range of each state, input, parameter and disturbance; infinite where it has none."""
        return self._record.ranges

    @property
    def parameter_classes(self) -> dict[str, str]:
        """For each parameter: "matched", "extended" or "unmatched"."""
        return self._record.parameter_classes

    @property
    def disturbance_gain(self) -> float | None:
        """The proved bound on α_w, or None where there are no disturbances."""
        return self._record.disturbance_gain

    def dual_metric(self, x: ArrayLike, theta: ArrayLike | None = None) -> Array:
        """W(x, θ)."""
        return self._record.dual(np.concatenate([vector("x", x, self.states), vector("theta", theta, self.parameters)]))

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
        chosen = resolution(self._record, degree, nodes, tolerance, max_iterations)
        refine = degree is None and nodes is None
        return geodesic(self._record, ends, vector("theta", theta, self.parameters), chosen, refine=refine)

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
        return dynamics_of(self._record).derivative_tape(np.concatenate(parts).tolist())

    def tube(self, kappa: float | None = None) -> Tube:
        """The tube without adaptation, for any parameters and disturbances in range. κ is the file's by default."""
        return default_tube(self._record, kappa)

    def save(self, path: PathLike) -> None:
        """Write the HDF5 file. On any failure, a file already there stays as it was."""
        storage.write(self._record, path)

    def __repr__(self) -> str:
        return f"<Artifact {self.name!r}: rate {self.rate:g}, condition number {self.condition_number:.6g}>"


def load(path: PathLike) -> Artifact:
    """Read an artifact written by `ccm-synth`. Nothing in the file is executed."""
    return Artifact(storage.read(path))
