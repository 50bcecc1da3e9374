"""A planner passes x_d and u_d to each step, and uses the tube to keep a planar quadrotor clear of a wall."""

from pathlib import Path

import numpy as np

import ccm_runtime

artifact = ccm_runtime.load(Path(__file__).parent.parent / "artifacts/pvtol_tube.h5")
controller = ccm_runtime.Controller(artifact)
tube = controller.tube()
MASS, GRAVITY, WALL, DT = 0.486, 9.81, 1.0, 1e-3


def plan(t: float) -> tuple[list[float], list[float]]:
    """Climb as close beside the wall as the tube allows."""
    height, speed, acceleration = 0.1 * (t - np.sin(t)), 0.1 * (1 - np.cos(t)), 0.1 * np.sin(t)
    return [WALL - tube.half_widths[0], height, 0, 0, speed, 0], [MASS * (GRAVITY + acceleration) / 2] * 2


times = np.arange(0, 10, DT)
print("states in which the tube leaves the certified region:", tube.leaves_region([plan(t)[0] for t in times]))
x, clearance = np.array(plan(0)[0]), np.inf
for t in times:
    x_d, u_d = plan(t)
    u = controller.step(x, DT, x_d=x_d, u_d=u_d)
    x = x + DT * artifact.dynamics(x, u, w=[0.1])
    clearance = min(clearance, WALL - x[0])
print(f"planned {tube.half_widths[0]:.3f} m from the wall; in the strongest wind, the clearance is {clearance:.3f} m")
