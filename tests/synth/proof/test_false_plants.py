"""Claims about implicit plants, angles, branches and nonlinear inputs that are false only in a place easy to miss."""

import numpy as np
import pytest
from synth_support import synthesize

import ccm_synth

UNIT = [-1, 1]
XY = {"x": UNIT, "y": UNIT}
SLIVER = "exp(-1e10*(T - 0.3137)^2)"


def problem(states, inputs=("u",), **keys):
    given = np.eye(len(states))
    return {"states": states, "inputs": inputs, "metric": {"rate": 0.5, "given": given, "conditions": "weak"}, **keys}


# Each holds with K = 0 and fails with K = 1.
FALSE = {
    "a mass that halves the decay in a sliver": problem(
        XY, equations=["(1 + K*" + SLIVER.replace("T", "y") + ")*x' = -0.9*x", "y' = u"]
    ),
    "a mass that is singular in a sliver": problem(
        XY, equations=["x' = -x", "(1 - K*" + SLIVER.replace("T", "x") + ")*y' = u"]
    ),
    "a mass matrix that is singular at one point": problem(
        XY | {"z": UNIT},
        ["u", "v"],
        equations=["x' = -x", "y' + K*cos(x - 0.3137)*z' = u", "K*cos(x - 0.3137)*y' + z' = v"],
    ),
    "a mass that jumps in a row with no input": problem(XY, equations=["(2 + K*sign(y))*x' = -9*x", "y' = u"]),
    "a jump that the mass matrix passes on": problem(XY, equations=["x' + y' = -9*x + K*sign(y)", "y' = u - 9*y"]),
    "a jump behind a definition": problem(
        XY, definitions={"gap": "Piecewise((K*1e-12, y > 0.3), (0, True))"}, dynamics={"x": "gap - x", "y": "u"}
    ),
    "a steep piece between two others": problem(XY, dynamics={"x": "K*min(max(x - 0.3137, 0), 1e-11) - x", "y": "u"}),
    "a piece that only starts at the end of the range": problem(
        XY, dynamics={"x": "K*max(x - 1 + 1e-13, 0) - x", "y": "u"}
    ),
    "a piece far out": problem({"x": None, "y": None}, dynamics={"x": "K*max(x - 1e13, 0) - x", "y": "u"}),
    "a bump far out": problem({"x": None, "y": None}, dynamics={"x": "K*2*exp(-(x + 5000)^2) - x", "y": "u"}),
    "the cut of atan2": problem(XY, dynamics={"x": "K*1e-3*atan2(y, x - 2) - x", "y": "u"}),
    "the far side of a circle": problem(
        {"x": UNIT, "y": None}, angles=["y"], dynamics={"x": "-x + K*0.251*x*(1 - cos(y - 0.1))", "y": "u"}
    ),
    "two turns of a half angle": problem(
        {"x": UNIT, "y": None}, dynamics={"x": "-x + K*0.3*x*(sin(y/2) + cos(y/3))", "y": "u"}
    ),
    "an input between its ends": problem(
        XY, {"u": UNIT}, dynamics={"x": "-x + K*0.6*x*" + SLIVER.replace("T", "y"), "y": "u + u^3"}
    ),
    "an input that stops acting between its ends": problem(
        XY, {"u": UNIT}, dynamics={"x": "-x", "y": "u - K*1e-5*atan(1e5*(u - 0.3137))"}
    ),
    "an input with a dead band": problem(
        XY, {"u": UNIT}, dynamics={"x": "-x", "y": "u - K*min(max(u, 0.3), 0.3 + 1e-9)"}
    ),
    "an input that jumps": problem(XY, {"u": UNIT}, dynamics={"x": "-x", "y": "u + K*1e-9*sign(u - 0.3)"}),
    "an input that turns B between its ends": problem(
        XY, {"u": UNIT}, dynamics={"x": "-x + K*(u - u^3/3)", "y": "y + u"}
    ),
    "a lumped parameter between its ends": problem(
        XY, parameters={"k": [0, 2]}, dynamics={"x": "-x + K*0.501*k*(2 - k)*x", "y": "u + k*x"}
    ),
    "an unknown mass at its greatest": problem(
        XY, parameters={"m": [0, 1.001]}, equations=["(1 + K*m)*x' = -x", "y' = u + m*x"]
    ),
}


@pytest.mark.parametrize("what", FALSE)
def test_a_claim_that_is_false_in_one_place_is_refused(what):
    synthesize(FALSE[what] | {"constants": {"K": 0}})
    with pytest.raises((ccm_synth.NotCertified, ValueError), match=r"contraction|singular|jumps|loses rank|unbounded"):
        synthesize(FALSE[what] | {"constants": {"K": 1}})
