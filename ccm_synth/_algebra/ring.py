"""Functions of the plant's variables as exact polynomials in generators.

A generator is a centred and scaled variable, or a function such as sin or 1/· of a polynomial in earlier generators.
The set is closed under differentiation, so every condition on the metric is a polynomial with rational coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, Protocol

from flint import fmpq, fmpq_mpoly_ctx

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import PI, Expr, number, variable

from .bisection import Box

Poly = Any  # flint.fmpq_mpoly, which has no usable type hints
ODD = ("sin", "asin", "atan", "sinh", "tanh", "sign", "inverse")
EVEN = ("cos", "cosh", "jump", "sech²")
# The first two generators are tags. The power of one numbers an unknown coefficient, and that of the other a matrix
# entry, so that a whole linear family of matrices is a single polynomial.
UNKNOWN, ENTRY = 0, 1


@dataclass(frozen=True)
class Generator:
    """`kind` is a function, or tag, variable, pi, inverse, root (a power below 1), sech², jump (sign's slope).

    A shift is its own argument, kept from being multiplied out. It is only ever evaluated.
    """

    kind: str
    expression: Expr
    variables: frozenset[str] = frozenset()
    argument: Poly = None
    exponent: Fraction = Fraction(0)


def rational(value: Fraction | float) -> Any:
    return fmpq(*value.as_integer_ratio())


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def center_and_scale(low: float, high: float) -> tuple[float, float]:
    """Short binary numbers that map a range onto about [-1, 1] and keep exact arithmetic cheap."""
    if math.isinf(low):
        return 0.0, 1.0
    step = 2.0 ** (math.frexp(high - low)[1] - 12)
    return round((low + high) / 2 / step) * step, round((high - low) / 2 / step) * step


def function_of(kind: str, inner: Expr, exponent: Fraction) -> Expr:
    """A generator's expression. That of a jump is the sign that it belongs to."""
    if kind == "shift":
        return inner
    if kind == "inverse":
        return Expr("div", (number(1), inner))
    if kind == "sech²":
        return Expr("pow", (Expr("div", (number(1), Expr("cosh", (inner,)))), number(2)))
    if kind == "root":
        return Expr("sqrt", (inner,)) if exponent == 0.5 else Expr("pow", (inner, number(exponent)))
    return PI if kind == "pi" else Expr("sign" if kind == "jump" else kind, (inner,))


class Calculus(Protocol):
    """What differentiates a ring. It makes rings of its own to look at kinks, so it is handed in."""

    unchecked_inverses: dict[int, int]

    def derivative(self, poly: Poly, name: str) -> Poly: ...

    def jumps(self, poly: Poly, moving: Collection[str]) -> list[int]: ...


class Ring:
    def __init__(
        self, box: Box, functions: int, slopes: Callable[[Ring], Calculus], *, mirror_roots: bool = False
    ) -> None:
        """`functions` is the number of distinct non-polynomial terms to leave room for, with their derivatives.

        With `mirror_roots`, roots are of |argument|, for a box that reaches a little beyond where they are defined.
        """
        self.box, self._mirror_roots = box, mirror_roots
        self._written: list[tuple[Poly, Expr]] = []
        self.context = fmpq_mpoly_ctx.get(("g", 2 + len(box) + 5 * functions + 8), "lex")
        self.gens = self.context.gens()
        self.zero, self.one = self.context.constant(0), self.context.constant(1)
        self.generators = [Generator("tag", number(1)), Generator("tag", number(1))]
        self.index: dict[str, int] = {}
        self.slopes = slopes(self)
        for name, ends in box.items():
            center, scale = center_and_scale(*ends)
            scaled = Expr("div", (Expr("sub", (variable(name), number(center))), number(scale)))
            self.index[name] = len(self.generators)
            expression = variable(name) if (center, scale) == (0, 1) else scaled
            self.generators.append(Generator("variable", expression, frozenset([name])))

    def constant(self, value: Fraction | float) -> Poly:
        return self.context.constant(rational(value))

    def variable(self, name: str) -> Poly:
        center, scale = center_and_scale(*self.box[name])
        return self.gens[self.index[name]] * rational(scale) + rational(center)

    def pi(self) -> Poly:
        return self._generator("pi", self.zero)

    def used(self, poly: Poly) -> list[int]:
        """The generators in `poly`, tags aside."""
        degrees = poly.degrees()[: len(self.generators)]
        return [index for index, degree in enumerate(degrees) if degree and index > ENTRY] if poly else []

    def involved(self, poly: Poly) -> set[int]:
        """The generators in `poly`, and in their arguments."""
        found = set(self.used(poly))
        for index in range(max(found, default=0), ENTRY, -1):
            if index in found and self.generators[index].argument is not None:
                found.update(self.used(self.generators[index].argument))
        return found

    def variables(self, poly: Poly) -> frozenset[str]:
        return frozenset().union(*(self.generators[index].variables for index in self.used(poly)))

    def function(self, kind: str, argument: Poly, exponent: Fraction = Fraction(0)) -> Poly:
        if kind in ODD + EVEN and argument != 0 and argument.leading_coefficient() < 0:
            return self.function(kind, -argument) * (-1 if kind in ODD else 1)
        if kind == "sign":
            argument = argument / argument.leading_coefficient()
        if kind in EVEN[:2]:
            self._generator(kind.replace("cos", "sin"), argument)  # the normal form trades cos² for an earlier sin²
        return self._generator(kind, argument, exponent)

    def inverse(self, poly: Poly) -> Poly:
        """1/poly, factor by factor, so that equal denominators share their generators."""
        if poly == 0:
            raise InputError("division by zero")
        content, factors = poly.factor()
        result = self.one / content
        for factor, power in factors:
            inner = self.generators[self.used(factor)[0]]
            is_inverse = inner.kind == "inverse" and len(factor) == 1
            result *= (inner.argument if is_inverse else self.function("inverse", factor)) ** power
        return result

    def expression(self, poly: Poly, generators: Mapping[int, Expr] | None = None) -> Expr:
        """`poly` as a graph, over the generators' own expressions or the given ones."""
        bases = generators or {index: self.generators[index].expression for index in self.used(poly)}
        terms = []
        for exponents, coefficient in poly.terms():
            factors = [
                base if exponents[index] == 1 else Expr("pow", (base, number(int(exponents[index]))))
                for index, base in bases.items()
                if exponents[index]
            ]
            if coefficient != 1 or not factors:
                factors.insert(0, number(fraction(coefficient)))
            terms.append(_chain("mul", factors))
        return _chain("add", terms or [number(0)])

    def remember(self, poly: Poly, written: Expr) -> None:
        """Multiplied out, a sum such as 1 + (1e6·(x − 0.3))² would be lost in rounding and in wide intervals."""
        if len(poly) > 1:
            self._written.append((poly, written))

    def compact(self, poly: Poly) -> Expr:
        """`poly` as a graph: as it was written, if it was."""
        for known, written in self._written:
            if len(known) == len(poly):
                ratio = poly.leading_coefficient() / known.leading_coefficient()
                if known * ratio == poly:
                    return written if ratio == 1 else Expr("mul", (number(fraction(ratio)), written))
        return self.expression(poly)

    def derivative(self, poly: Poly, name: str) -> Poly:
        """∂poly/∂name. Where poly jumps, the result holds a `jump` generator, which is unbounded."""
        return self.slopes.derivative(poly, name)

    def jumps(self, poly: Poly) -> list[int]:
        """The signs at which `poly` may jump."""
        return self.slopes.jumps(poly, self.box.keys())

    def normal_form(self, poly: Poly) -> Poly:
        """`poly` times its denominators, with cos², cosh² and squared roots written out. Zero only if poly ≡ 0."""
        for index in reversed(range(len(self.generators))):
            generator = self.generators[index]
            if generator.kind == "inverse":
                poly = reduce(lambda total, part: total * generator.argument + part, self.powers(poly, index))
            elif generator.kind == "sign" and poly.degrees()[index] > 2:
                poly %= self.gens[index] ** 3 - self.gens[index]
            elif generator.kind == "sech²":
                value = 1 - self.function("tanh", generator.argument) ** 2
                poly = self.total(part * value**k for k, part in enumerate(self.powers(poly, index)))
            elif (square := self._square(generator)) is not None and poly.degrees()[index] > 1:
                parts = enumerate(self.powers(poly, index))
                poly = self.total(part * square ** (k // 2) * self.gens[index] ** (k % 2) for k, part in parts)
        return poly

    def is_zero(self, poly: Poly) -> bool:
        return bool(poly == 0 or self.normal_form(poly) == 0)

    def powers(self, poly: Poly, index: int) -> list[Poly]:
        """The coefficient of each power of one generator, from the 0th."""
        parts = []
        while True:
            poly, part = divmod(poly, self.gens[index])
            parts.append(part)
            if poly == 0:
                return parts

    def total(self, polys: Iterable[Poly]) -> Poly:
        """A sum by halves, since adding many polynomials one by one takes quadratic time."""
        parts = list(polys) or [self.zero]
        while len(parts) > 1:
            parts = [parts[i] + parts[i + 1] if i + 1 < len(parts) else parts[i] for i in range(0, len(parts), 2)]
        return parts[0]

    def stack(self, polys: Iterable[Poly]) -> Poly:
        """Several polynomials as one, told apart by the entry tag."""
        return self.total(poly * self.gens[ENTRY] ** position for position, poly in enumerate(polys) if poly != 0)

    def stack_triangles(self, matrices: Iterable[Sequence[Sequence[Poly]]]) -> Poly:
        """The upper triangles of symmetric matrices, row by row."""
        return self.stack(entry for matrix in matrices for i, row in enumerate(matrix) for entry in row[i:])

    def unstack(self, stacked: Poly, count: int) -> list[Poly]:
        entries = self.powers(stacked, ENTRY)
        return entries + [self.zero] * (count - len(entries))

    def _generator(self, kind: str, argument: Poly, exponent: Fraction = Fraction(0)) -> Poly:
        for index, known in enumerate(self.generators):
            if known.kind == kind and known.exponent == exponent and known.argument == argument:
                return self.gens[index]
        if len(self.generators) == len(self.gens):
            raise InputError("the expressions have too many distinct functions and denominators")
        inner = self.compact(argument)
        expression = function_of(
            kind, Expr("abs", (inner,)) if kind == "root" and self._mirror_roots else inner, exponent
        )
        self.generators.append(Generator(kind, expression, self.variables(argument), argument, exponent))
        return self.gens[len(self.generators) - 1]

    def _square(self, generator: Generator) -> Poly:
        if generator.kind == "cos":
            return 1 - self.function("sin", generator.argument) ** 2
        if generator.kind == "cosh":
            return 1 + self.function("sinh", generator.argument) ** 2
        return generator.argument if generator.exponent == 0.5 else None


def _chain(op: str, parts: Sequence[Expr]) -> Expr:
    return reduce(lambda left, right: Expr(op, (left, right)), parts)
