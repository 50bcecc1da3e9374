"""A proved metric with its plant, region and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ._expression import Expr
from ._files import PathLike
from ._model import Certificate, Model, Region
from ._polynomial import Polynomial
from ._settings import ControllerSettings, SimulationSettings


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

    def save(self, path: PathLike) -> None:
        """Write the HDF5 file. On any failure, a file already there stays as it was."""
        from ._storage import save

        save(self, path)
