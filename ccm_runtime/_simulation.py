"""Simulating the closed loop, and an honest account of the run."""

import logging
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ._closed_loop import ClosedLoop
from ._controller import Backend, Controller, Policy, make_backend
from ._description import named_values
from ._design import tube_of
from ._disturbance import Environment
from ._errors import InputError, check_keys
from ._metric import outside, widened
from ._polynomial import Array
from ._reference import check_feasible
from ._result import Result
from ._scenario import Scenario, make_scenario
from ._settings import SimulationSettings
from ._status import MEANINGS, NO_INPUT, Status
from ._tube import Tube
from ._tuning import chatter_warnings

_log = logging.getLogger("ccm_runtime")
_KEYS = [field.name for field in fields(SimulationSettings)]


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
    environment = Environment(controller.artifact, disturbance, noise, seed)
    scenario = make_scenario(controller._design, keys)
    return run(scenario, make_backend(scenario.design, controller.backend), controller._policy, environment)


def run(scenario: Scenario, backend: Backend, policy: Policy | None, environment: Environment) -> Result:
    signals, statuses, completed = ClosedLoop(scenario, backend, policy, environment).run()
    if statuses[-1] & Status.INFEASIBLE:
        artifact, estimates = scenario.design.artifact, signals["estimates"][-1]
        advice = ""
        if not np.array_equal(estimates, scenario.design.initial_estimates):
            advice = (
                f", now that the estimates are {named_values(artifact.parameters, estimates)}; "
                "write the reference as expressions in the parameters, or set their gains to 0"
            )
        check_feasible(artifact, scenario.design.reference, signals["t"][-1:], estimates, advice)
    if statuses[-1] & NO_INPUT and len(statuses) > 1:
        # That row holds no input and no energy.
        statuses[-2] |= Status.NOT_FINITE
        signals, statuses = {name: values[:-1] for name, values in signals.items()}, statuses[:-1]
    signals |= {name: signals[name][:, 0] for name in ("energy", "gain_scale")}
    result = Result(
        artifact=scenario.design.artifact,
        outcome="completed" if completed else "diverged",
        backend=backend.name,
        dt=scenario.dt,
        true_parameters=scenario.theta,
        status=statuses,
        tube=_tube(scenario, environment, signals, int(np.bitwise_or.reduce(statuses))),
        warnings=[],
        **signals,
    )
    chatter = [] if environment.noise.any() else chatter_warnings(result)
    result = replace(result, warnings=_flag_warnings(result) + _other_warnings(result) + chatter)
    for warning in result.warnings:
        _log.warning("%s", warning)
    return result


def _tube(scenario: Scenario, environment: Environment, signals: dict[str, Array], flags: int) -> Tube | None:
    """None where there is nothing for a tube to bound."""
    design, void = scenario.design, None
    region = design.artifact._region
    if not np.isfinite(signals["energy"][0]):
        return None
    if environment.noise.any():
        void = "it does not cover sensor noise"
    if flags & Status.NOT_CONTRACTING:
        void = "the policy or law did not contract"
    if outside(scenario.theta, widened(region.parameters)):
        void = "a true parameter is outside its range"
    if not environment.calm and outside(signals["w"], widened(region.disturbances)):
        void = "the disturbance is outside its range"
    unknown = scenario.theta != design.initial_estimates
    # Beside the robust term's tube, that of a disturbance that is not simulated would only blur the picture.
    robust = tube_of(design, unknown, 0.0, void)
    tube = robust if environment.calm and robust.radius > 0 else tube_of(design, unknown, None, void)
    return tube if tube.radius > 0 else None


def _flag_warnings(result: Result) -> list[str]:
    artifact = result.artifact
    ranged = {
        Status.STATE_OUTSIDE: (result.x, artifact.states, artifact._region.states),
        Status.ESTIMATE_OUTSIDE: (result.estimates, artifact.parameters, artifact._region.parameters),
        Status.INPUT_OUTSIDE: (result.u, artifact.inputs, artifact._region.inputs),
    }
    warnings = []
    for flag in Status(int(np.bitwise_or.reduce(result.status))):
        rows = np.flatnonzero(result.status & flag)
        detail = ""
        if flag in ranged:
            values, names, ranges = ranged[flag]
            detail = "".join(
                f"; {name} reached {column[np.argmax(np.maximum(low - column, column - high))]:.4g}, "
                f"outside [{low:.4g}, {high:.4g}]"
                for name, column, (low, high) in zip(names, values[rows].T, ranges, strict=True)
                if column.min() < low or column.max() > high
            )
        when = f"first at t = {result.t[rows[0]]:.6g}, in {len(rows):,} of {len(result.t):,} steps"
        warnings.append(f"{MEANINGS[flag]} ({when}){detail}")
    return warnings


def _other_warnings(result: Result) -> list[str]:
    warnings, tube = [], result.tube
    if outside(result.true_parameters, widened(result.artifact._region.parameters)):
        warnings.append("a true parameter is outside its certified range, so the guarantees do not hold")
    if tube is not None and tube.void:
        warnings.append(f"the tube is void: {tube.void}")
    elif tube is not None:
        if states := tube.leaves_region(result.x_d):
            warnings.append(
                f"the tube around the reference does not fit in the certified region in {', '.join(states)}"
            )
        if result.left_tube:
            warnings.append("the state left the tube, which holds in the certified region and for a short enough dt")
    return warnings
