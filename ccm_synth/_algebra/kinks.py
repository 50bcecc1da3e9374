"""Whether a function stays continuous where a sign in it switches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.calculus import substituted
from ccm_runtime._symbolic.expression import Expr, fold, number, variables, walk

from .bisection import Box, find_zero
from .ends import outer
from .ring import ENTRY, Poly, Ring
from .tightening import replaced

# Puts expressions into a new ring on the box.
Converter = Callable[[Box, Sequence[Expr]], tuple[Ring, list[Poly]]]
_MOST_INNER_SIGNS = 4
_MOST_DERIVATIVES = 4
_SIDES = (-1, 0, 1)


class _UndecidedError(Exception):
    pass


def is_seamless(converted: Converter, ring: Ring, poly: Poly, sign: int) -> bool:
    """True only if `poly` is proved to have no jump where the argument of the generator `sign` is 0."""
    if _always_with_argument(ring, poly, sign):
        return True
    if max(poly.degrees()[: ENTRY + 1]) > 0:
        return False
    function = ring.expression(poly)
    try:
        for name, place in _surfaces(converted, ring.box, ring.compact(ring.generators[sign].argument)):
            limits = [_limit(converted, ring.box, function, name, place, side) for side in _SIDES]
            scratch, (below, on, above) = converted(ring.box, limits)
            if not (scratch.is_zero(below - on) and scratch.is_zero(above - on)):
                return False
    except (InputError, _UndecidedError):
        return False
    return True


def _always_with_argument(ring: Ring, poly: Poly, sign: int) -> bool:
    """The sign only stands in multiples of its own argument, as in |x| = x·sign(x), inside functions too."""
    argument = ring.generators[sign].argument
    holders = [poly, *(ring.generators[index].argument for index in ring.involved(poly) if index > sign)]
    return all(each.derivative(sign) % argument == 0 for each in holders)


def _surfaces(converted: Converter, box: Box, argument: Expr) -> Iterator[tuple[str, Expr]]:
    """Surfaces variable = place that hold every edge of the argument's zero set, but for those of signs inside it."""
    for ring, branch in _branches(converted, box, argument):
        for factor, _ in branch.factor()[1]:
            if find_zero(ring.compact(factor), outer(box)) is not None:
                yield _solved(ring, factor)


def _branches(converted: Converter, box: Box, function: Expr) -> Iterator[tuple[Ring, Poly]]:
    signs = [node for node in walk([function]) if node.op == "sign"]
    if len(signs) > _MOST_INNER_SIGNS:
        raise _UndecidedError
    for values in product(map(number, _SIDES), repeat=len(signs)):
        ring, (branch,) = converted(box, replaced([function], dict(zip(signs, values, strict=True))))
        yield ring, branch


def _solved(ring: Ring, factor: Poly) -> tuple[str, Expr]:
    for name in sorted(ring.variables(factor)):
        slope = factor.derivative(ring.index[name])
        if slope != 0 and slope.is_constant():
            place = ring.variable(name) - factor * ring.variable(name).leading_coefficient() / slope
            if name not in ring.variables(place):
                return name, ring.expression(place)
    raise _UndecidedError


def _limit(converted: Converter, box: Box, function: Expr, name: str, place: Expr, side: int) -> Expr:
    """The function on the surface, as it is reached from one side, or (0) on the surface itself."""

    def visit(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op != "sign":
            return node.over(arguments)
        # Next to the surface, a function has the sign of its first derivative that does not vanish on it.
        ring, (slope,) = converted(box, arguments)
        for order in range(_MOST_DERIVATIVES if side else 1):
            there = substituted([ring.expression(slope)], {name: place})
            if name in variables(there) or any(ring.generators[k].kind == "jump" for k in ring.used(slope)):
                break
            scratch, (value,) = converted(box, there)
            if not scratch.is_zero(value):
                if any(each.is_zero(branch) for each, branch in _branches(converted, box, scratch.expression(value))):
                    break  # it may vanish on a part of the surface
                return Expr("mul", (number(side**order), Expr("sign", (scratch.expression(value),))))
            if not side or slope == 0:
                return number(0)
            slope = ring.derivative(slope, name)
        raise _UndecidedError

    return substituted(fold([function], visit), {name: place})[0]
