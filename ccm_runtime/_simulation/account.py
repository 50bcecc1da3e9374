"""Simulating the closed loop, and an honest account of the run."""

import logging
from dataclasses import replace

import numpy as np

from .._base.numbers import Array
from .._base.ranges import outside, widened
from .._base.text import named_values
from .._control.design import tube_of
from .._control.law import Policy
from .._control.reference import check_feasible
from .._control.tube import Tube
from .._geodesic.status import MEANINGS, NO_INPUT, Status
from .._native.choice import Backend
from .closed_loop import ClosedLoop
from .disturbance import Environment
from .run import Run
from .scenario import Scenario
from .tuning import chatter_warnings

_log = logging.getLogger("ccm_runtime")


def run(scenario: Scenario, backend: Backend, policy: Policy | None, environment: Environment) -> Run:
    signals, statuses, completed = ClosedLoop(scenario, backend, policy, environment).run()
    if statuses[-1] & Status.INFEASIBLE:
        record, estimates = scenario.design.record, signals["estimates"][-1]
        advice = ""
        if not np.array_equal(estimates, scenario.design.initial_estimates):
            advice = (
                f", now that the estimates are {named_values(record.parameters, estimates)}; "
                "write the reference as expressions in the parameters, or set their gains to 0"
            )
        check_feasible(record, scenario.design.reference, signals["t"][-1:], estimates, advice)
    if statuses[-1] & NO_INPUT and len(statuses) > 1:
        # That row holds no input and no energy.
        statuses[-2] |= Status.NOT_FINITE
        signals, statuses = {name: values[:-1] for name, values in signals.items()}, statuses[:-1]
    signals |= {name: signals[name][:, 0] for name in ("energy", "gain_scale")}
    result = Run(
        record=scenario.design.record,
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
    region = design.record.region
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
