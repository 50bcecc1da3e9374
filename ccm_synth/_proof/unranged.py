"""The terms of an inequality that depend on variables without a range.

A sine or cosine of such a variable gets an angle as its coordinate, and any other bounded function its own value. The
remaining terms are gathered as Σ h·b, where each h is a number that those variables set and each b a matrix.

- If h is bounded after all, as x/(1 + x²) is, it becomes a coordinate too.
- If it is only bounded on one side, b may have a sign that helps.
- Any other term must vanish.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ccm_runtime._symbolic.expression import Expr, variable

from .._algebra.bisection import enclosure
from .._algebra.ends import outer
from .._algebra.extent import extent
from .._algebra.matrices import Matrix
from .._algebra.printing import show_generator, show_poly
from .._algebra.ring import ENTRY, UNKNOWN, Poly, Ring
from .ends import Range, widened
from .helping import Block, helping


class Unranged:
    """whole = `rest` + Σ coordinate · `scaled`[coordinate] + terms that help, by `blocks`.

    `replacements` puts coordinates into the generators' expressions. The generators `without_bound` have none.
    """

    def __init__(self, ring: Ring, whole: Poly, unit: Matrix) -> None:
        self._ring, self.rest = ring, whole
        self.box: dict[str, Range] = {}
        self.replacements: dict[Expr, Expr] = {}
        self.scaled: dict[str, Poly] = {}
        self.blocks: list[Block] = []
        self.without_bound = self._bound_generators(ring.involved(whole))
        own = [
            index
            for index in ring.used(whole)
            if index in self.without_bound or ring.generators[index].expression in self.replacements
            if ring.generators[index].kind not in ("sin", "cos", "jump")
        ]
        # With x unranged, (x − y)·exp(−(x − y)²) is one function too.
        linked = {ring.index[name] for index in own for name in ring.generators[index].variables} - self.without_bound
        terms = _gathered(ring, whole, own, sorted(linked))
        for term in terms:
            if self._is_worth_bounding(term, terms):
                self._bound(term, unit, searching=whole.degrees()[UNKNOWN] > 0)

    def _bound_generators(self, involved: set[int]) -> set[int]:
        ring = self._ring
        without_bound = {ring.index[name] for name, ends in ring.box.items() if math.isinf(ends[0])}
        angles: dict[str, str] = {}
        for index in sorted(involved):
            generator = ring.generators[index]
            if generator.kind == "jump":
                without_bound.add(index)
            elif generator.argument is not None and without_bound.intersection(ring.used(generator.argument)):
                if generator.kind in ("sin", "cos"):
                    name = angles.setdefault(str(generator.argument), f"{show_poly(ring, generator.argument)}#{index}")
                    self.box[name] = widened(-math.pi, math.pi)
                    self.replacements[generator.expression] = Expr(generator.kind, (variable(name),))
                elif math.isfinite((values := enclosure(generator.expression, outer(ring.box))).hi - values.lo):
                    name = f"{show_generator(ring, index)}#{index}"
                    self.box[name] = widened(float(values.lo), float(values.hi))
                    self.replacements[generator.expression] = variable(name)
                else:
                    without_bound.add(index)
        return without_bound

    def _is_worth_bounding(self, term: "_Term", terms: Sequence["_Term"]) -> bool:
        ring, inside = self._ring, set(self._ring.used(term.function))
        if self.without_bound.intersection(ring.used(term.matrix)):
            return False
        if inside & self.without_bound:
            return len(term.function) > 1 or term.function.total_degree() > 1 or not inside <= set(ring.index.values())
        # Bounded generators have coordinates already, which keep the ties between the terms that share them.
        is_shared = any(inside.intersection(ring.used(other.function)) for other in terms if other is not term)
        return len(term.function) > 1 and not is_shared

    def _bound(self, term: "_Term", unit: Matrix, *, searching: bool) -> None:
        ring, (low, high) = self._ring, extent(self._ring, term.function)
        is_in_unit = term.matrix.degrees()[ENTRY] >= len(unit) * (len(unit) + 1) // 2
        if math.isfinite(high - low):
            name = f"{show_poly(ring, term.function)}#term{len(self.scaled)}"
            self.box[name], self.scaled[name] = widened(low, high), term.matrix
            self.rest -= term.function * term.matrix
        elif (math.isfinite(low) or math.isfinite(high)) and not is_in_unit:
            side, least = (1, low) if math.isfinite(low) else (-1, -high)
            if block := helping(ring, side * term.matrix, unit, searching=searching):
                self.rest -= (side * term.function - ring.constant(least)) * block.matrix
                self.blocks.append(block)


@dataclass(frozen=True)
class _Term:
    """function · matrix, where the matrix is a stacked triangle."""

    function: Poly
    matrix: Poly


def _gathered(ring: Ring, whole: Poly, own: Sequence[int], linked: Sequence[int]) -> list[_Term]:
    """The terms in the `own` generators, joined wherever their matrices are multiples of each other."""
    parts = [(ring.one, whole)]
    for index in (*own, *linked):
        parts = [
            (monomial * ring.gens[index] ** power, part)
            for monomial, poly in parts
            for power, part in enumerate(ring.powers(poly, index) if index in own or monomial != 1 else [poly])
            if part
        ]
    terms: list[_Term] = []
    for monomial, part in parts:
        if monomial != 1:
            size = part.leading_coefficient()
            new = _Term(monomial * size, part / size)
            same = next((term for term in terms if term.matrix == new.matrix), _Term(ring.zero, new.matrix))
            terms = [term for term in terms if term is not same] + [_Term(same.function + new.function, new.matrix)]
    return terms
