"""The longest control period at which the loop keeps half of the certified rate, found by flying it."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.numbers import Array
from .._control.design import Design
from .._control.dynamics import dynamics_of
from .._control.numpy_backend import NumpyBackend
from .._control.step import Policy
from .._geodesic.status import OUTSIDE, Status
from .._native.backend import CBackend
from .._native.build import BuildError
from .._native.choice import Backend
from .account import fly
from .disturbance import Environment
from .scenario import Scenario, nearby_start
from .timing import substeps
from .verdict import pushes, risen

_TIME_CONSTANTS = 10
# A trial may take this many steps in C, and in Python.
_MOST_STEPS = (300_000, 2_000)
_SHORTER = 0.85 ** np.arange(14)


def longest_period(scenario: Scenario, policy: Policy | None) -> float | None:
    """With known parameters, E must stay under E(0) e^(−λt) from the run's start and from one near the reference.

    A governed move must also keep to its funnel. None if no period is found that is long enough to try.
    """
    design, record = scenario.design, scenario.design.record
    settings = replace(design.settings, gain=0 * design.settings.gain, governor=False, composite=0.0, identify=False)
    design = replace(design, settings=settings, initial_estimates=scenario.theta.clip(*record.region.parameters.T))
    backend = _backend(design, scenario)
    starts = [
        start for x in (scenario.x0, nearby_start(design)) if (start := _certified(design, backend, x)) is not None
    ]
    duration, theta = _TIME_CONSTANTS / record.rate, design.initial_estimates
    duration = min(duration, design.duration) if design.reference.end is not None else duration
    per_period = substeps(design, scenario.x0, theta, duration, 1 / record.rate) * record.rate

    def keeps_up(dt: float) -> bool:
        for x0 in starts:
            trial = Scenario(design, x0, theta, dt * math.ceil(duration / dt), dt, math.ceil(per_period * dt))
            backend.reset()
            run = fly(trial, backend, policy, Environment(record, None, None, 0))
            if run.outcome != "completed":
                return False
            # Holding the input of a moving reference leaves an error of its own.
            floor = min(2 * pushes(run).max() / record.rate, 0.5 * np.sqrt(run.energy[0]))
            envelope = np.sqrt(run.energy[0]) * np.exp(-record.rate * (run.t - run.t[0]) / 2)
            if not (np.sqrt(run.energy) <= 1.001 * envelope + floor).all():
                return False
        return True

    most_steps = _MOST_STEPS[backend.name != "c" or policy is not None]
    shortest = duration / most_steps
    low = 1 / record.rate
    # A long period may pass by luck, so the next shorter one must pass too.
    while starts and low >= shortest and not (keeps_up(low) and keeps_up(low * 0.7)):
        low /= 2
    if not starts or low < shortest:
        return None
    high = 2 * low
    for _ in range(5):
        between = math.sqrt(low * high)
        low, high = (between, high) if keeps_up(between) else (low, between)
    if scenario.design.settings.governor:
        governed = replace(design, settings=replace(settings, governor=True))
        periods = [dt for dt in low * _SHORTER if scenario.duration / dt <= most_steps]
        trials = (
            Scenario(governed, scenario.x0, theta, scenario.duration, dt, math.ceil(per_period * dt)) for dt in periods
        )
        backend = _backend(governed, scenario)
        low = next((trial.dt for trial in trials if _keeps_to_funnel(trial, backend, policy)), low)
    digit = 10.0 ** (math.floor(math.log10(low)) - 1)
    return float(f"{math.floor(low / digit) * digit:.2g}")


def _backend(design: Design, scenario: Scenario) -> Backend:
    with suppress(BuildError):
        return CBackend(design, scenario.design)
    return NumpyBackend(design)


def _keeps_to_funnel(trial: Scenario, backend: Backend, policy: Policy | None) -> bool:
    """Once in it. On its way the governor passes equilibria at which the loop may be faster than at the set-point."""
    backend.reset()
    run = fly(trial, backend, policy, Environment(trial.design.record, None, None, 0))
    inside = run.status & Status.OUTSIDE_FUNNEL == 0
    return bool(inside[inside.argmax() :].all() and not risen(run)[inside.argmax() :].any())


def _certified(design: Design, backend: Backend, x: Array) -> Array | None:
    """This start, or the furthest of its halvings towards the reference at which the guarantee applies."""
    state = np.array([design.reference.start, 1, *design.initial_estimates])
    for _ in range(20):
        out = backend.evaluate(x, state, None)
        if out.converged and not out.status & (OUTSIDE | Status.OUTSIDE_FUNNEL):
            return x if out.energy > 0 else None
        x = x - dynamics_of(design.record).difference(x, out.x_d) / 2
    return None
