"""What the model says of a sample's slope, before the parameters are known."""

import numpy as np

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.ranges import middle
from .dynamics import dynamics_of
from .feasibility import reference_input


def unreachable(record: Record, x: Array, velocity: Array) -> Array:
    """For rows of states and velocities, the part of each velocity that no input gives, with any parameters."""
    plant, theta, u = dynamics_of(record), middle(record.region.parameters), middle(record.region.inputs)
    u, terms = (u, plant.terms(x, u, theta)) if plant.affine else reference_input(record, x, velocity, theta)
    # A matched parameter acts as an input does. Any other opens a direction of its own.
    free = terms.inputs
    if not plant.matched.all():
        free = np.concatenate([free, plant.regressor(x, u, theta, velocity)[0][:, ~plant.matched]], axis=1)
    # Gram–Schmidt, passing over a direction that the earlier ones span.
    rest = np.concatenate([free, (velocity - terms.drift)[:, None]], axis=1)
    for k in range(free.shape[1]):
        size, whole = (np.linalg.norm(rows[:, [k]], axis=2, keepdims=True) for rows in (rest, free))
        unit = rest[:, [k]] / np.where(size > 1e-10 * whole, size, np.inf)
        rest[:, k + 1 :] -= (rest[:, k + 1 :] * unit).sum(axis=2, keepdims=True) * unit
    return rest[:, -1]
