"""The least and the greatest value of a function of variables that have no range."""

import math

from ccm_runtime._symbolic.calculus import substituted
from ccm_runtime._symbolic.expression import number

from .conversion import in_new_ring
from .ring import Poly, Ring
from .tails import least_anywhere


def extent(ring: Ring, function: Poly) -> tuple[float, float]:
    """Proved bounds on a function, each of which may be infinite."""
    parts = [_in_fewer_variables(ring, part) for part in _summands(ring, function)]
    lows, highs = ([least_anywhere(own, side * part) for own, part in parts] for side in (1, -1))
    return math.fsum(lows) - 1e-15 * sum(map(abs, lows)), 1e-15 * sum(map(abs, highs)) - math.fsum(highs)


def _unranged(ring: Ring, poly: Poly) -> frozenset[str]:
    return frozenset(name for name in ring.variables(poly) if math.isinf(ring.box[name][0]))


def _summands(ring: Ring, function: Poly) -> list[Poly]:
    """Parts that share no variable without a range."""
    parts: list[Poly] = []
    for powers, weight in function.terms():
        term = ring.context.term(weight, powers)
        linked = [part for part in parts if _unranged(ring, part) & _unranged(ring, term)]
        parts = [*(part for part in parts if part not in linked), ring.total([term, *linked])]
    return parts


def _in_fewer_variables(ring: Ring, poly: Poly) -> tuple[Ring, Poly]:
    """A function of x + c·y takes all its values at y = 0."""
    holders = [poly, *filter(None, (ring.generators[index].argument for index in ring.involved(poly)))]
    first = min(_unranged(ring, poly))
    others = sorted(ring.variables(poly) - {first})
    slopes = {name: ring.stack(each.derivative(ring.index[name]) for each in holders) for name in (first, *others)}
    idle = {name: number(0) for name in others if is_multiple(slopes[name], slopes[first])}
    if not idle:
        return ring, poly
    own, (result,) = in_new_ring(ring.box, substituted([ring.expression(poly)], idle))
    return own, result


def is_multiple(poly: Poly, other: Poly) -> bool:
    return bool(other and poly * other.leading_coefficient() == other * poly.leading_coefficient())
