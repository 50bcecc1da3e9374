"""An expression split by the variables in which it is affine, keeping the user's own terms."""

from collections.abc import Collection, Iterable
from functools import reduce

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.calculus import ONE, ZERO
from ccm_runtime._symbolic.checked import combine
from ccm_runtime._symbolic.expression import Expr, fold

from .._algebra.printing import show

# The coefficient of each variable; the rest stands under REST.
Affine = dict[str, Expr]
REST = ""


def affine_parts(expression: Expr, names: Collection[str], rule: str) -> Affine:
    """Raises InputError, with `rule` as the reason, unless it is affine in these variables together."""

    def visit(node: Expr, arguments: list[Affine]) -> Affine:
        if node.op == "variable" and node.name in names:
            return {node.name: ONE}
        involved = [sorted(set(argument) - {REST}) for argument in arguments]
        if not any(involved):
            return {REST: node}
        left, right = arguments[0], arguments[-1]
        if node.op in ("add", "sub"):
            return {key: apply(node.op, left.get(key, ZERO), right.get(key, ZERO)) for key in left | right}
        if node.op in ("mul", "div") and not involved[1]:
            return {key: apply(node.op, part, right[REST]) for key, part in left.items()}
        if node.op == "mul" and not involved[0]:
            return {key: apply("mul", left[REST], part) for key, part in right.items()}
        if node.op == "pow" and node.args[1].is_number(1):
            return left
        culprits = " and ".join(sorted({name for part in involved for name in part}))
        raise InputError(f"{show(node)} is not affine in {culprits}; {rule}")

    return {REST: ZERO} | fold([expression], visit)[0]


def apply(op: str, left: Expr, right: Expr) -> Expr:
    """One operation, without the terms that plainly do nothing."""
    if right.is_number(0 if op in ("add", "sub") else 1):
        return left
    if (op == "add" and left.is_number(0)) or (op == "mul" and left.is_number(1)):
        return right
    if op == "sub" and left.is_number(0) and right.op == "sub":
        return apply("sub", *reversed(right.args))
    if op == "sub" and left.is_number(0) and right.op == "mul" and right.args[0].is_number(-1):
        return right.args[1]
    return combine(op, left, right)


def total(parts: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: apply("add", a, b), parts, ZERO)
