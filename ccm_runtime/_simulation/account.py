"""Simulating the closed loop, and an honest account of the run."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.ranges import outside, widened
from .._base.text import named_values
from .._control.design import tube_of
from .._control.dynamics import dynamics_of
from .._control.reference import check_feasible
from .._control.step import Policy
from .._control.tube import Tube
from .._geodesic.status import MEANINGS, NO_INPUT, Status
from .._native.choice import Backend
from .closed_loop import ClosedLoop
from .disturbance import Environment
from .run import Run
from .scenario import Scenario
from .tuning import chatter_warnings
from .verdict import judge

_log = logging.getLogger("ccm_runtime")


def run(scenario: Scenario, backend: Backend, policy: Policy | None, environment: Environment) -> Run:
    result = fly(scenario, backend, policy, environment)
    if result.status[-1] & Status.INFEASIBLE:
        record, estimates, advice = result.record, result.estimates[-1], ""
        if not np.array_equal(estimates, scenario.design.initial_estimates):
            advice = (
                f", now that the estimates are {named_values(record.parameters, estimates)}; pin some states only, "
                "write the reference as expressions in the parameters, or set their gains to 0"
            )
        check_feasible(record, scenario.design.reference, result.t[-1:], estimates, advice)
    result, noisy = replace(result, tube=_tube(result, environment)), bool(environment.noise.any())

    def quiet() -> Run:
        backend.reset()
        return fly(scenario, backend, policy, Environment(result.record, None, None, 0))

    lost_at, verdict = judge(result, environment.noise, quiet)
    warnings = _flag_warnings(result) + _other_warnings(result) + ([] if noisy else chatter_warnings(result))
    for warning in warnings:
        _log.warning("%s", warning)
    return replace(result, warnings=warnings, lost_at=lost_at, verdict=verdict)


def fly(scenario: Scenario, backend: Backend, policy: Policy | None, environment: Environment) -> Run:
    """The signals alone, with nothing said of them."""
    signals, statuses, completed = ClosedLoop(scenario, backend, policy, environment).run()
    if statuses[-1] & NO_INPUT and len(statuses) > 1:
        # That row holds no input and no energy.
        statuses[-2] |= Status.NOT_FINITE | statuses[-1] & Status.INFEASIBLE
        signals, statuses = {name: values[:-1] for name, values in signals.items()}, statuses[:-1]
    signals |= {name: signals[name][:, 0] for name in signals.keys() & {"energy", "gain_scale", "safe_energy"}}
    if "bounds" in signals:
        # Like the estimates, each row has the box from before its step.
        ranges = scenario.design.record.region.parameters
        signals["bounds"] = np.concatenate(
            [ranges[None], signals["bounds"][:-1].reshape(len(statuses) - 1, *ranges.shape)]
        )
    known = (
        np.array_equal(scenario.theta, scenario.design.initial_estimates)
        and (signals["estimates"] == scenario.theta).all()
    )
    absent: dict[str, Any] = {"setpoint": signals["x_d"], "safe_energy": None, "bounds": None} | signals
    return Run(
        scenario=scenario,
        outcome="completed" if completed else "diverged",
        backend=backend.name,
        status=statuses,
        tube=None,
        warnings=[],
        ideal=bool(known and environment.calm and not environment.noise.any() and policy is None),
        **absent,
    )


def _tube(result: Run, environment: Environment) -> Tube | None:
    """None where there is nothing for a tube to bound."""
    design, region, void = result.scenario.design, result.record.region, None
    flags = int(np.bitwise_or.reduce(result.status))
    if not np.isfinite(result.energy[0]):
        return None
    if environment.noise.any():
        void = "it does not cover sensor noise"
    if np.abs(dynamics_of(result.record).difference(result.x_d, result.setpoint)).max() > 1e-9:
        void = "it does not cover the governor's moves"
    if flags & Status.REFERENCE_STEP:
        void = "it does not cover a step in the reference"
    if flags & Status.NOT_CONTRACTING:
        void = "the policy or law did not contract"
    if flags & Status.SATURATED:
        void = "an input was clipped"
    if outside(result.true_parameters, widened(region.parameters)):
        void = "a true parameter is outside its range"
    if not environment.calm and outside(result.w, widened(region.disturbances)):
        void = "the disturbance is outside its range"
    unknown, bounds = result.true_parameters != design.initial_estimates, result.parameter_bounds
    # Beside the robust term's tube, that of a disturbance that is not simulated would only blur the picture.
    robust = tube_of(design, unknown, 0.0, void, bounds)
    tube = robust if environment.calm and robust.radius > 0 else tube_of(design, unknown, None, void, bounds)
    return tube if tube.radius > 0 and not (void and environment.calm and design.settings.governor) else None


def _flag_warnings(result: Run) -> list[str]:
    record = result.record
    ranged = {
        Status.STATE_OUTSIDE: (result.x, record.states, record.region.states),
        Status.ESTIMATE_OUTSIDE: (result.estimates, record.parameters, record.region.parameters),
        Status.INPUT_OUTSIDE: (result.u, record.inputs, record.region.inputs),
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


def _other_warnings(result: Run) -> list[str]:
    warnings, tube = [], result.tube
    if outside(result.true_parameters, widened(result.record.region.parameters)):
        warnings.append("a true parameter is outside its certified range, so the guarantees do not hold")
    if result.status[-1] & Status.MODEL_MISMATCH and outside(result.w, widened(result.record.region.disturbances)):
        cause = "" if result.w.any() else ", since none is simulated and the range leaves out 0; choose a disturbance"
        warnings.append(f"the mismatch may be only that the disturbance is outside its range{cause}")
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
