"""How many geodesics converge between far points of the region. It exits with 1 if under 99% do.

python benchmarks/geodesics.py
"""

import itertools
import logging
import sys

import numpy as np
from designs import stored
from synthesis import header, row

from ccm_runtime import Controller

PAIRS, LEAST_SHARE, ENERGY_ERROR = 1000, 0.99, 1e-4


def measure(label: str, name: str, free: float, *, corners: bool = False) -> bool:
    """A state with no range is within ±free."""
    artifact, n = stored(name), len(stored(name).states)
    box = np.nan_to_num(
        [artifact.region[key] for key in (*artifact.states * 2, *artifact.parameters)], posinf=free, neginf=-free
    )
    points = np.random.default_rng(0).uniform(*box.T, (PAIRS, len(box)))
    if corners:
        points = np.array(
            [box[range(2 * n), [*sides, *np.subtract(1, sides)]] for sides in itertools.product([0, 1], repeat=n)]
        )
    controller, fine = Controller(artifact, "c"), Controller(artifact, "c", degree=33, max_iterations=300)
    paths, at_fixed_degree, errors = [], 0, [0.0]
    for start, end, theta in (np.split(point, [n, 2 * n]) for point in points):
        paths.append(artifact.geodesic(start, end, theta))
        out = controller.evaluate(end, theta, x_d=start)
        at_fixed_degree += out.converged
        if out.converged and paths[-1].in_region:
            errors.append(abs(out.energy / fine.evaluate(end, theta, x_d=start).energy - 1))
    converged, outside = sum(path.converged for path in paths), sum(not path.in_region for path in paths)
    row(label, len(points), outside, converged, at_fixed_degree, f"{max(errors):.0e}" if len(errors) > 1 else "")
    return converged >= LEAST_SHARE * len(points) and max(errors) <= ENERGY_ERROR


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    header("ends", "pairs", "leave the region", "converge", "also at a controller's degree", "its largest error inside")
    met = [measure(f"{name}, random", name, 1) for name in ("lopez_slotine", "pvtol", "quadrotor")]
    met += [measure(f"pvtol, opposite corners, ±{free} m", "pvtol", free, corners=True) for free in (1, 5, 10)]
    sys.exit(0 if all(met) else 1)
