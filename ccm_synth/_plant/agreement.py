"""A guard against expressions whose value in doubles, which the runtime takes, is not the one that is proved."""

from collections.abc import Sequence

import numpy as np

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import Expr, evaluate, variables

from .._algebra.ring import Poly, Ring
from .._algebra.samples import sample_box
from .._algebra.terms import tabulate
from .._base.errors import describe_point

_SAMPLES = 24
_TOLERANCE = 1e-6
_NOISE = 1e-12


def check_agreement(ring: Ring, expressions: Sequence[Expr], polys: Sequence[Poly]) -> None:
    """By samples. It finds a constant that hides behind variables, as in sign(cos(pi/2 + x − x))."""
    # The centre may lie on a kink.
    points = {name: values[1:] for name, values in sample_box(ring.box, _SAMPLES + 1).items()}
    for expression, poly in zip(expressions, polys, strict=True):
        if not (names := variables([expression])):
            continue
        table = tabulate(ring, poly)
        generators = evaluate([ring.generators[index].expression for index in table.generators], points)
        with np.errstate(all="ignore"):
            terms = table.monomials(generators, _SAMPLES)[:, table.monomial] * table.coefficient
            gaps = np.abs(evaluate([expression], points)[0] - terms.sum(axis=1))
            wrong = gaps > _TOLERANCE * np.abs(terms).sum(axis=1).max() + (_NOISE if poly == 0 else 0)
        if wrong.any():
            place = describe_point({name: float(points[name][wrong.argmax()]) for name in sorted(names)})
            raise InputError(f"rounding changes the value of this {place}; take out the terms that cancel")
