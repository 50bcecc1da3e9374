"""A proved metric with its plant, region and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._artifact import storage
from .._artifact.record import Record
from .._base.errors import InputError, check_keys
from .._base.files import PathLike
from .._base.numbers import Array, vector
from .._base.ranges import middle
from .._control.dynamics import dynamics_of
from .._control.equilibrium import equilibria_of
from .._control.feasibility import reference_input
from .._control.funnel import safe_energy
from .._control.reference import pin_values
from .._control.tube import Tube, default_tube
from .._geodesic.path import PATIENCE, Geodesic, geodesic
from .._geodesic.resolution import resolution

Theta = ArrayLike | Mapping[str, float] | None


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

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Where each input that saturates does so."""
        rows = [] if self._record.limits is None else self._record.limits.tolist()
        return {name: (low, high) for name, (low, high) in zip(self.inputs, rows, strict=False) if high - low < np.inf}

    def dual_metric(self, x: ArrayLike, theta: Theta = None) -> Array:
        """W(x, θ)."""
        return self._record.dual(np.concatenate([vector("x", x, self.states), self._theta(theta)]))

    def metric(self, x: ArrayLike, theta: Theta = None) -> Array:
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
        theta: Theta = None,
        *,
        degree: int | None = None,
        nodes: int | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
    ) -> Geodesic:
        """The path of least energy. Unless `degree` or `nodes` is given, they grow until `tolerance` is met."""
        ends = np.array([vector("start", start, self.states), vector("end", end, self.states)])
        if self._record.model.angles:
            ends[1] = ends[0] + dynamics_of(self._record).difference(ends[1], ends[0])
        refine = degree is None and nodes is None
        iterations = PATIENCE if refine and max_iterations is None else max_iterations
        chosen = resolution(self._record, degree, nodes, tolerance, iterations)
        return geodesic(self._record, ends, self._theta(theta), chosen, refine=refine)

    def dynamics(
        self, x: ArrayLike, u: ArrayLike | None = None, theta: Theta = None, w: ArrayLike | None = None
    ) -> Array:
        """The plant's ẋ. The disturbance w is zero if left out."""
        parts = (
            vector("x", x, self.states, finite=False),
            vector("u", u, self.inputs, finite=False),
            self._theta(theta),
            np.zeros(len(self.disturbances)) if w is None else vector("w", w, self.disturbances),
        )
        return dynamics_of(self._record).derivative_tape(np.concatenate(parts).tolist())

    def equilibrium(self, pins: Mapping[str, Any], theta: Theta = None) -> tuple[Array, Array]:
        """The region's one equilibrium with these states, and its input. θ is the initial estimate by default."""
        if not isinstance(pins, Mapping):
            raise InputError('pins must be a mapping from states to values, such as {"p": 10}')
        return equilibria_of(self._record).pinned(pin_values(self._record, pins), self._theta(theta, optional=True))

    def safe_energy(self, x_d: ArrayLike, u_d: ArrayLike | None = None, theta: Theta = None) -> float:
        """The funnel about an equilibrium, or about a point (x_d, u_d) of a moving reference.

        From an energy up to this, the state is proved to stay in the region, and the input within any limits.
        """
        record, center = self._record, middle(self._record.region.states)
        x = center + dynamics_of(record).difference(vector("x_d", x_d, self.states), center)
        if u_d is None:
            u_d = reference_input(record, x, np.zeros(len(x)), self._theta(theta, optional=True))[0]
        return float(safe_energy(record, x, vector("u_d", u_d, self.inputs)))

    def tube(self, kappa: float | None = None) -> Tube:
        """The tube without adaptation, for any parameters and disturbances in range. κ is the file's by default."""
        return default_tube(self._record, kappa)

    def save(self, path: PathLike) -> None:
        """Write the HDF5 file. On any failure, a file already there stays as it was."""
        storage.write(self._record, path)

    def _theta(self, theta: Theta, *, optional: bool = False) -> Array:
        """From a value for each of `parameters`, or from a mapping of the problem's own parameters."""
        if isinstance(theta, Mapping):
            names = self._record.names.parameters
            check_keys(theta, names)
            return self._record.estimates([theta[name] for name in names if name in theta], "theta")
        if theta is None and optional:
            return self._record.estimates(None, "initial_estimates")
        return vector("theta", theta, self.parameters)

    def __repr__(self) -> str:
        return f"<Artifact {self.name!r}: rate {self.rate:g}, condition number {self.condition_number:.6g}>"


def load(path: PathLike) -> Artifact:
    """Read an artifact written by `ccm-synth`. Nothing in the file is executed."""
    return Artifact(storage.read(path))
