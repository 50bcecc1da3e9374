"""The controller and the plant as python-control systems with named signals."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.numbers import Array, scalar, vector
from .._base.optional import require
from .._base.ranges import outside
from .._base.text import own_column
from .._control.dynamics import dynamics_of
from .._simulation.timing import substeps_at
from .artifact import Artifact, Theta
from .controller import Controller

_PURPOSE = "a python-control system"


def plant_system(artifact: Artifact, theta: Theta = None, name: str = "plant", *, dt: float | None = None) -> Any:
    """A NonlinearIOSystem from the inputs, then the disturbances, to the states. Its `params` are θ, by name.

    With dt it is sampled, with its inputs held, and joins a controller of the same period.
    """
    values = dict(zip(artifact.parameters, artifact._theta(theta).tolist(), strict=True))
    record, m, period = artifact._record, len(artifact.inputs), 0 if dt is None else scalar("dt", dt)

    def update(t: float, x: Array, inputs: Array, params: dict[str, float]) -> Array:
        u, w, true = inputs[:m], inputs[m:], np.array([params[key] for key in values], dtype=float)
        if not period:
            return artifact.dynamics(x, u, true, w)
        return dynamics_of(record).advance(x, u, true, w, period, substeps_at(record, x[None], u, true, period))

    signals = {"inputs": [*artifact.inputs, *artifact.disturbances], "outputs": artifact.states}
    control = require("control", _PURPOSE)
    return control.nlsys(update, None, states=artifact.states, params=values, name=name, dt=period, **signals)


def controller_system(controller: Controller, dt: float | None = None, name: str = "controller") -> Any:
    """A NonlinearIOSystem from the plant's states to its inputs: continuous, or sampled every dt.

    Its states are the estimates and then log υ, if the plant has parameters. A sampled controller that remembers more
    has further states. All but the estimates start at 0.
    """
    artifact, design, period = controller.artifact, controller._design, 0 if dt is None else scalar("dt", dt)
    if not period and (design.settings.governor or design.is_composite or design.settings.identify):
        raise InputError("the governor and learning work in steps; give the period dt, or turn them off")
    own = copy.copy(controller)
    backend, p = own._backend, len(artifact.parameters)
    states = [*artifact.parameters, own_column("log_gain_scale", artifact.parameters)] if p else []
    remembered = len(backend.memory) if period and len(backend.kept) > 1 else 0
    states += [own_column(f"memory_{k}", artifact.parameters) for k in range(remembered)]

    def law(t: float, state: Array, x: Array) -> tuple[Array, Array]:
        """The input, and the state's derivative or next value."""
        estimates, gain_scale = (state[:p], float(np.exp(state[p]))) if p else (None, 1.0)
        if not period:
            out = own.evaluate(x, estimates, t, gain_scale)
            return out.u, np.append(out.estimates_dot, out.gain_scale_dot / gain_scale)
        # python-control calls this at trial values too, so nothing may be remembered or reported.
        point = vector("x", x, artifact.states)
        backend.reset()
        backend.state[:] = [t, gain_scale, *vector("estimates", estimates, artifact.parameters)]
        backend.memory[:remembered] = state[len(states) - remembered :] if remembered else 0
        backend.step(point, period, own._command(point, backend.state, None, None, None))
        adapted = [*own.estimates, np.log(own.gain_scale)] if p else []
        return backend.u.copy(), np.append(adapted, backend.memory[:remembered])

    def output(t: float, state: Array, x: Array, _: Any) -> Array:
        if own._policy is None or np.any(x):
            return law(t, state, x)[0]
        # python-control sizes a system, and starts on each loop, with an input of zero that is no measurement.
        if not outside(np.zeros(len(artifact.states)), design.record.region.states):
            with np.errstate(all="ignore"), suppress(Exception):
                return law(t, state, x)[0]
        return np.zeros(len(artifact.inputs))

    return require("control", _PURPOSE).nlsys(
        (lambda t, state, x, _: law(t, state, x)[1]) if states else None,
        output,
        inputs=artifact.states,
        outputs=artifact.inputs,
        states=states or None,
        dt=period,
        name=name,
    )
