"""Plants as sympy.physics.mechanics gives them, and objects that only share a name."""

import numpy as np
import pytest
import sympy as sp
from sympy.physics import mechanics

import ccm_synth
from ccm_runtime._symbolic.expression import evaluate

t = mechanics.dynamicsymbols._t
p, theta, v, omega, force = mechanics.dynamicsymbols(r"p \theta v \omega F")
CART, BOB, LENGTH = sp.symbols(r"m_{c} m_{p} \ell")
RANGES = {CART: (0.9, 1.1), BOB: (0.15, 0.25)}


def cart_pole(speed, turn):
    """The frame, the bodies and the loads of a bob on a rod, hinged to a cart. θ = 0 is upright."""
    ground, origin = mechanics.ReferenceFrame("N"), mechanics.Point("O")
    rod = ground.orientnew("A", "Axis", (-theta, ground.z))
    rod.set_ang_vel(ground, -turn * ground.z)
    cart = origin.locatenew("C", p * ground.x)
    cart.set_vel(ground, speed * ground.x)
    bob = cart.locatenew("B", LENGTH * rod.y)
    bob.v2pt_theory(cart, ground, rod)
    bodies = [mechanics.Particle("cart", cart, CART), mechanics.Particle("bob", bob, BOB)]
    return ground, bodies, [(cart, force * ground.x), (bob, -9.81 * BOB * ground.y)]


def by_lagrange():
    ground, bodies, loads = cart_pole(p.diff(t), theta.diff(t))
    method = mechanics.LagrangesMethod(mechanics.Lagrangian(ground, *bodies), [p, theta], forcelist=loads, frame=ground)
    return {"states": [p, theta, p.diff(t), theta.diff(t)], "equations": method.form_lagranges_equations()}


def by_kane(form):
    ground, bodies, loads = cart_pole(v, omega)
    kinematics = [v - p.diff(t), theta.diff(t) - omega]
    method = mechanics.KanesMethod(ground, [p, theta], [v, omega], kinematics)
    active, inertial = method.kanes_equations(bodies, loads)
    states = sp.Matrix([p, theta, v, omega])
    return {"states": states} | {
        "list": {"equations": [kinematics, active + inertial]},
        "dict": {"dynamics": method.kindiffdict(), "equations": active + inertial},
        "matrix": {"equations": sp.Eq(method.mass_matrix_full * states.diff(t), method.forcing_full)},
    }[form]


def read(keys):
    common = {"inputs": {force: (-10, 10)}, "parameters": RANGES, "constants": {LENGTH: 0.5}, "metric": {"rate": 0.2}}
    return ccm_synth.Problem.from_dict(common | keys)


@pytest.mark.parametrize("form", ["lagrange", "list", "dict", "matrix"])
def test_each_method_gives_the_textbook_cart_pole(form, tmp_path):
    problem = read(by_lagrange() if form == "lagrange" else by_kane(form))
    assert problem.states == ["p", "theta", *(["p_dot", "theta_dot"] if form == "lagrange" else ["v", "omega"])]
    assert problem.parameters == ["m_c", "m_p"]
    point = _, angle, speed, turn, push, big, small = 0.3, 0.7, -0.4, 1.3, 2.1, 1.05, 0.2
    ahead = (push + small * np.sin(angle) * (0.5 * turn**2 - 9.81 * np.cos(angle))) / (big + small * np.sin(angle) ** 2)
    expected = [speed, turn, ahead, (9.81 * np.sin(angle) - ahead * np.cos(angle)) / 0.5]
    (tmp_path / "p.yaml").write_text(problem._source.text, encoding="utf-8")
    for each in (problem, ccm_synth.Problem.from_file(tmp_path / "p.yaml")):
        values = dict(zip([*each.states, *each.inputs, *each.parameters], point, strict=True))
        np.testing.assert_allclose(evaluate(each._model.field, values), expected)


x, y, u, tau = sp.symbols("x y u tau")
q = sp.Function("q")


@pytest.mark.parametrize(
    "term",
    [
        sp.Piecewise((x - 1, x > 1), (x + 1, x <= -1), (0, True)),
        sp.Piecewise((x * y, (x > -1) & (x < y) | (y >= 1)), (sp.sqrt(x), x > 0), (2, True)),
        sp.Piecewise((1, ~((x > 0) & (y > 0))), (x, True)),
        x * sp.Heaviside(y) + sp.Heaviside(x, 0),
        sp.Max(x, y, 0) - sp.Min(x, 1),
        sp.atan2(x, y + 5),
    ],
)
def test_branches_have_sympys_values(term):
    problem = ccm_synth.Problem.from_dict({"states": [x, y], "dynamics": {x: term, y: 0}, "metric": {"rate": 1}})
    for a, b in np.random.default_rng(0).integers(-2, 3, (25, 2)).tolist():
        value = evaluate(problem._model.field, {"x": float(a), "y": float(b)})[0]
        assert value == pytest.approx(float(term.subs({x: a, y: b})))


@pytest.mark.parametrize(
    ("state", "term", "message"),
    [
        (x, sp.Function("c")(y), r"c\(y\) is an unknown function"),
        (x, sp.Function("c")(t), r"c\(t\) is an unknown function"),
        (x, sp.Function("x")(y), r"x and x\(y\) are different"),
        (x, sp.Function("sin")(2 * x), r"sin\(2\*x\) is an unknown function"),
        (x, type("Log", (sp.Function,), {})(x), "Log is not supported"),
        (q(t), q(tau), r"q\(t\) and q\(tau\) are different"),
        (q(t), q(t - 1), r"q\(t - 1\) is an unknown function"),
        (q(t), sp.Function("w")(tau), "different times"),
        (q(y), 0, r"q\(y\) is an unknown function"),
        (sp.Dummy("k"), sp.Dummy("k"), "different SymPy objects"),
        (x, sp.Symbol("x", positive=True), "different SymPy objects"),
        (sp.Symbol("theta"), sp.Symbol(r"\theta"), "both are read as 'theta'"),
        (x, sp.Symbol("x + y"), "unknown name 'x_y'"),
        (sp.Symbol("π"), sp.pi, "different SymPy objects"),
        (q(t), sp.Derivative(q(t) ** 2, t), "doit"),
        (x, sp.Piecewise((1, sp.Eq(x, 0)), (x, True)), "Equality is not supported"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_object_is_not_taken_for_another_of_its_name(state, term, message):
    problem = {
        "states": [state, y],
        "inputs": [u],
        "parameters": {"c": (0, 1)},
        "disturbances": {"w": (0, 1)},
        "dynamics": {state: y, y: u + term},
        "metric": {"rate": 1},
    }
    with pytest.raises(ccm_synth.InputError, match=message):
        ccm_synth.Problem.from_dict(problem)
