"""Adaptive tube MPC: a hovercraft sets off round a wall, learns its drag, and then takes the gap.

python examples/learn_and_replan.py [FOLDER] saves the picture there.
"""

import sys
from pathlib import Path

import numpy as np

import ccm_runtime

HERE = Path(__file__).parent
TASK, TRUE_DRAG, DT, STEPS_BETWEEN_PLANS = HERE / "wall_with_a_gap.yaml", 0.35, 0.005, 600

artifact = ccm_runtime.load(HERE.parent / "artifacts/hovercraft.h5")
controller = ccm_runtime.Controller(artifact, identify=True)
path = first = ccm_runtime.plan(controller, TASK)
controller.follow(path)
print(f"t = 0: the tube is ±{path.half_widths[-1, 0]:.2f} m, and the path arrives at t = {path.t[-1]:.1f}")

rng, flown = np.random.default_rng(0), [path.x[0]]
while controller.time < path.t[-1]:
    x = flown[-1]
    if len(flown) % STEPS_BETWEEN_PLANS == 0:
        new = ccm_runtime.plan(controller, TASK, previous=path, x=x)
        low, high = controller.parameter_bounds[0]
        news = f"the tube is ±{new.half_widths[-1, 0]:.2f} m, and the path arrives at t = {new.t[-1]:.1f}"
        print(f"t = {controller.time:.0f}: drag in [{low:.3f}, {high:.3f}]; {'kept the path' if new is path else news}")
        controller.follow(path := new)
    if len(flown) % 100 == 1:
        gust = rng.uniform(-0.1, 0.1, 2)
    u = controller.step(x, DT)
    midway = x + DT / 2 * artifact.dynamics(x, u, [TRUE_DRAG], gust)
    flown.append(x + DT * artifact.dynamics(midway, u, [TRUE_DRAG], gust))

px, py = np.array(flown)[:, :2].T
print(f"passed the wall within {np.abs(py[(px > 7) & (px < 8)]).max():.2f} m of the gap's middle")
figure = first.plot()
axes = figure.axes[0]
axes.plot(px, py, color="tab:orange", label="flown, replanning")
axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
figure.suptitle("The first plan and its tube, and the way that the hovercraft took")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "learn_and_replan.png", dpi=80)
