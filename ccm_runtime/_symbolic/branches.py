"""Functions with branches, written through `sign`, so that a graph needs no operations of their own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .calculus import ONE, TWO, ZERO, subtract
from .constants import doubtful
from .expression import PI, Expr, evaluate, fold, number, shapes, variable, variables

_PARTIAL = ("div", "pow", "sqrt", "log", "tan", "asin", "acos")


def _node(op: str, *arguments: Expr) -> Expr:
    return Expr(op, arguments)


def _blend(share: Expr, a: Expr, b: Expr) -> Expr:
    """Exactly a or b, in doubles too, where the share is 1 or 0."""
    return _node("add", _node("mul", a, share), _node("mul", b, _node("sub", ONE, share)))


def heaviside(x: Expr) -> Expr:
    return _node("div", _node("add", ONE, _node("sign", x)), TWO)


def _positive(x: Expr) -> Expr:
    """1 where x > 0, else 0."""
    step = heaviside(x)
    return _node("mul", step, step.args[0].args[1])


def _side(x: Expr) -> Expr:
    """sign(x), but 1 at 0."""
    return _node("sub", ONE, _node("mul", TWO, _positive(_node("sub", ZERO, x))))


def _fixed_sign(x: Expr) -> int:
    """0 unless it is a constant with a sure sign."""
    value = 0 if variables([x]) or doubtful([x]) else float(evaluate([x], {})[0])
    return (value > 0) - (value < 0)


def maximum(a: Expr, b: Expr) -> Expr:
    return _blend(heaviside(_node("sub", a, b)), a, b)


def minimum(a: Expr, b: Expr) -> Expr:
    return _blend(heaviside(_node("sub", b, a)), a, b)


def atan2(y: Expr, x: Expr) -> Expr:
    """By the half angle from the nearer half of the x axis, which has no pole but the origin."""
    if _fixed_sign(x) > 0:
        return _node("atan", _node("div", y, x))
    if sign := _fixed_sign(y):
        return _node("sub", _node("div", PI, number(2 * sign)), _node("atan", _node("div", x, y)))
    radius, side = _node("sqrt", _node("add", _node("pow", x, TWO), _node("pow", y, TWO))), _side(x)
    half = _node("atan", _node("div", y, _node("add", radius, _node("mul", side, x))))
    back = _node("mul", _node("mul", _node("div", _node("sub", ONE, side), TWO), PI), _side(y))
    return _node("add", _node("mul", _node("mul", TWO, side), half), back)


BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {"max": maximum, "min": minimum, "atan2": atan2}
_TEMPLATES = {name: build(variable("a"), variable("b")) for name, build in BINARY.items()}


def recognised(node: Expr) -> tuple[str, Expr, Expr] | None:
    """The function of BINARY that a node spells out, and its arguments."""

    def fits(template: Expr, part: Expr) -> bool:
        if template.op == "variable":
            return found.setdefault(template.name, part) is part
        return (template.op, template.number) == (part.op, part.number) and all(map(fits, template.args, part.args))

    if node.op != "add" or node.args[0].op != "mul":
        return None
    for name, template in _TEMPLATES.items():
        found: dict[str, Expr] = {}
        if fits(template, node):
            return name, found["a"], found["b"]
    return None


@dataclass(frozen=True)
class Condition:
    """`gate` is 1 where it holds, else 0. Each pair (a, b) has a ≥ b where it holds, or where it fails."""

    gate: Expr
    holding: tuple[tuple[Expr, Expr], ...] = ()
    failing: tuple[tuple[Expr, Expr], ...] = ()

    def __invert__(self) -> "Condition":
        return Condition(subtract(ONE, self.gate), self.failing, self.holding)

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(_node("mul", self.gate, other.gate), self.holding + other.holding)

    def __or__(self, other: "Condition") -> "Condition":
        return ~(~self & ~other)


def greater(a: Expr, b: Expr) -> Condition:
    return Condition(_positive(subtract(a, b)), ((a, b),), ((b, a),))


def piecewise(cases: Sequence[tuple[Expr, Condition]], otherwise: Expr) -> Expr:
    """The first case whose condition holds."""
    known: tuple[tuple[Expr, Expr], ...] = ()
    values = []
    for value, condition in cases:
        values.append(_confined(value, known + condition.holding))
        known += condition.failing
    result = _confined(otherwise, known)
    for value, (_, condition) in zip(reversed(values), reversed(cases), strict=True):
        result = _blend(condition.gate, value, result)
    return result


def _confined(value: Expr, known: Sequence[tuple[Expr, Expr]]) -> Expr:
    """A graph evaluates a branch where it is not taken too, so a root or a quotient has its argument clamped."""
    for a, b in known:
        if variables([a]):
            value = _clamped(value, a, maximum(a, b))
        if variables([b]):
            value = _clamped(value, b, minimum(b, a))
    return value


def _clamped(value: Expr, term: Expr, clamp: Expr) -> Expr:
    shape = shapes([value, term])

    def visit(node: Expr, arguments: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        """The node with the term clamped where it has to be, and everywhere."""
        needed, everywhere = ([pair[k] for pair in arguments] for k in (0, 1))
        if node.op in _PARTIAL and not _is_whole_power(node):
            needed[node.op == "div"] = everywhere[node.op == "div"]
        return node.over(needed), clamp if shape[node] == shape[term] else node.over(everywhere)

    return fold([value], visit)[0][0]


def _is_whole_power(node: Expr) -> bool:
    exponent = node.args[-1]
    return node.op == "pow" and exponent.op == "number" and exponent.number.denominator == 1 and exponent.number >= 0
