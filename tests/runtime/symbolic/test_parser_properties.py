"""Seeded random text against SymPy's values."""

import math
import random
from fractions import Fraction

import pytest
import sympy as sp

from ccm_runtime import InputError
from ccm_runtime._symbolic.expression import FUNCTIONS, evaluate, variable, walk
from ccm_runtime._symbolic.parser import parse

POINT = {"x": 0.375, "y": -1.25}
NAMES = {name: variable(name) for name in POINT}


def random_text(rng, depth):
    """Brackets are left to chance, so that precedence is tested too."""
    if depth == 0:
        return rng.choice(["x", "y", "pi", "2", "3", "0.5", ".25", "1.5e0", "2E-1", "4."])
    left, right = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    return rng.choice(
        [
            *(f"{left}{op}{right}" for op in (" + ", "-", "*", " / ")),
            f"({left})",
            f"-{left}",
            f"{left}{rng.choice(['^', '**'])}{rng.choice(['2', '-1', '0.5', 'x'])}",
            f"{rng.choice(list(FUNCTIONS))}({left})",
        ]
    )


@pytest.mark.parametrize("seed", range(4))
def test_values_match_sympy(seed):
    rng, compared = random.Random(seed), 0
    for _ in range(150):
        text = random_text(rng, 4)
        try:
            expression = parse(text, NAMES)
        except InputError as error:
            assert any(reason in str(error) for reason in ("finite real", "division by zero", "limit"))
            continue
        if all(math.isfinite(value) and abs(value) < 1e6 for value in evaluate(walk([expression]), POINT)):
            exact = sp.sympify(text, rational=True, locals={k: sp.Rational(v) for k, v in POINT.items()})
            assert evaluate([expression], POINT)[0] == pytest.approx(float(exact.evalf(30)), rel=1e-7, abs=1e-7), text
            compared += 1
    assert compared > 75


def test_any_text_parses_or_is_refused_cleanly():
    rng = random.Random(0)
    pieces = [*"xy()+-*/^.,e019 −²θ'\"[]{}\\\n\0;=!", "**", "sin", "sqrt(", "1e400", "lambda", "__", "٣"]
    outcomes = set()
    for _ in range(5000):
        try:
            outcomes.add(type(parse("".join(rng.choices(pieces, k=rng.randrange(8))), NAMES)).__name__)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"Expr", "refused"}


def test_decimals_are_exact():
    assert parse("1.42 + 1e-3/3", {}).number == Fraction(142, 100) + Fraction(1, 3000)
