"""Ball arithmetic as expressions: how far each value can be from its value at the middle of a box."""

from collections.abc import Mapping, Sequence

from .calculus import ONE, TWO, ZERO, add, divide, multiply, power, subtract
from .expression import Expr, fold, number

_SLOPE_OF_ONE = ("sin", "cos", "tanh", "atan", "abs")


def radii(roots: Sequence[Expr], known: Mapping[str, Expr], rounding: float = 0) -> list[Expr]:
    """Bounds on each root's change, from some variables'. Near a pole or a domain's edge they are not finite.

    Each operation on those variables may also be off by the share `rounding` of its terms.
    """

    def visit(node: Expr, spreads: list[Expr]) -> Expr:
        radius = exact(node, spreads)
        if not rounding or all(spread.is_number(0) for spread in spreads):
            return radius
        terms = add(*map(size, node.args)) if node.op in ("add", "sub") else size(node)
        return add(radius, multiply(number(rounding), terms))

    def exact(node: Expr, spreads: list[Expr]) -> Expr:
        if all(spread.is_number(0) for spread in spreads):
            return known.get(node.name, ZERO) if node.op == "variable" else ZERO
        a, b, r, s = node.args[0], node.args[-1], spreads[0], spreads[-1]
        if node.op in ("add", "sub"):
            return add(r, s)
        if node.op == "mul":
            return add(multiply(size(a), s), multiply(add(size(b), s), r))
        if node.op == "div":
            return _quotient(node, b, r, s)
        if node.op == "tan":
            return _quotient(node, Expr("cos", (a,)), r, r)
        if node.op == "pow":
            return _power(node, r, s)
        if node.op == "cosh":
            return subtract(Expr("cosh", (add(size(a), r),)), node)
        return r if node.op in _SLOPE_OF_ONE else _monotonic(node, r)

    return fold(roots, visit)


def size(value: Expr) -> Expr:
    return Expr("number", number=abs(value.number)) if value.op == "number" else Expr("abs", (value,))


def _larger(a: Expr, b: Expr) -> Expr:
    return divide(add(add(a, b), size(subtract(a, b))), TWO)


def _quotient(value: Expr, divisor: Expr, above: Expr, below: Expr) -> Expr:
    least = size(divisor) if below.is_number(0) else _larger(subtract(size(divisor), below), ZERO)
    return divide(add(above, multiply(size(value), below)), least)


def _monotonic(node: Expr, radius: Expr) -> Expr:
    first, *rest = node.args
    ends = (Expr(node.op, (move(first, radius), *rest)) for move in (add, subtract))
    return _larger(*(size(subtract(end, node)) for end in ends))


def _power(node: Expr, r: Expr, s: Expr) -> Expr:
    base, exponent = node.args
    if not s.is_number(0):
        logarithm = Expr("log", (base,))
        spread = add(multiply(size(logarithm), s), multiply(add(size(exponent), s), _monotonic(logarithm, r)))
        return multiply(node, subtract(Expr("exp", (spread,)), ONE))
    if exponent.op != "number" or exponent.number.denominator != 1:
        return _monotonic(node, r)
    grown = subtract(power(add(size(base), r), size(exponent)), power(size(base), size(exponent)))
    return grown if exponent.number >= 0 else _quotient(node, power(base, size(exponent)), ZERO, grown)
