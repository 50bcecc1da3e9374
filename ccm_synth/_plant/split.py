"""The right-hand side G split into f − Σ Δ_i θ_i + B u + B_w w, keeping the user's own expressions."""

from collections.abc import Sequence

from ccm_runtime._artifact.model import Vector
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr, fold, number
from ccm_runtime._symbolic.parser import combine

from .._algebra.printing import show
from .._base.errors import PlantError

# The coefficient of each input, parameter and disturbance; the rest stands under _REST.
Affine = dict[str, Expr]
_REST = ""
_ZERO, _ONE = number(0), number(1)


def split(
    dynamics: Sequence[Expr],
    states: Sequence[str],
    inputs: Sequence[str],
    parameters: Sequence[str],
    disturbances: Sequence[str],
) -> list[Vector]:
    """f, then the columns of B, Δ and B_w."""
    rows = []
    for state, equation in zip(states, dynamics, strict=True):
        try:
            rows.append(_affine(equation, {*inputs, *parameters, *disturbances}))
        except InputError as error:
            raise PlantError(str(error), "dynamics", state) from None

    def column(name: str) -> tuple[Expr, ...]:
        return tuple(row.get(name, _ZERO) for row in rows)

    deltas = [tuple(_apply("sub", _ZERO, entry) for entry in column(name)) for name in parameters]
    return [column(_REST), *map(column, inputs), *deltas, *map(column, disturbances)]


def _affine(equation: Expr, names: set[str]) -> Affine:
    def visit(node: Expr, arguments: list[Affine]) -> Affine:
        if node.op == "variable" and node.name in names:
            return {node.name: _ONE}
        involved = [sorted(set(argument) - {_REST}) for argument in arguments]
        if not any(involved):
            return {_REST: node}
        left, right = arguments[0], arguments[-1]
        if node.op in ("add", "sub"):
            return {key: _apply(node.op, left.get(key, _ZERO), right.get(key, _ZERO)) for key in left | right}
        if node.op in ("mul", "div") and not involved[1]:
            return {key: _apply(node.op, part, right[_REST]) for key, part in left.items()}
        if node.op == "mul" and not involved[0]:
            return {key: _apply("mul", left[_REST], part) for key, part in right.items()}
        if node.op == "pow" and node.args[1].is_number(1):
            return left
        culprits = " and ".join(sorted({name for part in involved for name in part}))
        raise InputError(
            f"{show(node)} is not affine in {culprits}. Inputs, parameters and disturbances may only be multiplied by "
            "functions of the states. Name a term such as k/m as one parameter; and if a parameter multiplies an "
            "input, or an input enters nonlinearly, make that input a state and command its rate"
        )

    return fold([equation], visit)[0]


def _apply(op: str, left: Expr, right: Expr) -> Expr:
    if right.is_number(0 if op in ("add", "sub") else 1):
        return left
    if (op == "add" and left.is_number(0)) or (op == "mul" and left.is_number(1)):
        return right
    if op == "sub" and left.is_number(0) and right.op == "sub" and right.args[0].is_number(0):
        return right.args[1]
    return combine(op, left, right)
