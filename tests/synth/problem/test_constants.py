"""Constants and the ends of ranges mean one thing to the user, the proof and the runtime."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from handmade import with_part
from synth_support import plant, synthesize

import ccm_runtime
import ccm_synth
from ccm_runtime._symbolic.expression import evaluate, variable
from ccm_runtime._symbolic.parser import parse_as_written

IDENTITY = [[1, 0], [0, 1]]
# Doubles make 0 of it.
HALF = "(1 - cos(1e-8))*1e16"


def chain(ends, first, second="u", **keys):
    return plant({"x": ends, "v": None}, ["u"], [first, second], **keys)


@pytest.mark.parametrize("end", ["pi/2", "1/3", "0.1", "0.3", "sqrt(2)", "exp(-7)/9", "atan(1e5) - 1.5", HALF, "2"])
def test_a_range_holds_the_meant_one_and_hardly_more(end):
    low, high = ccm_synth.Problem.from_dict(chain([f"-({end})", end], "v"))._region.states[0].tolist()
    meant = Fraction(str(sp.sympify(end, rational=True).evalf(60)))
    assert low == -high
    assert meant <= Fraction(repr(high)) < meant * (1 + 1e-14)


@pytest.mark.parametrize(
    ("ends", "term"),
    [
        (["-pi/2", "pi/2"], "tan(x)"),
        ([0, "pi/2"], "1/cos(x)"),
        ([0, "sqrt(2)"], "1/(x^2 - 2)"),
        (["1/3", 1], "log(3*x - 1)"),
        ([0.1, 1], "1/(x - 0.1)"),
        ([0, 0.3], "1/(x - 0.3)"),
    ],
)
def test_a_pole_at_the_end_of_a_range_is_refused(ends, term):
    with pytest.raises(ccm_synth.InputError, match=r"dynamics\.v: .*(pole|domain).* at x = "):
        synthesize(chain(ends, "v", f"{term} + u"))


def test_an_end_that_cancels_in_doubles_is_proved_up_to_its_true_value():
    """W = I contracts for x < 1.25."""
    synthesize(chain([-1, f"{HALF} + 0.7"], "-3*x + x^2 + v", given=IDENTITY))
    with pytest.raises(ccm_synth.NotCertified, match=r"fails at x = 1\.[2-5]"):
        synthesize(chain([-1, f"{HALF} + 1"], "-3*x + x^2 + v", given=IDENTITY))


@pytest.mark.parametrize(
    ("constant", "value"),
    [
        ("sign(cos(pi/2))", 0),
        ("sign(sqrt(2)^2 - 2)", 0),
        ("sign(sin(pi/6) - 0.5)", 0),
        (HALF, 0.5),
        ("-sign(exp(-800))", -1),
    ],
)
def test_the_runtime_gets_the_true_value_of_a_constant(constant, value):
    simulation = {"reference": ["c*t", 0], "x0": ["c", 0]}
    record = synthesize(chain([-1, 1], "(c - 2)*x", constants={"c": constant}, simulation=simulation))._record
    found = evaluate([record.model.field[0], record.constants["c"], record.simulation.reference[0]], {"x": 1, "(t)": 1})
    np.testing.assert_allclose([*found, record.simulation.x0[0]], [value - 2, value, value, value], rtol=1e-14)


@pytest.mark.parametrize("constant", ["tan(pi/2)", "sign(log(exp(3)) - 3)", "sqrt(cos(pi/2) - 1e-30)"])
def test_a_constant_that_cannot_be_decided_is_refused(constant):
    with pytest.raises(ccm_synth.InputError, match=r"dynamics\.x: .*constant"):
        synthesize(chain([-1, 1], f"-x + {constant}*x"))


@pytest.mark.parametrize("term", ["sign(cos(pi/2 + 0*x))", "1e16*cos(pi/2 + x - x)", "sign((x + 0.1) - x - 0.1)"])
def test_a_constant_that_hides_behind_a_variable_is_refused(term):
    with pytest.raises(ccm_synth.InputError, match=r"dynamics\.x: rounding changes the value"):
        synthesize(chain([-1, 1], f"-x + 3*{term}*x"))


@pytest.mark.parametrize("part", ["model", "simulation"])
def test_a_stored_constant_that_doubles_get_wrong_does_not_verify(part, tmp_path):
    wrong = parse_as_written("3*sign(cos(pi/2))*x - x" if part == "model" else HALF, {"x": variable("x")})
    changes = {"forcing" if part == "model" else "reference": (wrong, variable("u") if part == "model" else wrong)}
    with_part(synthesize(chain([-1, 1], "-x")), part, **changes).save(tmp_path / "a.h5")
    with pytest.raises(ccm_synth.NotCertified, match="doubles get the constant"):
        ccm_synth.verify(ccm_runtime.load(tmp_path / "a.h5"))
