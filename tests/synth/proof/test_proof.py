"""The proof against cases that it must reject, and its arithmetic against exact values."""

import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from synth_support import ROOT, plant, sampled_extremes, synthesize

import ccm_synth
from ccm_runtime._symbolic.expression import FUNCTIONS, evaluate, variable
from ccm_runtime._symbolic.parser import parse
from ccm_synth._algebra.conversion import convert, ring_for
from ccm_synth._algebra.interval import Interval, enclose
from ccm_synth._proof.balls import Balls
from ccm_synth._proof.nets import MatrixFunction

UNIT = [-1, 1]
XY = {"x": variable("x"), "y": variable("y")}


def test_a_violation_in_a_sliver_between_grid_points_is_found():
    def problem(height):
        bump = f"{height}*1e-4*tanh((x - 0.3137)/1e-4)*exp(-50*(y + 0.271)^2)"
        return plant({"x": UNIT, "y": UNIT}, [], [f"{bump} - x", "-y"], given=[[1, 0], [0, 1]])

    x, y = np.meshgrid(np.linspace(-1, 1, 100), np.linspace(-1, 1, 100))
    assert (
        0.501 * (1 - np.tanh((x - 0.3137) / 1e-4) ** 2) * np.exp(-50 * (y + 0.271) ** 2)
    ).max() < 1e-3  # it fails above 0.5
    with pytest.raises(ccm_synth.NotCertified, match=r"contraction condition fails.* x = 0\.313[67].*, y = -0\.2[67]"):
        synthesize(problem(0.501))
    assert synthesize(problem(0.499)).condition_number < 1.001


def test_a_metric_that_is_indefinite_in_a_sliver_is_refused():
    problem = plant({"x": UNIT, "y": None}, ["u", "v"], ["u", "v"], conditions="weak")
    problem["metric"]["given"] = [["(x - 0.3137)^2 - 1e-10", 0], [0, 1]]
    with pytest.raises(ccm_synth.NotCertified, match=r"positive definiteness.* x = 0\.313[67]"):
        synthesize(problem)


def test_the_search_learns_of_a_sliver_from_the_proof():
    artifact = synthesize(plant({"x": UNIT, "y": None}, ["u"], ["y + 3e-5*tanh((x - 0.3137)/1e-5)", "u"], degree=0))
    best = (3.5 + np.hypot(1, 3.5)) ** 2  # the double integrator's, with the peak slope 3 added to the rate
    assert best <= artifact.condition_number <= 1.02 * best


def test_a_polynomial_that_imitates_a_function_does_not_meet_an_equality():
    # Only W = exp(2x) meets the Killing condition; this series is within 1e-14 of it.
    series = " + ".join(f"(2*x)^{k}/{np.prod(np.arange(1, k + 1), dtype=int)}" for k in range(11))
    with pytest.raises(ccm_synth.NotCertified, match="Killing"):
        synthesize(plant({"x": [-0.1, 0.1]}, ["u"], ["exp(x)*u"], conditions="strong", given=[[series]]))


def test_a_minor_of_b_that_is_zero_only_exactly_is_not_used():
    dynamics = ["x - 1e16*sin(z)*(u + 3*v)", "y + 1e16*cos(z)*(u + 3*v)", "z + v"]
    problem = plant(dict.fromkeys("xyz", (-3, 3)), ["u", "v"], dynamics, conditions="weak", given=np.eye(3))
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        synthesize(problem)


@pytest.mark.parametrize("stuck", ["1 - sign(x + y + abs(x + y))^2", "1 - abs(sign(x + y))"])
def test_the_sign_of_zero_counts(stuck):
    problem = plant({"x": UNIT, "y": UNIT}, ["u"], ["-x", f"u + (1 + 99*({stuck}))*w"], given=np.eye(2))
    assert 100 <= synthesize(problem | {"disturbances": {"w": UNIT}})._record.certificate.disturbance_gain <= 101


def test_a_kink_off_the_centre_costs_nothing():
    def condition_number(speeds):
        dynamics = ["v", "F - 0.3*v*abs(v)", "u"]
        return synthesize(plant({"p": None, "v": speeds, "F": None}, ["u"], dynamics, degree=0)).condition_number

    assert condition_number([-5, 20]) == pytest.approx(condition_number([-20, 20]), rel=0.01)


def test_rounding_is_not_reported_as_a_violation():
    with pytest.raises(ccm_synth.NotCertified, match="no margin above the rounding error"):
        synthesize(plant({"x": [0, 1000]}, [], ["-x - x^7"], given=[[1]]))


@pytest.mark.parametrize("seed", range(16))
def test_the_proof_turns_at_the_true_rate(seed):
    random = np.random.default_rng(seed)
    terms = [
        "sin(2*x + y)",
        "x*y**2",
        "exp(x*y)",
        "atan(3*y)",
        "y*abs(y)",
        "abs(x - y)",
        "1/(2 + x)",
        "sqrt(2 + y)",
        "tanh(x)",
    ]
    pick = [f"{random.uniform(-0.3, 0.3):.2f}*{term}" for term in random.choice(terms, 4, replace=False)]
    given = [[f"2 + {random.uniform(-0.3, 0.3):.2f}*y", "0.2*x"], ["0.2*x", "1.5"]]
    dynamics = [f"{pick[0]} + {pick[1]} - 3*x", f"{pick[2]} + {pick[3]} - 3*y"]
    problem = plant({"x": UNIT, "y": UNIT}, [], dynamics, given=given, rate=0.1)
    sampled = sampled_extremes(problem, synthesize(problem), 600)["rate"]
    synthesize(problem, rate=sampled * 0.95)
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        synthesize(problem, rate=sampled * (1 + 1e-6))


@pytest.mark.parametrize(
    "text", [*(f"{name}(x)" for name in FUNCTIONS), "x/3", "1/x", "x^3", "x^-2", "x^0.7", "0.1*x - pi"]
)
def test_intervals_hold_the_exact_values(text):
    random = np.random.default_rng(0)
    lo = random.normal(size=150) * 10.0 ** random.integers(-3, 3, 150)
    hi = lo + np.abs(random.normal(size=150)) * random.choice([0, 1e-9, 0.1, 3], 150)
    result = enclose([parse(text, XY)], {"x": Interval(lo, hi)})[0]
    with mpmath.workdps(50):
        exact = {name: getattr(mpmath, name, abs) for name in FUNCTIONS} | {"pi": +mpmath.pi, "mpf": mpmath.mpf}
        source = text.replace("^", "**").replace("0.7", "mpf('0.7')").replace("0.1", "mpf('0.1')")
        for k in range(len(lo)):
            for x in np.linspace(lo[k], hi[k], 7):
                value = eval(source, exact, {"x": mpmath.mpf(x)})
                if isinstance(value, mpmath.mpc):
                    assert (result.lo[k], result.hi[k]) == (-np.inf, np.inf)
                else:
                    assert float(result.lo[k]) <= value <= float(result.hi[k])
    narrow = (lo == hi) & (np.abs(lo - 0.5) < 0.4)
    assert narrow.any()
    assert (result.hi - result.lo)[narrow].max() < 1e-12


@pytest.mark.parametrize("name", [*FUNCTIONS, "1/", "2^", "y^1.7*"])
def test_exact_derivatives_match_finite_differences(name):
    expression = parse(f"{name}(x*y/3 + 0.1*sin(x))*cos(y - x)", XY)
    ring = ring_for({"x": (0.2, 1.3), "y": (0.5, 0.9)}, [expression])
    poly = convert(ring, [expression])[0]
    point = {"x": 0.7, "y": 0.6}
    assert evaluate([ring.expression(poly)], point) == pytest.approx(evaluate([expression], point))
    for axis in "xxy":
        ahead, behind = (evaluate([ring.expression(poly)], point | {axis: point[axis] + h})[0] for h in (1e-5, -1e-5))
        poly = ring.derivative(poly, axis)
        assert evaluate([ring.expression(poly)], point)[0] == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "is_zero"),
    [
        ("sin(x)^2 + cos(-x)^2 - 1", True),
        ("tan(x)*cos(x) + sin(-x)", True),
        ("cosh(y)^2 - sinh(y)^2 - sqrt(2 + x)^2/(x + 2)", True),
        ("1/(3 + x) - 1/(4 + x) - 1/(x^2 + 7*x + 12) + cos(pi/2)", True),
        ("sin(x)^2 + cos(y)^2 - 1", False),
        ("sqrt(x^2) - x", False),
        ("x*1e-200", False),
    ],
)
def test_identities_are_decided_exactly(text, is_zero):
    expression = parse(text, XY)
    ring = ring_for({"x": (-1.0, 1.0), "y": (-1.0, 1.0)}, [expression])
    assert ring.is_zero(convert(ring, [expression])[0]) == is_zero


def test_balls_hold_the_exact_value_despite_cancellation():
    expression = parse("(x - 0.9)^14", XY)
    ring = ring_for({"x": (-1.0, 1.0)}, [expression])
    points = np.linspace(0.8, 1, 41)
    net = MatrixFunction(ring, convert(ring, [expression])[0], 1).enclose({"x": Interval(points, points)}, {"x": 1}, 41)
    balls = Balls(net.controls(slice(None)), net.radius)
    errors = [
        abs(Fraction(m) - (Fraction(x) - Fraction("0.9")) ** 14)
        for m, x in zip(balls.middle.ravel(), points.ravel(), strict=True)
    ]
    assert max(errors) > 1e-14
    assert all(error <= radius < 1e-9 for error, radius in zip(errors, balls.radius.ravel(), strict=True))


def test_rounding_never_makes_a_singular_matrix_definite():
    factors = np.random.default_rng(0).integers(-999, 999, (2000, 4, 3)).astype(float)
    singular = factors @ factors.mT
    assert not Balls(singular, 0 * singular).definite().any()
    assert Balls(singular + np.eye(4), 0 * singular).definite().all()
    assert not Balls(singular + np.eye(4), 0 * singular + 1).definite().any()


def test_the_proof_imports_no_search_and_no_solver():
    program = f"""
import sys, types
package = sys.modules["ccm_synth"] = types.ModuleType("ccm_synth")
package.__path__ = [{str(ROOT / "ccm_synth")!r}]
import ccm_runtime
from ccm_synth._proof.claims import Progress, prove
assert prove(ccm_runtime.load("artifacts/flexible_link.h5")._record, Progress())
print(*sys.modules)
"""
    loaded = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    assert not {"ccm_synth._search", "cvxpy", "clarabel", "sdpap", "scs", "scipy", "sympy"} & set(loaded.split())


@pytest.mark.parametrize(
    "reach",
    [("cos(c)*u", "sin(c)*u", "0"), ("cos(c)*u", "sin(c)*u", "v"), ("u + a*v/3", "(2 + b)*v", "u - v")],
    ids=["a projector", "all minors", "one minor"],
)
def test_the_proof_turns_at_the_true_rate_for_each_form_of_the_annihilator(reach):
    drift = ["b/2 - 2*a", "sin(a)/3 - 3*b", "a/4 - 2*c"]
    problem = plant(
        {"a": UNIT, "b": UNIT, "c": [-4, 4]},
        {name: [-0.2, 0.2] for name in "uv" if name in "".join(reach)},
        [f"{free} + {driven}" for free, driven in zip(drift, reach, strict=True)],
        given=[[2, 0.3, 0], [0.3, 1, 0.1], [0, 0.1, 3]],
        conditions="weak",
        rate=0.1,
    )
    sampled = sampled_extremes(problem, synthesize(problem), 1500)["rate"]
    synthesize(problem, rate=sampled * 0.97)
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        synthesize(problem, rate=sampled * (1 + 1e-6))
