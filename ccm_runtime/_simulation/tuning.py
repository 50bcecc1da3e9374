"""What a simulated run suggests about the controller's settings."""

import numpy as np

from .._artifact.scales import state_spans
from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .._geodesic.status import OUTSIDE, UNCONVERGED
from .run import Run

_SAMPLES = 50
# A signal chatters if it turns round in this share of the steps, by this share of its whole span.
_TURNING_STEPS = 0.05
_TURNING_SIZE = 0.01
_MOST_BOUNCES = 20
# A parameter's effect on the dynamics, beside the rate; and the square of the share of it that no others can mimic.
_NO_EFFECT, _ALIKE = 1e-4, 1e-4


def natural_gains(result: Run) -> Array:
    """For each parameter, the Γ at which adaptation is about as fast as contraction: λ²/(ΔᵀMΔ) along the run.

    An estimate's error and the state's oscillate together at about √(Γ ΔᵀMΔ). Inf where Δ is zero throughout.
    """
    record, plant = result.record, dynamics_of(result.record)
    inside = np.flatnonzero(result.status & (OUTSIDE | UNCONVERGED) == 0)
    rows = inside[np.linspace(0, len(inside) - 1, _SAMPLES).astype(int)] if len(inside) else inside
    strength = np.zeros(len(record.parameters))
    for x, u, estimates in zip(result.x[rows], result.u[rows], result.estimates[rows], strict=True):
        columns = plant.regressor(x, u, estimates, plant.velocity(x, u, result.true_parameters))[0]
        strength += (columns * np.linalg.lstsq(record.dual(np.append(x, estimates)), columns.T, rcond=0)[0].T).sum(
            axis=1
        )
    with np.errstate(all="ignore"):
        return np.where(strength > 0, record.rate**2 * len(rows) / strength, np.inf)


def undetermined(result: Run) -> list[list[str]]:
    """Groups of parameters that the run's data cannot tell apart. One alone is a parameter that had no effect."""
    record, plant = result.record, dynamics_of(result.record)
    rows = np.unique(np.linspace(0, len(result.t) - 1, 5000).astype(int))
    x, u, theta = result.x[rows], result.u[rows], result.true_parameters
    with np.errstate(all="ignore"):
        deltas = np.nan_to_num(plant.regressor(x, u, theta, plant.velocity(x, u, theta))[0], posinf=0, neginf=0)
    effects = (
        (deltas * np.diff(record.region.parameters) / state_spans(record)).transpose(1, 0, 2).reshape(len(theta), -1)
    )
    sizes = np.sqrt((effects**2).sum(axis=1) / len(rows))
    seen = sizes > _NO_EFFECT * record.rate
    values, vectors = np.linalg.eigh(effects[seen] @ effects[seen].T / np.outer(sizes[seen], sizes[seen]) / len(rows))
    blind = vectors[:, values < _ALIKE]
    linked = np.linalg.matrix_power(np.abs(blind @ blind.T) > 0.01, len(theta))
    names = np.array(record.parameters)
    groups = {tuple(names[seen][row].tolist()) for row in linked if row.any()}
    return [[name] for name in names[~seen].tolist()] + sorted(map(list, groups))


def chatter_warnings(result: Run) -> list[str]:
    """For a run without noise."""
    record, warnings = result.record, []
    for name, values, (low, high) in zip(record.parameters, result.estimates.T, record.region.parameters, strict=True):
        at_high = values[(values <= low) | (values >= high)] >= high
        if np.count_nonzero(at_high[1:] != at_high[:-1]) > _MOST_BOUNCES:
            warnings.append(f"the estimate of {name} bounces between the ends of its range; lower its gain")
    if names := _chattering(record.inputs, result.u):
        cure = "shorten dt"
        if result.scenario.design.settings.law == "min-norm":
            scales = ", or rescale the inputs so that 1 is a like effort for each" if len(record.inputs) > 1 else ""
            cure = f"use the smooth law (--law smooth), or shorten dt{scales}"
        warnings.append(f"the input {names} chatters from step to step; {cure}")
    return warnings


def _chattering(names: list[str], values: Array) -> str:
    if len(values) < 100:
        return ""
    with np.errstate(all="ignore"):
        steps = np.diff(values, axis=0)
        # The span is taken without the rare spikes that chatter brings with it.
        least = _TURNING_SIZE * np.ptp(np.percentile(values, [1, 99], axis=0), axis=0) + 1e-9 * np.abs(values).max(
            axis=0
        )
        turns = (steps[1:] * steps[:-1] < 0) & (np.abs(steps[1:]) > least)
    return ", ".join(name for name, share in zip(names, turns.mean(axis=0), strict=True) if share > _TURNING_STEPS)
