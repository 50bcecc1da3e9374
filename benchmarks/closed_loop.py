"""How the stored machines fly, and what they learn. It exits with 1 if a target is missed.

python benchmarks/closed_loop.py [machines] [composite] [boxes]
"""

import logging
import sys

import numpy as np
from designs import stored, verdict
from synthesis import header, row

from ccm_runtime import Artifact, Controller, Status, simulate

MACHINES = dict.fromkeys(
    ("heavy_arm", "pendulum", "steering", "stirred_tank", "segway", "acrobot", "quadrotor_thrust"), 1e-3
)
MACHINES |= {"unicycle": 2e-2, "payload_arm": 2e-2}
RUNS = 1000


def machines() -> bool:
    """Each file's own run. The error is the largest in the last tenth of a run that tracks, else the last."""
    header("problem", "law", "dt", "error", "target", "guarantee", "longest dt")
    met = True
    for name, keys, settings in [*((name, {}, {}) for name in MACHINES), ("heavy_arm", {"dt": 0.05}, {"damping": 4})]:
        controller = Controller(stored(name), **settings)
        run = simulate(controller, **keys)
        error = run.error[-len(run.t) // 10 :].max() if MACHINES[name] > 1e-3 else run.final_error
        met &= (passed := error < MACHINES[name] and run.guarantee == "held")
        law = controller.settings["law"] + (", damping 4" if settings else "")
        row(name, law, run.dt, f"{error:.0e}", f"{MACHINES[name]:g}: {verdict(passed)}", run.guarantee, run.longest_dt)
    return met


def widths(artifact: Artifact) -> np.ndarray:
    return np.diff([artifact.region[name] for name in artifact.parameters])[:, 0]


def composite() -> bool:
    header("problem", "worst estimate's error", "with `--composite 10`", "and `--noise 0.01`", "∫ error² falls to")
    met = True
    for name in ("lopez_slotine", "motor_arm", "unmatched", "payload_arm"):
        artifact = stored(name)
        runs = [simulate(Controller(artifact, composite=c), noise=noise) for c, noise in ((0, 0), (10, 0), (10, 0.01))]
        errors = [(np.abs(run.final_estimates - run.true_parameters) / widths(artifact)).max() for run in runs]
        share = (runs[1].error ** 2).sum() / (runs[0].error ** 2).sum()
        met &= errors[1] < 0.01 and errors[2] < 0.03 and (name != "lopez_slotine" or share <= 0.6)
        row(name, *(f"{error:.2%}" for error in errors), f"{share:.0%}")
    return met


def boxes() -> bool:
    """Random true parameters, a fifth of them at an end of their range, under any worst-case disturbance."""
    header("problem", "sensor error", "runs", "lost the truth", "widest side, median", "worst")
    met = True
    cases = [
        ("lopez_slotine", 0),
        ("lopez_slotine", 1e-3),
        ("lopez_slotine", 1e-2),
        ("payload_arm", 1e-3),
        ("hovercraft", 1e-3),
    ]
    for name, noise in cases:
        artifact, random, sides, lost = stored(name), np.random.default_rng(0), [], 0
        controller = Controller(artifact, identify=True, noise_bound=noise)
        keys = {"noise": noise, "noise_kind": "uniform", "dt": 0.002, "duration": 6}
        keys |= {"disturbance": "worst-case"} if artifact.disturbances else {}
        low, high = controller.parameter_bounds.T
        for seed in range(RUNS):
            theta = (low + (high - low) * random.uniform(-0.125, 1.125, len(low))).clip(low, high)
            run = simulate(controller, true_parameters=theta, seed=seed, **keys)
            inside = (run.bounds[..., 0] <= theta) & (theta <= run.bounds[..., 1])
            lost += not inside.all() or bool((run.status & Status.MODEL_MISMATCH).any())
            sides.append((np.diff(run.parameter_bounds)[:, 0] / widths(artifact)).max())
        met &= not lost and (noise > 0 or max(sides) < 0.05)
        row(name, noise, RUNS, lost, f"{np.median(sides):.1%}", f"{max(sides):.1%}")
    return met


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (machines, composite, boxes)}
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(outcomes) else 1)
