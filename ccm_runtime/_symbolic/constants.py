"""The constant parts of expressions. Each must mean in doubles what it means exactly."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from .._base.errors import InputError
from .expression import FUNCTIONS, OPERATORS, Expr, fold, number, walk

TOLERANCE = 1e-9
_ULPS = 4
# a + bπ
_Exact = tuple[Fraction, Fraction]


def refuse(_: Expr) -> Expr:
    raise InputError(
        "a constant here loses its digits to rounding, as a difference of nearly equal numbers or a value next to a "
        "pole does; write its value as a number"
    )


def settled(expression: Expr, work_out: Callable[[Expr], Expr] = refuse) -> Expr:
    """The expression with exact values such as cos(pi/2) filled in, and each doubtful constant worked out."""
    expression = _with_exact_values(expression)
    values = {constant: work_out(constant) for constant in doubtful([expression])}
    return fold([expression], lambda node, arguments: values.get(node) or node.over(arguments))[0]


def doubtful(roots: Sequence[Expr]) -> list[Expr]:
    """The whole constants in which some step may be wrong by more than TOLERANCE when it is done in doubles."""
    # Each constant's value and a bound on its error, which is infinite once it is doubtful.
    known: dict[Expr, tuple[float, float]] = {}
    outermost = list(roots)
    with np.errstate(all="ignore"):
        for node in walk(roots):
            if node.op == "variable" or not all(argument in known for argument in node.args):
                outermost += node.args
                continue
            value, error = _rounded(node, [known[argument] for argument in node.args])
            known[node] = value, error if error <= TOLERANCE * abs(value) < math.inf else math.inf
    return [node for node in dict.fromkeys(outermost) if node in known and known[node][1] == math.inf]


def _rounded(node: Expr, arguments: list[tuple[float, float]]) -> tuple[float, float]:
    if not arguments:
        value = math.pi if node.op == "pi" else float(node.number)
        return value, 0.0 if value == node.number else math.ulp(value)
    if any(error == math.inf for _, error in arguments):
        return math.nan, math.inf
    function = (OPERATORS | FUNCTIONS)[node.op]
    value = float(function(*(middle for middle, _ in arguments)))
    corners = np.array(list(product(*((middle - error, middle + error) for middle, error in arguments))))
    # Any other 0 is an underflow or a cancellation.
    is_zero = value == 0 and ((0, 0) in arguments or (node.op in ("log", "acos") and arguments == [(1, 0)]))
    return value, float(np.abs(function(*corners.T) - value).max()) + (0 if is_zero else _ULPS * math.ulp(value))


def _with_exact_values(expression: Expr) -> Expr:
    def visit(node: Expr, arguments: list[tuple[Expr, _Exact | None]]) -> tuple[Expr, _Exact | None]:
        values = [value for _, value in arguments if value]
        exact = _exact(node, values) if len(values) == len(arguments) else None
        is_rational = exact and arguments and not exact[1] and (not exact[0] or 1e-300 < abs(exact[0]) < 1e300)
        return number(exact[0]) if exact and is_rational else node.over([part for part, _ in arguments]), exact

    return fold([expression], visit)[0][0]


def _exact(node: Expr, arguments: list[_Exact]) -> _Exact | None:
    if not arguments:
        return None if node.op == "variable" else (node.number, Fraction(node.op == "pi"))
    (a, b), (c, d) = arguments[0], arguments[-1]
    if node.op in ("add", "sub"):
        return (a + c, b + d) if node.op == "add" else (a - c, b - d)
    if node.op == "mul" and not (b and d):
        return a * c, a * d + b * c
    if node.op == "div" and c and not d:
        return a / c, b / c
    if node.op in ("abs", "sign") and not b:
        return abs(a) if node.op == "abs" else Fraction((a > 0) - (a < 0)), b
    if node.op in ("sin", "cos", "tan") and not a and (b if node.op == "tan" else 2 * b).denominator == 1:
        return Fraction((0, 1, 0, -1)[(int(2 * b) + (node.op == "cos")) % 4]), a
    return None
