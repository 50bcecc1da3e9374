"""The geodesic's degree and nodes: checked where the user gives them, and chosen for the artifact otherwise."""

from __future__ import annotations

import numpy as np

from .._artifact.record import Record, once_per_record
from .._artifact.scales import state_spans
from .._base.errors import InputError
from .._base.numbers import scalar, whole
from .._base.ranges import half_widths, middle, spread
from .._geodesic.metric import metric_of
from .newton import Newton, Resolution
from .status import Status

TOLERANCE = 1e-4
MAX_ITERATIONS = 50
MAX_DEGREE, MAX_NODES = 65, 256
# Degrees and nodes that fill whole vectors of the processor.
_SIZES = ((5, 8), (5, 12), (9, 16), (13, 24), (17, 32))
_TRIAL_PATHS = 32
# A few trials must speak for the whole region.
_TRIAL_MARGIN = 10


def resolution(
    record: Record, degree: int | None, nodes: int | None, tolerance: float | None, max_iterations: int | None
) -> Resolution:
    tolerance = TOLERANCE if tolerance is None else scalar("tolerance", tolerance)
    if not 1e-14 <= tolerance < 1:
        raise InputError(f"tolerance is a relative error, and must be from 1e-14 to under 1, not {tolerance:g}")
    iterations = MAX_ITERATIONS if max_iterations is None else whole("max_iterations", max_iterations, 1, 100_000)
    nodes = None if nodes is None else whole("nodes", nodes, 2, MAX_NODES)
    if degree is None:
        size = _default_size(record) if tolerance == TOLERANCE else least_size(record, tolerance)
        degree, nodes = size if nodes is None else (min(size[0], nodes // 2), nodes)
    degree = whole("degree", degree, 1, MAX_DEGREE)
    if nodes is None:
        nodes = nodes_for(record, degree)
    elif metric_of(record).curved and nodes < (least := max(degree + 3, 6)):
        raise InputError(f"degree {degree} needs {least} nodes or more, or the error cannot be estimated")
    return Resolution(degree, nodes, tolerance, iterations)


def nodes_for(record: Record, degree: int) -> int:
    if metric_of(record).curved == 0:
        # The path is straight, and only a gain that is integrated along it looks between its ends.
        return 2 if record.rho is None and record.gain is None else 12
    return max(12, 2 * (degree - 1))


@once_per_record
def _default_size(record: Record) -> tuple[int, int]:
    return least_size(record, TOLERANCE)


def least_size(record: Record, tolerance: float) -> tuple[int, int]:
    """The first degree and nodes at which trial paths across the region all meet the tolerance."""
    if metric_of(record).curved == 0:
        return 1, nodes_for(record, 1)
    region, n = record.region, len(record.states)
    center = middle(np.vstack([region.states, region.states, region.parameters]))
    spans = np.concatenate([state_spans(record), state_spans(record), half_widths(region.parameters, 1.0)])
    trials = center + spans * spread(_TRIAL_PATHS, len(center))
    # A stored gain has more to integrate than the energy.
    for size in _SIZES[record.rho is not None or record.gain is not None : -1]:
        chosen = Resolution(*size, tolerance / _TRIAL_MARGIN, MAX_ITERATIONS)
        with np.errstate(all="ignore"):
            paths = (Newton(metric_of(record), chosen).solve(*np.split(trial, [n, 2 * n])) for trial in trials)
            # No degree would make a path that leaves the region a certified one.
            if not any(path.status == Status.INACCURATE for path in paths):
                return size
    return _SIZES[-1]
