import numpy as np
import pytest

from ccm_runtime._symbolic.balls import radii
from ccm_runtime._symbolic.expression import FUNCTIONS, evaluate, variable
from ccm_runtime._symbolic.matrices import inverse
from ccm_runtime._symbolic.parser import parse

XY = {name: variable(name) for name in "xy"}


@pytest.mark.parametrize(
    "text", [*(f"{name}(x*y)" for name in FUNCTIONS), "x/y", "3/x - y/7", "x^3", "x^-2", "x^0.7", "x^y", "2^x"]
)
def test_a_radius_covers_every_value_in_the_box_and_shrinks_with_it(text):
    root, rng = parse(text, XY), np.random.default_rng(0)
    radius = radii([root], {"x": variable("r"), "y": variable("s")})[0]
    x, y, r, s = *rng.uniform(-2, 2, (2, 2000)), *(10 ** rng.uniform(-5, 0, (2, 2000)))
    middle, bound = evaluate([root, radius], {"x": x, "y": y, "r": r, "s": s})
    for a, b in [(1, 1), (1, -1), (-1, 1), (-1, -1), *rng.uniform(-1, 1, (8, 2))]:
        change = np.abs(evaluate([root], {"x": x + a * r, "y": y + b * s})[0] - middle)
        assert (change <= bound * (1 + 1e-6) + 1e-14)[np.isfinite(bound + middle)].all()
    assert np.nanmedian(bound[r + s < 1e-3]) < 0.01


def test_the_inverse_needs_no_pivot_that_could_vanish():
    texts = [["cos(x)", "-sin(x)", 0, 0], ["sin(x)", "cos(x)", 0, "y"], [0, 0, "2 + y", 0], [0, 1, 0, 3]]
    matrix = [[parse(str(text), XY) for text in row] for row in texts]
    point = {"x": np.pi / 2, "y": 0.5}
    values, inverted = (np.array([evaluate(row, point) for row in each]) for each in (matrix, inverse(matrix)))
    assert inverted == pytest.approx(np.linalg.inv(values))
