"""The funnel: the energies from which the geodesic is proved to stay in the region, and the input in its limits."""

import numpy as np

from .._artifact.record import Record, once_per_record
from .._base.numbers import Array
from .._base.ranges import overlap


@once_per_record
def funnel_of(record: Record) -> tuple[Array, Array]:
    """For the states and then the inputs: the ends to keep within, and how far each strays for each unit of √E."""
    gains, inputs = record.certificate.input_gains, record.region.inputs.copy()
    gains = np.full(len(inputs), np.inf) if gains is None else gains
    # Nothing is proved of an input without a gain, so its range is only watched.
    inputs[np.isinf(gains)] = -np.inf, np.inf
    if record.limits is not None:
        inputs = overlap(inputs, record.limits)
    reach = np.append(np.sqrt(record.certificate.diagonal_bounds), np.clip(gains, 1e-30, 1e30))
    return np.vstack([record.region.states, inputs]), reach


def rooms(record: Record, x_d: Array, u_d: Array) -> Array:
    """For each state and input, the √E at which it could reach an end. An angle has half a turn at most."""
    ends, reach = funnel_of(record)
    point = np.concatenate([x_d, u_d], axis=-1)
    room = np.minimum(point - ends[:, 0], ends[:, 1] - point)
    turning = np.isin([*record.states, *record.inputs], record.model.angles) if record.model.angles else False
    return np.where(turning, np.minimum(room, np.pi), room) / reach


def safe_energy(record: Record, x_d: Array, u_d: Array) -> Array:
    """About one reference point, or rows of them; 0 where there is no room."""
    return np.asarray(np.fmax(rooms(record, x_d, u_d).min(axis=-1), 0) ** 2)
