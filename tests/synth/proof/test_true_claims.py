"""Claims that are plainly true and hard for intervals: each is proved, and refused just past its edge."""

import numpy as np
import pytest
from handmade import with_part
from synth_support import assert_claims_hold, edited, plant, synthesize

import ccm_synth
from ccm_runtime._symbolic.expression import evaluate, variable
from ccm_runtime._symbolic.parser import parse

UNIT = [-1, 1]


def cells(artifact):
    return artifact._record.provenance["cells"]["the contraction condition"]


def assert_edge(problem, rate, gap=1e-3):
    artifact = synthesize(problem, rate=rate * (1 - gap))
    with pytest.raises(ccm_synth.NotCertified, match="contraction"):
        ccm_synth.verify(with_part(artifact, "certificate", rate=rate * (1 + gap)))
    return artifact


@pytest.mark.parametrize("step", ["atan(z)", "tanh(z)", "z/sqrt(1 + z^2)", "z/(1 + z^2)", "z*exp(-z^2)", "z/(1 + z^4)"])
def test_cells_grow_with_the_logarithm_of_a_term_s_steepness(step):
    def count(steepness):
        # With a second function of a, its variable stays an axis.
        term = f"0.45*{step.replace('z', f'({steepness}*(a - 0.31371))')}/{steepness}"
        problem = plant({"a": UNIT, "c": UNIT}, [], [f"{term} - a", "-3*c + 1e-4*a^2"], given=np.eye(2))
        return cells(assert_edge(problem, 0.55))

    assert count(5e6) < 4 * count(5e2) + 50


@pytest.mark.parametrize(
    ("span", "term", "slope"),
    [
        ([0, 1], "x^1.5", 1.5),
        ([0.3, 1.3], "(x - 0.3)*sqrt(x - 0.3)", 1.5),
        ([-0.9, 0.1], "-sqrt(0.1 - x)^3", 1.5),
        ([-1, 0.5], "x*sqrt(abs(x))", 1.5),
        ([-0.5, 1], "abs(x)^1.2", 1.2),
        ([-1, 1.2], "Piecewise(((x - 0.2)^1.5, x > 0.2), (0, True))", 1.5),
    ],
)
def test_a_root_may_reach_zero_where_its_slope_stays_bounded(span, term, slope):
    assert_edge(plant({"x": span}, [], [f"-3*x + {term}"], given=[[1]]), 3 - slope)
    # Here no single function stands for x.
    assert_edge(plant({"x": span, "y": UNIT}, [], [f"-3*x + {term}", "-9*y + 1e-3*x^2"], given=np.eye(2)), 3 - slope)


@pytest.mark.parametrize(
    ("term", "is_defined"),
    [
        ("sqrt(y - 0.3)", True),
        ("sqrt((y - 0.3)*(0.7 - y))", True),
        ("sqrt(y^2 - 0.09)", True),
        ("asin(y/0.7)", True),
        ("sqrt(y - 3*x/10)", True),
        ("Piecewise(((x - 0.2)^1.5, x > 0.2), (0, True))", True),
        ("Piecewise(((x - 0.2 - 1e-25)^1.5, x > 0.2), (0, True))", False),
        ("sqrt(y - 0.3 - 1e-25)", False),
        ("sqrt(0.7 - 1e-25 - y)", False),
        ("sqrt((y - 0.3)*(y - 0.3 - 1e-9))", False),
        ("sqrt(y - 3*x/10 - 1e-25*x)", False),
        ("log(y - 0.3)", False),
        ("1/(y - 0.7)", False),
    ],
)
def test_the_ends_of_a_range_are_exact(term, is_defined):
    problem = plant({"x": [0, 1], "y": [0.3, 0.7]}, ["u"], ["-x", f"u - {term}"], given=np.eye(2))
    if is_defined:
        ccm_synth.verify(synthesize(problem))
    else:
        with pytest.raises(ValueError, match=r"domain|pole"):
            synthesize(problem)


@pytest.mark.parametrize(
    "term",
    [
        "1/(1 + exp(-x)) + x/(1 + x^2) + exp(-x^2)",
        "log(1 + exp(2*x))",
        "sqrt(1 + x^2)",
        "x/(1 + abs(x))",
        "x*tanh(x)",
        "x*exp(-abs(x - 1))",
        "atan(x^2)",
        "1/cosh(x - 3)",
        "x^3/(4 + x^2)",
        "1/(1 + exp(-40*x))/40",
        "2*x^2 - x^3",
        "x - x*abs(x)",
        "2*x - sinh(x)",
        "-exp(x) + atan(x + 30)",
    ],
)
def test_a_state_needs_no_range_where_its_slope_is_bounded_above(term):
    x = np.sinh(np.linspace(-6, 6, 400_001))
    with np.errstate(all="ignore"):
        values = evaluate([parse(term, {"x": variable("x")})], {"x": x})[0]
        slopes = np.diff(values) / np.diff(x)
    problem = plant({"x": None, "v": None}, ["u"], [f"-4*x + {term} + v", "u"], given=np.eye(2))
    assert_edge(problem, 4 - slopes[np.isfinite(slopes)].max())


@pytest.mark.parametrize(
    "term",
    ["x^3", "-x^2", "-x^3 + 1e-12*x^4", "x*sin(x)/9", "sin(x^2)/9", "1e-9*x*log(1 + x^2)", "-x^3 + 1e-99*exp(x/99)"],
)
def test_a_slope_that_grows_far_out_is_refused(term):
    with pytest.raises(ccm_synth.NotCertified, match=r"unbounded terms|contraction"):
        synthesize(plant({"x": None, "v": None}, ["u"], [f"-4*x + {term} + v", "u"], given=np.eye(2)))


@pytest.mark.parametrize(("term", "slope"), [("exp(-(x - y)^2)", (2 / np.e) ** 0.5), ("sqrt(1 + (x - y)^2)", 1)])
def test_nor_where_it_acts_together_with_a_ranged_state(term, slope):
    problem = plant({"x": None, "y": [0.2, 1]}, ["u"], [f"-4*x + {term}", "u"], given=np.eye(2))
    assert_edge(problem, 4 - slope)


def test_a_helping_sign_must_help_in_every_direction():
    def problem(dynamics, given):
        return plant({"x": None, "y": None}, [], dynamics, given=given)

    assert_edge(problem(["-x - x^3", "-y"], [[1, 0], [0, 2]]), 1)
    assert_edge(problem(["-x - (x - y)^3", "-y + (x - y)^3"], np.eye(2)), 1)
    assert_edge(problem(["-x + 1/(1 + exp(y - x))", "-y - 1/(1 + exp(y - x))"], np.eye(2)), 0.5)
    for dynamics, given in [(["-x - x^3", "-y"], [[1, 1e-9], [1e-9, 2]]), (["-x - x^3", "-y - x^3"], np.eye(2))]:
        with pytest.raises(ccm_synth.NotCertified, match="unbounded terms"):
            synthesize(problem(dynamics, given))


@pytest.mark.parametrize(
    "problem",
    [
        plant(dict.fromkeys("xv"), ["u"], ["-4*x + 1/(1 + exp(-x)) + x/(1 + x^2) + exp(-x^2) + v", "u"]),
        plant(dict.fromkeys("xyz"), ["u"], ["y - x - x^3", "z + x/(1 + x^2)", "u"], degree=0),
        plant(dict.fromkeys("xyz"), ["u"], ["-x - x*abs(x) + z", "y + z", "u"], degree=0),
        edited("cubic_damper", states={"x1": None, "x2": None}),
    ],
    ids=["bounded slopes", "a cubic", "drag", "a slanted input"],
)
def test_the_search_needs_no_range_there_either(problem):
    assert_claims_hold(problem, synthesize(problem, rate=0.3), 100)


def test_many_affine_terms_are_proved_without_listing_their_corners():
    count = 24
    coupling = np.random.default_rng(0).uniform(0.2, 0.4, count).round(2)
    dynamics = [f"-x{k} + {coupling[k]}*sin(x{(k + 1) % count})" for k in range(count)]
    problem = plant({f"x{k}": [-4, 4] for k in range(count)}, [], dynamics, given=np.eye(count))
    # By Perron's theorem the worst corner has every slope at its greatest.
    worst = np.roll(np.diag(coupling), 1, axis=1)
    assert cells(assert_edge(problem, 1 - np.linalg.eigvalsh(worst + worst.T)[-1] / 2)) < 100


@pytest.mark.parametrize(("spring", "stiffest"), [("-0.1*(T)^3", 0.3), ("-0.1*sin(T)", 0.1)])
def test_a_chain_in_absolute_positions_is_proved_spring_by_spring(spring, stiffest):
    count = 9
    pulls = [[spring.replace("T", f"x{j} - x{k}") for j in (k - 1, k + 1) if 0 <= j < count] for k in range(count)]
    dynamics = [" + ".join([f"-2*x{k}", *pull]) for k, pull in enumerate(pulls)]
    problem = plant({f"x{k}": [-0.5, 0.5] for k in range(count)}, [], dynamics, given=np.eye(count))
    # Each spring pushes apart, and they can all be at their stiffest: the Laplacian's largest eigenvalue is known.
    assert_edge(problem, 2 - stiffest * (2 + 2 * np.cos(np.pi / count)))
