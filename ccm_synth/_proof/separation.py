"""For an inequality with too many variables to subdivide: each function in it takes its range, whatever the others do.

That asks for more than is needed, but little more in a chain or a network, whose springs stretch almost independently.
"""

import math
from collections.abc import Mapping

from ccm_runtime._symbolic.expression import Expr, number

from .._algebra.bisection import Box, least_value
from .._algebra.printing import show
from .._algebra.ring import Poly, Ring
from .ends import Range, widened


def separated(
    ring: Ring, poly: Poly, group: Mapping[int, Expr], box: Box
) -> tuple[Poly, dict[int, str], dict[str, Range]] | None:
    """poly as a + Σ h·b with some of the group's generators standing for the h, their names, and their ranges."""
    parts = [(ring.one, poly)]
    for index in group:
        powers = ((monomial, enumerate(ring.powers(part, index))) for monomial, part in parts)
        parts = [(monomial * ring.gens[index] ** k, part) for monomial, each in powers for k, part in each if part]
    result = ring.total(part for monomial, part in parts if monomial == 1)
    terms = _fewest_terms([(monomial, part) for monomial, part in parts if monomial != 1], len(group))
    names, ranges = dict[int, str](), dict[str, Range]()
    for index, (function, matrix) in zip(group, terms, strict=False):
        expression = ring.expression(function, group)
        low, minus_high = (least_value(Expr("mul", (number(side), expression)), box)[0] for side in (1, -1))
        if not math.isfinite(low + minus_high):
            return None
        names[index] = f"{show(expression)}#apart{index}"
        ranges[names[index]] = widened(low, -minus_high)
        result += ring.gens[index] * matrix
    return (result, names, ranges) if terms else None


def _fewest_terms(terms: list[tuple[Poly, Poly]], most: int) -> list[tuple[Poly, Poly]]:
    """The same sum Σ h·b over independent matrices b, the sparsest that there are; or none, if it takes too many."""
    functions: list[Poly] = []
    matrices: list[Poly] = []
    # An echelon form of the matrices so far: each row with its leading monomial, and as a combination of them.
    echelon: list[tuple[Poly, tuple[int, ...], dict[int, Poly]]] = []
    for function, matrix in sorted(terms, key=lambda term: len(term[1])):
        rest, weights = matrix, dict[int, Poly]()
        for row, lead, combination in echelon:
            if factor := rest[lead] / row[lead]:
                rest = rest - factor * row
                weights |= {k: weights.get(k, 0) + factor * weight for k, weight in combination.items()}
        if rest == 0:
            functions = [each + weights.get(k, 0) * function for k, each in enumerate(functions)]
        elif len(matrices) == most:
            return []
        else:
            echelon.append((rest, rest.monomial(0), {k: -weight for k, weight in weights.items()} | {len(matrices): 1}))
            functions, matrices = [*functions, function], [*matrices, matrix]
    return list(zip(functions, matrices, strict=True))
