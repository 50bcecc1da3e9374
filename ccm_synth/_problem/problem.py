"""A problem, read and checked."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ccm_runtime._artifact.model import Cost, Lumping, Model, Region
from ccm_runtime._artifact.settings import ControllerSettings, Names, SimulationSettings, declared
from ccm_runtime._base.document import Source, read_yaml
from ccm_runtime._base.numbers import Array
from ccm_runtime._base.text import read_text
from ccm_runtime._symbolic.calculus import ZERO, is_affine, substituted
from ccm_runtime._symbolic.expression import Expr, variable, variables

from .design_spec import read_cost, read_limits
from .equations import derivative_names, mass_and_forcing, read_residuals
from .fields import EVERYWHERE, Fields, Range, listed
from .lumping import Estimates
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
    "angles",
    "definitions",
    "dynamics",
    "equations",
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
    # With every parameter unmatched.
    _model: Model
    _metric: MetricSpec
    _controller: ControllerSettings
    _simulation: SimulationSettings
    _source: Source
    _limits: Array | None = None
    _cost: Cost | None = None
    _lumping: Lumping | None = None
    _has_gain: bool = False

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
        if not top.get(key) and not top.get({"metric": "cost", "dynamics": "equations"}.get(key, key)):
            raise source.error(f"the key '{key}' is missing or empty; a problem needs states, dynamics and metric")
    constants = fields.read_constants(top.get("constants", ""))
    ranges = [fields.ranges(top.get(key, ""), key, required=key in _SECTIONS[2:]) for key in _SECTIONS]
    for key, section in zip(_SECTIONS, ranges, strict=True):
        if len(section) > MAX_VARIABLES:
            raise source.error(f"{len(section)} {key} are over the limit of {MAX_VARIABLES}", key)
    states, inputs, own, disturbances = (list(section) for section in ranges)
    angles = _read_angles(fields, top.get("angles", []), ranges[0])
    symbols = {name: variable(name) for name in [*states, *inputs, *own, *disturbances, *derivative_names(states)]}
    defined = fields.definitions(top.get("definitions", ""), "definitions", symbols)
    estimates = Estimates(fields, read_residuals(fields, top, states, symbols | defined), states, ranges[2])
    mass, forcing = mass_and_forcing(fields, estimates.residuals, states)
    ranges[2], parameters = estimates.ranges, list(estimates.ranges)
    count = len(parameters)
    in_reference = {name: substituted([value], estimates.names)[0] for name, value in _within(defined, own).items()}
    limits = read_limits(fields, top.get("limits", ""), ranges[1])
    cost = read_cost(fields, top.get("cost", ""), states, inputs)
    metric = read_metric(
        fields,
        top.get("metric", ""),
        states,
        estimates,
        _within(defined, [*states, *parameters]),
        has_cost=cost is not None,
        has_limits=limits is not None,
    )
    names = Names(states, parameters, own)
    controller = read_settings(fields, top.get("controller", ""), "controller", ControllerSettings, names, {})
    if metric.tube and not disturbances:
        raise source.error("there is no tube without `disturbances`; add them", "metric", "tube")
    if controller.law == "path-integral" and metric.conditions == "weak":
        raise source.error("this law needs `conditions: strong`; use min-norm with weak ones", "controller", "law")
    if controller.law in ("min-norm", "path-integral") and not is_affine(forcing, inputs):
        raise source.error("this law needs dynamics that are affine in the inputs; use smooth", "controller", "law")
    if controller.law == "designed" and cost is None and limits is None:
        raise source.error("this law is designed from `cost` or `limits`; add one of them", "controller", "law")
    return Problem(
        fields.text(top.get("name", default_name), "name"),
        fields.text(top.get("description", ""), "description").strip(),
        states,
        inputs,
        parameters,
        disturbances,
        constants,
        Region(*(np.array(list(section.values()), dtype=float).reshape(-1, 2) for section in ranges)),
        Model(forcing, mass, ("unmatched",) * count, (ZERO,) * count, ((ZERO,) * len(states),) * count, angles),
        metric,
        controller,
        read_settings(
            fields, top.get("simulation", ""), "simulation", SimulationSettings, names, in_reference | estimates.names
        ),
        source,
        limits,
        cost,
        estimates.lumping,
        "gain" in fields.block(top.get("controller", ""), list(declared(ControllerSettings)), "controller"),
    )


def _within(definitions: Mapping[str, Expr], names: Sequence[str]) -> dict[str, Expr]:
    """Those that depend on nothing else."""
    return {name: value for name, value in definitions.items() if variables([value]) <= set(names)}


def _read_angles(fields: Fields, value: Any, states: dict[str, Range]) -> tuple[str, ...]:
    """An angle whose range is a whole turn has the circle for its region, in `states`."""
    named = {fields.member(name, list(states), "a state", "angles", k) for k, name in enumerate(listed(value))}
    states.update({name: EVERYWHERE for name in named if states[name][1] - states[name][0] >= math.tau})
    return tuple(name for name in states if name in named)
