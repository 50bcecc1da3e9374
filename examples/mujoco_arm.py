"""payload_arm controls MuJoCo's own simulation of the arm, whose payload changes halfway.

python examples/mujoco_arm.py [PLOT.png]        needs `pip install mujoco`
"""

import logging
import sys
from pathlib import Path

import mujoco
import numpy as np
from matplotlib.figure import Figure

import ccm_runtime

# Links of 0.5 and 0.4 m, with 2 and 1 kg at their middles; a point mass at the tip.
ARM = """
<mujoco>
  <option timestep="0.0005" integrator="RK4" gravity="0 -9.81 0"/>
  <worldbody>
    <body>
      <joint name="shoulder" axis="0 0 1" damping="0.3"/>
      <inertial pos="0.25 0 0" mass="2" diaginertia="0.05 0.05 0.05"/>
      <body pos="0.5 0 0">
        <joint name="elbow" axis="0 0 1" damping="0.3"/>
        <inertial pos="0.2 0 0" mass="1" diaginertia="0.02 0.02 0.02"/>
        <body name="payload" pos="0.4 0 0"><inertial pos="0 0 0" mass="2" diaginertia="1e-9 1e-9 1e-9"/></body>
      </body>
    </body>
  </worldbody>
  <actuator><motor joint="shoulder"/><motor joint="elbow"/></actuator>
</mujoco>
"""
DT, DURATION, PAYLOADS = 0.002, 30.0, (2.0, 1.0)
logging.getLogger("ccm_runtime").setLevel(logging.ERROR)
artifact = ccm_runtime.load(Path(__file__).parent.parent / "artifacts/payload_arm.h5")
times = np.arange(0, DURATION, DT)
payloads = np.where(times < DURATION / 2, *PAYLOADS)


def fly(controller: ccm_runtime.Controller) -> np.ndarray:
    """A row for each step: the error's size, the payload's estimate and the two torques."""
    model = mujoco.MjModel.from_xml_string(ARM)
    data, rows = mujoco.MjData(model), []
    data.qpos[:] = 0.2, 0.3
    for payload in payloads:
        model.body("payload").mass[0] = payload
        x = np.concatenate([data.qpos, data.qvel])
        data.ctrl[:] = controller.step(x, DT)
        rows.append([np.linalg.norm(x - controller.last.x_d), *controller.estimates, *data.ctrl])
        mujoco.mj_step(model, data, nstep=round(DT / model.opt.timestep))
    return np.array(rows)


runs = {"adapting": fly(ccm_runtime.Controller(artifact)), "frozen": fly(ccm_runtime.Controller(artifact, gain=0))}
for label, rows in runs.items():
    error = rows[times >= DURATION - 5, 0].max()
    print(f"{label}: largest error {error:.1e} in the last 5 s, payload {rows[-1, 1]:.3f} kg")

figure = Figure(figsize=(8, 6), layout="constrained")
errors, estimates, torques = figure.subplots(3, sharex=True)
for label, rows in runs.items():
    errors.semilogy(times, rows[:, 0], label=label)
estimates.plot(times, runs["adapting"][:, 1], label="estimate")
estimates.plot(times, payloads, "k--", linewidth=0.9, label="true")
torques.plot(times, runs["adapting"][:, 2:], label=["shoulder", "elbow"])
for axes, label in ((errors, "tracking error"), (estimates, "payload, kg"), (torques, "torque, N m")):
    axes.set_ylabel(label)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right", ncols=2)
errors.set_title("A two-link arm in MuJoCo, controlled at 500 Hz")
torques.set_xlabel("t, s")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "mujoco_arm.png", dpi=90)
