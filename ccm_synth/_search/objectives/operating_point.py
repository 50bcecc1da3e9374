"""The file's reference: the plant linearised there, and the room that the ranges and limits leave round it."""

from dataclasses import dataclass

import numpy as np

from ccm_runtime._artifact.model import Region
from ccm_runtime._base.errors import InputError
from ccm_runtime._base.numbers import Array
from ccm_runtime._base.ranges import half_widths, middle, overlap
from ccm_runtime._control.dynamics import Dynamics

from ..._algebra.bisection import Point
from ..._base.errors import PlantError
from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..reference import reference_rows


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Parameters stand at the middle of their ranges. A moving reference gives its central point and least room."""

    point: Point
    a: Array
    b: Array
    # The distance to the nearer end of a range or limit; infinite where there is none, or half a turn.
    state_room: Array
    input_room: Array


def operating_point(problem: Problem, plant: ExactPlant) -> OperatingPoint:
    """With limits, raises PlantError unless the reference has room. Without, it only guides the search."""
    groups = (plant.states, plant.inputs, plant.parameters, problem.disturbances)
    region = Region(*(np.array([plant.box[name] for name in names]).reshape(-1, 2) for names in groups))
    dynamics, theta, n = Dynamics(plant.model, *groups), middle(region.parameters), len(plant.states)
    ranges = np.vstack([region.states, region.inputs])
    if problem._limits is not None:
        ranges[n:] = overlap(ranges[n:], problem._limits)
    path = middle(ranges)[None]
    try:
        with np.errstate(all="ignore"):
            path = _with_room(problem, reference_rows(problem, dynamics, region, theta), ranges)
    except InputError as error:
        if problem._limits is not None:
            key = error.key if isinstance(error, PlantError) else ("simulation", "reference")
            raise PlantError(str(error), *key) from None
    room = np.minimum(path - ranges[:, 0], ranges[:, 1] - path).min(axis=0)
    room[:n] = np.where(dynamics.angles, np.minimum(room[:n], np.pi), room[:n])
    spans = half_widths(ranges, 1.0)
    central = path[np.linalg.norm((path - np.median(path, axis=0)) / spans, axis=1).argmin()]
    # Rounding noise would hide the plant's symmetries from the search.
    central = np.where(np.abs(central) < 1e-9 * spans, 0.0, central)
    with np.errstate(all="ignore"):
        _, a, b = (
            np.nan_to_num(part.T, posinf=0, neginf=0) for part in dynamics.tangent(central[:n], central[n:], theta)
        )
    point = dict(zip(dynamics.arguments, [*central.tolist(), *theta.tolist(), *[0.0] * len(groups[3])], strict=True))
    return OperatingPoint(point, a, b, room[:n], room[n:])


def _with_room(problem: Problem, path: Array, ranges: Array) -> Array:
    room = np.minimum(path - ranges[:, 0], ranges[:, 1] - path)
    for k, name in enumerate([*problem.states, *problem.inputs]):
        value, (low, high) = path[np.nan_to_num(room[:, k], nan=-np.inf).argmin(), k], ranges[k]
        if room[:, k].min() > 1e-6 * half_widths(ranges, 1.0)[k]:
            continue
        needs = f"{name} = {value + 0.0:.6g}, which leaves no room within [{low:.6g}, {high:.6g}]"
        if problem._simulation.reference is None:
            raise PlantError(f"at rest the plant has {needs}; widen that, or add `simulation.reference`", "limits")
        if name in problem.states:
            raise InputError(f"the reference reaches {needs}; move it, or widen the range of {name}")
        raise PlantError(
            f"the limits cannot hold the reference: it needs {needs}; widen them, or move it", "limits", name
        )
    return path
