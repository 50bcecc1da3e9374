"""Whether a reference is a motion of the model."""

from __future__ import annotations

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._base.numbers import Array
from .dynamics import PlantValues


def feed_forward(terms: PlantValues, velocity: Array) -> Array:
    """u_d = B⁺(∂x_d/∂t − F)."""
    return (terms.inverse @ (velocity - terms.drift)[..., None])[..., 0]


def infeasibility(terms: PlantValues, velocity: Array, reached: Array, slack: Array) -> Array:
    """How far the model's velocity is from the reference's, for each state; over 1 is too far."""
    return np.abs(reached - velocity) / (slack + 1e-4 * (np.abs(velocity) + np.abs(terms.drift)))


def least_slack(record: Record) -> Array:
    return 1e-4 * record.rate * state_spans(record)
