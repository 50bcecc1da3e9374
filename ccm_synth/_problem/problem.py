"""A problem, read and checked."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ccm_runtime._artifact.model import Cost, Region
from ccm_runtime._artifact.settings import ControllerSettings, Names, SimulationSettings
from ccm_runtime._base.numbers import Array
from ccm_runtime._base.text import read_text
from ccm_runtime._symbolic.expression import Expr, variable

from .design_spec import read_cost, read_limits
from .document import Source, read_yaml
from .fields import Fields
from .metric_spec import MetricSpec, read_metric
from .objects import plain
from .run_settings import read_settings

MAX_FILE_BYTES = 250_000
MAX_VARIABLES = 40
_SECTIONS = ("states", "inputs", "parameters", "disturbances")
_KEYS = (
    "name",
    "description",
    "constants",
    *_SECTIONS,
    "dynamics",
    "limits",
    "cost",
    "metric",
    "controller",
    "simulation",
)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A plant, its region and the metric to find. Make one with `from_file` or `from_dict`."""

    name: str
    description: str
    states: list[str]
    inputs: list[str]
    parameters: list[str]
    disturbances: list[str]
    _constants: dict[str, Expr]
    _region: Region
    _dynamics: tuple[Expr, ...]
    _metric: MetricSpec
    _controller: ControllerSettings
    _simulation: SimulationSettings
    _source: Source
    _limits: Array | None = None
    _cost: Cost | None = None

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Problem:
        """Read a YAML problem file. Raises InputError, a ValueError, naming the line."""
        return _read(*read_yaml(read_text(path, MAX_FILE_BYTES), str(path)), Path(path).stem)

    @classmethod
    def from_dict(cls, data: Mapping[Any, Any]) -> Problem:
        """Read the keys of a problem file. Names and values may be SymPy objects."""
        document = plain(data, Source("problem", ""))
        return _read(
            document, Source("problem", yaml.safe_dump(document, sort_keys=False, allow_unicode=True)), "problem"
        )

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: states {self.states}, inputs {self.inputs}, parameters {self.parameters}>"


def _read(document: Any, source: Source, default_name: str) -> Problem:
    fields = Fields(source)
    top = fields.block(document, _KEYS)
    for key in ("states", "dynamics", "metric"):
        if not top.get(key) and not (key == "metric" and "cost" in top):
            raise source.error(f"the key '{key}' is missing or empty; a problem needs states, dynamics and metric")
    fields.read_constants(top.get("constants", ""))
    ranges = [fields.ranges(top.get(key, ""), key, required=key in _SECTIONS[2:]) for key in _SECTIONS]
    for key, section in zip(_SECTIONS, ranges, strict=True):
        if len(section) > MAX_VARIABLES:
            raise source.error(f"{len(section)} {key} are over the limit of {MAX_VARIABLES}", key)
    states, inputs, parameters, disturbances = (list(section) for section in ranges)
    dynamics = _read_dynamics(fields, top["dynamics"], states, [*states, *inputs, *parameters, *disturbances])
    limits = read_limits(fields, top.get("limits", ""), ranges[1])
    cost = read_cost(fields, top.get("cost", ""), states, inputs)
    metric = read_metric(
        fields, top.get("metric", ""), states, parameters, has_cost=cost is not None, has_limits=limits is not None
    )
    names = Names(states, parameters, parameters)
    controller = read_settings(fields, top.get("controller", ""), "controller", ControllerSettings, names)
    if metric.tube and not disturbances:
        raise source.error("there is no tube without `disturbances`; add them", "metric", "tube")
    if controller.law == "path-integral" and metric.conditions == "weak":
        raise source.error("this law needs `conditions: strong`; use min-norm with weak ones", "controller", "law")
    if controller.law == "designed" and cost is None and limits is None:
        raise source.error("this law is designed from `cost` or `limits`; add one of them", "controller", "law")
    return Problem(
        fields.text(top.get("name", default_name), "name"),
        fields.text(top.get("description", ""), "description").strip(),
        states,
        inputs,
        parameters,
        disturbances,
        fields.constants,
        Region(*(np.array(list(section.values()), dtype=float).reshape(-1, 2) for section in ranges)),
        dynamics,
        metric,
        controller,
        read_settings(fields, top.get("simulation", ""), "simulation", SimulationSettings, names),
        source,
        limits,
        cost,
    )


def _read_dynamics(fields: Fields, value: Any, states: Sequence[str], names: Sequence[str]) -> tuple[Expr, ...]:
    symbols = {name: variable(name) for name in names}
    equations = {}
    for key, text in fields.block(value, None, "dynamics").items():
        state = fields.member(key, states, "a state", "dynamics", key)
        if state in equations:
            raise fields.source.error(f"duplicate equation for '{state}'; remove one of them", "dynamics", key)
        equations[state] = fields.expression(text, symbols, "dynamics", key)
    for state in states:
        if state not in equations:
            raise fields.source.error(f"the equation for '{state}' is missing; add `{state}: ...`", "dynamics")
    return tuple(equations[state] for state in states)
