"""Draw the figures of Lopez and Slotine's example, and print our results beside theirs.

python examples/paper.py [FOLDER]        the pictures go to build/paper by default
"""

import logging
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ccm_runtime

ROOT = Path(__file__).parent.parent
RUNS = {
    "no_adaptation": ("No adaptation", {"gain": 0}),
    "adaptation": ("Adaptation", {"projection": False}),
    "adaptation_with_bounds": ("Adaptation with bounds on the estimates", {"projection": True}),
}
ESCAPE = 15
DT = 2e-4


def main(folder: Path) -> None:
    # Two of these runs leave the certified region on purpose; the table says which.
    logging.getLogger("ccm_runtime").setLevel(logging.ERROR)
    artifact = ccm_runtime.load(ROOT / "artifacts/lopez_slotine_printed.h5")
    controllers = [ccm_runtime.Controller(artifact, **settings) for _, settings in RUNS.values()]
    runs = fixed, free, bounded = [ccm_runtime.simulate(controller, dt=DT) for controller in controllers]
    far_free, far_bounded = (ccm_runtime.simulate(controller, x0=[1, 1, 1], dt=DT) for controller in controllers[1:])

    folder.mkdir(parents=True, exist_ok=True)
    for (name, (title, _)), run in zip(RUNS.items(), runs, strict=True):
        figure = Figure(figsize=(5, 3.2), layout="constrained")
        axes = figure.subplots()
        shown = (run.t <= 10) & (np.maximum.accumulate(np.abs(run.x).max(axis=1)) <= ESCAPE)
        axes.plot(run.t[shown], run.x[shown], label=artifact.states)
        axes.set(title=title, xlabel="t", ylabel="state")
        axes.legend()
        axes.grid(alpha=0.25)
        figure.savefig(folder / f"paper_{name}.png", dpi=90)
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, run, (title, _) in zip(figure.subplots(1, 2, sharey=True), runs[1:], [*RUNS.values()][1:], strict=True):
        axes.plot(run.t, run.estimates, label=artifact.parameters)
        axes.hlines(run.true_parameters, 0, 10, colors=["C0", "C1", "C2"], linestyles="--", linewidth=0.9)
        axes.set(title=title, xlabel="t", ylabel="estimate (dashed: true)", xlim=(0, 10))
        axes.legend()
        axes.grid(alpha=0.25)
    figure.savefig(folder / "paper_estimates.png", dpi=90)

    peaks = [float(np.abs(run.x[:, 2]).max()) for run in (free, bounded, far_free, far_bounded)]
    escape = fixed.t[np.flatnonzero(np.abs(fixed.x).max(axis=1) > ESCAPE)[0]]
    rows = [
        ("run", "ours", "the paper"),
        ("no adaptation", f"a state passes {ESCAPE} at t = {escape:.2f}", "unstable, stopped at 2 s"),
        ("adaptation", f"peak x3 {peaks[0]:.2f}; error {free.final_error:.0e} at t = {free.time:g}", "converges"),
        (
            "with bounds",
            f"peak x3 {peaks[1]:.2f}; error {bounded.final_error:.0e} at t = {bounded.time:g}",
            "converges",
        ),
        (
            "from (1, 1, 1)",
            f"peak x3 {peaks[2]:.2f}, and {peaks[3]:.2f} with bounds: {1 - peaks[3] / peaks[2]:.0%} less",
            "33.3% less",
        ),
    ]
    print("\n".join(f"{run:<16}{ours:<48}{theirs}" for run, ours, theirs in rows))
    left = [title.lower() for (title, _), run in zip(RUNS.values(), runs, strict=True) if run.left_region]
    print(f"\nleft the certified region: {'; '.join(left)}\npictures are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path("build/paper"))
