"""One geodesic, for use outside a control loop."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._artifact.record import Record
from .._base.errors import InputError
from .._base.numbers import Array
from .._base.ranges import outside, widened
from .._geodesic.metric import metric_of
from .newton import Newton, Resolution
from .quadrature import quadrature
from .resolution import MAX_DEGREE, nodes_for
from .status import Flagged, Status

# The cap on iterations outside a control loop.
PATIENCE = 200


@dataclass(frozen=True, eq=False)
class Geodesic(Flagged):
    """`error` estimates the energy's relative error."""

    energy: float
    error: float
    status: Status
    degree: int
    nodes: int
    iterations: int
    _ends: Array = field(repr=False)
    _velocity: Array = field(repr=False)

    def points(self, s: ArrayLike) -> Array:
        """The state at each s, from the start at 0 to the end at 1. The last axis runs over the states."""
        where = np.asarray(s, dtype=float)
        if not ((where >= 0) & (where <= 1)).all():
            raise InputError("s must be from 0 to 1")
        start, end = self._ends
        along = where.reshape(-1, 1)
        # Integrating only the bend keeps both ends exact.
        bend = quadrature(self.degree, self.nodes).integral_to(along[:, 0]) @ (self._velocity - (end - start))
        points = (1 - along) * start + along * end + bend * ((along > 0) & (along < 1))
        return points.reshape(*where.shape, len(start))


def geodesic(record: Record, ends: Array, theta: Array, chosen: Resolution, *, refine: bool) -> Geodesic:
    """With `refine`, the degree is doubled for as long as the path is inaccurate."""
    newton = Newton(metric_of(record), chosen)
    while True:
        with np.errstate(all="ignore"):
            path = newton.solve(ends[0], ends[1], theta)
        # Too low a degree for a path far outside the region may also show as an iteration that does not settle.
        unsettled = path.status & Status.PATH_OUTSIDE and path.iterations >= PATIENCE
        degree = 2 * chosen.degree - 1
        if not (refine and (path.status & Status.INACCURATE or unsettled) and degree < 2 * MAX_DEGREE):
            break
        chosen = replace(chosen, degree=degree, nodes=nodes_for(record, degree))
        newton, coarser = Newton(metric_of(record), chosen), newton
        newton.continue_from(coarser)
    status = path.status | Status.ESTIMATE_OUTSIDE * outside(theta, widened(record.region.parameters))
    return Geodesic(path.energy, path.error, status, chosen.degree, chosen.nodes, path.iterations, ends, path.velocity)
