"""Plan the planar quadrotor through five obstacles, and fly the written path 200 times in gusts.

Exits with 1 if planning takes 10 s or more, or if any flight touches an obstacle or saturates.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import ccm_runtime
from ccm_runtime._base.numbers import Array

ROOT = Path(__file__).parent.parent
ARTIFACT, TASK = ROOT / "artifacts/pvtol_gusts.h5", ROOT / "examples/five_obstacles.yaml"
FLIGHTS, LONGEST = 200, 10.0


def gaps(task: dict[str, Any], points: Array, widths: Array | float = 0.0) -> Array:
    """From the box points ± widths to each obstacle, a row each, without the planner's own geometry."""
    rows = []
    for obstacle in task["obstacles"]:
        low, high = (np.array(obstacle.get(key, obstacle.get("center"))) for key in ("low", "high"))
        apart = np.maximum(low - points - widths, points - widths - high).clip(min=0)
        rows.append(np.linalg.norm(apart, axis=1) - obstacle.get("radius", 0))
    return np.array(rows)


def gusts(seed: int, strongest: float) -> Any:
    """The worst case for the energy, steady winds, and then random levels or full blasts that turn at random times."""
    if seed < 4:
        return ["worst-case", "sinusoidal", [strongest], [-strongest]][seed]
    if seed % 2:
        return "random"
    rng = np.random.default_rng(seed)
    turns, first = np.cumsum(rng.exponential(rng.uniform(0.3, 4), 200)), rng.choice([-strongest, strongest])
    return lambda t: [first * (-1) ** int(np.searchsorted(turns, t))]


def main() -> bool:
    artifact, task = ccm_runtime.load(ARTIFACT), yaml.safe_load(TASK.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        out, before = Path(folder) / "path.csv", os.times()
        command = [sys.executable, "-c", "from ccm_runtime._cli import main; main()", ARTIFACT, "--plan", TASK]
        facts = json.loads(subprocess.run([*command, "--out", out, "--json"], capture_output=True, check=True).stdout)
        *_, user, system, wall = np.subtract(os.times(), before)
        controller = ccm_runtime.Controller(artifact, reference=out)
    print(f"planned in {wall:.1f} s, and {user + system:.1f} s of CPU time, with start-up")
    print("duration {duration:.1f} s, tube ±{half_widths[px]:.3f} m, clearance {clearance:.4f} m".format(**facts))
    nearest, strayed, flagged = [], 0.0, 0
    for seed in range(FLIGHTS):
        wind = gusts(seed, artifact.region["wind"][1])
        run = ccm_runtime.simulate(
            controller, x0=facts["start"], duration=facts["duration"] + 5, disturbance=wind, seed=seed
        )
        nearest.append(gaps(task, run.x[:, :2]).min())
        strayed = max(strayed, np.abs(run.x - run.x_d)[:, :2].max())
        flagged += bool(run.status.any() or run.left_tube or run.guarantee != "held")
    touched = sum(gap <= 0 for gap in nearest)
    print(f"of {FLIGHTS} flights, {touched} touched an obstacle, and {flagged} left the tube, the region or the limits")
    print(f"the nearest came within {min(nearest):.3f} m, and the farthest strayed {strayed:.3f} m from the path")
    return wall < LONGEST and not touched and not flagged


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
