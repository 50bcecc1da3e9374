"""Sums, products and derivatives of expression graphs, dropping the terms that are plainly zero."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce

from .expression import Expr, fold, number

ZERO, ONE, TWO = number(0), number(1), number(2)


def add(a: Expr, b: Expr) -> Expr:
    return b if a.is_number(0) else a if b.is_number(0) else Expr("add", (a, b))


def subtract(a: Expr, b: Expr) -> Expr:
    if a.op == b.op == "number":
        return number(a.number - b.number)
    if a.is_number(0) and b.op == "sub" and b.args[0].is_number(0):
        return b.args[1]
    return a if b.is_number(0) else Expr("sub", (a, b))


def multiply(a: Expr, b: Expr) -> Expr:
    if a.is_number(0) or b.is_number(0):
        return ZERO
    return b if a.is_number(1) else a if b.is_number(1) else Expr("mul", (a, b))


def divide(a: Expr, b: Expr) -> Expr:
    return a if a.is_number(0) or b.is_number(1) else Expr("div", (a, b))


def power(base: Expr, exponent: Expr) -> Expr:
    return ONE if exponent.is_number(0) else base if exponent.is_number(1) else Expr("pow", (base, exponent))


def inner(left: Iterable[Expr], right: Iterable[Expr]) -> Expr:
    return reduce(add, map(multiply, left, right), ZERO)


def substituted(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """The roots with expressions in place of some variables."""
    builders = {"add": add, "sub": subtract, "mul": multiply, "div": divide}

    def visit(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op == "variable":
            return values.get(node.name, node)
        if tuple(arguments) == node.args:
            return node
        return builders[node.op](*arguments) if node.op in builders else Expr(node.op, tuple(arguments))

    return fold(roots, visit)


def is_affine(roots: Sequence[Expr], names: Collection[str]) -> bool:
    """Whether the roots, as written, are affine in these variables together."""

    def degree(node: Expr, degrees: list[int]) -> int:
        if not any(degrees):
            return int(node.op == "variable" and node.name in names)
        if node.op in ("add", "sub"):
            return max(degrees)
        if node.op == "mul":
            return sum(degrees)
        is_scaling = (node.op == "div" and not degrees[1]) or (node.op == "pow" and node.args[1].is_number(1))
        return degrees[0] if is_scaling else 2

    return max(fold(roots, degree), default=0) <= 1


def derivatives(roots: Sequence[Expr], name: str) -> list[Expr]:
    def visit(node: Expr, slopes: list[Expr]) -> Expr:
        if not node.args:
            return ONE if node.op == "variable" and node.name == name else ZERO
        if len(node.args) == 1:
            return multiply(_SLOPES[node.op](node.args[0], node), slopes[0])
        (a, b), (da, db) = node.args, slopes
        if node.op in ("add", "sub"):
            return (add if node.op == "add" else subtract)(da, db)
        if node.op == "mul":
            return inner((da, a), (b, db))
        if node.op == "div":
            return divide(subtract(da, multiply(node, db)), b)
        return inner((multiply(b, power(a, subtract(b, ONE))), multiply(node, Expr("log", (a,)))), (da, db))

    return fold(roots, visit)


def _arcsine_slope(a: Expr) -> Expr:
    return divide(ONE, Expr("sqrt", (subtract(ONE, multiply(a, a)),)))


# The derivative of each function, from its argument and its value.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "sin": lambda a, _: Expr("cos", (a,)),
    "cos": lambda a, _: subtract(ZERO, Expr("sin", (a,))),
    "tan": lambda _, value: add(ONE, multiply(value, value)),
    "asin": lambda a, _: _arcsine_slope(a),
    "acos": lambda a, _: subtract(ZERO, _arcsine_slope(a)),
    "atan": lambda a, _: divide(ONE, add(ONE, multiply(a, a))),
    "sinh": lambda a, _: Expr("cosh", (a,)),
    "cosh": lambda a, _: Expr("sinh", (a,)),
    "tanh": lambda _, value: subtract(ONE, multiply(value, value)),
    "exp": lambda _, value: value,
    "log": lambda a, _: divide(ONE, a),
    "sqrt": lambda _, value: divide(ONE, multiply(TWO, value)),
    "abs": lambda a, _: Expr("sign", (a,)),
    "sign": lambda *_: ZERO,
}
