"""Everything that defines a controller, whichever back end runs it, from defaults and the user's keys."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._artifact.record import Record
from .._artifact.settings import ControllerSettings, updated
from .._base.errors import InputError, check_keys
from .._base.numbers import Array, round_down, vector
from .._base.ranges import middle
from .._geodesic.metric import metric_of
from .._geodesic.newton import Resolution
from .._geodesic.resolution import resolution
from .._symbolic.expression import variables
from .reference import Formula, Reference, check_feasible, make_reference
from .tube import Tube, tube

_LAW_KEYS = [field.name for field in fields(ControllerSettings)]
_GEODESIC_KEYS = [field.name for field in fields(Resolution)]


@dataclass(frozen=True, eq=False)
class Design:
    record: Record
    settings: ControllerSettings
    resolution: Resolution
    reference: Reference
    initial_estimates: Array

    @property
    def duration(self) -> float:
        """Of a run, where none is given."""
        if self.reference.end is not None:
            return self.reference.end - self.reference.start
        return default_duration(self.record)


def default_duration(record: Record) -> float:
    return record.simulation.duration or round_down(30 / record.rate)


def default_estimates(record: Record) -> Array:
    estimates = record.simulation.initial_estimates
    return middle(record.region.parameters) if estimates is None else estimates


def make_design(record: Record, keys: Mapping[str, Any]) -> Design:
    """A key that is None keeps its default."""
    check_keys(keys, [*_LAW_KEYS, *_GEODESIC_KEYS, "reference", "initial_estimates", "policy", "backend"])
    changes = {key: keys[key] for key in _LAW_KEYS if keys.get(key) is not None}
    settings = updated(record.controller, changes, record.names)
    settings = replace(settings, law=settings.law or "min-norm")
    if settings.law == "path-integral" and record.rho is None:
        raise InputError(
            "the path-integral law needs a proved multiplier rho, which this artifact lacks; "
            "put 'law: path-integral' under 'controller:' in the problem file, and synthesise it again"
        )
    estimates = default_estimates(record)
    if keys.get("initial_estimates") is not None:
        estimates = vector("initial_estimates", keys["initial_estimates"], record.parameters)
    design = Design(
        record,
        settings,
        resolution(record, *(keys.get(key) for key in _GEODESIC_KEYS)),
        make_reference(record, keys.get("reference")),
        estimates,
    )
    # The artifact's own reference may never be used, if a planner supplies each x_d.
    if keys.get("reference") is not None:
        check_reference(design, design.duration)
    return design


def check_reference(design: Design, duration: float) -> None:
    reference, advice = design.reference, ""
    if isinstance(reference, Formula) and all(entry.is_number(0) for entry in reference.expressions):
        advice = "; the reference is zero unless one is given"
    if reference.end is not None and reference.start + duration > reference.end:
        advice = f"; the samples end at t = {reference.end:g}, and the last one is then held"
    times = reference.start + np.linspace(0, duration, 1001)
    check_feasible(design.record, reference, times, design.initial_estimates, advice)


def tube_of(design: Design, unknown: NDArray[np.bool_], w_max: float | None = None, void: str | None = None) -> Tube:
    """The tube, given which estimates may be wrong at the start. One that adapts may be wrong later."""
    record, settings = design.record, design.settings
    adapting = settings.gain > 0
    shaping = variables(design.reference.expressions) if isinstance(design.reference, Formula) else set()
    shaping |= {record.parameters[index] for index in metric_of(record).parameters}
    low, high = record.region.parameters.T
    if ((design.initial_estimates < low) | (design.initial_estimates > high)).any():
        void = "an initial estimate is outside its range"
    if adapting.any() and not settings.projection:
        void = "without projection, the estimates may leave their ranges"
    if moving := [name for name, on in zip(record.parameters, adapting, strict=True) if on and name in shaping]:
        void = f"the metric or the reference moves with the estimate of {', '.join(moving)}"
    return tube(record, settings.kappa, unknown | adapting, w_max, void)
