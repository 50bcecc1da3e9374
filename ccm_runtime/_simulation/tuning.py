"""What a simulated run suggests about the controller's settings."""

import numpy as np

from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .run import Run

_SAMPLES = 50
# A signal chatters if it turns round in this share of the steps, by this share of its whole span.
_TURNING_STEPS = 0.05
_TURNING_SIZE = 0.01
_MOST_BOUNCES = 20


def natural_gains(result: Run) -> Array:
    """For each parameter, the Γ at which adaptation is about as fast as contraction: λ²/(ΔᵀMΔ) along the run.

    An estimate's error and the state's oscillate together at about √(Γ ΔᵀMΔ). Inf where Δ is zero throughout.
    """
    record = result.record
    inside = np.flatnonzero(result.status == 0)
    rows = inside[np.linspace(0, len(inside) - 1, _SAMPLES).astype(int)] if len(inside) else inside
    strength = np.zeros(len(record.parameters))
    for x, estimates in zip(result.x[rows], result.estimates[rows], strict=True):
        columns = dynamics_of(record).terms(x, np.zeros(len(record.inputs)), estimates).parameters
        strength += (columns * np.linalg.lstsq(record.dual(np.append(x, estimates)), columns.T, rcond=0)[0].T).sum(
            axis=1
        )
    with np.errstate(all="ignore"):
        return np.where(strength > 0, record.rate**2 * len(rows) / strength, np.inf)


def chatter_warnings(result: Run) -> list[str]:
    """For a run without noise."""
    record, warnings = result.record, []
    for name, values, (low, high) in zip(record.parameters, result.estimates.T, record.region.parameters, strict=True):
        at_high = values[(values <= low) | (values >= high)] >= high
        if np.count_nonzero(at_high[1:] != at_high[:-1]) > _MOST_BOUNCES:
            warnings.append(f"the estimate of {name} bounces between the ends of its range; lower its gain")
    if names := _chattering(record.inputs, result.u):
        scales = ", or rescale the inputs so that 1 is a like effort for each" if len(record.inputs) > 1 else ""
        warnings.append(f"the input {names} chatters from step to step; shorten dt{scales}")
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
