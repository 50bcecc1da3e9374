"""Gains designed for a cost, a funnel or a robust tube: against closed forms, an oracle, and in flight."""

import numpy as np
import pytest
from design_support import assert_design_holds
from scipy.linalg import solve_continuous_are
from symbolic_plant import load_problem
from synth_support import ROOT, edited, synthesize

import ccm_runtime
import ccm_synth
from ccm_synth._cli.regression import regressions

PENDULUM = {
    "states": {"q": [-1, 1], "v": [-3, 3]},
    "inputs": ["tau"],
    "dynamics": {"q": "v", "v": "9.81*sin(q) - 0.1*v + tau"},
    "limits": {"tau": [-8, 8]},
    "simulation": {"x0": [0, 0], "reference": {"q": 0.3}, "duration": 12, "dt": 0.01},
}
PUSHED = PENDULUM | {"disturbances": {"d": [0.2, 1]}, "dynamics": {"q": "v", "v": "9.81*sin(q) + tau + d*cos(q)"}}
DESIGNS = {
    "cost": PENDULUM | {"cost": {"Q": [10, 0], "R": 1}, "metric": {"degree": 2}},
    "funnel": PENDULUM | {"metric": {"rate": 1, "degree": 2}},
    "tube": PUSHED | {"metric": {"tube": ["q"], "rate": 3, "degree": 2}},
}


def stored(name):
    return ccm_runtime.load(ROOT / "artifacts" / f"{name}.h5")


def linear(a, b, **keys):
    states, inputs = [f"x{i}" for i in range(len(a))], [f"u{j}" for j in range(len(b[0]))]
    rows = (
        " + ".join(f"({k})*{name}" for k, name in zip(row, states + inputs, strict=True)) for row in np.hstack([a, b])
    )
    return {"states": states, "inputs": inputs, "dynamics": dict(zip(states, rows, strict=True)), **keys}


@pytest.mark.parametrize(
    ("a", "b", "q", "r"),
    [
        ([[0, 1], [0, 0]], [[0], [1]], np.diag([1, 0]), [[1]]),
        ([[0, 1e3], [2e-3, -1]], [[0], [1e-4]], np.diag([1e-2, 1e5]), [[1e-7]]),
        (
            [[0.5, 1, 0], [-2, 0, 1], [0, 0.3, -1]],
            [[0, 1], [0, 0], [2, 1]],
            np.outer([1, 0.3, -0.7], [1, 0.3, -0.7]),
            [[2, 0.5], [0.5, 1]],
        ),
    ],
)
@pytest.mark.parametrize("method", ["grid", "sos"])
def test_on_a_linear_plant_the_cost_gives_the_lqr(a, b, q, r, method):
    artifact = synthesize(linear(a, b, cost={"Q": q, "R": r}), method=method)
    riccati, size = solve_continuous_are(np.array(a), np.array(b), q, np.array(r)), len(a)
    ratios = np.linalg.eigvals(np.linalg.solve(riccati, artifact.metric(np.zeros(size)))).real
    assert 1 <= ratios.min() <= ratios.max() < 1.005
    x = np.diag(riccati) ** -0.5
    u = ccm_runtime.Controller(artifact, backend="numpy").step(x, 1e-3)
    np.testing.assert_allclose(u, -np.linalg.solve(r, np.transpose(b) @ riccati @ x), rtol=0.01)


def test_a_cost_meets_a_rate_that_the_lqr_does_not():
    problem = linear([[0, 1], [0, 0]], [[0], [1]], cost={"Q": [1, 1], "R": 1}, metric={"rate": 1.5})
    artifact = synthesize(problem)
    assert artifact.rate >= 1.5
    assert_design_holds(problem, artifact, 3)


def test_a_cost_on_a_plant_whose_input_varies_in_strength_gets_a_gain_that_its_period_can_follow():
    problem = PENDULUM | {"dynamics": {"q": "v", "v": "9.81*sin(q) + tau/(0.15 + q^2)"}, "metric": {"degree": 0}}
    problem |= {"limits": {"tau": [-1, 1]}}
    problem |= {"cost": {"Q": [1, 0], "R": 1}, "simulation": {"x0": [0.05, 0], "dt": 0.01, "duration": 4}}
    artifact = synthesize(problem)
    assert_design_holds(problem, artifact)
    assert artifact._record.provenance["fastest_pole"] * 0.01 < 1
    result = ccm_runtime.simulate(ccm_runtime.Controller(artifact, backend="numpy", governor=False))
    assert result.cost <= result.cost_bound
    assert result.final_error < 1e-3


def test_a_mode_that_the_cost_does_not_see_still_contracts():
    problem = linear([[0, 1], [0, 0]], [[0], [1]], cost={"Q": [0, 1], "R": 1})
    artifact = synthesize(problem)
    assert artifact.metric([0, 0])[1, 1] < 1.05
    assert_design_holds(problem, artifact, 3)


def test_the_funnel_of_an_unstable_lag_is_where_the_spare_input_still_gives_the_rate():
    # Holding x = 1 takes u = -2, which leaves 3; and the gain must be 2 + the rate.
    artifact = synthesize(
        linear([[2]], [[1]], limits={"u0": [-5, 9]}, metric={"rate": 1}, simulation={"reference": [1]})
    )
    assert 0.99 < np.sqrt(artifact.safe_energy([1]) * artifact.dual_metric([1])[0, 0]) < 1


@pytest.mark.parametrize(("reserve", "limit"), [({"reserve": 0}, 1.25), ({}, 1.25 / 0.8)])
def test_the_robust_tube_of_an_integrator_has_its_closed_form(reserve, limit):
    # 2λh² − 2kh + w²/2λ = 0 gives h = 1/4 for k = 1.25.
    problem = linear([[0]], [[1]], limits={"u0": [-limit, limit]}, metric={"tube": "x0", "rate": 1, **reserve})
    tube = synthesize(problem | {"disturbances": {"w": [-1, 1]}, "dynamics": {"x0": "u0 + w"}}).tube()
    assert 0.25 < tube.half_widths[0] < 0.256
    assert tube.input_half_widths[0] <= 1.25


@pytest.mark.parametrize("method", ["grid", "sos"])
@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_holds_and_flies_within_its_limits(design, method):
    artifact = synthesize(DESIGNS[design], method=method)
    assert artifact._record.provenance["method"] == method
    assert artifact._record.certificate.input_gains < 1.02 * assert_design_holds(DESIGNS[design], artifact)[0]
    result = ccm_runtime.simulate(ccm_runtime.Controller(artifact, backend="numpy"), dt=0.02)
    assert result.guarantee == "held"
    assert abs(result.x[-1, 0] - 0.3) < 1e-3


def test_the_line_search_is_as_good_as_the_rates_beside_it():
    problem = linear([[0, 1], [0, 0]], [[0], [1]], limits={"u0": [-1, 1]}, disturbances={"w": [-1, 1]})
    problem |= {"dynamics": {"x0": "x1 + w", "x1": "u0"}, "metric": {"tube": "x0"}}
    best = synthesize(problem)
    beside = [synthesize(problem, rate=best.rate * share).tube().half_widths[0] for share in (0.6, 1.2)]
    assert best.tube().half_widths[0] < min(beside)


def test_a_design_covers_every_value_of_an_unknown_gain():
    problem = DESIGNS["funnel"] | {"parameters": {"k": [0.8, 1.3]}, "dynamics": {"q": "v", "v": "9.81*sin(q) + k*tau"}}
    artifact = synthesize(problem)
    assert artifact.parameter_classes == {"k": "unmatched"}
    assert artifact._record.certificate.parameter_gains < 1.1 * assert_design_holds(problem, artifact)[1]


@pytest.mark.parametrize("asked", [{"limits": {"u0": [-2, 2]}}, {"cost": {"Q": [1, 1], "R": 1}}])
def test_a_given_metric_gets_a_gain_and_is_scaled_only_for_a_cost(asked):
    given = [[1, -1], [-1, 3]]
    problem = linear([[0, 1], [0, 0]], [[0], [1]], metric={"rate": 0.5, "given": given}, **asked)
    artifact = synthesize(problem)
    dual = artifact.dual_metric([0, 0])
    np.testing.assert_allclose(dual / (dual[0, 0] if "cost" in asked else 1), given, rtol=1e-12)
    assert_design_holds(problem, artifact, 3)


def test_a_design_keeps_a_cap_on_the_condition_number_and_proves_the_law_asked_for():
    problem = linear([[0, 1], [0, 0]], [[0], [1]], limits={"u0": [-2, 2]}, controller={"law": "path-integral"})
    artifact = synthesize(problem | {"metric": {"rate": 0.5, "max_condition": 5}})
    assert artifact.condition_number <= 5
    assert artifact._record.rho is not None


def test_a_tube_that_cannot_fit_says_by_how_much():
    with pytest.raises(ccm_synth.NotCertified, match=r"(?s)needs about [2-9].* times the room.*wider limits"):
        synthesize(PUSHED | {"disturbances": {"d": [-9, 9]}, "metric": {"tube": ["q"], "degree": 0}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": {"Q": [1], "R": 1}}, r"cost.Q: Q needs a list of 2 weights, one for each of q, v"),
        ({"cost": {"Q": [[1, 0], [0]], "R": 1}}, "2 by 2 matrix"),
        ({"cost": {"Q": [1, -1], "R": 1}}, "weight of v must be 0 or more"),
        ({"cost": {"Q": [0, 0], "R": 1}}, "every weight is 0"),
        ({"cost": {"Q": [1, 1], "R": 0}}, "cost.R: the weight of tau must be positive"),
        ({"cost": {"Q": [1, 1]}}, "R is missing"),
        ({"cost": {"Q": [[1, 0.5], [0, 1]], "R": 1}}, "must be symmetric"),
        ({"cost": {"Q": [[1, 2], [2, 1]], "R": 1}}, "must be positive semidefinite"),
        ({"limits": {"q": [-1, 1]}}, "limits.q: 'q' is not an input"),
        ({"limits": [-1, 1]}, "name the input"),
        ({"limits": {"tau": [8, -8]}}, "limits.tau: the range is reversed"),
        ({"inputs": {"tau": [10, 20]}}, "outside the range of tau"),
        ({"limits": {"tau": [-2, 2]}}, r"limits.tau: the limits cannot hold the reference: it needs tau = -2.899"),
        ({"simulation": {"reference": ["0.9*sin(3*t)", "2.7*cos(3*t)"]}}, "cannot hold the reference"),
        ({"simulation": {"reference": [1.5, 0]}}, r"simulation.reference: the reference reaches q = 1.5"),
        ({"metric": {}, "limits": {}}, "'metric' is missing"),
        ({"metric": {"degree": 2}}, "rate is missing"),
        ({"metric": {"rate": 1, "reserve": 0.1}}, "a reserve is for a robust tube"),
        (PUSHED | {"metric": {"tube": "q", "reserve": 1}}, "from 0 to below 1"),
        (DESIGNS["tube"] | {"cost": {"Q": [1, 1], "R": 1}}, "the tube or the cost"),
        ({"limits": {}, "controller": {"law": "designed"}}, "designed from `cost` or `limits`"),
        ({"states": {"q": [-1, 1], "v": None}, "dynamics": {"q": "v", "v": "tau - v^3"}}, "v, so it needs a range"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        synthesize(DESIGNS["funnel"] | changes)


@pytest.mark.parametrize(
    "name", ["cart_pole_cost", "cart_pole_limits", "flexible_link_cost", "pvtol_cost", "pvtol_robust"]
)
def test_the_oracle_agrees_with_each_shipped_design(name):
    assert_design_holds(load_problem(name), stored(name))


def test_the_shipped_funnel_and_tube_beat_their_reference_figures():
    cart = stored("cart_pole_limits")
    assert np.sqrt(np.linalg.det(cart.safe_energy(np.zeros(4)) * cart.dual_metric(np.zeros(4)))) > 0.066
    tube = stored("pvtol_robust").tube()
    assert tube.half_widths[:2].max() < 0.155
    assert tube.input_half_widths.max() < 0.1707


def test_a_parameter_has_a_gain_unless_its_effect_is_unbounded():
    problem = edited("motor_arm")
    artifact = synthesize(problem)
    friction, other = artifact._record.certificate.parameter_gains
    assert friction < 1.1 * assert_design_holds(problem, artifact)[1][0]
    assert other == np.inf


@pytest.mark.parametrize(
    ("design", "changes", "message"),
    [
        ("cost", {"cost": {"Q": [9, 0], "R": 1}}, "weights are not those"),
        ("cost", {"metric": {"degree": 0, "rate": 4}}, "bound on the cost is"),
        ("cost", {"limits": {"tau": [-9, 9]}}, "limits are not those"),
        ("funnel", {"metric": {"degree": 0, "rate": 2}}, "the funnel is 0"),
        ("funnel", {"limits": {}}, "designed law is no longer proved"),
        ("tube", {"metric": {"tube": "q", "rate": 3, "reserve": 0.7, "degree": 0}}, "half-width for q is"),
        ("tube", {"metric": {"rate": 3, "degree": 0}}, "robust tube is no longer proved"),
    ],
)
def test_the_check_finds_a_worse_design(design, changes, message):
    problem = DESIGNS[design] | {"simulation": {"reference": {"q": 0.3}}}
    problem["metric"] = problem["metric"] | {"degree": 0}
    before = synthesize(problem)._record
    assert not regressions(before, before)
    assert any(message in line for line in regressions(synthesize(problem | changes)._record, before))
