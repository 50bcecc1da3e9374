"""A task: where to start and end, and what stands between."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._artifact.record import Record
from .._base.errors import InputError, check_keys, suggest
from .._base.numbers import Array, check_length, real, scalar
from .._base.optional import require
from .._base.ranges import middle
from .._base.text import named_values, read_text
from .._control.dynamics import dynamics_of
from .._control.equilibrium import equilibria_of
from .._control.reference import check_feasible, is_setpoint, make_reference, pin_values
from .._symbolic.checked import constant_value
from .._symbolic.parser import parse
from .._symbolic.tokens import canonical_name
from .obstacles import Obstacles

if TYPE_CHECKING:
    from .._base.document import Source

_KEYS = ("start", "goal", "position", "obstacles", "duration")
_MAX_BYTES = 2**20
_SHAPES = "an obstacle is {center: [...], radius: r} or {low: [...], high: [...]}"


class NoPlan(InputError):
    """The task is well formed, but no path passed the check. The command exits with 1."""


@dataclass(frozen=True, eq=False)
class Task:
    start: Array
    goal: Array
    # The indices of the states in which the obstacles stand.
    position: list[int]
    obstacles: Obstacles
    duration: float | None


def read_task(record: Record, task: Any, theta: Array, start: Array | None = None) -> Task:
    """From a file or a mapping. A `start` that is given replaces the task's own."""
    require("yaml", "a task")
    from .._base.document import Source, read_yaml

    source = Source("the task", "")
    if isinstance(task, str | os.PathLike):
        task, source = read_yaml(read_text(task, _MAX_BYTES), os.fspath(task), "a task needs a start and a goal")
    if not isinstance(task, Mapping):
        raise source.error(f"expected a mapping with the keys {', '.join(_KEYS)}")
    for key in task:
        with source.at(str(key)):
            check_keys([str(key)], _KEYS)
    given = {key: value for key, value in task.items() if not _is_empty(value)}
    needed = ["goal", *["start"] * (start is None), *["position"] * ("obstacles" in given)]
    if missing := [key for key in needed if key not in given]:
        raise source.error(
            f"'{missing[0]}' is missing" + "; it lists the obstacles' states" * (missing[0] == "position")
        )
    with source.at("position"):
        position = _position(record, given.get("position", []))
    with source.at("duration"):
        duration = scalar("duration", _number(record, given["duration"])) if "duration" in given else None
    ends = {} if start is None else {"start": start}
    for key in ("start", "goal")[len(ends) :]:
        with source.at(key):
            ends[key] = _equilibrium(record, given[key], theta)
    names = [record.states[k] for k in position]
    obstacles = _obstacles(record, given.get("obstacles", []), names, source)
    obstacles = obstacles.round_circles(dynamics_of(record).angles[position], ends["start"][position])
    free = dynamics_of(record).angles & np.isinf(record.region.states[:, 0])
    ends["goal"] = ends["goal"] - 2 * np.pi * free * np.round((ends["goal"] - ends["start"]) / (2 * np.pi))
    for key in ("start", "goal")[start is not None :]:
        if (inside := obstacles.numbers[obstacles.gaps(ends[key][position]) <= 0]).size:
            raise source.error(f"{named_values(names, ends[key][position])} is inside obstacle {inside[0]}", key)
    return Task(ends["start"], ends["goal"], position, obstacles, duration)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, str | list) and value in ("", "~", "null", []))


def _listed(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str | Mapping) else [value]


def _number(record: Record, value: Any) -> float:
    return constant_value(parse(value, record.constants)) if isinstance(value, str) else real("each value", value)


def _position(record: Record, value: Any) -> list[int]:
    indices = {canonical_name(state): k for k, state in enumerate(record.states)}
    names = [canonical_name(str(name)) for name in _listed(value)]
    for name in names:
        if name not in indices:
            raise InputError(f"'{name}' is not a state; {suggest(name, record.states)}")
    if len(names) > 3 or len(set(names)) < len(names):
        raise InputError("name one, two or three different states")
    return [indices[name] for name in names]


def _equilibrium(record: Record, value: Any, theta: Array) -> Array:
    if isinstance(value, Mapping):
        x = equilibria_of(record).pinned(pin_values(record, value), theta)[0]
    else:
        reference = make_reference(record, _listed(value), theta)
        if not is_setpoint(reference):
            raise InputError("an equilibrium cannot depend on t")
        check_feasible(record, reference, np.zeros(1), theta)
        x = reference.at(0.0, theta)[0]
    ranged, center = np.isfinite(record.region.states[:, 0]), middle(record.region.states)
    return x - 2 * np.pi * dynamics_of(record).angles * ranged * np.round((x - center) / (2 * np.pi))


def _obstacles(record: Record, items: Any, names: list[str], source: Source) -> Obstacles:
    rows = []
    for index, item in enumerate(_listed(items)):
        with source.at("obstacles", index):
            rows.append(_obstacle(record, item, names))
    table, size = np.array(rows).reshape(len(rows), 2 * len(names) + 1), len(names)
    return Obstacles(table[:, :size], table[:, size:-1], table[:, -1], np.arange(1, len(rows) + 1))


def _obstacle(record: Record, item: Any, names: list[str]) -> list[float]:
    """Its centre, half-widths and radius."""

    def point(key: str) -> Array:
        check_length(key, len(values := _listed(item[key])), names)
        return np.array([_number(record, value) for value in values])

    if not isinstance(item, Mapping):
        raise InputError(_SHAPES)
    check_keys(map(str, item), ("center", "radius", "low", "high"))
    if set(item) == {"center", "radius"}:
        return [*point("center"), *[0.0] * len(names), scalar("radius", _number(record, item["radius"]))]
    if set(item) != {"low", "high"}:
        raise InputError(_SHAPES)
    low, high = point("low"), point("high")
    if (low > high).any():
        raise InputError(f"low is above high in {names[int(np.argmax(low > high))]}")
    if np.abs([low, high]).max() > 1e9:
        raise InputError("a box must end within 1e9 of the origin, or rounding would move its faces")
    return [*(low + high) / 2, *(high - low) / 2, 0.0]
