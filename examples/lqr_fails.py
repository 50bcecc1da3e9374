"""Andrieu and Prieur's system: LQR works near the origin and fails from (4, 4, 6), where both CCM laws converge."""

import logging
from pathlib import Path

import numpy as np
from scipy.linalg import solve_continuous_are

import ccm_runtime

logging.getLogger("ccm_runtime").setLevel(logging.ERROR)
artifact = ccm_runtime.load(Path(__file__).parent.parent / "artifacts/andrieu_prieur_path_integral.h5")

# The linearisation at the origin, with Q = I and R = 1.
A = np.array([[-1, 0, 1], [0, -1, 1], [0, -1, 0]])
B = np.array([[0], [0], [1]])
K = B.T @ solve_continuous_are(A, B, np.eye(3), np.eye(1))

controllers = {
    "LQR": ccm_runtime.Controller(artifact, policy=lambda x, estimates, t: -K @ x),
    "min-norm": ccm_runtime.Controller(artifact, law="min-norm"),
    "path-integral": ccm_runtime.Controller(artifact, law="path-integral"),
}
for x0 in ([0.5, 0.5, 0.5], [4, 4, 6]):
    for name, controller in controllers.items():
        run = ccm_runtime.simulate(controller, x0=x0)
        print(f"{name} from {x0}: {run.outcome} at t = {run.time:.3g}, with error {run.final_error:.1e}")
