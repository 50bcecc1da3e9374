"""Expression graphs as elements of a ring."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import chain

from flint import arb

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr, fold, number, walk

from .bisection import Box, enclosure
from .ends import outer
from .interval import working_precision
from .ring import Poly, Ring, fraction
from .slopes import Slopes

MAX_TOTAL_DEGREE = 100
MAX_TERMS = 200_000
MAX_FUNCTIONS = 200
_AT_ZERO = {"sin": 0, "cos": 1, "asin": 0, "atan": 0, "sinh": 0, "cosh": 1, "tanh": 0, "exp": 1}


def ring_for(box: Box, expressions: Iterable[Expr], *, mirror_roots: bool = False) -> Ring:
    """A ring with room for these expressions and their derivatives."""
    shapes: dict[tuple[object, ...], int] = {}
    functions = set()

    def visit(node: Expr, arguments: list[int]) -> int:
        shape = shapes.setdefault((node.op, node.number, node.name, *arguments), len(shapes))
        if _is_function(node):
            functions.add(("inverse", arguments[1]) if node.op == "div" else (node.op, shape))
        return shape

    fold(list(expressions), visit)
    if len(functions) > MAX_FUNCTIONS:
        raise InputError(f"{len(functions)} distinct functions and denominators are over the limit of {MAX_FUNCTIONS}")
    return Ring(box, len(functions), partial(Slopes, in_new_ring), mirror_roots=mirror_roots)


def in_new_ring(box: Box, expressions: Sequence[Expr]) -> tuple[Ring, list[Poly]]:
    ring = ring_for(box, expressions)
    return ring, convert(ring, expressions)


def convert(ring: Ring, expressions: Sequence[Expr]) -> list[Poly]:
    """Each expression in the ring. They must be defined on all of the ring's box."""

    def visit(node: Expr, arguments: list[Poly]) -> Poly:
        if node.op == "number":
            return ring.constant(node.number)
        if node.op in ("variable", "pi"):
            return ring.variable(node.name) if node.op == "variable" else ring.pi()
        first, last = arguments[0], arguments[-1]
        if node.op in ("add", "sub"):
            return first + last if node.op == "add" else first - last
        if node.op in ("mul", "div"):
            return _product(first, last if node.op == "mul" else ring.inverse(last))
        if node.op in ("pow", "sqrt"):
            return _power(ring, first, last if node.op == "pow" else ring.constant(0.5))
        if node.op in ("abs", "sign"):
            values = enclosure(node.args[0], outer(ring.box))
            if first == 0:
                return first
            has_one_sign = values.excludes_zero() or (node.op == "abs" and (values.lo == 0 or values.hi == 0))
            sign = ring.constant(1 if values.hi > 0 else -1) if has_one_sign else ring.function("sign", first)
            return first * sign if node.op == "abs" else sign
        if node.op == "tan":
            return _function(ring, "sin", first) * ring.inverse(_function(ring, "cos", first))
        return _function(ring, node.op, first)

    nodes, polys = walk(expressions), dict[Expr, Poly]()
    arguments = [node.args[-1 if node.op == "div" else 0] for node in nodes if _is_function(node)]
    inside, written = set(walk(arguments)), dict[Expr, Expr]()
    for node in nodes:
        polys[node] = visit(node, [polys[argument] for argument in node.args])
        if node in inside:
            written[node] = _as_written(ring, node, polys, written)
    return [polys[root] for root in expressions]


def _as_written(ring: Ring, node: Expr, polys: Mapping[Expr, Poly], written: Mapping[Expr, Expr]) -> Expr:
    """A sum inside a function, not multiplied out, over the generators' own expressions. The ring remembers it."""
    poly, parts = polys[node], [polys[argument] for argument in node.args]
    # A generator that has cancelled must not come back.
    if len(poly) < 2 or not parts or not set(ring.used(poly)).issuperset(chain(*map(ring.used, parts))):
        return ring.expression(poly)
    if node.op == "abs":
        form = Expr("mul", (written[node.args[0]], ring.expression(poly / parts[0])))
    elif _is_function(node):
        return ring.expression(poly)
    elif node.op == "mul" and parts[0] == parts[1]:
        form = Expr("pow", (written[node.args[0]], number(2)))
    else:
        form = node.over([written[argument] for argument in node.args])
    ring.remember(poly, form)
    return form


def _is_function(node: Expr) -> bool:
    """Whether the node is more than a sum, a product or a whole power of its arguments."""
    last = node.args[-1] if node.args else node
    if node.op == "pow":
        return last.op != "number" or last.number.denominator != 1 or last.number < 0
    return len(node.args) == 1 or (node.op == "div" and last.op != "number")


def _product(left: Poly, right: Poly) -> Poly:
    if left.total_degree() + right.total_degree() > MAX_TOTAL_DEGREE:
        raise InputError(f"multiplied out, the expression's degree is over the limit of {MAX_TOTAL_DEGREE}")
    if len(left) * len(right) > MAX_TERMS:
        raise InputError(f"multiplied out, the expression is over the limit of {MAX_TERMS:,} terms")
    return left * right


def _power(ring: Ring, base: Poly, exponent: Poly) -> Poly:
    if not exponent.is_constant():
        return _function(ring, "exp", _product(exponent, _function(ring, "log", base)))
    whole, part = divmod(fraction(exponent.leading_coefficient()) if exponent != 0 else Fraction(0), 1)
    if abs(whole) > MAX_TOTAL_DEGREE:
        raise InputError(f"an exponent is over the limit of {MAX_TOTAL_DEGREE}")
    result = _root(ring, base, part) if part else ring.one
    factor = base if whole >= 0 else ring.inverse(base)
    for _ in range(abs(whole)):
        result = _product(result, factor)
    return result


def _root(ring: Ring, base: Poly, exponent: Fraction) -> Poly:
    if base in (0, 1):
        return base
    if base.is_constant() and exponent == 0.5 and (value := fraction(base.leading_coefficient())) > 0:
        root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
        if root**2 == value:
            return ring.constant(root)
    return ring.function("root", base, exponent)


def _function(ring: Ring, name: str, argument: Poly) -> Poly:
    """Rational values such as cos(pi/2) are recognised, since they decide which terms vanish."""
    if argument == 0 and name in _AT_ZERO:
        return ring.constant(_AT_ZERO[name])
    if argument == 1 and name in ("log", "acos"):
        return ring.zero
    is_angle = name in ("sin", "cos") and [ring.generators[index].kind for index in ring.used(argument)] == ["pi"]
    if is_angle and len(argument) == argument.total_degree() == 1:
        with working_precision():
            value = getattr(arb, f"{name}_pi_fmpq")(argument.leading_coefficient())
        if value.is_exact():
            return ring.constant(float(value))
    return ring.function(name, argument)
