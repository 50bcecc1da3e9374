"""min, max, atan2, Heaviside and Piecewise against NumPy, and constants against their true values."""

import numpy as np
import pytest

from ccm_runtime import InputError
from ccm_runtime._symbolic.calculus import derivatives
from ccm_runtime._symbolic.checked import constant_value
from ccm_runtime._symbolic.expression import evaluate, variable
from ccm_runtime._symbolic.parser import parse

NAMES = {name: variable(name) for name in "xy"}
# The grid holds the points where branches meet.
X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(-8, 9) / 4, np.arange(-6, 7) / 3))


def values(text, x=X, y=Y):
    return evaluate([parse(text, NAMES)], {"x": x, "y": y})[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("max(x, y)", np.maximum(X, Y)),
        ("Min(x, y, 0.5)", np.minimum(np.minimum(X, Y), 0.5)),
        ("min(x, 1e200) + max(y, -1e200)", X + Y),
        ("Heaviside(x)", np.heaviside(X, 0.5)),
        ("Heaviside(x, 1)", np.heaviside(X, 1)),
        ("Piecewise((-1, x > 0), (1, x < 0), (0, True))", -np.sign(X)),
        ("Piecewise((1, x >= 1), (2, x <= y), (3, True))", np.select([X >= 1, X <= Y], [1, 2], 3)),
        (
            "Piecewise((y, (x > -1) & ((x + y)*2 < 1) | (y >= 2)), (x, True))",
            np.where((X > -1) & (X + Y < 0.5) | (Y >= 2), Y, X),
        ),
        ("Piecewise((sqrt(x), x > 0), (0, True))", np.sqrt(np.maximum(X, 0))),
        ("Piecewise((1, x < 1), (1/x + log(x), True))", 1 / np.maximum(X, 1) + np.log(np.maximum(X, 1))),
        ("Piecewise((x/abs(x), abs(x) > 0.5), (2*x, True))", np.clip(2 * X, -1, 1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_branches_have_their_exact_values_where_they_meet_too(text, expected):
    np.testing.assert_array_equal(values(text), expected)


def test_atan2_and_its_slopes_hold_all_round_the_origin():
    x, y = X[(X != 0) | (Y != 0)], Y[(X != 0) | (Y != 0)]
    np.testing.assert_allclose(values("atan2(y, x)", x, y), np.arctan2(y, x), atol=1e-15)
    for fixed in (-2, 2):
        np.testing.assert_allclose(values(f"atan2(y, {fixed})"), np.arctan2(Y, fixed), atol=1e-15)
        np.testing.assert_allclose(values(f"atan2({fixed}, x)"), np.arctan2(fixed, X), atol=1e-15)
    slopes = [derivatives([parse("atan2(y, x)", NAMES)], name)[0] for name in "xy"]
    np.testing.assert_allclose(evaluate(slopes, {"x": x, "y": y}), np.array([-y, x]) / (x**2 + y**2), atol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Piecewise((x, x > 0))", "last case"),
        ("Piecewise((x, True), (y, True))", "last case"),
        ("Piecewise((x, y), (0, True))", "compares two values"),
        ("Piecewise(x, y)", "write Piecewise as"),
        ("atan2(x, y, 1)", "two arguments"),
        ("x > 0", "unexpected '>'"),
        ("(x + y)'", "prime"),
        ("Piecewise((x, " + "(" * 200 + "x > 0" + ")" * 200 + "), (0, True))", "limit"),
        ("1__000", "no operator"),
    ],
    ids=lambda value: value[:20],
)
def test_a_malformed_call_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1_000.000_5", 1000.0005),
        ("sign(cos(pi/2))", 0),
        ("1e20*sin(3*pi) + cos(pi)", -1),
        ("tan(pi) + sin(-pi/2)", -1),
        ("sign(pi/3 - pi + 2*pi/3)", 0),
        ("log(1) + acos(1) + sqrt(0) + 0*exp(1)", 0),
        ("atan2(0, -1)", np.pi),
        ("max(pi, pi)", np.pi),
    ],
)
def test_a_constant_has_its_true_value(text, value):
    assert constant_value(parse(text, {})) == value


@pytest.mark.parametrize(
    "text",
    ["x*(1 - cos(1e-8))", "tan(pi/2)", "atan(1/cos(pi/2))", "sign(sqrt(2)^2 - 2)", "sign(exp(-800))", "sin(1e22*pi/7)"],
)
def test_a_constant_that_doubles_get_wrong_is_refused(text):
    with pytest.raises(InputError, match=r"loses its digits|not a finite"):
        parse(text, NAMES)
