"""One simulated run's start, true parameters and clock, with the defaults filled in."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._artifact.scales import state_spans
from .._artifact.settings import updated
from .._base.errors import InputError
from .._base.numbers import Array
from .._base.ranges import middle
from .._control.design import Design, check_reference
from .._control.dynamics import dynamics_of
from .._control.feasibility import reference_input
from .._control.funnel import safe_energy
from .._control.reference import make_reference
from .timing import default_period, substeps

MAX_VALUES = 200_000_000
_log = logging.getLogger("ccm_runtime")


@dataclass(frozen=True, eq=False)
class Scenario:
    design: Design
    x0: Array
    theta: Array
    duration: float
    dt: float
    substeps: int

    @property
    def steps(self) -> int:
        """The last one is shorter, if dt does not divide the duration."""
        return max(1, math.ceil(self.duration / self.dt * (1 - 1e-12)))


def make_scenario(design: Design, keys: Mapping[str, Any], *, planned: bool = False) -> Scenario:
    """From the keys of `simulation`. One that is None keeps its default.

    With `planned`, a planner may replace the default reference, which then need not be feasible.
    """
    record = design.record
    given = {key: value for key, value in keys.items() if value is not None}
    reference = given.pop("reference", None)
    chosen = updated(record.simulation, given, record.names)
    if "initial_estimates" in given:
        design = replace(design, initial_estimates=record.estimates(chosen.initial_estimates, "initial_estimates"))
    if reference is not None:
        design = replace(design, reference=make_reference(record, reference, design.initial_estimates))
    duration = ("duration" in given and chosen.duration) or design.duration
    try:
        check_reference(design, duration)
    except InputError as error:
        if not planned or keys.get("reference") is not None:
            raise
        _log.warning("%s; pass each step its x_d, or export with another reference", error)
    theta = record.estimates(chosen.true_parameters, "true_parameters")
    x0 = nearby_start(design) if chosen.x0 is None else chosen.x0
    most_steps = MAX_VALUES // (2 * len(x0) + 3 + len(dynamics_of(record).arguments[len(x0) :]))
    dt = chosen.dt
    if dt is None:
        dt = default_period(design, x0, duration)
    if duration / dt > most_steps:
        raise InputError(
            f"a duration of {duration:g} at dt = {dt:g} takes {duration / dt:.3g} steps, over the limit of "
            f"{most_steps:,} for this plant; shorten the duration or raise dt"
        )
    dt = min(dt, duration)
    return Scenario(design, x0, theta, duration, dt, substeps(design, x0, theta, duration, dt))


def nearby_start(design: Design) -> Array:
    """A tenth of each span away from the reference, towards the middle of the region; with limits, in the funnel."""
    x_d, velocity = design.reference.at(design.reference.start, design.initial_estimates)[:2]
    side = np.where(x_d > middle(design.record.region.states), -0.1, 0.1)
    offset = side * state_spans(design.record)
    if design.record.limits is not None:
        u_d = reference_input(design.record, x_d, velocity, design.initial_estimates)[0]
        size = offset @ np.linalg.solve(design.record.dual(np.append(x_d, design.initial_estimates)), offset)
        offset *= min(1.0, 0.7 * np.sqrt(safe_energy(design.record, x_d, u_d) / abs(size)) or 1.0)
    return x_d + offset
