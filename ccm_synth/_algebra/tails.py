"""Lower bounds over all real values of a variable.

Intervals cannot bound x·exp(−x²) far out, where one factor grows and the other fades. There each function is enclosed
as an interval times a scale tᵖ·exp(g(t)), with t = |x| and a polynomial g, and scales cancel exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from ccm_runtime._symbolic.expression import Expr, evaluate, number, variable, variables

from .bisection import enclosure, least_value
from .ends import outer
from .interval import Interval, around, enclose, image
from .ring import Poly, Ring, fraction

_ONE, _ANYTHING = Interval(1.0, 1.0), Interval(-math.inf, math.inf)
_BASE = variable("base")
_STARTS = [2.0**k for k in (-6, -3, 0, 2, 4, 6, 8, 11, 14, 20, 40)]


def least_anywhere(ring: Ring, poly: Poly) -> float:
    """A proved lower bound on the ring's box, or −inf."""
    box, function = outer(ring.box), ring.expression(poly)
    unranged = [name for name in ring.variables(poly) if math.isinf(box[name][0])]
    if len(unranged) != 1:
        return float(enclosure(function, box).lo)
    (name,) = unranged

    def beyond(start: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.min([_Tail(ring, name, side, start).values(poly).lo for side in (-1, 1)]))

    if not beyond(_STARTS[-1]) > -math.inf:
        return -math.inf
    middle = {each: sum(box[each]) / 2 for each in variables([function]) - {name}}
    tails = {}
    for start in _STARTS:
        tails[start] = beyond(start)
        samples = evaluate([function], middle | {name: np.linspace(-start, start, 257)})[0]
        if not np.isfinite(samples).all() or tails[start] >= np.min(samples) - 1e-5 * np.ptp(samples):
            break
    # Too wide a middle overflows.
    for start, tail in reversed(tails.items()):
        if tail > -math.inf and (core := least_value(function, {**box, name: (-start, start)})[0]) > -math.inf:
            return min(core, tail)
    return -math.inf


@dataclass(frozen=True)
class _Scaled:
    """factor · t^power · exp(growth), where `growth` is a polynomial in t with no constant term."""

    factor: Interval
    power: Fraction
    growth: Poly

    def __mul__(self, other: _Scaled) -> _Scaled:
        return _Scaled(self.factor * other.factor, self.power + other.power, self.growth + other.growth)

    def raised(self, exponent: Fraction) -> _Scaled:
        if exponent == 1:
            return self
        factor = enclose([Expr("pow", (_BASE, number(exponent)))], {_BASE.name: self.factor})[0]
        return _Scaled(factor, self.power * exponent, self.growth * exponent.numerator / exponent.denominator)

    def outgrows(self, other: _Scaled) -> bool:
        difference = self.growth - other.growth
        return bool(difference.leading_coefficient() > 0 if difference else self.power > other.power)


class _Tail:
    """The ring's functions where side·name = t ≥ start. The variable's own generator stands for t in a growth."""

    def __init__(self, ring: Ring, name: str, side: int, start: float) -> None:
        self._ring, self._name, self._side, self._start = ring, name, side, start
        self._index, self._known = ring.index[name], dict[int, _Scaled]()

    def values(self, poly: Poly) -> Interval:
        scaled = self._scaled(poly)
        if scaled.outgrows(self._plain(_ONE)):
            least = self._fading(-scaled.power, -scaled.growth).hi
            return scaled.factor * Interval(max(Interval(least, least).reciprocal().lo, 0.0), math.inf)
        return scaled.factor * self._fading(scaled.power, scaled.growth)

    def _plain(self, values: Interval) -> _Scaled:
        return _Scaled(values, Fraction(0), self._ring.zero)

    def _fading(self, power: Fraction, growth: Poly) -> Interval:
        """The values of a scale that does not grow."""
        if not growth and not power:
            return _ONE
        terms = [(int(powers[self._index]), fraction(weight)) for powers, weight in growth.terms()]
        start = Fraction(self._start)
        # t times the slope of its logarithm. Once the highest power outweighs the rising ones, it always will.
        rises = [k * weight * start**k for k, weight in terms]
        if sum([*rises[:1], *(rise for rise in [*rises[1:], power] if rise > 0)]) > 0:
            return Interval(0.0, math.inf)
        exponent = around(sum((weight * start**k for k, weight in terms), Fraction(0)))
        return Interval(0.0, image("exp", exponent + around(power) * image("log", around(start))).hi)

    def _scaled(self, poly: Poly) -> _Scaled:
        poly = self._with_signs(poly)
        used, terms = self._ring.used(poly), []
        for powers, weight in poly.terms():
            factors = [self._generator(k).raised(Fraction(int(powers[k]))) for k in used if powers[k]]
            terms.append(reduce(_Scaled.__mul__, factors, self._plain(around(fraction(weight)))))
        return self._sum(terms)

    def _with_signs(self, poly: Poly) -> Poly:
        """Signs that no longer switch are put in exactly, so that x + |x| can cancel."""
        ring = self._ring
        signs = {k: self._generator(k).factor for k in ring.used(poly) if ring.generators[k].kind == "sign"}
        return poly.subs({k: int(sign.lo) for k, sign in signs.items() if sign.lo == sign.hi})

    def _sum(self, terms: list[_Scaled]) -> _Scaled:
        top = reduce(lambda a, b: b if b.outgrows(a) else a, terms or [self._plain(_ONE)])
        parts = (term.factor * self._fading(term.power - top.power, term.growth - top.growth) for term in terms)
        return _Scaled(sum(parts, Interval(0.0, 0.0)), top.power, top.growth)

    def _generator(self, index: int) -> _Scaled:
        if index not in self._known:
            self._known[index] = self._enclosed(index)
        return self._known[index]

    def _enclosed(self, index: int) -> _Scaled:
        ring, generator = self._ring, self._ring.generators[index]
        kind, argument = generator.kind, generator.argument
        if self._name not in generator.variables:
            return self._plain(enclosure(generator.expression, outer(ring.box)))
        if kind == "variable":
            return _Scaled(Interval(float(self._side), float(self._side)), Fraction(1), ring.zero)
        if kind in ("inverse", "root"):
            return self._scaled(argument).raised(generator.exponent or Fraction(-1))
        if kind == "exp":
            return self._exponential(argument)
        if kind in ("cosh", "sinh", "sech²"):
            half = self._plain(Interval(0.5, 0.5))
            other = self._plain(-half.factor) if kind == "sinh" else half
            value = self._sum([half * self._exponential(argument), other * self._exponential(-argument)])
            return value.raised(Fraction(-2)) if kind == "sech²" else value
        return self._plain(_ANYTHING if kind == "jump" else image(kind, self.values(argument)))

    def _exponential(self, argument: Poly) -> _Scaled:
        ring, argument = self._ring, self._with_signs(argument)
        alone = argument.subs({k: 0 for k in ring.used(argument) if k != self._index})
        alone -= alone.subs({self._index: 0})
        growth = ring.total(
            part * (self._side * ring.gens[self._index]) ** k for k, part in enumerate(ring.powers(alone, self._index))
        )
        return _Scaled(image("exp", self.values(argument - alone)), Fraction(0), growth)
