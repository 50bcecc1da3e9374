"""Jumps and infinite slopes: refused wherever no input can cancel them, whatever W is."""

import numpy as np
import pytest
from handmade import with_part
from synth_support import plant, synthesize

import ccm_synth
from ccm_runtime._symbolic.expression import variable
from ccm_runtime._symbolic.parser import parse
from ccm_synth._algebra.conversion import in_new_ring

WIDE = [-5, 5]
XY = {"x": variable("x"), "y": variable("y")}
CONTINUOUS = [
    "abs(x)",
    "x*abs(x)",
    "abs(abs(x) - 1)",
    "max(x, y)",
    "min(max(x, -1), 1)",
    "max(x^2, y)",
    "sign(x)*max(abs(x) - 0.5, 0)",
    "(x - 1)*Heaviside(2*x - 2)",
    "sin(abs(x)) + sqrt(1 + abs(x - y))",
    "Piecewise((3*(x - 1), x > 1), (3*(x + 1), x < -1), (0, True))",
    "Piecewise((0, abs(x) < 1), (x - sign(x), True))",
    "Piecewise((0, abs(x) < 1), (x - 1, x >= 1), (x + 1, True))",
    "Piecewise((x, x^2 < 1), (sign(x), True))",
    "Piecewise((sin(x), x > 0), (x, True))",
    "Piecewise((y*cos(x - y), x > y), (x, True))",
    "Piecewise((cos(x), abs(x) < pi/2), (0, True))",
]
JUMPING = [
    "sign(x)",
    "y*sign(x)",
    "sign(x)^2",
    "sign(x^2)",
    "sign(x^3)*cos(x)",
    "sign(2*sign(x) + 1)",
    "abs(sign(x) + y)",
    "sign(x + max(y, 0))*min(y, 0)",
    "(1 - sign(x)^2)*(1 - sign(y)^2)",
    "sign(x) - sign(x - 1e-30)",
    "sign(sin(x))",
    "x*sign(x - 1e-20)",
    "Piecewise((x, x < 1), (1 + 1e-18, True))",
    "Piecewise((0, abs(x) < 1), (x - 1, True))",
    "Piecewise((x, x < 0), (x, x > 0), (1, True))",
    "Piecewise((x*y, x^2 + y^2 < 1), (x, True))",
]


@pytest.mark.parametrize("text", CONTINUOUS + JUMPING)
def test_continuity_is_decided(text):
    ring, (function,) = in_new_ring({"x": (-2.0, 2.0), "y": (-2.0, 2.0)}, [parse(text, XY)])
    assert bool(ring.jumps(function)) == (text in JUMPING)
    slopes = [ring.derivative(function, name) for name in "xy"]
    assert any(ring.generators[k].kind == "jump" for slope in slopes for k in ring.used(slope)) == (text in JUMPING)


@pytest.mark.parametrize("given", [None, np.eye(2)], ids=["searched", "given"])
@pytest.mark.parametrize("conditions", ["strong", "weak"])
@pytest.mark.parametrize(
    ("dynamics", "keys"),
    [
        (["-2*x + sign(y)", "u"], {}),
        (["-2*x + Heaviside(y - 1)", "u"], {"y": None}),
        (["-2*x + k*sign(y)", "u"], {"parameters": {"k": [0.5, 1]}}),
        (["-2*x + sign(y)*u", "u"], {}),
        (["-2*x + u", "-2*y + (2 + sign(x - y))*u"], {}),
        (["-2*x + u + sign(x + y)", "-2*y + u"], {}),
    ],
    ids=["driven state", "no range", "parameter's term", "B", "B⊥", "slanted B"],
)
def test_a_jump_that_no_input_can_cancel_is_refused(dynamics, keys, conditions, given):
    keys = dict(keys, conditions=conditions) | ({} if given is None else {"given": given})
    with pytest.raises(ccm_synth.NotCertified, match=r"sign\(.* jumps in"):
        synthesize(plant({"x": WIDE, "y": keys.pop("y", WIDE)}, ["u"], dynamics, **keys))


@pytest.mark.parametrize("term", ["sqrt(abs(y))", "sign(y)*abs(y)^0.3", "sqrt(y + 5)", "asin(y/5)", "sqrt(max(y, 0))"])
def test_an_infinite_slope_that_no_input_can_cancel_is_refused(term):
    with pytest.raises(ValueError, match=r"slope of .* is unbounded"):
        synthesize(plant({"x": WIDE, "y": WIDE}, ["u"], [f"-2*x + {term}", "u"], given=np.eye(2)))


@pytest.mark.parametrize("term", ["sign(y)", "sqrt(abs(y))"])
def test_verify_refuses_them_too(term):
    artifact = synthesize(plant({"x": WIDE, "y": WIDE}, ["u"], ["-2*x + y", "u"], given=np.eye(2)))
    forcing = (parse(f"-2*x + {term}", XY), variable("u"))
    with pytest.raises(ccm_synth.NotCertified, match=r"jumps|unbounded"):
        ccm_synth.verify(with_part(artifact, "model", forcing=forcing))


@pytest.mark.parametrize(
    "dynamics",
    [
        ["y", "u - sign(y) + sqrt(abs(x))"],
        ["y", "(2 + sign(x))*u"],
        ["-2*x + u + sign(y)", "-2*y + 2*u + 2*sign(y)"],
        ["-2*x + cos(x/9)*(u + sign(y))/9", "-2*y + u + sign(y)"],
    ],
)
def test_what_an_input_can_cancel_is_allowed(dynamics):
    inputs = {"u": [-1, 1]}
    assert synthesize(plant({"x": WIDE, "y": WIDE}, inputs, dynamics, conditions="weak", degree=0)).rate == 0.5


@pytest.mark.parametrize("span", [WIDE, None], ids=["ranged", "unranged"])
@pytest.mark.parametrize(
    "stop",
    [
        "x - min(max(x, -1), 1)",
        "(abs(x + 1) - abs(x - 1))/2",
        "sign(x)*max(abs(x) - 0.5, 0)",
        "Piecewise((x - 1, x > 1), (x + 1, x < -1), (0, True))",
        "Piecewise((0, abs(x) < 1), (x - sign(x), True))",
    ],
)
def test_stops_and_dead_bands_are_proved_up_to_their_slope(stop, span):
    def problem(rate):
        return plant({"x": span, "y": None}, ["u"], [f"-2*x + y + {stop}", "u"], given=np.eye(2), rate=rate)

    synthesize(problem(0.99))
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        synthesize(problem(1.01))
