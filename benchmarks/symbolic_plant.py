"""A problem in plain SymPy, sharing no code with ccm_synth: the starting point of independent checks.

SymPy's parser executes its input, so this is only for the project's own problems.
"""

import re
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
    # The plant is residuals = 0, which are linear in the states' `rates`.
    rates: list[Any]
    residuals: Any
    metric: dict[str, Any]

    @property
    def field(self) -> Any:
        return -self.residuals.jacobian(self.rates).LUsolve(self.residuals.subs(dict.fromkeys(self.rates, 0)))


def load_problem(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((PROBLEMS / f"{name}.yaml").read_text(encoding="utf-8")))


def symbolic_plant(problem: dict[str, Any]) -> SymbolicPlant:
    names: dict[str, Any] = {"min": sp.Min, "max": sp.Max}

    def parse(text: Any) -> Any:
        return sp.sympify(re.sub(r"(\w+)'", r"rate_of_\1", str(text)), locals=names, rational=True)

    for name, value in problem.get("constants", {}).items():
        names[name] = parse(value)
    groups, ranges = [], {}
    for key in ("states", "inputs", "parameters", "disturbances"):
        section = problem.get(key) or {}
        groups.append([names.setdefault(name, sp.Symbol(name, real=True)) for name in section])
        if isinstance(section, dict):
            ranges |= {names[name]: (float(parse(e[0])), float(parse(e[1]))) for name, e in section.items() if e}
    limits = {names[name]: tuple(float(parse(end)) for end in ends) for name, ends in problem.get("limits", {}).items()}
    ranges = limits | ranges
    ranges |= {names[name]: (-3.2, 3.2) for name in problem.get("angles", ()) if names[name] not in ranges}
    rates = {name: names.setdefault(f"rate_of_{name}", sp.Symbol(f"{name}'", real=True)) for name in problem["states"]}
    for name, value in problem.get("definitions", {}).items():
        names[name] = parse(value)
    rows = [rates[name] - parse(value) for name, value in problem.get("dynamics", {}).items()]
    rows += [parse(left) - parse(right) for left, right in (text.split(" = ") for text in problem.get("equations", ()))]
    return SymbolicPlant(*groups, ranges, list(rates.values()), sp.Matrix(rows), problem.get("metric", {}))
