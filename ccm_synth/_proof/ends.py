"""Variables and signs that need checking at two values only."""

import math
import random
from collections.abc import Mapping, Sequence

from ccm_runtime._symbolic.expression import Expr, evaluate, fold, number, variable, variables, walk

from .._algebra.bisection import Box, least_value
from .._algebra.ring import ENTRY, UNKNOWN, Poly, Ring

Range = tuple[float, float]


def widened(low: float, high: float) -> Range:
    """Room for the decimals that the ends stand for, which also keeps every range from being empty."""
    pad = 1e-15 * max(abs(low), abs(high)) + 1e-290
    return low - pad, high + pad


def at_ends(
    ring: Ring, poly: Poly, group: Mapping[int, Expr], box: Box, *, accept_loose: bool
) -> tuple[Poly, Range, Range] | None:
    """If the group's one variable acts through one function: poly with that function as the group's first generator,
    the function's range, and where it takes each end.

    A loose range claims more than is needed, so it is for when subdivision would be too slow.
    """
    names = variables(group.values())
    if len(names) != 1 or (factors := _single_function(ring, poly, list(group))) is None:
        return None
    function = ring.expression(factors[1], group)
    low, at_low = least_value(function, box)
    minus_high, at_high = least_value(Expr("mul", (number(-1), function)), box)
    if not math.isfinite(low + minus_high):
        return None
    attained = evaluate([function], at_high)[0] - evaluate([function], at_low)[0]
    if not attained >= (-minus_high - low) * (0.99 if accept_loose else 1 - 1e-9):
        return None
    (name,) = names
    return (
        factors[0] + ring.gens[next(iter(group))] * factors[2],
        widened(low, -minus_high),
        (at_low[name], at_high[name]),
    )


def _single_function(ring: Ring, poly: Poly, group: Sequence[int]) -> tuple[Poly, Poly, Poly] | None:
    """(a, h, b) with poly = a + h·b, where h holds only the group's generators, and a and b hold none of them."""
    rest = poly.subs(dict.fromkeys(group, 0))
    varying = poly - rest
    guess = random.Random(0)
    others = [index for index in ring.used(varying) if index not in group]
    function = varying.subs({index: guess.randrange(2, 1000) for index in others} | {UNKNOWN: 2, ENTRY: 3})
    if function == 0:
        return None
    function /= function.leading_coefficient()
    factor, remainder = divmod(varying, function)
    return (rest, function, factor) if remainder == 0 and not set(ring.used(factor)) & set(group) else None


def branch_on_signs(forms: Sequence[Expr], affine: set[Expr]) -> tuple[list[Expr], dict[str, Expr]]:
    """The forms with coordinates for their signs, and each such coordinate's guard.

    sign(0) = 0 lies between the two branches if the matrix is affine in the sign. Otherwise the sign is the mean of
    two coordinates, which their guards let differ only where its argument is 0.
    """
    guards: dict[str, Expr] = {}
    affine = affine - {argument for node in walk(forms) for argument in node.args}

    def branch(argument: Expr) -> Expr:
        coordinate = variable(f"#sign{len(guards)}")
        guards[coordinate.name] = Expr("mul", (coordinate, argument))
        return coordinate

    def visit(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op != "sign":
            return node.over(arguments)
        if node in affine:
            return branch(*arguments)
        return Expr("div", (Expr("add", (branch(*arguments), branch(*arguments))), number(2)))

    return fold(forms, visit), guards


def with_plain_steps(ring: Ring, poly: Poly) -> Poly:
    """Affine in each sign where poly's value at 0 is that of one side, as after a comparison: both are checked."""
    for index in [index for index in ring.used(poly) if ring.generators[index].kind == "sign"]:
        inside = any(index in ring.involved(ring.generators[k].argument) for k in ring.involved(poly) if k > index)
        if poly.degrees()[index] > 1 and not inside:
            below, on, above = (poly.subs({index: value}) for value in (-1, 0, 1))
            if on in (below, above, (below + above) / 2):
                poly = (above + below + ring.gens[index] * (above - below)) / 2
    return poly
