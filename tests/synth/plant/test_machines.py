"""Each kind of plant through both searches, the oracle and a stored artifact; and false claims about each."""

from dataclasses import replace

import numpy as np
import pytest
from handmade import with_part
from symbolic_plant import load_problem
from synth_support import ROOT, assert_claims_hold, edited, plant, synthesize

import ccm_runtime
import ccm_synth
from ccm_runtime._symbolic.expression import variable
from ccm_runtime._symbolic.parser import parse
from ccm_synth._cli.regression import regressions
from ccm_synth._plant.mass import Mass

IDENTITY = [[1, 0], [0, 1]]


def implicit(states, inputs, equations, **keys):
    problem = plant(states, inputs, states, **keys)
    return {key: value for key, value in problem.items() if key != "dynamics"} | {"equations": equations}


KINDS = {
    "unknown masses, underactuated": implicit(
        {"a": [-0.4, 0.4], "v": None, "w": [-1, 1]},
        {"F": [-10, 10]},
        ["a' = w", "(M + 0.2)*v' + 0.1*cos(a)*w' - 0.1*sin(a)*w^2 = F", "cos(a)*v' + 0.5*w' = 9.81*sin(a)"],
        parameters={"M": [0.9, 1.1]},
        conditions="weak",
        degree=0,
    ),
    "lumped and unmatched": plant(
        {"x": [-1, 1], "v": None},
        ["u"],
        ["(v + k*sin(x))/lag", "(u + d)/lag"],
        parameters={"k": [0.5, 1], "lag": [1, 2]},
        disturbances={"d": [-1, 1]},
        degree=2,
    ),
    "nonlinear inputs": edited("steering", metric={"conditions": "weak", "degree": 2}),
    "angle": edited("unicycle", metric={"conditions": "weak", "degree": 2, "depends_on": ["heading"]}),
    "stops": plant(
        {"x": [-3, 3], "v": None},
        ["u"],
        [
            "v + Piecewise((x - 1, x > 1), (sin(x + 1), x < -1), (0, True))",
            "u - Piecewise((x^1.5, x > 0), (0, True)) - Heaviside(v)",
        ],
        degree=0,
    ),
    "saturation": plant(
        {"x": None, "y": [-2, 2], "v": None}, ["u"], ["y + min(max(x, -1), 1)", "v + atan2(y, 2)", "u"], degree=0
    ),
}


# The oracle evaluates the cases of a Piecewise that are not taken too.
@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize("method", ["grid", "sos"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_search_serves_each_kind(kind, method, tmp_path):
    synthesize(KINDS[kind], method=method).save(tmp_path / "a.h5")
    artifact = ccm_runtime.load(tmp_path / "a.h5")
    ccm_synth.verify(artifact)
    assert artifact._record.provenance["method"] == method
    assert assert_claims_hold(KINDS[kind], artifact, 150)["rate"] < 1.5 * artifact.rate


def scalar(first, inputs=("u",), second="u", **keys):
    inputs = inputs if isinstance(inputs, dict) else list(inputs)
    return plant({"x": [-2, 2], "v": None}, inputs, [first, second], given=IDENTITY, conditions="weak", **keys)


# Each with the rate, worked out by hand, at which W = I stops contracting.
EDGES = {
    "inertia": (
        implicit({"x": [-1, 1]}, [], ["(m + x^2/4)*x' = -x"], parameters={"m": [1, 2]}, given=[[1]]),
        1.75 / 2.25**2,
    ),
    "coupled": (implicit(dict.fromkeys("xy"), [], ["2*x' + y' = -x", "x' + 2*y' = -y"], given=IDENTITY), 1 / 3),
    "lumped": (scalar("-k/m*x", parameters={"k": [2, 3], "m": [1, 4]}), 0.5),
    "input gain": (scalar("-x", {"u": [-1, 1]}, "g*u", parameters={"g": [1, 2]}), 1),
    "nonlinear input": (
        plant(dict.fromkeys("xy"), {"u": [-1, 1]}, ["-x + sin(u)", "-2*y - cos(u)"], given=IDENTITY, conditions="weak"),
        1 + np.cos(1) ** 2,
    ),
    "angles": (
        plant(
            {"x": None, "a": None, "b": None},
            ["u", "w"],
            ["(sin(a - 2*b)/2 - 1)*x", "u", "w"],
            angles=["a", "b"],
            given=np.eye(3),
        )
        | {"states": {"x": [-1, 1], "a": None, "b": None}},
        0.5,
    ),
    "max": (scalar("-2*x + max(x - 1.9, 0)"), 1),
    "dead band": (scalar("-x - Piecewise((0, abs(x) < 0.01), (x - 0.01*sign(x), True))"), 1),
    "atan2": (scalar("-2*x - atan2(1, x)"), 1),
}


@pytest.mark.parametrize("kind", EDGES)
def test_the_proof_stops_at_the_true_rate(kind):
    problem, edge = EDGES[kind]
    synthesize(problem, rate=0.99 * edge)
    with pytest.raises(ccm_synth.NotCertified, match="contraction condition fails"):
        synthesize(problem, rate=1.01 * edge)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (scalar("-x + Heaviside(v - 1)"), "jump"),
        (scalar("-x + Piecewise((x, x > 1), (0, True))/2"), "jump"),
        (scalar("-x + atan2(x, -1)/9"), "jump"),
        (scalar("-x", second="u + atan2(v, x)"), "pole"),
        (scalar("-x", {"u": [-1, 1]}, "u + sign(u)"), "jumps as u varies"),
        (scalar("-x", {"u": [0, 1]}, "sqrt(u)"), "pole"),
        (scalar("-x", {"u": [-2, 2]}, "sin(u)"), "loses rank.* at u = -?1.57"),
        (scalar("-x", {"u": [-1, 1]}, "max(u, 0)"), "loses rank"),
        (scalar("-x + d^2", disturbances={"d": [0, 1]}), "not affine in d"),
        (implicit({"v": None}, ["u"], ["d*v' = u"], disturbances={"d": [1, 2]}), "d may not multiply a derivative"),
        (edited("steering", controller={"law": "min-norm"}), "controller.law: .*use smooth"),
        (edited("steering", metric={"conditions": "strong"}), "need `conditions: weak`"),
        (plant({"q": None}, ["u"], ["u"], angles=["q"], given=[["9 + q"]]), r"polynomial in sin\(q\)"),
        (plant({"q": [-1, 1]}, ["u"], ["u"], angles=["q"], given=[["9 + q + sin(q)"]]), "or in q alone"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_plant_beyond_the_theory_is_refused(problem, message):
    with pytest.raises((ccm_synth.InputError, ccm_synth.NotCertified), match=message):
        synthesize(problem)


def test_a_rotating_metric_may_be_given_and_holds_on_every_turn():
    """In the robot's own frame it is constant."""
    turn = np.array([["cos(heading)", "-sin(heading)"], ["sin(heading)", "cos(heading)"]])
    own = np.diag([2, 9])
    position = [[" + ".join(f"{own[k, k]}*{a[k]}*{b[k]}" for k in range(2)) for b in turn] for a in turn]
    given = [[*position[i], f"-6*{turn[i, 1]}", f"-2*{turn[i, 0]}"] for i in range(2)]
    given += [[given[0][2], given[1][2], 40, 0], [given[0][3], given[1][3], 0, 40]]
    problem = edited(
        "unicycle", metric={"conditions": "weak", "given": given, "rate": 0.05}, inputs={"turn": [-0.1, 0.1]}
    )
    artifact = synthesize(problem)
    assert_claims_hold(problem, artifact, 100)
    for heading in (0.3, 0.3 + 6 * np.pi):
        assert artifact.dual_metric([0, 0, heading, 1])[0, 0] == pytest.approx(2 + 7 * np.sin(0.3) ** 2)


@pytest.mark.parametrize("term", ["sin(q/2)^2", "sin(q/2)*cos(3*q/2 + 1)", "abs(cos(q/2))", "cos(2*(q - 1))"])
def test_a_whole_turn_is_the_circle_and_half_angles_may_be_periodic(term):
    artifact = synthesize(plant({"q": ["-pi", "pi"], "w": None}, ["u"], ["w", f"u + {term}"], angles=["q"]))
    assert np.isinf(artifact._record.region.states).all()


def test_a_disturbance_counts_with_the_true_parameter():
    """The force m·d acts on the estimated mass, which may be half of m."""
    keys = {"parameters": {"m": [1, 2]}, "disturbances": {"d": [-1, 1]}, "given": [[1]]}
    artifact = synthesize(implicit({"v": None}, ["u"], ["m*v' = u + m*d"], **keys))
    assert artifact._record.certificate.disturbance_gain == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    ("ranges", "equation", "start", "goal", "truth"),
    [
        ({"m": [1200, 2000], "c": [0.2, 0.6]}, "m*v' = u - c*v^2", 15, 20, [1900, 0.55]),
        ({"m": [0.05, 0.08], "k": [5e-5, 8e-5]}, "v' = u - 1e4*k/m", 0, 0.1, [0.07, 6e-5]),
    ],
    ids=["car", "magnet"],
)
def test_the_chosen_gain_suits_estimates_of_any_size(ranges, equation, start, goal, truth):
    simulation = {"x0": [start], "reference": [goal], "true_parameters": truth, "duration": 40, "dt": 0.02}
    problem = implicit({"v": None}, ["u"], [equation], parameters=ranges, simulation=simulation)
    chosen, unit = (
        ccm_runtime.simulate(ccm_runtime.Controller(synthesize(problem | keys)))
        for keys in ({}, {"controller": {"gain": 1}})
    )
    assert chosen.guarantee == "held"
    assert chosen.final_error < 1e-4 < unit.final_error


def with_row(artifact, part, row, *texts):
    entries = tuple(parse(text, {name: variable(name) for name in artifact.region}) for text in texts)
    rows = list(getattr(artifact._record.model, part))
    rows[row] = entries if part == "mass" else entries[0]
    return with_part(artifact, "model", **{part: tuple(rows)})


def with_wider_parameters(artifact):
    lumping = artifact._record.lumping
    return ccm_runtime.Artifact(replace(artifact._record, lumping=replace(lumping, ranges=lumping.ranges * [1, 1.001])))


def with_angle_in_w(artifact):
    dual = artifact._record.dual
    exact = np.concatenate([dual.exact, 0 * dual.exact])
    exponents = np.vstack([dual.exponents, np.eye(1, dual.exponents.shape[1], dtype=np.int64)])
    return with_part(artifact, "dual", exponents=exponents, exact=exact, coefficients=exact.astype(float))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("pendulum", with_wider_parameters, "does not hold every value"),
        ("pendulum", lambda a: with_row(a, "forcing", 1, "per_m_L2*torque + angle"), "not periodic"),
        ("pendulum", lambda a: with_row(a, "forcing", 1, "per_m_L2^2*torque"), "not affine in per_m_L2"),
        ("pendulum", with_angle_in_w, "W is not periodic"),
        ("pendulum", lambda a: with_row(a, "forcing", 0, "omega*(1 + per_L/1000)"), "stored as matched"),
        ("payload_arm", lambda a: with_row(a, "mass", 3, "0", "0", "0", "payload - 1.5"), "singular"),
        ("payload_arm", lambda a: with_row(a, "mass", 3, "0", "0", "1", "cos(q2)"), "singular"),
        ("payload_arm", lambda a: with_row(a, "mass", 0, "1 + payload", "0", "0", "0"), "stored as matched"),
        ("payload_arm", lambda a: with_row(a, "mass", 0, "2", "0", "0", "0"), "contraction"),
        ("steering", lambda a: with_part(a, "certificate", conditions="strong"), "affine in the inputs"),
        ("steering", lambda a: with_part(a, "region", inputs=a._record.region.inputs * 0.7), "contraction"),
    ],
)
def test_a_stored_false_claim_does_not_verify(name, change, message):
    artifact = synthesize(edited(name, metric={"conditions": "weak", "degree": 0}))
    with pytest.raises(ccm_synth.NotCertified, match=message):
        ccm_synth.verify(change(artifact))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[angle]", "[]", "the angles are"),
        ("m*L^2", "m*L^2*1.01", "equation for omega"),
        ("[0.8, 1.2]", "[0.9, 1.2]", "region of"),
    ],
)
def test_the_check_sees_a_changed_machine(old, new, message, tmp_path):
    text = (ROOT / "problems/pendulum.yaml").read_text(encoding="utf-8")
    (tmp_path / "p.yaml").write_text(text.replace(old, new), encoding="utf-8")
    changed = ccm_synth.synthesize(ccm_synth.Problem.from_file(tmp_path / "p.yaml"))
    assert message in " ".join(regressions(changed._record, ccm_runtime.load(ROOT / "artifacts/pendulum.h5")._record))


def test_the_mass_matrix_of_an_arm_is_never_inverted(monkeypatch):
    def refuse(self, block):
        assert len(block[0]) == 1
        return adjugate(self, block)

    adjugate = Mass._adjugate
    monkeypatch.setattr(Mass, "_adjugate", refuse)
    assert synthesize(load_problem("three_link_arm")).condition_number < 18.1
