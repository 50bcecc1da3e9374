"""The continuous-time closed loop in SciPy's solve_ivp, through Controller.evaluate."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import ccm_runtime

artifact = ccm_runtime.load(Path(__file__).parent.parent / "artifacts/unmatched.h5")
controller = ccm_runtime.Controller(artifact)
theta = [-0.3, -0.8, -0.25, -0.75]


def closed_loop(t: float, state: np.ndarray) -> np.ndarray:
    x, estimates, gain_scale = state[:3], state[3:7], np.exp(state[7])
    out = controller.evaluate(x, estimates, t, gain_scale)
    return np.concatenate([artifact.dynamics(x, out.u, theta), out.estimates_dot, [out.gain_scale_dot / gain_scale]])


solution = solve_ivp(closed_loop, (0, 25), [1, 1, 1, *controller.estimates, 0], rtol=1e-7, atol=1e-10)
print(f"final error {np.linalg.norm(solution.y[:3, -1]):.1e}")
