"""The controller and the plant as python-control systems with named signals."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.numbers import Array, scalar, vector
from .._base.optional import require
from .._base.text import own_column
from .artifact import Artifact
from .controller import Controller

_PURPOSE = "a python-control system"


def plant_system(artifact: Artifact, theta: ArrayLike | None = None, name: str = "plant") -> Any:
    """A NonlinearIOSystem from the inputs, then the disturbances, to the states. Its `params` are θ, by name."""
    values = dict(zip(artifact.parameters, vector("theta", theta, artifact.parameters).tolist(), strict=True))
    m = len(artifact.inputs)

    def update(t: float, x: Array, inputs: Array, params: dict[str, float]) -> Array:
        return artifact.dynamics(x, inputs[:m], [params[key] for key in values], inputs[m:])

    signals = {"inputs": [*artifact.inputs, *artifact.disturbances], "outputs": artifact.states}
    return require("control", _PURPOSE).nlsys(update, None, states=artifact.states, params=values, name=name, **signals)


def controller_system(controller: Controller, dt: float | None = None, name: str = "controller") -> Any:
    """A NonlinearIOSystem from the plant's states to its inputs: continuous, or sampled every dt.

    Its states are the estimates and then log υ, which starts at 0. It has none if the plant has no parameters.
    """
    artifact, period = controller.artifact, 0 if dt is None else scalar("dt", dt)
    own = copy.copy(controller)

    def law(t: float, state: Array, x: Array) -> tuple[Array, Array]:
        """The input, and the state's derivative or next value."""
        estimates, gain_scale = (state[:-1], float(np.exp(state[-1]))) if artifact.parameters else (None, 1.0)
        if not period:
            out = own.evaluate(x, estimates, t, gain_scale)
            return out.u, np.append(out.estimates_dot, out.gain_scale_dot / gain_scale)
        # python-control calls this at trial values too, so nothing may be remembered or reported.
        backend, point = own._backend, vector("x", x, artifact.states)
        backend.reset()
        backend.state[:] = [t, gain_scale, *vector("estimates", estimates, artifact.parameters)]
        backend.step(point, period, own._command(point, backend.state, None, None, None))
        return backend.u.copy(), np.append(own.estimates, np.log(own.gain_scale))

    states = [*artifact.parameters, own_column("log_gain_scale", artifact.parameters)]
    return require("control", _PURPOSE).nlsys(
        (lambda t, state, x, _: law(t, state, x)[1]) if artifact.parameters else None,
        lambda t, state, x, _: law(t, state, x)[0],
        inputs=artifact.states,
        outputs=artifact.inputs,
        states=states if artifact.parameters else None,
        dt=period,
        name=name,
    )
