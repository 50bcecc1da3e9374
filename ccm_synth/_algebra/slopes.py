"""Derivatives in a ring, by the chain rule through its generators."""

from collections.abc import Collection
from fractions import Fraction

from ccm_runtime._symbolic.expression import Expr, number

from .kinks import Converter, is_seamless
from .ring import Poly, Ring, center_and_scale, rational


class Slopes:
    def __init__(self, converted: Converter, ring: Ring) -> None:
        self._converted, self._ring = converted, ring
        self._known: dict[int, Poly] = {}
        self._inner: dict[tuple[int, int], Poly] = {}
        # Reciprocals that only a derivative brought in: the plant's own domain does not rule out their poles.
        # Each is listed with the generator whose slope it is part of.
        self.unchecked_inverses: dict[int, int] = {}

    def derivative(self, poly: Poly, name: str) -> Poly:
        ring = self._ring
        result = self._partial(poly, ring.index[name]) / rational(center_and_scale(*ring.box[name])[1])
        for index in self.jumps(poly, [name]):
            argument, height = ring.generators[index].argument, self._partial(poly, index)
            # A jump that only passes through another sign has no height of its own here.
            height = ring.one if ring.is_zero(height) else height
            result += height * ring.function("jump", argument) * self.derivative(argument, name)
        return result

    def jumps(self, poly: Poly, moving: Collection[str]) -> list[int]:
        ring = self._ring
        signs = [k for k, each in enumerate(ring.generators) if each.kind == "sign" and each.variables & set(moving)]
        involved = ring.involved(poly) if signs else set()
        return [index for index in signs if index in involved and not is_seamless(self._converted, ring, poly, index)]

    def _partial(self, poly: Poly, index: int) -> Poly:
        """The derivative along one generator, with every later sign held."""
        ring, result = self._ring, poly.derivative(index)
        for later in ring.used(poly):
            generator = ring.generators[later]
            if later <= index or generator.kind in ("variable", "sign", "jump"):
                continue
            if (later, index) not in self._inner:
                self._inner[later, index] = self._partial(generator.argument, index)
            if (inner := self._inner[later, index]) != 0:
                result += self._times_slope(poly.derivative(later) * inner, later)
        return result

    def _times_slope(self, factor: Poly, index: int) -> Poly:
        """A root's slope has a pole at 0, which a factor of its argument removes, as in x·√x."""
        generator, value, result = self._ring.generators[index], self._ring.gens[index], self._ring.zero
        if generator.kind == "root":
            if generator.exponent == 0.5:
                result, factor = divmod(factor, value)
                result /= 2
            quotient, remainder = divmod(factor, generator.argument)
            if remainder == 0:
                return result + quotient * value * rational(generator.exponent)
        if index not in self._known:
            self._known[index] = self._slope(index)
        return result + factor * self._known[index]

    def _slope(self, index: int) -> Poly:
        ring = self._ring
        generator, value = ring.generators[index], ring.gens[index]
        kind, argument = generator.kind, generator.argument
        if kind in ("sin", "sinh"):
            return ring.function(kind.replace("sin", "cos"), argument)
        if kind in ("cos", "cosh"):
            return ring.function(kind.replace("cos", "sin"), argument) * (-1 if kind == "cos" else 1)
        if kind == "atan":
            ring.remember(1 + argument**2, Expr("add", (number(1), Expr("pow", (ring.compact(argument), number(2))))))
        if kind in ("atan", "log"):
            return ring.inverse(1 + argument**2 if kind == "atan" else argument)
        if kind in ("exp", "inverse"):
            return value if kind == "exp" else -(value**2)
        # As 1 − tanh², the slope of a steep tanh would be a difference of huge terms that intervals cannot cancel.
        if kind in ("tanh", "sech²"):
            return ring.function("sech²", argument) if kind == "tanh" else -2 * value * ring.function("tanh", argument)
        known = len(ring.generators)
        if kind == "root":
            over_argument = ring.inverse(value) if generator.exponent == 0.5 else value * ring.inverse(argument)
            slope = over_argument * ring.constant(generator.exponent)
        else:
            slope = ring.inverse(ring.function("root", 1 - argument**2, Fraction(1, 2))) * (1 if kind == "asin" else -1)
        new_inverses = [i for i in ring.used(slope) if i >= known and ring.generators[i].kind == "inverse"]
        self.unchecked_inverses |= dict.fromkeys(new_inverses, index)
        return slope
