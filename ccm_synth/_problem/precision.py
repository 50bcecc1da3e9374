"""Constants worked out with as many digits as they need."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction

from flint import arb

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.checked import checked_number, constant_value
from ccm_runtime._symbolic.constants import settled
from ccm_runtime._symbolic.expression import Expr, fold

from .._algebra.conversion import convert, ring_for
from .._algebra.ends import exact_end
from .._algebra.interval import working_precision
from .._algebra.printing import show
from .._algebra.ring import fraction, rational

_WORKING_BITS = 2048
_KEPT_BITS = 128
_RULES: dict[str, Callable[..., arb]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "abs": operator.abs,
    "sign": arb.sgn,
}


def accurate(expression: Expr) -> Expr:
    """The expression with a number in place of each constant that doubles would get wrong."""
    return settled(expression, lambda constant: checked_number(_enclosed(constant)[0]))


def range_end(constant: Expr, outward: int) -> float:
    """A stored end whose range holds the true one, and what doubles make of it. `outward` is −1 or 1."""
    in_doubles = constant_value(accurate(constant))
    middle, radius = (constant.number, Fraction(0)) if constant.op == "number" else _enclosed(constant)
    least = outward * middle + radius
    end = max(outward * in_doubles, float(least))
    while exact_end(end) < least:
        end = math.nextafter(end, math.inf)
    return outward * end + 0.0


def _enclosed(constant: Expr) -> tuple[Fraction, Fraction]:
    """The middle and the radius of a narrow ball round a constant."""

    def visit(node: Expr, balls: list[arb]) -> arb:
        if not balls:
            return arb.pi() if node.op == "pi" else arb(rational(node.number))
        ball: arb = (_RULES.get(node.op) or getattr(arb, node.op))(*balls)
        if node.op in ("add", "sub", "sin", "cos") and ball.is_finite() and ball.contains(0):
            ring = ring_for({}, [node])
            return arb(0) if ring.is_zero(convert(ring, [node])[0]) else ball
        return ball

    with working_precision(_WORKING_BITS):
        ball = fold([constant], visit)[0]
    with working_precision(_KEPT_BITS):
        ball = +ball
        if not ball.is_finite() or ball.rel_accuracy_bits() < _KEPT_BITS // 2:
            raise InputError(
                f"the constant {show(constant)} is not a real number, or cannot be told from 0 or from a pole; "
                "write its value as a number"
            )
        if not (ball.is_zero() or 1e-300 < abs(ball) < 1e300):
            raise InputError(f"the constant {show(constant)} is beyond the limits 1e-300 and 1e300")
    return fraction(ball.mid().fmpq()), fraction(ball.rad().fmpq())
