"""Nodes within the limits on size, with arithmetic on rationals done at once."""

import math
from fractions import Fraction

from .._base.errors import InputError
from .expression import FUNCTIONS, Expr, evaluate, fold, number, variables

MAX_EXPONENT = 100
MAX_NUMBER_BITS = 4096
MAX_NODES = 50_000


def check_size(expression: Expr) -> None:
    """Refuse a graph that is small only because its parts are shared."""
    if fold([expression], lambda _, sizes: 1 + sum(sizes))[0] > MAX_NODES:
        raise InputError(f"with its constants written out, the expression is over the limit of {MAX_NODES} operations")


def constant_value(expression: Expr) -> float:
    if names := variables([expression]):
        raise InputError(f"a constant is needed here, but this depends on {', '.join(sorted(names))}")
    value = float(evaluate([expression], {})[0])
    if not math.isfinite(value):
        raise InputError("this is not a finite real number")
    return value


def checked_number(value: Fraction) -> Expr:
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > MAX_NUMBER_BITS:
        raise InputError(f"a number is over the limit of {MAX_NUMBER_BITS} bits")
    if value and not 1e-300 < abs(value) < 1e300:
        raise InputError("a number is beyond the limits 1e-300 and 1e300")
    return number(value)


def combine(op: str, *arguments: Expr) -> Expr:
    """A checked node; arithmetic on rationals is done at once, and exactly."""
    left, right = arguments[0], arguments[-1]
    if op == "div" and right.is_number(0):
        raise InputError("division by zero")
    if op == "pow" and not variables([right]) and abs(constant_value(right)) > MAX_EXPONENT:
        raise InputError(f"the exponent {constant_value(right):g} is over the limit of {MAX_EXPONENT}")
    if left.op == right.op == "number":
        a, b = left.number, right.number
        if op in ("add", "sub", "mul", "div"):
            return checked_number(a + b if op == "add" else a - b if op == "sub" else a * b if op == "mul" else a / b)
        if op == "pow" and b.denominator == 1:
            if a == 0 and b < 0:
                raise InputError("division by zero")
            return checked_number(a ** int(b))
    node = Expr(op, arguments)
    if (op == "pow" or op in FUNCTIONS) and not variables([node]) and not _is_finite(node):
        raise InputError(f"{'a power' if op == 'pow' else op} of a constant is not a finite real number here")
    return node


def _is_finite(constant: Expr) -> bool:
    return math.isfinite(evaluate([constant], {})[0])
