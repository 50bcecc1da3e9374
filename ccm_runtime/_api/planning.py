"""Planning a reference whose whole tube clears the obstacles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._base.files import PathLike
from .._base.numbers import Array, real, vector
from .._control.design import make_design
from .._geodesic.status import Status
from .._planning.envelope import Envelope, envelope_of
from .._planning.path import Path
from .._planning.planner import first_path, next_path
from .._planning.task import NoPlan
from .artifact import Artifact
from .controller import Controller


def plan(
    artifact: Artifact | Controller,
    task: PathLike | Mapping[str, Any],
    *,
    previous: Path | None = None,
    at: float | None = None,
    x: ArrayLike | None = None,
) -> Path:
    """A checked path for a task file or its mapping. Raises NoPlan, an InputError, where none is found.

    Given a controller, it plans with that one's settings, estimates and box. With `previous` it starts from that
    path's point at the time `at`, by default the controller's, and returns `previous` itself if it finds no better.
    `x` is the machine's state at that time; without it, the machine may be anywhere in the old tube.
    """
    void = None
    if isinstance(artifact, Controller):
        controller, artifact = artifact, artifact.artifact
        design, theta, bounds = controller._design, controller.estimates, controller.parameter_bounds
        at = controller.time if at is None and previous is not None else at
        if controller._reported & Status.MODEL_MISMATCH:
            void = "no parameters explain the data, so the box cannot be trusted"
        if controller._policy is not None:
            void = "it holds only if the policy contracts"
    elif isinstance(artifact, Artifact):
        design = make_design(artifact._record, {})
        theta, bounds = design.initial_estimates, design.record.region.parameters
    else:
        raise InputError("the first argument must be an artifact, from ccm_runtime.load(file), or a controller")
    if previous is None:
        if at is not None or x is not None:
            raise InputError("`at` and `x` are for replanning, and need the `previous` path")
        return first_path(task, envelope_of(design, theta, bounds, void))
    if not isinstance(previous, Path) or previous._envelope.record.states != artifact.states:
        raise InputError("previous must be a path that was planned for this artifact")
    if at is None:
        raise InputError("replanning needs `at`, the time on the previous path to start from, or a controller")
    if (now := real("at", at)) < previous.t[0]:
        raise InputError(f"the previous path starts at t = {previous.t[0]:g}, which is after {now:g}")

    if x is None and previous.void:
        void = void or "the machine may be outside the previous path's void tube, so pass its state x"

    def entered(estimates: Array) -> Envelope:
        return envelope_of(design, estimates, bounds, void).entered(
            now, _distance(artifact, previous, now, x, estimates)
        )

    # An estimate that is held still keeps its old value for as long as the old path is followed.
    return next_path(
        task, entered(theta), previous, entered(np.where(design.settings.gain > 0, theta, previous.estimates))
    )


def _distance(artifact: Artifact, path: Path, now: float, x: ArrayLike | None, theta: Array) -> float:
    """√E from the path, in the metric of these estimates."""
    record = artifact._record
    if x is None:
        if any(k >= len(record.states) for k in record.dual.variables) and (theta != path.estimates).any():
            raise InputError("the metric changes with the estimates, so replanning needs the machine's state x")
        return float(np.interp(now, path.t, path.half_widths[:, 0]) / path._envelope.reach[0])
    geodesic = artifact.geodesic(path._samples.at(now, theta)[0], vector("x", x, record.states), theta)
    if not np.isfinite(geodesic.energy):
        raise NoPlan("the machine is too far from the previous path for the metric to measure")
    return float(np.sqrt(geodesic.energy))
