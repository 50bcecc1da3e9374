"""Whether a reference is a motion of the model, and the input that makes it."""

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._base.numbers import Array
from .._base.ranges import middle
from .dynamics import PlantValues, dynamics_of

INPUT_NEWTON_STEPS = 20
# References are typed and logged to about this relative precision.
_ROUNDED = 1e-4


def reference_input(record: Record, x: Array, velocity: Array, theta: Array) -> tuple[Array, PlantValues]:
    """u_d = B⁺(ẋ − F), and the plant's terms there, at one state or at rows of states.

    Where the inputs enter nonlinearly this is Newton's method, from the middle of their ranges and within them.
    """
    plant, ranges = dynamics_of(record), record.region.inputs
    u = np.zeros(len(ranges)) if plant.affine else middle(ranges)
    for _ in range(INPUT_NEWTON_STEPS):
        terms = plant.terms(x, u, theta)
        before, u = u, feed_forward(terms, velocity)
        if plant.affine:
            break
        u = u.clip(*ranges.T)
        if not (np.abs(u - before) > 1e-10 * np.diff(ranges)[:, 0]).any():
            break
    return u, terms


def feed_forward(terms: PlantValues, velocity: Array) -> Array:
    """u_d = B⁺(∂x_d/∂t − F)."""
    return (terms.inverse @ (velocity - terms.drift)[..., None])[..., 0]


def infeasibility(terms: PlantValues, velocity: Array, reached: Array, slack: Array) -> Array:
    """How far the model's velocity is from the reference's, for each state; over 1 is too far."""
    return np.abs(reached - velocity) / (slack + _ROUNDED * (np.abs(velocity) + np.abs(terms.drift)))


def least_slack(record: Record, x: Array | None = None) -> Array:
    """The residual that rounding a reference near x explains. Widening a range must not excuse a larger one."""
    region, spans = record.region, state_spans(record)
    x = np.zeros(len(spans)).clip(*region.states.T) if x is None else x
    with np.errstate(all="ignore"):
        slopes = dynamics_of(record).tangent(x, middle(region.inputs), middle(region.parameters))[1]
        explained = np.nan_to_num(np.abs(x) @ np.abs(slopes), posinf=0)
    return _ROUNDED * np.minimum(record.rate * spans, record.rate + explained)
