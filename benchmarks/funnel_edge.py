"""Seeded states on the edge of a funnel."""

import numpy as np

import ccm_runtime


def edge_starts(controller: ccm_runtime.Controller, count: int) -> list[np.ndarray]:
    """About the controller's set-point, in directions that are uniform in the metric there."""
    artifact, rng = controller.artifact, np.random.default_rng(0)
    theta = controller.estimates
    x_d = controller.evaluate(np.zeros(len(artifact.states)), theta).x_d
    safe, root = artifact.safe_energy(x_d, theta=theta), np.linalg.cholesky(artifact.dual_metric(x_d, theta))
    starts = []
    for direction in rng.normal(size=(count, len(x_d))):
        offset = root @ direction * np.sqrt(safe) / np.linalg.norm(direction)
        for _ in range(12):
            offset *= np.sqrt(safe / controller.evaluate(x_d + offset, theta).energy)
        starts.append(x_d + offset)
    return starts
