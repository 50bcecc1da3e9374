"""Draw the primer's picture: a metric, a geodesic, and what the rate and the condition number promise.

python examples/primer.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ccm_runtime
import ccm_synth

PROBLEM = {
    "states": {"x1": [-1.2, 1.2], "x2": None},
    "inputs": ["u"],
    "dynamics": {"x1": "x1^2 + x2", "x2": "u"},
    "metric": {"rate": 0.5, "degree": 2},
}
REFERENCE, START = np.array([-0.8, -0.64]), np.array([1.0, -0.64])

artifact = ccm_synth.synthesize(ccm_synth.Problem.from_dict(PROBLEM))
run = ccm_runtime.simulate(ccm_runtime.Controller(artifact, reference=REFERENCE), x0=START, duration=6)
path = artifact.geodesic(REFERENCE, START)
figure = Figure(figsize=(10, 4.6), layout="constrained")
plane, decay = figure.subplots(1, 2)

turn = np.linspace(0, 2 * np.pi, 60)
for k, (x1, x2) in enumerate((x1, x2) for x1 in np.linspace(-1, 1, 7) for x2 in np.linspace(-2.4, 0.4, 4)):
    steps = 0.08 * np.linalg.cholesky(artifact.dual_metric([x1, x2])) @ [np.cos(turn), np.sin(turn)]
    plane.fill(x1 + steps[0], x2 + steps[1], color="0.85", label=None if k else "steps of equal length, from W(x)")
plane.plot(*np.transpose([REFERENCE, START]), ":", color="0.3", label="straight line")
plane.plot(*path.points(np.linspace(0, 1, 100)).T, color="C1", linewidth=2.5, label="geodesic at t = 0")
plane.plot(*run.x.T, color="C0", label="the state's motion")
for name, point in (("$x_d$", REFERENCE), ("$x(0)$", START)):
    plane.plot(*point, "ko")
    plane.annotate(name, point, (-6, 10), textcoords="offset points")
plane.set(xlabel="$x_1$", ylabel="$x_2$", title=r"$\dot x_1 = x_1^2 + x_2, \quad \dot x_2 = u$")
plane.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=9, frameon=False)

error, fall = np.linalg.norm(run.x - run.x_d, axis=1), np.exp(-artifact.rate * run.t)
overshoot = np.sqrt(artifact.condition_number)
decay.semilogy(run.t, np.sqrt(run.energy / run.energy[0]), color="C1", linewidth=2.5, label=r"the length $\sqrt{E}$")
decay.semilogy(run.t, fall, "--", color="k", zorder=3, linewidth=1, label=r"its bound, $e^{-\lambda t}$")
decay.semilogy(run.t, error / error[0], color="C0", label="the error $|x - x_d|$")
decay.semilogy(run.t, overshoot * fall, "--", color="C0", label=r"its bound, $\sqrt{\mathrm{cond}}\ e^{-\lambda t}$")
title = f"rate λ = {artifact.rate:g}, condition number {artifact.condition_number:.0f}"
decay.set(xlabel="t", ylabel="relative to the start", title=title)
decay.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=9, frameon=False)
decay.grid(alpha=0.25)

figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "primer.png", dpi=100)
print(f"the error peaks at {error.max() / error[0]:.2f} times its start, and is bounded by {overshoot:.2f}")
