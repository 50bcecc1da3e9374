"""Plants unlike the shipped ones. Each result goes to the oracle."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space
from synth_support import assert_claims_hold, edited, plant, synthesize

import ccm_synth

UNIT = [-1, 1]
CASES = {
    "one state": plant({"x": None}, ["u"], ["x**3 + u"]),
    "no inputs": plant({"x": [-2, 2], "y": [-2, 2]}, [], ["-x + y**2", "-2*y"], degree=2),
    "an input for each state": plant(
        {"x": UNIT, "y": None}, ["u", "v"], ["x**3 + y + u", "v + u*x"], conditions="weak"
    ),
    "an angle without a range": plant({"q": None, "v": None, "i": None}, ["u"], ["v", "i - 9.81*sin(q)", "u - i"]),
    "drag and a kink": plant(
        {"p": None, "v": [-1, 3], "f": None}, ["u"], ["v", "f - v*abs(v)/2 - abs(v - 1)", "u - f"], degree=2
    ),
    "matched friction that jumps": plant(
        {"p": None, "v": None}, ["u"], ["v", "u - c*sign(v)"], parameters={"c": [0, 1]}
    ),
    "tanks": plant({"a": [0.05, 1], "b": [0.1, 1]}, ["q"], ["q - 0.4*sqrt(a)", "0.4*sqrt(a) - 0.3*sqrt(b)"], rate=0.2),
    "every smooth function": plant(
        {"x": [-0.8, 0.8], "y": None},
        ["u"],
        ["y + tan(x) + asin(x)*acos(x)/3 + atan(2*x) + sinh(x)*cosh(x) + exp(x)*log(2 + x) + (2 + x)**1.3 + 2**x", "u"],
    ),
    "levitation in metres": plant(
        {"x": [0.005, 0.02], "v": [-0.2, 0.2], "i": [0.5, 1.5]},
        ["V"],
        ["v", "9.81 - (i/x)**2/680", "(V - 11*i)/0.41"],
        rate=5,
    ),
    "hydraulics in millimetres and kilopascals": plant(
        {"x": [-100, 100], "v": [-500, 500], "p": [1000, 9000]},
        ["q"],
        ["v", "50*p - 2*v - 200*x", "1.4e6/(100 + x/2)*(q - 5e-4*v)"],
        rate=10,
        degree=2,
    ),
    "a reactor in kelvin": plant(
        {"c": [0.1, 1], "T": [320, 370]},
        ["u"],
        ["1 - c - 7.2e10*exp(-8750/T)*c", "1.5e13*exp(-8750/T)*c + 2*(u - T)"],
        rate=3,
    ),
    "B that varies, strong": plant({"x": UNIT, "y": UNIT}, ["u"], ["x + y", "(2 + y)*u"]),
    "B that turns all the way round": plant(
        {"a": UNIT, "b": UNIT, "c": [-4, 4]},
        {"u": [-0.1, 0.1]},
        ["-a + cos(c)*u", "-b + sin(c)*u", "-c"],
        conditions="weak",
    ),
    "weak, with a matched parameter and a ranged input": plant(
        {"x": UNIT, "y": UNIT},
        {"u": UNIT},
        ["y + x*(u - k*y)/5", "u - k*y"],
        parameters={"k": [0, 2]},
        conditions="weak",
        degree=2,
    ),
    "irrational constants": plant(
        {"x": UNIT, "y": None}, ["u"], ["pi*y + sqrt(2)*sin(x) + cos(0.3)*u", "sin(0.3)*u - 4*y"]
    ),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["grid", "sos"])
def test_it_is_certified_and_true(name, method):
    if method == "sos" and name.startswith("levitation"):
        problem = CASES[name] | {"metric": {"rate": 5, "degree": 0}}
    else:
        problem = CASES[name]
    assert_claims_hold(problem, synthesize(problem, method=method), 150)


def test_a_linear_plant_matches_a_plain_lmi():
    random = np.random.default_rng(3)
    a, b = random.normal(size=(4, 4)).round(2), random.normal(size=(4, 2)).round(2)
    dual, upper, across = cp.Variable((4, 4), symmetric=True), cp.Variable(), null_space(b.T)
    decay = across.T @ (a @ dual + dual @ a.T + 2 * 1.5 * dual) @ across
    best = cp.Problem(cp.Minimize(upper), [dual >> np.eye(4), dual << upper * np.eye(4), decay << 0]).solve("CLARABEL")
    names = ["x0", "x1", "x2", "x3", "u", "v"]
    rows = [" + ".join(f"({c})*{name}" for c, name in zip(row, names, strict=True)) for row in np.hstack([a, b])]
    artifact = synthesize(plant(dict.fromkeys(names[:4]), names[4:], rows, rate=1.5))
    assert best <= artifact.condition_number <= 1.01 * best


@pytest.mark.parametrize("gain", [1e-6, 1e-3, 1, 1e3])
def test_a_double_integrator_in_any_units_matches_the_closed_form(gain):
    # W12 ≤ −(λ/g) W11 is the only condition, and the best ratio of eigenvalues is then (s + √(1 + s²))², s = λ/g.
    best = (1 / gain + np.hypot(1, 1 / gain)) ** 2
    artifact = synthesize(plant({"x": None, "v": None}, ["u"], [f"{gain}*v", "u"], rate=1))
    assert best <= artifact.condition_number <= 1.01 * best


def test_a_range_far_from_zero_changes_nothing():
    shifted = {"x1": "x3 - theta1*(x1 - 1e6)", "x2": "(x1 - 1e6)^2 - x2", "x3": "u"}
    artifact = synthesize(edited("lopez_slotine", states={"x1": [1e6 - 3, 1e6 + 3]}, dynamics=shifted))
    assert 28.04 <= artifact.condition_number <= 28.04 * 1.02
    assert artifact._record.model.classes[0] == "extended"


def test_several_extended_parameters_meet_their_identities():
    problem = plant(
        {"a": UNIT, "b": UNIT, "c": None, "d": None},
        ["u", "v"],
        ["c - p*a", "d - q*a", "u - s*c", "v"],
        parameters={"p": UNIT, "q": [0, 1], "s": [0, 1]},
        degree=2,
    )
    artifact = synthesize(problem)
    assert artifact._record.model.classes == ("extended", "extended", "matched")
    x, theta, unit = np.array([0.3, -0.2, 1, 2]), np.array([0.4, 0.6, 0.5]), np.eye(4)
    for i, direction in enumerate(unit[2:]):
        step = 1e-4 * np.eye(3)[i]
        slope = (artifact.dual_metric(x, theta + step) - artifact.dual_metric(x, theta - step)) / 2e-4
        half = np.outer(direction, unit[0]) @ artifact.dual_metric(x, theta)
        np.testing.assert_allclose(slope, half + half.T, atol=1e-8)


@pytest.mark.parametrize("metric", [{"depends_on": ["x1"]}, {"conditions": "weak"}])
def test_an_extended_parameter_without_its_identity_is_reported_as_unmatched(metric):
    problem = edited("lopez_slotine", metric=metric)
    artifact = synthesize(problem)
    assert artifact._record.model.classes == ("unmatched", "matched", "matched")
    assert_claims_hold(problem, artifact)


def test_a_given_metric_without_the_identity_leaves_its_parameter_unmatched():
    problem = plant({"x": UNIT, "y": None}, ["u"], ["y - a*x", "u"], parameters={"a": [0, 1]}, given=[[1, -1], [-1, 3]])
    assert synthesize(problem)._record.model.classes == ("unmatched",)


def test_rho_meets_the_path_integral_condition():
    artifact = synthesize(edited("andrieu_prieur", controller={"law": "path-integral"}))
    for x1, x2, x3 in np.random.default_rng(0).uniform(-10, 10, (200, 3)):
        x, step = np.array([x1, x2, x3]), np.array([1e-3, 0, 0])
        a, w = np.array([[-1, 0, 1], [2 * x1 - 2 * x3, -1, 1 - 2 * x1], [0, -1, 0]]), artifact.dual_metric(x)
        w_dot = (x3 - x1) * (artifact.dual_metric(x + step) - artifact.dual_metric(x - step)) / 2e-3
        rho = artifact._record.rho(x)
        assert rho >= 0
        assert np.linalg.eigvalsh(a @ w + w @ a.T - w_dot + w - np.diag([0, 0, rho]))[-1] < 0


def test_rho_is_found_for_a_given_metric():
    # A W + W Aᵀ + W − ρ B Bᵀ = [[−1, 2], [2, 3 − ρ]], which needs ρ ≥ 7.
    problem = plant(
        {"x": None, "y": None}, ["u"], ["y", "u"], given=[[1, -1], [-1, 3]], controller={"law": "path-integral"}
    )
    assert 7 < synthesize(problem)._record.rho(np.zeros(2)) < 8


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (plant({"x": None, "y": None}, ["u"], ["x", "u"]), "cannot be stabilised.*mostly x.*real part 1"),
        (plant({"x": None, "y": None}, ["u"], ["-0.2*x", "u + x"]), "Lower the rate below 0.2"),
        (plant({"x": UNIT}, [], ["x**3 - x"], degree=0), "contraction condition cannot be met"),
        (edited("quadrotor", metric={"conditions": "strong"}), "`conditions: weak`: the strong conditions fail"),
        (edited("cart_pole", inputs={"force": None}, metric={"degree": 2}), "a range for force"),
        (edited("cubic_damper", metric={"max_condition": 1.5}), "above the cap of 1.5"),
        (
            plant({"x": UNIT, "y": UNIT}, ["u"], ["y", "u"], given=[[1, -1], [-1, "3 + y"]], conditions="strong"),
            "Killing condition for u",
        ),
        (plant({"x": UNIT, "y": None}, ["u"], ["y", "u"], given=[["1 + x/9", -1], [-1, 3]]), "unbounded terms in y"),
        (plant({"x": UNIT}, [], ["sign(x) - 9*x"], given=[[1]]), "smooth the jump"),
    ],
)
def test_what_is_not_certified_says_why(problem, message):
    with pytest.raises(ccm_synth.NotCertified, match=f"(?s)^not certified.*{message}"):
        synthesize(problem)


def test_a_root_may_touch_zero_where_an_input_cancels_it():
    def condition_number(outflow):
        return synthesize(plant({"p": None, "h": [0, 1]}, ["q"], ["h - p", f"q - {outflow}"], rate=2)).condition_number

    assert condition_number("sqrt(2*9.81*h)") == pytest.approx(condition_number("0"), rel=1e-3)
