"""Proof that expressions are defined on the whole region."""

import math
from collections.abc import Sequence
from itertools import product

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.calculus import derivatives, multiply, substituted
from ccm_runtime._symbolic.expression import Expr, number, variables, walk

from .._algebra.bisection import Box, Point, enclosure, find_negative, find_zero
from .._algebra.conversion import in_new_ring
from .._algebra.ends import exact_end, outer
from .._algebra.printing import show
from .._base.errors import describe_point

# The part of a range, next to an end, on which a slope is examined.
_SLIVER = 1e-6


def check_domain(expressions: Sequence[Expr], box: Box) -> None:
    """Raise InputError unless no part has a pole or leaves its function's domain. Inner parts are checked first.

    The box's ends stand for their decimals.
    """
    for node in walk(expressions):
        fault, point = _fault(node, box)
        if point is not None:
            unranged = [name for name in point if math.isinf(box[name][0])]
            fix = f"give {', '.join(unranged)} a range that avoids it" if unranged else "narrow the range to avoid it"
            raise InputError(f"{show(node)} {fault}, or comes too close, {describe_point(point)}; {fix}")


def _fault(node: Expr, box: Box) -> tuple[str, Point | None]:
    pole, outside = "has a pole", "leaves its domain"
    if node.op == "div":
        return pole, find_zero(node.args[1], outer(box))
    if node.op == "tan":
        return pole, find_zero(Expr("cos", node.args), outer(box))
    if node.op in ("log", "sqrt"):
        return outside, _negative(node.args[0], box, or_zero=node.op == "log")
    if node.op in ("asin", "acos"):
        return outside, _negative(Expr("sub", (number(1), Expr("abs", node.args))), box, or_zero=False)
    if node.op == "pow":
        base, exponent = node.args
        if exponent.op == "number" and exponent.number.denominator == 1:
            return pole, find_zero(base, outer(box)) if exponent.number < 0 else None
        zero_allowed = exponent.op == "number" and exponent.number > 0
        return outside, _negative(base, box, or_zero=not zero_allowed)
    return "", None


def _negative(argument: Expr, box: Box, *, or_zero: bool) -> Point | None:
    """Intervals cannot show that y − 0.3 stops at 0 where y does at 0.3. Its exact value there and its slope can."""
    around = dict(outer(box))
    if or_zero:
        return find_negative(argument, around, or_zero=True)
    if enclosure(argument, around).lo >= 0 or _is_clamped(argument, box):
        return None
    ranged = [name for name in sorted(variables([argument])) if math.isfinite(box[name][0])]
    for name, side in product(ranged if all(node.op != "sign" for node in walk([argument])) else (), (0, 1)):
        (low, high), inward = around[name], 1 - 2 * side
        inner = around[name][side] + inward * _SLIVER * (high - low)
        sliver = {**around, name: (inner, high) if side else (low, inner)}
        if enclosure(argument, sliver).lo >= 0:
            continue
        slope = multiply(number(inward), derivatives([argument], name)[0])
        if enclosure(slope, sliver).lo >= 0:
            ring, (value,) = in_new_ring(box, substituted([argument], {name: number(exact_end(box[name][side]))}))
            if ring.is_zero(value) or _negative(ring.expression(value), box, or_zero=False) is None:
                around[name] = (low, inner) if side else (inner, high)
    return find_negative(argument, around, or_zero=False)


def _is_clamped(argument: Expr, box: Box) -> bool:
    """Whether it has one kink, at q = 0, and is |q|·a + b with a, b ≥ 0 on each side, as max(x, 0.2) − 0.2 is."""
    if all(node.op != "sign" for node in walk([argument])):
        return False
    ring, (poly,) = in_new_ring(box, [argument])
    signs = [index for index in ring.involved(poly) if ring.generators[index].kind == "sign"]
    if len(signs) != 1 or max(ring.involved(poly)) != signs[0]:
        return False
    parts = []
    for side in (-1, 0, 1):
        quotient, remainder = divmod(poly.subs({signs[0]: side}), ring.generators[signs[0]].argument)
        parts += [side * quotient, remainder]
    return all(find_negative(ring.expression(part), outer(box), or_zero=False) is None for part in parts)
