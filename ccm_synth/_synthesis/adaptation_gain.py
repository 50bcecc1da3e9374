"""An adaptation gain for estimates whose size is far from 1, or in units that the user never chose."""

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.numbers import Array, round_down
from ccm_runtime._base.ranges import spread

from .working_point import WorkingPoint

_SAMPLES = 64
# The share of each state's half-range in which the plant is taken to work.
_NEARBY = 0.3
_PACE = 4.0


def adaptation_gain(record: Record, point: WorkingPoint) -> Array:
    """An estimate's error and the state's swing together at about √(Γ ΔᵀMΔ). This Γ puts that at a few times λ."""
    offsets = _NEARBY * point.spans * spread(_SAMPLES, len(point.x))
    x = (point.x + offsets).clip(*record.region.states.T)
    with np.errstate(all="ignore"):
        u = point.inputs_for(x, -2 * record.rate * offsets, point.theta).clip(*record.region.inputs.T)
        deltas = point.dynamics.regressor(x, u, point.theta, point.dynamics.velocity(x, u, point.theta))[0]
        dual = record.dual(np.hstack([x, np.tile(point.theta, (_SAMPLES, 1))]))
        squares = (deltas.mT * np.linalg.solve(dual, deltas.mT)).sum(axis=1)
        strengths = np.nan_to_num(squares, posinf=0, neginf=0).mean(axis=0)
        gains = (_PACE * record.rate) ** 2 / strengths / len(strengths)
    return np.array([round_down(gain) if 0 < gain < np.inf else 1.0 for gain in gains.tolist()])
