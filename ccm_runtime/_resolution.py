"""The geodesic's degree and nodes: checked where the user gives them, and chosen for the artifact otherwise."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._errors import InputError
from ._newton import Newton, Resolution
from ._scales import half_widths, middle, spread, state_spans
from ._settings import scalar, whole
from ._status import Status

if TYPE_CHECKING:
    from ._artifact import Artifact

TOLERANCE = 1e-4
MAX_ITERATIONS = 50
MAX_DEGREE, MAX_NODES = 65, 256
# These fill whole vectors of the processor.
_DEGREES = (5, 9, 13, 17)
_TRIAL_PATHS = 32


def resolution(
    artifact: Artifact, degree: int | None, nodes: int | None, tolerance: float | None, max_iterations: int | None
) -> Resolution:
    tolerance = TOLERANCE if tolerance is None else scalar("tolerance", tolerance)
    if not 1e-14 <= tolerance < 1:
        raise InputError(f"tolerance is a relative error, and must be from 1e-14 to under 1, not {tolerance:g}")
    iterations = MAX_ITERATIONS if max_iterations is None else whole("max_iterations", max_iterations, 1, 100_000)
    nodes = None if nodes is None else whole("nodes", nodes, 2, MAX_NODES)
    if degree is None:
        degree = artifact._default_degree if tolerance == TOLERANCE else least_degree(artifact, tolerance)
        degree = min(degree, (nodes or MAX_NODES) // 2)
    degree = whole("degree", degree, 1, MAX_DEGREE)
    if nodes is None:
        nodes = nodes_for(artifact, degree)
    elif artifact._metric.curved and nodes < (least := max(degree + 3, 6)):
        raise InputError(f"degree {degree} needs {least} nodes or more, or the error cannot be estimated")
    return Resolution(degree, nodes, tolerance, iterations)


def nodes_for(artifact: Artifact, degree: int) -> int:
    if artifact._metric.curved == 0:
        # The path is straight, and only the path-integral law looks between its ends.
        return 2 if artifact._rho is None else 12
    return max(12, 2 * (degree - 1))


def least_degree(artifact: Artifact, tolerance: float) -> int:
    """The first degree at which trial paths across the region all meet the tolerance."""
    if artifact._metric.curved == 0:
        return 1
    region, n = artifact._region, len(artifact.states)
    center = middle(np.vstack([region.states, region.states, region.parameters]))
    spans = np.concatenate([state_spans(artifact), state_spans(artifact), half_widths(region.parameters, 1.0)])
    trials = center + spans * spread(_TRIAL_PATHS, len(center))
    for degree in _DEGREES[:-1]:
        chosen = Resolution(degree, nodes_for(artifact, degree), tolerance, MAX_ITERATIONS)
        with np.errstate(all="ignore"):
            paths = (Newton(artifact._metric, chosen).solve(*np.split(trial, [n, 2 * n])) for trial in trials)
            # No degree would make a path that leaves the region a certified one.
            if not any(path.status == Status.INACCURATE for path in paths):
                return degree
    return _DEGREES[-1]
