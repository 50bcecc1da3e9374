"""Whether a run bore the guarantee out: it kept to what was proved, and V fell where the theory says it does."""

from collections.abc import Callable

import numpy as np

from .._artifact.scales import state_spans
from .._base.numbers import Array
from .._base.ranges import middle, outside, widened
from .._control.dynamics import dynamics_of
from .._geodesic.metric import metric_of
from .._geodesic.status import MEANINGS, NO_INPUT, OUTSIDE, Status
from .run import Run

_VOIDING = OUTSIDE | NO_INPUT | Status.INDEFINITE | Status.NOT_CONTRACTING | Status.SATURATED | Status.MODEL_MISMATCH
# Sampling makes V ripple by a little: this share of itself, or this share of the run's largest energy.
_RIPPLE, _NEGLIGIBLE = 0.05, 1e-6
# An error of this many times the sensors' noise is worth a second run, to see whether the noise is its cause.
_BEYOND_NOISE = 10


def judge(run: Run, noise: Array, quiet: Callable[[], Run]) -> tuple[float | None, str]:
    """When the guarantee was lost and why; or None, and what was checked. `quiet` flies it again without noise."""
    record, design = run.record, run.scenario.design
    losses = [(row, MEANINGS[flag]) for flag in _VOIDING for row in np.flatnonzero(run.status & flag)[:1]]
    if outside(run.true_parameters, widened(record.region.parameters)):
        losses.append((np.intp(0), "a true parameter is outside its certified range"))
    frozen = (design.settings.gain == 0) & (run.true_parameters != design.initial_estimates)
    cure = "the smooth law (--law smooth)" if design.settings.law == "min-norm" else "other damping or lower gains"
    checked, rise = "V fell", f"V rose where the theory says that it falls; try a shorter dt, or {cure}"
    if noise.any():
        checked = "V is not judged under sensor noise"
        if not (losses or frozen.any()) and risen(run)[run.energy > _noise_energy(run, noise)].any():
            rows = np.flatnonzero(risen(quiet()))[:1].clip(max=len(run.t) - 1)
            losses += [(row, f"even without the noise, {rise}") for row in rows]
    elif frozen.any() and (radius := run.tube_radius) is not None:
        checked = "the state kept to its tube"
        losses += [(row, "the state left its tube") for row in np.flatnonzero(run.energy > 1.03 * radius**2)[:1]]
    elif frozen.any():
        names = ", ".join(name for name, wrong in zip(record.parameters, frozen, strict=True) if wrong)
        losses.append((np.intp(0), f"nothing is proved with the estimate of {names} frozen at a wrong value"))
    else:
        losses += [(row, rise) for row in np.flatnonzero(risen(run))[:1]]
    if run.outcome == "diverged":
        losses.append((np.intp(len(run.t) - 1), "the run diverged"))
    if not losses:
        limits = "" if record.limits is None else " and limits"
        short = "; but the governor stopped short of the set-point" if run.status[-1] & Status.UNREACHABLE else ""
        return None, f"the run kept to the certified region{limits}, and {checked}{short}"
    row, why = min(losses, key=lambda loss: loss[0])
    return float(run.t[row]), why


def pushes(run: Run) -> Array:
    """For each period, how fast √E can be driven up: by the disturbance, and by any motion of the reference that the
    model does not make under the held input. That covers the hold itself, a governor's moves, and steps."""
    record, plant = run.record, dynamics_of(run.record)
    change = plant.difference(run.x_d[1:], run.x_d[:-1])
    with np.errstate(all="ignore"):
        modelled = plant.velocity(run.x_d[:-1] + change / 2, run.feed_forward[:-1], run.estimates[:-1])
        gap = np.nan_to_num(change / np.diff(run.t)[:, None] - modelled)
    # Twice, since W is taken at one point.
    drift = 2 * np.sqrt(np.abs(((gap @ _typical_metric(run)) * gap).sum(axis=1)))
    return drift + (record.disturbance_gain or 0) * np.linalg.norm(run.w[:-1], axis=1)


def _typical_metric(run: Run) -> Array:
    region = run.record.region
    somewhere = np.append(run.x_d[len(run.t) // 2].clip(*region.states.T), middle(region.parameters))
    return np.asarray(np.linalg.inv(run.record.dual(somewhere)))


def _noise_energy(run: Run, noise: Array) -> float:
    return float(_typical_metric(run).diagonal() @ (_BEYOND_NOISE * noise) ** 2)


def risen(run: Run) -> Array:
    """The rows at which V = υ(E + η) + Σ θ̃²/Γ is clearly above its lowest so far, less what may raise it."""
    settings, energy, scale = run.scenario.design.settings, run.energy, run.gain_scale
    with np.errstate(all="ignore"):
        size = scale * energy + ((run.estimates - run.true_parameters) ** 2 / settings.gain)[:, settings.gain > 0].sum(
            axis=1
        )
        steps = np.diff(size) + settings.eta * np.diff(scale)
        larger = np.maximum(energy[1:], energy[:-1])
        allowed = (
            np.diff(run.t) * scale[1:] * np.maximum(2 * np.sqrt(larger) * pushes(run) - run.record.rate * larger, 0)
        )
    # The theory says nothing within the deadzone, or when the box moves an estimate.
    near = np.linalg.norm(dynamics_of(run.record).difference(run.x, run.x_d), axis=1)[:-1] < 2 * settings.deadzone
    excused = near & (run.estimates[1:] == run.estimates[:-1]).all(axis=1) & bool(settings.gain.any())
    if run.bounds is not None:
        cut = (run.bounds[1:] != run.bounds[:-1]).any(axis=(1, 2))
        excused |= cut | np.roll(cut, -1)
    level = np.append(0, np.cumsum(np.where(excused, np.minimum(steps, 0), steps - np.clip(steps, 0, allowed))))
    rounding = 1e-18 * ((np.abs(run.x_d[-1]) + state_spans(run.record)) / metric_of(run.record).units).max() ** 2
    floor = _NEGLIGIBLE * energy[np.isfinite(energy)].max(initial=0) + rounding
    return ~(level - np.minimum.accumulate(level) <= _RIPPLE * size + floor)
