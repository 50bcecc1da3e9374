"""Simulating a controller."""

from dataclasses import dataclass, fields
from typing import Any

from .._artifact.settings import SimulationSettings
from .._base.errors import InputError, check_keys
from .._base.figures import save_figure
from .._base.files import PathLike, write_atomically
from .._native.choice import make_backend
from .._simulation.account import run
from .._simulation.disturbance import Environment
from .._simulation.plot import draw
from .._simulation.run import Run
from .._simulation.scenario import make_scenario
from .artifact import Artifact
from .controller import Controller

_KEYS = [field.name for field in fields(SimulationSettings)]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run):
    artifact: Artifact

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
    controller: Controller, *, disturbance: Any = None, noise: Any = None, seed: int = 0, **keys: Any
) -> Result:
    """Run the controller against the true plant, sampled every dt. The controller itself is left as it was.

    `keys` are those of a problem's `simulation` block. `disturbance` is "constant", "sinusoidal", "random",
    "worst-case", a vector, or a function of time. `noise` is the sensors' standard deviation: one, or one a state.
    """
    if not isinstance(controller, Controller):
        raise InputError("the first argument must be a controller, from ccm_runtime.Controller(artifact)")
    check_keys(keys, [*_KEYS, "disturbance", "noise", "seed"])
    environment = Environment(controller._design.record, disturbance, noise, seed)
    scenario = make_scenario(controller._design, keys)
    done = run(scenario, make_backend(scenario.design, controller.backend), controller._policy, environment)
    return Result(**vars(done), artifact=controller.artifact)
