"""Proof that expressions are defined on the whole region."""

import math
from collections.abc import Sequence

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr, number, walk

from .._algebra.bisection import Box, Point, find_negative, find_zero
from .._algebra.printing import show
from .._base.errors import describe_point


def check_domain(expressions: Sequence[Expr], box: Box) -> None:
    """Raise InputError unless no part has a pole or leaves its function's domain. Inner parts are checked first."""
    for node in walk(expressions):
        fault, point = _fault(node, box)
        if point is not None:
            unranged = [name for name in point if math.isinf(box[name][0])]
            fix = f"give {', '.join(unranged)} a range that avoids it" if unranged else "narrow the range to avoid it"
            raise InputError(f"{show(node)} {fault}, or comes too close, {describe_point(point)}; {fix}")


def _fault(node: Expr, box: Box) -> tuple[str, Point | None]:
    pole, outside = "has a pole", "leaves its domain"
    if node.op == "div":
        return pole, find_zero(node.args[1], box)
    if node.op == "tan":
        return pole, find_zero(Expr("cos", node.args), box)
    if node.op in ("log", "sqrt"):
        return outside, find_negative(node.args[0], box, or_zero=node.op == "log")
    if node.op in ("asin", "acos"):
        return outside, find_negative(Expr("sub", (number(1), Expr("abs", node.args))), box, or_zero=False)
    if node.op == "pow":
        base, exponent = node.args
        if exponent.op == "number" and exponent.number.denominator == 1:
            return pole, find_zero(base, box) if exponent.number < 0 else None
        zero_allowed = exponent.op == "number" and exponent.number > 0
        return outside, find_negative(base, box, or_zero=not zero_allowed)
    return "", None
