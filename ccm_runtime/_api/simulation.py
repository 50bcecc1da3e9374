"""Simulating a controller."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from .._artifact.settings import SimulationSettings
from .._base.errors import InputError, check_keys
from .._base.figures import save_figure
from .._base.files import PathLike, write_atomically
from .._control.step import Policy
from .._native.choice import make_backend
from .._simulation.account import run
from .._simulation.disturbance import Environment
from .._simulation.longest_period import longest_period
from .._simulation.plot import draw
from .._simulation.run import Run
from .._simulation.scenario import make_scenario
from .._simulation.tuning import undetermined
from .artifact import Artifact
from .controller import Controller

_KEYS = [field.name for field in fields(SimulationSettings)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Run):
    artifact: Artifact
    _policy: Policy | None

    @cached_property
    def longest_dt(self) -> float | None:
        """The longest control period that keeps half of the rate, found by trial runs on first use."""
        return longest_period(self.scenario, self._policy)

    @property
    def undetermined(self) -> list[list[str]]:
        """Groups of parameters that this run's data cannot tell apart."""
        return undetermined(self)

    def __getstate__(self) -> dict[str, Any]:
        # A policy is often a function that cannot be pickled.
        return vars(self) | {"_policy": None, **({"longest_dt": None} if self._policy else {})}

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure of the states, estimates, inputs and energy, saved if a path is given."""
        figure = draw(self)
        if path is not None:
            save_figure(figure, path)
        return figure

    def save_csv(self, path: PathLike) -> None:
        """Write t, the states, the inputs, the estimates and the energy, with every digit."""
        write_atomically(path, self.csv())


def simulate(
    controller: Controller,
    *,
    disturbance: Any = None,
    noise: Any = None,
    noise_kind: str = "gaussian",
    seed: int = 0,
    **keys: Any,
) -> Result:
    """Run the controller against the true plant, sampled every dt. The controller itself is left as it was.

    `keys` are those of a problem's `simulation` block. `disturbance` is "constant", "sinusoidal", "random",
    "worst-case", a vector, or a function of time. `noise` is the sensors' standard deviation: one, or one a state;
    with `noise_kind="uniform"` it is their largest error.
    """
    if not isinstance(controller, Controller):
        raise InputError("the first argument must be a controller, from ccm_runtime.Controller(artifact)")
    check_keys(keys, [*_KEYS, "disturbance", "noise", "noise_kind", "seed"])
    environment = Environment(controller._design.record, disturbance, noise, seed, noise_kind)
    scenario = make_scenario(controller._design, keys)
    done = run(scenario, make_backend(scenario.design, controller.backend), controller._policy, environment)
    return Result(**vars(done), artifact=controller.artifact, _policy=controller._policy)
