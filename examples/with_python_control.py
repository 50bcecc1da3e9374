"""The controller and the plant as python-control systems, joined by their signals' names."""

from pathlib import Path

import control
import numpy as np

import ccm_runtime

artifact = ccm_runtime.load(Path(__file__).parent.parent / "artifacts/lopez_slotine.h5")
controller = ccm_runtime.Controller(artifact)
plant = ccm_runtime.plant_system(artifact, theta=[-1, -0.5, -1.5])
loop = control.interconnect([plant, ccm_runtime.controller_system(controller)], inputs=[], outputs=artifact.states)

# The plant's state; then the controller's, which is the estimates and the logarithm of the gain scale.
start = [0.5, 0.5, 0.5, *controller.estimates, 0]
response = control.input_output_response(
    loop, np.linspace(0, 20, 201), 0, start, solve_ivp_kwargs={"rtol": 1e-6, "atol": 1e-9}
)
print(f"final error {np.linalg.norm(response.outputs[:, -1]):.1e}")
