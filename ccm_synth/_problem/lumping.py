"""Estimates in which the equations are affine, where they are not so in the problem's own parameters."""

import decimal
import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ccm_runtime._artifact.model import Lumping, Vector
from ccm_runtime._symbolic.calculus import ONE, ZERO, is_affine
from ccm_runtime._symbolic.expression import Expr, number, variable, variables

from .._algebra.bisection import enclosure
from .._algebra.conversion import convert, ring_for
from .._algebra.ends import outer
from .._algebra.null_space import null_space
from .._algebra.printing import show
from .._algebra.ring import UNKNOWN, fraction
from .fields import EVERYWHERE, Fields, Range
from .linear import apply, total
from .precision import accurate
from .products import KNOWN, Expansion, Product, Terms

_LONGEST_NAME = 40
_DIGITS = 9
_IN_WORDS = str.maketrans({"+": " plus ", "-": " minus ", "/": " per "})
# An estimate is a sum of products, each with a weight; the first has the weight 1.
Estimate = dict[Product, Fraction]


class Estimates:
    """The `residuals` in the estimates, their `ranges`, and the `names` by which a reference may use them."""

    def __init__(self, fields: Fields, residuals: Vector, states: Sequence[str], own: Mapping[str, Range]) -> None:
        self.residuals, self.ranges = residuals, dict(own)
        self.lumping: Lumping | None = None
        self.names = {name: variable(name) for name in own}
        # The estimates that each of the problem's own parameters is part of.
        self.holding: dict[str, list[str]] = {}
        if is_affine(residuals, own):
            return
        self._expansion = expansion = Expansion(list(own))
        groups, rows = _fewest(fields, expansion, dict(zip(states, residuals, strict=True)), own)
        values = {self._name(fields, group, index): group for index, group in enumerate(self._sorted(groups, own))}
        self.residuals = tuple(_residual(row, values) for row in rows)
        with fields.source.at("parameters"):
            estimates = tuple(accurate(self._expression(group)) for group in values.values())
        self.lumping = Lumping(list(own), np.array(list(own.values())), estimates)
        images = zip(values, image(self.lumping), strict=True)
        self.ranges = {name: own.get(name) or _rounded_outward(*ends) for name, ends in images}
        for estimate, (low, high) in zip(estimates, self.ranges.values(), strict=True):
            if not math.isfinite(high - low):
                message = f"{show(estimate)} has a pole, or leaves its domain, within these ranges; narrow them"
                raise fields.source.error(message, "parameters", min(variables([estimate])))
        self.names = _recovered(values, own) | {name: variable(name) for name in values}
        self.holding = {
            parameter: [name for name, value in zip(values, estimates, strict=True) if parameter in variables([value])]
            for parameter in own
        }

    def _expression(self, group: Estimate) -> Expr:
        return total(apply("mul", number(weight), self._expansion.expression(each)) for each, weight in group.items())

    def _sorted(self, groups: Sequence[Estimate], own: Mapping[str, Range]) -> list[Estimate]:
        """In the order of the parameters that lead them."""

        def place(group: Estimate) -> list[tuple[int, int]]:
            factors = self._expansion.factors(next(iter(group)))
            return [(min(map(list(own).index, variables([factor]))), abs(power)) for factor, power in factors]

        return sorted(groups, key=place)

    def _name(self, fields: Fields, group: Estimate, index: int) -> str:
        """Such as b_per_m_L2 for b/(m L²). A parameter that stands alone keeps its own."""
        if (alone := self._expression(group)).op == "variable":
            return alone.name
        words: list[str] = []
        for product, weight in group.items():
            words += ["plus" if weight > 0 else "minus"] * bool(words)
            factors = self._expansion.factors(product)
            for k, (factor, power) in enumerate(factors):
                words += ["per"] * (power < 0 and (k == 0 or factors[k - 1][1] > 0))
                spelt = show(factor).translate(_IN_WORDS)
                words.append(re.sub(r"\W+", "_", spelt).strip("_") + (str(abs(power)) if abs(power) > 1 else ""))
        name = "_".join(words)
        return fields.unused(name if len(name) <= _LONGEST_NAME and name.isidentifier() else f"lumped_{index + 1}")


def _fewest(
    fields: Fields, expansion: Expansion, residuals: Mapping[str, Expr], own: Mapping[str, Range]
) -> tuple[list[Estimate], list[Terms]]:
    """The estimates and the rows of the best way to write the equations.

    Multiplied through by its denominators, an equation may need fewer estimates. Divided by a common factor, it has
    a tighter box, but may share fewer estimates with the others.
    """
    nonzero = [name for name, (low, high) in own.items() if low > 0 or high < 0]
    choices: list[list[Terms]] = [[], [], []]
    for state, residual in residuals.items():
        with fields.source.at("dynamics", state):
            written, whole = (expansion.cleared(expansion.terms(residual), every=every) for every in (False, True))
        for rows, row in zip(choices, (expansion.reduced(written, nonzero), written, whole), strict=True):
            rows.append(row)
    with fields.source.at("dynamics"):
        distinct = [rows for k, rows in enumerate(choices) if rows not in choices[:k]]
        return min(((_grouped(rows), rows) for rows in distinct), key=lambda choice: len(choice[0]))


def image(lumping: Lumping) -> list[Range]:
    """Ranges that hold every value of each estimate."""
    box = dict(zip(lumping.names, map(tuple, lumping.ranges.tolist()), strict=True))
    enclosures = [enclosure(estimate, outer(box)) for estimate in lumping.estimates]
    return [
        box.get(estimate.name) or _beyond(float(values.lo), float(values.hi))
        for estimate, values in zip(lumping.estimates, enclosures, strict=True)
    ]


def _beyond(low: float, high: float) -> Range:
    """One step outward, since a stored end stands for its decimal."""
    return low and math.nextafter(low, -math.inf), high and math.nextafter(high, math.inf)


def _rounded_outward(low: float, high: float) -> Range:
    """To few enough digits that the box does not hang on the last bits of the interval arithmetic."""
    down, up = (decimal.Context(_DIGITS, rounding) for rounding in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
    return float(down.create_decimal(low)), float(up.create_decimal(high))


def _grouped(rows: Sequence[Terms]) -> list[Estimate]:
    """Products that multiply the same terms are one estimate. Any further merging would widen the box."""
    products = list(dict.fromkeys(product for row in rows for product in row if product != KNOWN))
    table = [[accurate(row.get(product, ZERO)) for product in products] for row in rows]
    terms = [term for row in table for term in row]
    ring = ring_for(dict.fromkeys(sorted(variables(terms)), EVERYWHERE), terms)
    sums = [ring.total(term * ring.gens[UNKNOWN] ** k for k, term in enumerate(convert(ring, row))) for row in table]
    # Each product's terms, in a basis of independent ones.
    coordinates = {k: {k: Fraction(1)} for k in range(len(products))}
    for relation in null_space(ring, sums, range(len(products))):
        free, *others = relation
        coordinates[free] = {k: -fraction(relation[k]) for k in others}
    groups: dict[object, Estimate] = {}
    for k, product in enumerate(products):
        if vector := sorted(coordinates[k].items()):
            groups.setdefault(tuple((i, value / vector[0][1]) for i, value in vector), {})[product] = vector[0][1]
    return [{each: weight / next(iter(group.values())) for each, weight in group.items()} for group in groups.values()]


def _residual(row: Terms, estimates: Mapping[str, Estimate]) -> Expr:
    leading = {name: next(iter(group)) for name, group in estimates.items()}
    parts = [apply("mul", variable(name), row[product]) for name, product in leading.items() if product in row]
    return total([row.get(KNOWN, ZERO), *parts])


def _recovered(estimates: Mapping[str, Estimate], own: Mapping[str, Range]) -> dict[str, Expr]:
    """The problem's own parameters that are products of whole powers of the estimates."""
    table = {
        name: [{factor.name: power for factor, power in product}.get(parameter, 0) for parameter in own]
        for name, (product, *others) in estimates.items()
        if not others and all(factor.name for factor, _ in product)
    }
    powers = np.array(list(table.values())).reshape(-1, len(own))
    recovered = {}
    for parameter, unit, exponents in zip(own, np.eye(len(own)), np.linalg.pinv(powers).round(), strict=True):
        if (exponents @ powers == unit).all():
            recovered[parameter] = ONE
            for name, exponent in zip(table, exponents.tolist(), strict=True):
                factor = apply("pow", variable(name), number(exponent)) if exponent else ONE
                recovered[parameter] = apply("mul", recovered[parameter], factor)
    return recovered
