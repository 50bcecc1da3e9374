"""The control period and the plant's integration step, from the closed loop's own time scales."""

import logging
import math
from dataclasses import replace

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._base.numbers import Array, round_down
from .._base.ranges import middle, spread
from .._control.design import Design
from .._control.dynamics import dynamics_of
from .._control.numpy_backend import NumpyBackend
from .._control.reference import is_setpoint
from .._geodesic.status import Status

MAX_SUBSTEPS = 1000
_PROBES = 8
_STEPS_PER_TIME_CONSTANT = 1000
_MANY_STEPS = 500_000
_log = logging.getLogger("ccm_runtime")


def default_period(design: Design, x0: Array, duration: float) -> float:
    """The longest round period at which holding the input costs little, both near the reference and far from it."""
    dt = round_down(min(1 / (_STEPS_PER_TIME_CONSTANT * design.record.rate), duration / 100))
    shortest = min(dt, round_down(duration / _MANY_STEPS))
    # NumPy does the trials, so that both back ends get the same period.
    plain = replace(design.settings, projection=False, deadzone=0.0, governor=False, composite=0.0, identify=False)
    backend = NumpyBackend(replace(design, settings=plain))
    near, far = _probes(design, x0, duration)
    # A governor never lets the state be far from the reference that it applies.
    far = near[:1] if design.settings.governor and is_setpoint(design.reference) else far

    def growth(probes: list[tuple[float, Array]]) -> float:
        return float(np.mean([_growth(design, backend, t, x, dt) for t, x in probes]))

    for t, x in far:
        # A state that the metric barely weighs could otherwise cross its whole range in one period.
        out = backend.evaluate(x, np.array([t, 1, *design.initial_estimates]), None)
        speed = np.abs(dynamics_of(design.record).velocity(x, out.u, design.initial_estimates))
        pace = np.nanmax(speed / np.maximum(state_spans(design.record), np.abs(x - out.x_d)), initial=0)
        if dt * pace > 0.1:
            dt = min(dt, round_down(max(0.1 / pace, shortest)))
    # Near the reference, half of the certified rate must survive. Far from it, the run must only be accurate.
    while growth(near) > -design.record.rate * dt or growth(far) > 1e-4:
        if dt <= shortest:
            _log.warning("dt = %g may be too long for this closed loop, but a shorter one takes very many steps", dt)
            break
        dt = round_down(0.9 * dt)
    return dt


def substeps(design: Design, x0: Array, theta: Array, duration: float, dt: float) -> int:
    near, far = _probes(design, x0, duration)
    return substeps_at(
        design.record, np.array([x for _, x in near + far]), middle(design.record.region.inputs), theta, dt
    )


def substeps_at(record: Record, states: Array, u: Array, theta: Array, dt: float) -> int:
    """Runge–Kutta steps in each period: enough for the plant's fastest mode at these states, whatever the period is."""
    spans = state_spans(record)
    points = states[:, None, None] + 1e-6 * np.array([np.diag(spans), -np.diag(spans)])
    slopes = dynamics_of(record).velocity(points.reshape(-1, len(spans)), u, theta).reshape(points.shape)
    with np.errstate(all="ignore"):
        jacobians = np.nan_to_num((slopes[:, 0] - slopes[:, 1]) / (2e-6 * spans), posinf=0, neginf=0)
    fastest = max(float(np.abs(np.linalg.eigvals(jacobians)).max()), 5 * record.rate)
    return max(1, math.ceil(min(dt * fastest / 0.1, MAX_SUBSTEPS)))


def _probes(design: Design, x0: Array, duration: float) -> list[list[tuple[float, Array]]]:
    """Times and states: close around the reference, and on the way from x0 to it."""
    reference, spans = design.reference, state_spans(design.record)
    fractions = spread(_PROBES, len(x0) + 1)
    times = reference.start + duration * (fractions[:, 0] + 1) / 2
    around = reference.along(times, design.initial_estimates)[:, 0] + 0.01 * spans * fractions[:, 1:]
    first = reference.at(reference.start, design.initial_estimates)[0]
    ends = [x for x in (x0, (x0 + first) / 2) if (np.abs(x - first) > 0.01 * spans).any()]
    near = list(zip(times.tolist(), around, strict=True))
    return [near, [(reference.start, x) for x in ends] or near[:1]]


def _growth(design: Design, backend: NumpyBackend, t: float, x: Array, dt: float) -> float:
    """The change of V = υ(E + η) + Σ θ̃²/Γ in one period, as a part of E, when the estimates start out right."""
    theta, gain, eta = design.initial_estimates, design.settings.gain, design.settings.eta
    backend.reset()
    backend.state[0] = t
    backend.step(x, dt, None)
    before = backend.output()
    if not (before.converged and before.contracting and before.energy > 0) or before.status & Status.SATURATED:
        return -2 * design.record.rate * dt
    with np.errstate(all="ignore"):
        moved = backend.advance(x, before.u, theta, np.zeros(len(design.record.disturbances)), dt, 1)
        after = backend.evaluate(moved, backend.state, None)
        mistakes = ((backend.state[2:] - theta) ** 2 / gain)[gain > 0].sum()
        change = backend.state[1] * after.energy - before.energy + (backend.state[1] - 1) * eta + mistakes
    return float(np.nan_to_num(change / before.energy, nan=1.0, posinf=1.0))
