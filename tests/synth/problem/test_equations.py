"""Equations, definitions and lumping: the model that is stored is the plant that was written."""

import numpy as np
import pytest
import sympy as sp
from symbolic_plant import load_problem, symbolic_plant
from synth_support import plant

import ccm_synth
from ccm_runtime._symbolic.calculus import is_affine
from ccm_runtime._symbolic.expression import evaluate

ARM = """\
states: {q: , v: , r: [0.5, 1], s: }
angles: [q]
inputs: [torque, force]
parameters:
  m: [1, 2]
  L: [1, 2]
definitions:
  inertia: m*r^2 + hub
  hub: 0.1
dynamics:
  q: v
  r: s
equations:
  - inertia*v' + 2*m*r*s*v + sin(q) = torque
  - m*r'' - m*r*q'^2 = force
metric: {rate: 1, conditions: weak}
"""


def read(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    return ccm_synth.Problem.from_file(tmp_path / "p.yaml")


def test_derivatives_that_are_given_are_put_into_the_other_equations(tmp_path):
    point = {"q": 0.3, "v": 0.7, "r": 0.8, "s": -0.2, "torque": 1.1, "force": 0.4, "m": 1.5}
    expected = [0.7, (1.1 - np.sin(0.3) + 2 * 1.5 * 0.8 * 0.2 * 0.7) / 1.06, -0.2, 0.4 / 1.5 + 0.8 * 0.49]
    as_equations = ARM.replace("dynamics:\n  q: v\n  r: s\n", "").replace(
        "metric", "  - 2*s = 2*r'\n  - q' = v\nmetric"
    )
    for text in (ARM, ARM.replace("'", "′"), as_equations.replace("r''", "s'")):
        np.testing.assert_allclose(evaluate(read(tmp_path, text)._model.field, point), expected)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("hub: 0.1", "hub: inertia/2", 8, "circular chain inertia → hub → inertia"),
        ("hub: 0.1", "hub: 0.1\n  q: 1", 10, "already a name in states"),
        ("hub: 0.1", "hub: hubb", 9, "unknown name 'hubb'"),
        ("  - m*r'' - m*r*q'^2 = force\n", "", 13, "nothing determines s'"),
        ("m*r'' - m*r*q'^2", "m*r*q'", 15, "determines no derivative"),
        ("= force\n", "= force\n  - m*v' + s' = 0\n", 13, "3 equations cannot determine v', s'"),
        ("= force\n", "= force\n  - q' = 2*v\n", 16, "determines no derivative"),
        ("m*r''", "m*s'^2", 15, "linear in the derivatives"),
        ("m*r''", "m*s''", 15, "s'' needs a state for s'"),
        ("m*r''", "force'", 15, "force' cannot stand here"),
        (" = force", " - force", 15, "left = right"),
        (
            "inertia*v' + 2*m*r*s*v + sin(q) = torque\n  - m*r''",
            "r*(v' + s') = torque\n  - 2*v' + 2*s'",
            15,
            "do not determine v', s'",
        ),
        ("m: [1, 2]", "m: [0, 2]", 15, "multiplies s' is singular.* at m = 0"),
        (
            "inertia*v' + 2*m*r*s*v + sin(q) = torque\n  - m*r''",
            "v' + m*s' = torque\n  - r*v' + s'",
            15,
            "v', s' is singular.* at r = ",
        ),
        (
            "inertia*v' + 2*m*r*s*v + sin(q) = torque\n  - m*r''",
            "(0.5 + m*L^2)*v' + m*L*cos(q)*s' = torque\n  - m*L*cos(q)*v' + m*s'",
            15,
            "singular.* m_L = .*each lumped estimate",
        ),
        ("sin(q)", "q", 14, "not periodic in the angle q"),
        ("sin(q)", "sin(q/2)", 14, "not periodic in the angle q"),
        ("sin(q)", "sin(r*q)", 14, r"r\*q is not periodic"),
        ("sin(q)", "tan(q)", 14, "pole"),
        ("[q]", "[torque]", 2, "'torque' is not a state"),
        ("sin(q)", "exp(-m/r)", 14, r"exp\(-m/r\) is not affine in m"),
        ("sin(q)", "sqrt(L - 1.5)*r", 6, "leaves its domain"),
        ("m*r''", "(2 + force^2)*r''", 15, "force may not multiply a derivative"),
        ("= torque", "= sin(torque)", 3, "not affine in torque, so it needs a range"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_mistake_in_the_equations_names_its_line(tmp_path, old, new, line, message):
    assert old in ARM
    with pytest.raises(ccm_synth.InputError, match=rf"p\.yaml, line {line}\b.*({message})"):
        ccm_synth.synthesize(read(tmp_path, ARM.replace(old, new, 1)))


def lumped(acceleration, **keys):
    parameters = {"m": [1, 2], "k": [2, 3], "c": [0.1, 0.3]}
    return plant({"x": None, "v": None}, ["u"], ["v", acceleration], parameters=parameters, **keys)


CART_POLE = {
    "states": dict.fromkeys("avw"),
    "inputs": ["F"],
    "parameters": {"M": [1, 2], "m": [0.1, 0.3], "l": [0.4, 0.6]},
    "dynamics": {"a": "w"},
    "equations": ["(M + m)*v' + m*l*(cos(a)*w' - sin(a)*w^2) = F", "m*l*cos(a)*v' + m*l^2*w' - m*9.81*l*sin(a) = 0"],
    "metric": {"rate": 1},
}
TWO_LINKS = {
    "states": dict.fromkeys(["q1", "q2", "v1", "v2"]),
    "inputs": ["t1", "t2"],
    "parameters": {name: [1, 1.1] for name in ("m1", "m2", "l1", "c1", "c2", "I1", "I2")},
    "definitions": {"h": "m2*l1*c2", "outer": "I2 + m2*c2^2", "weight": "9.81*m2*c2*cos(q1 + q2)"},
    "dynamics": {"q1": "v1", "q2": "v2"},
    "equations": [
        "(I1 + m1*c1^2 + m2*l1^2 + outer + 2*h*cos(q2))*v1' + (outer + h*cos(q2))*v2' - h*sin(q2)*(2*v1*v2 + v2^2)"
        " + 9.81*(m1*c1 + m2*l1)*cos(q1) + weight = t1",
        "(outer + h*cos(q2))*v1' + outer*v2' + h*sin(q2)*v1^2 + weight = t2",
    ],
    "metric": {"rate": 1},
}


@pytest.mark.parametrize(
    ("problem", "estimates"),
    [
        (load_problem("pendulum"), {"per_m_L2", "per_L", "b_per_m_L2"}),
        (lumped("u/m"), {"per_m"}),
        (lumped("u/m - c*v"), {"per_m", "c"}),
        (lumped("(u - k*x)/(m + c)"), {"per_m_plus_c", "k_per_m_plus_c"}),
        (lumped("(u - k*x + c*v)/(m + c*sin(x)^2)"), {"m", "k", "c"}),
        (lumped("u/(m + c*x^2)^2 + 1/(m + c*x^2)"), {"m2", "m_c", "c2", "m", "c"}),
        (lumped("u + (m + k)^2*x - 2*m*k*x"), {"m2_plus_k2"}),
        (lumped("u + m*k*x - 2*c*x + m*c*(sin(x)^2 + cos(x)^2 - 1)"), {"m_k_minus_c"}),
        (lumped("u - 2*c*sqrt(k/m)*v - k/m*x"), {"c_sqrt_k_per_m", "k_per_m"}),
        (lumped("u - sin(x + c) + cos(2*x - c) + exp(v - m)"), {"sin_c", "cos_c", "exp_minus_m"}),
        (lumped("u + m*k*x", constants={"m_k": 1}), {"m_k_"}),
        (TWO_LINKS, 5),
        (CART_POLE, {"M_plus_m", "m_l", "l"}),
    ],
)
def test_the_lumped_plant_is_the_written_one_and_its_box_holds_the_truth(problem, estimates):
    read, oracle = ccm_synth.Problem.from_dict(problem), symbolic_plant(problem)
    assert (len(read.parameters) if isinstance(estimates, int) else set(read.parameters)) == estimates
    assert is_affine(
        [*read._model.forcing, *(entry for row in read._model.mass or () for entry in row)], read.parameters
    )
    symbols = [*oracle.states, *oracle.inputs, *oracle.parameters]
    residuals = sp.lambdify([*symbols, *oracle.rates], oracle.residuals)
    low, high = np.array([oracle.ranges.get(symbol, (-2, 2)) for symbol in symbols]).T
    shares = np.clip(np.random.default_rng(0).uniform(-1, 2, (100, len(symbols))), 0, 1)
    for point in np.clip(low + (high - low) * shares, low, high):
        others, own = np.split(point, [len(symbols) - len(oracle.parameters)])
        theta = read._lumping(own) if read._lumping else own
        assert (read._region.parameters[:, 0] <= theta).all()
        assert (theta <= read._region.parameters[:, 1]).all()
        values = dict(zip([*read.states, *read.inputs, *read.parameters], [*others, *theta], strict=True))
        np.testing.assert_allclose(residuals(*point, *evaluate(read._model.field, values)), 0, atol=1e-10)


def test_a_given_metric_and_a_reference_may_use_definitions():
    keys = {"definitions": {"sag": "m/k", "weight": "2 + x^2"}, "simulation": {"reference": ["2*sag", 0]}}
    problem = ccm_synth.Problem.from_dict(lumped("(u - k*x)/m", given=[["weight", 0], [0, 1]], **keys))
    values = {"x": 3, "per_m": 0.5, "k_per_m": 1.25}
    assert evaluate([problem._simulation.reference[0], problem._metric.given[0][0]], values) == pytest.approx([1.6, 11])


def test_the_box_of_a_product_is_tight():
    problem = ccm_synth.Problem.from_dict(lumped("(u - k*x)/m^2"))
    ranges = dict(zip(problem.parameters, problem._region.parameters.tolist(), strict=True))
    assert ranges == {"per_m2": pytest.approx([0.25, 1]), "k_per_m2": pytest.approx([0.5, 3])}


def test_a_reference_and_depends_on_may_name_the_problems_own_parameters():
    problem = ccm_synth.Problem.from_dict(lumped("(u - k*x)/m", simulation={"reference": ["m/k", 0]}, depends_on=["k"]))
    assert evaluate(problem._simulation.reference, {"per_m": 1 / 1.5, "k_per_m": 2 / 1.5})[0] == pytest.approx(0.75)
    assert problem._metric.depends_on == ("k_per_m",)
    with pytest.raises(ccm_synth.InputError, match=r"reference\[1\]: k is not estimated on its own; use k_per_m"):
        ccm_synth.Problem.from_dict(lumped("u - k*x/m", simulation={"reference": ["k", 0]}))
