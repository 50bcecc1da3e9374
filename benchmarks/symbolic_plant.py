"""A problem in plain SymPy, sharing no code with ccm_synth: the starting point of independent checks.

SymPy's parser executes its input, so this is only for the project's own problems.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp
import yaml

PROBLEMS = Path(__file__).parent.parent / "problems"


@dataclass
class SymbolicPlant:
    states: list[Any]
    inputs: list[Any]
    parameters: list[Any]
    disturbances: list[Any]
    ranges: dict[Any, tuple[float, float]]
    field: Any
    metric: dict[str, Any]


def load_problem(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((PROBLEMS / f"{name}.yaml").read_text(encoding="utf-8")))


def symbolic_plant(problem: dict[str, Any]) -> SymbolicPlant:
    names: dict[str, Any] = {}

    def parse(text: Any) -> Any:
        return sp.sympify(str(text), locals=names, rational=True)

    for name, value in problem.get("constants", {}).items():
        names[name] = parse(value)
    groups, ranges = [], {}
    for key in ("states", "inputs", "parameters", "disturbances"):
        section = problem.get(key) or {}
        groups.append([names.setdefault(name, sp.Symbol(name, real=True)) for name in section])
        if isinstance(section, dict):
            ranges |= {names[name]: (float(parse(e[0])), float(parse(e[1]))) for name, e in section.items() if e}
    field = sp.Matrix([parse(problem["dynamics"][name]) for name in problem["states"]])
    return SymbolicPlant(*groups, ranges, field, problem["metric"])
