"""Everything that defines a controller, whichever back end runs it, from defaults and the user's keys."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._artifact.record import Record
from .._artifact.settings import ControllerSettings, updated
from .._base.errors import InputError, check_keys
from .._base.numbers import Array, round_down
from .._base.ranges import middle
from .._geodesic.metric import metric_of
from .._geodesic.newton import Resolution
from .._geodesic.resolution import resolution
from .dynamics import dynamics_of
from .feasibility import reference_input
from .funnel import funnel_of, rooms
from .reference import Formula, Reference, check_feasible, followed_estimates, is_setpoint, make_reference
from .tube import Tube, tube

_LAW_KEYS = [field.name for field in fields(ControllerSettings)]
_GEODESIC_KEYS = [field.name for field in fields(Resolution)]
_LEAST_SMOOTH_NODES = 8
_MISSING = {
    "path-integral": "the path-integral law needs a proved multiplier rho, which this artifact lacks; "
    "put 'law: path-integral' under 'controller:' in the problem file, and synthesise it again",
    "designed": "the designed law needs a proved gain, which this artifact lacks; "
    "put `cost` or `limits` in the problem file, and synthesise it again",
    "min-norm": "the min-norm law needs a plant that is affine in its inputs; use the smooth law",
}


@dataclass(frozen=True, eq=False)
class Design:
    record: Record
    settings: ControllerSettings
    resolution: Resolution
    reference: Reference
    initial_estimates: Array

    @cached_property
    def limits(self) -> Array:
        """Infinite where the artifact has none."""
        unlimited = np.tile([-np.inf, np.inf], (len(self.record.inputs), 1))
        return unlimited if self.record.limits is None else self.record.limits

    @property
    def watches_funnel(self) -> bool:
        return self.record.limits is not None or bool(self.settings.governor)

    @property
    def is_composite(self) -> bool:
        return self.settings.composite > 0 and bool(self.record.parameters)

    @property
    def looks_back(self) -> bool:
        """Whether a step needs the period before it."""
        return bool(dynamics_of(self.record).lagged.any()) or self.is_composite or self.settings.identify

    @property
    def duration(self) -> float:
        """Of a run, where none is given."""
        if self.reference.end is not None:
            return self.reference.end - self.reference.start
        return default_duration(self.record)


def default_duration(record: Record) -> float:
    return record.simulation.duration or round_down(30 / record.rate)


def laws_of(record: Record) -> list[str]:
    """Those that the artifact can run, its default first."""
    affine, stored = dynamics_of(record).affine, record.gain is not None
    usable = {"designed": stored, "min-norm": affine, "path-integral": record.rho is not None, "smooth": True}
    return sorted((law for law, able in usable.items() if able), key=lambda law: law != record.controller.law)


def make_design(record: Record, keys: Mapping[str, Any], unchecked_reference: Any = None) -> Design:
    """A key that is None keeps its default."""
    check_keys(keys, [*_LAW_KEYS, *_GEODESIC_KEYS, "reference", "initial_estimates", "policy", "backend"])
    changes = {key: keys[key] for key in _LAW_KEYS if keys.get(key) is not None}
    settings, laws = updated(record.controller, changes, record.names), laws_of(record)
    governor = record.limits is not None if settings.governor is None else settings.governor
    settings = replace(settings, law=settings.law or laws[0], governor=governor)
    if settings.law not in laws:
        raise InputError(_MISSING[str(settings.law)])
    if keys.get("policy") is not None and settings.law == "designed":
        # A policy only contracts, so it has the other laws' tube and not the designed gain's.
        settings = replace(settings, law=next(law for law in laws if law != "designed"))
    chosen = resolution(record, *(keys.get(key) for key in _GEODESIC_KEYS))
    if settings.law == "smooth" and keys.get("nodes") is None:
        chosen = replace(chosen, nodes=max(chosen.nodes, _LEAST_SMOOTH_NODES))
    estimates = record.estimates(keys.get("initial_estimates"), "initial_estimates")
    reference = unchecked_reference if keys.get("reference") is None else keys["reference"]
    design = Design(record, settings, chosen, make_reference(record, reference, estimates), estimates)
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
    if design.watches_funnel and is_setpoint(reference):
        check_room(design.record, reference.at(reference.start, design.initial_estimates)[0], design.initial_estimates)


def check_room(record: Record, x_d: Array, theta: Array) -> None:
    """Refuse a set-point that has no funnel round it."""
    plant, center = dynamics_of(record), middle(record.region.states)
    x_d = center + plant.difference(x_d, center)
    u_d = reference_input(record, x_d, np.zeros(len(x_d)), theta)[0]
    if (room := rooms(record, x_d, u_d)).min() > 0:
        return
    k = int(np.nan_to_num(room, nan=-np.inf).argmin())
    name, value, (low, high) = [*record.states, *record.inputs][k], np.append(x_d, u_d)[k], funnel_of(record)[0][k]
    cause = "is outside the certified region" if k < len(x_d) else "cannot be held within the limits"
    raise InputError(
        f"the set-point {cause}: it needs {name} = {value:.5g}, which is not inside [{low:.5g}, {high:.5g}]"
    )


def tube_of(
    design: Design,
    unknown: NDArray[np.bool_],
    w_max: float | None = None,
    void: str | None = None,
    bounds: Array | None = None,
) -> Tube:
    """The tube, given which estimates may be wrong at the start, and any box that identification has found.

    An estimate that adapts may be wrong later.
    """
    record, settings = design.record, design.settings
    adapting = settings.gain > 0
    shaping = followed_estimates(record, design.reference)
    shaping |= {record.parameters[index] for index in metric_of(record).parameters}
    low, high = record.region.parameters.T
    if ((design.initial_estimates < low) | (design.initial_estimates > high)).any():
        void = "an initial estimate is outside its range"
    if adapting.any() and not settings.projection:
        void = "without projection, the estimates may leave their ranges"
    if moving := [name for name, on in zip(record.parameters, adapting, strict=True) if on and name in shaping]:
        void = f"the metric or the reference moves with the estimate of {', '.join(moving)}"
    errors = None
    if bounds is not None:
        errors = np.where(adapting, np.diff(bounds)[:, 0], np.abs(bounds.T - design.initial_estimates).max(axis=0))
    return tube(record, settings.kappa, unknown | adapting, w_max, void, settings.law, errors)
