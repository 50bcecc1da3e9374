"""The smooth law's gain, which needs only the contraction condition.

With H = A W + W Aᵀ − Ẇ + 2λW and L = (BᵀMB)⁻¹BᵀM, it is Y = −L H (I − ½ B L)ᵀ − d λ L W.
"""

import numpy as np

from ..._base.numbers import Array
from ..step import Stage, Step


def smooth_slopes(stage: Stage, step: Step, inputs: Array) -> tuple[Array, Array, Array]:
    """At each node, with u(s) = `inputs`: du/ds = Y p, the change A γ_s of the plant's velocity, and L."""
    path, rate = step.path, stage.record.rate
    velocity, a_t, b_t = stage.plant.tangent(path.points, inputs, step.theta)
    dual, along, p = path.dual, path.velocity[..., None], path.momentum[..., None]
    weighted = np.linalg.solve(dual, b_t.mT)
    left = np.linalg.solve(b_t @ weighted, weighted.mT)
    steered = left @ along
    # q = (I − ½ B L)ᵀ p, and z = W q.
    q, z = p - weighted @ steered / 2, along - b_t.mT @ steered / 2
    h_q = a_t.mT @ z + dual @ (a_t @ q) - path.dual_rate(velocity) @ q + 2 * rate * z
    slopes, changes = (-left @ h_q - stage.settings.damping * rate * steered)[..., 0], (a_t.mT @ along)[..., 0]
    # A root's slope is infinite at 0. The caller makes up for whatever the nodes miss.
    finite = np.isfinite(slopes.sum(axis=1) + changes.sum(axis=1))[:, None]
    return np.where(finite, slopes, 0), np.where(finite, changes, 0), left
