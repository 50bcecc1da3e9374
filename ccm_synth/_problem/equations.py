"""`dynamics` and `equations`, as one equation for each state: E ẋ − h = 0."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ccm_runtime._artifact.model import Matrix, Vector
from ccm_runtime._base.document import Key
from ccm_runtime._symbolic.calculus import ZERO, is_affine
from ccm_runtime._symbolic.expression import Expr, fold, variable, variables
from ccm_runtime._symbolic.matrices import MAX_BLOCK, blocks

from .fields import Fields, listed
from .linear import REST, affine_parts, apply
from .precision import accurate

_EQUALS = re.compile(r"(?<![<>])==?")
_LINEAR = "equations must be linear in the derivatives that they determine"


def derivative_names(states: Sequence[str]) -> list[str]:
    return [state + primes for primes in ("'", "''") for state in states]


def read_residuals(fields: Fields, top: Mapping[str, Any], states: Sequence[str], names: Mapping[str, Expr]) -> Vector:
    """left − right for each state. An equation that gives one derivative outright is put into the others."""
    source, pending = fields.source, _written(fields, top, states, names)
    known: dict[str, Expr] = {}
    keys: dict[str, Key] = {}
    while found := next(filter(None, (_outright(key, each, states) for key, each in pending.items())), None):
        key, state, value = found
        del pending[key]
        keys[state], known[f"{state}'"] = key, value
        # q'' is v' where q' is the state v.
        speeds = {f"{rate}'": f"{value.name}'" for rate, value in known.items() if value.name in states}
        values = known | {second: known.get(rate) or variable(rate) for second, rate in speeds.items()}
        pending = {key: _substituted(residual, values) for key, residual in pending.items()}
    rest = [state for state in states if state not in keys]
    _check_determined(fields, pending, rest)
    keys |= zip(rest, pending, strict=True)
    source.aliases.update({("dynamics", state): key for state, key in keys.items()})
    if "equations" in top:
        source.aliases["dynamics",] = ("equations",)
    return tuple(
        pending[keys[state]] if state in rest else Expr("sub", (variable(f"{state}'"), known[f"{state}'"]))
        for state in states
    )


def mass_and_forcing(fields: Fields, residuals: Vector, states: Sequence[str]) -> tuple[Matrix | None, Vector]:
    """E, or None where it is the identity, and h."""
    rates, mass, forcing = [f"{state}'" for state in states], [], []
    for state, residual in zip(states, residuals, strict=True):
        with fields.source.at("dynamics", state):
            parts = affine_parts(residual, rates, _LINEAR)
            mass.append(tuple(accurate(parts.get(rate, ZERO)) for rate in rates))
            forcing.append(accurate(apply("sub", ZERO, parts[REST])))
    for rows, columns in blocks(mass):
        if len(rows) != len(columns) or len(rows) > MAX_BLOCK:
            shared = ", ".join(rates[column] for column in columns) or "no derivative"
            fault = f"over the limit of {MAX_BLOCK}" if len(rows) == len(columns) else "so they do not determine them"
            message = f"{_counted(len(rows), 'equation')} for {shared}, {fault}"
            raise fields.source.error(message, "dynamics", states[rows[-1]])
    is_identity = all(entry.is_number(i == j) for i, row in enumerate(mass) for j, entry in enumerate(row))
    return None if is_identity else tuple(mass), tuple(forcing)


def _written(
    fields: Fields, top: Mapping[str, Any], states: Sequence[str], names: Mapping[str, Expr]
) -> dict[Key, Expr]:
    residuals: dict[Key, Expr] = {}
    given = set()
    for key, text in fields.block(top.get("dynamics", ""), None, "dynamics").items():
        state = fields.member(key.removesuffix("'"), states, "a state", "dynamics", key)
        if state in given:
            raise fields.source.error(f"duplicate equation for '{state}'; remove one of them", "dynamics", key)
        given.add(state)
        residuals["dynamics", key] = Expr("sub", (variable(f"{state}'"), fields.written(text, names, "dynamics", key)))
    if isinstance(top.get("equations"), dict):
        raise fields.source.error("write a list, with a line `- left = right` for each equation", "equations")
    for index, text in enumerate(listed(top.get("equations", []))):
        sides = _EQUALS.split(fields.text(text, "equations", index))
        if len(sides) != 2:
            message = "an equation is `left = right`, with one '='; within [ ], put quotes round one with commas"
            raise fields.source.error(message, "equations", index)
        residuals["equations", index] = Expr("sub", tuple(fields.written(s, names, "equations", index) for s in sides))
    return residuals


def _primed(residual: Expr) -> list[str]:
    return sorted(name for name in variables([residual]) if name.endswith("'"))


def _outright(key: Key, residual: Expr, states: Sequence[str]) -> tuple[Key, str, Expr] | None:
    """The state and its derivative, if the equation holds just that one, times a number."""
    rates = _primed(residual)
    if len(rates) != 1 or rates[0][:-1] not in states or not is_affine([residual], rates):
        return None
    parts = affine_parts(residual, rates, _LINEAR)
    factor = parts[rates[0]]
    if factor.op != "number" or not factor.number:
        return None
    value = apply("sub", ZERO, parts[REST]) if factor.number > 0 else parts[REST]
    return key, rates[0][:-1], apply("div", value, factor if factor.number > 0 else apply("sub", ZERO, factor))


def _substituted(residual: Expr, values: Mapping[str, Expr]) -> Expr:
    return fold([residual], lambda node, arguments: values.get(node.name) or node.over(arguments))[0]


def _check_determined(fields: Fields, pending: Mapping[Key, Expr], rest: Sequence[str]) -> None:
    source, rates = fields.source, [f"{state}'" for state in rest]
    for key, residual in pending.items():
        used = _primed(residual)
        if not used:
            message = "this determines no derivative: it has none, or only those that are given already"
            raise source.error(message, *key)
        for name in (name for name in used if name not in rates):
            message = f"{name} needs a state for {name[:-1]}; add one, such as v, and `{name[:-2]}: v` under dynamics"
            raise source.error(message, *key)
        with source.at(*key):
            affine_parts(residual, rates, _LINEAR)
    section = next(iter(pending))[0] if pending else "dynamics" if ("dynamics",) in source.lines else "equations"
    for state in rest:
        if f"{state}'" not in variables(pending.values()):
            message = f"the equation for '{state}' is missing, so nothing determines {state}'; add `{state}: ...`"
            raise source.error(f"{message} under dynamics", section if source.lines else "dynamics")
    if len(pending) != len(rest):
        message = f"{_counted(len(pending), 'equation')} cannot determine {', '.join(rates)} once each"
        raise source.error(f"{message}; give one for each derivative", section)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
