"""A policy tuned for the nominal plant fails on the true one, and adaptation rescues it."""

import logging
from pathlib import Path

import numpy as np

import ccm_runtime
from ccm_runtime import Status

logging.getLogger("ccm_runtime").setLevel(logging.ERROR)
artifact = ccm_runtime.load(Path(__file__).parent.parent / "artifacts/lopez_slotine_printed.h5")
nominal, true = [-1, 1, 1], [-1, -1, -2]


def policy(x: np.ndarray, estimates: np.ndarray, t: float) -> list[float]:
    """Any function will do, a neural network too. It need not know of the matched parameters theta2 and theta3."""
    return [-np.tanh(x[1]) - 5.5 * x[0] - 2.75 * x[2]]


for label, theta, gain in (
    ("nominal plant, no adaptation", nominal, 0),
    ("true plant, no adaptation", true, 0),
    ("true plant, with adaptation", true, [0, 20, 20]),
):
    controller = ccm_runtime.Controller(artifact, policy=policy, gain=gain, initial_estimates=nominal)
    run = ccm_runtime.simulate(controller, true_parameters=theta)
    contracting = np.mean(run.status & Status.NOT_CONTRACTING == 0)
    print(
        f"{label}: {run.outcome}, with error {run.final_error:.1e}; the policy contracted in {contracting:.0%} of steps"
    )
