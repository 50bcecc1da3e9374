import handmade
import numpy as np
import pytest
from runtime_support import stored

from ccm_runtime import Controller, InputError, Status, simulate
from ccm_runtime._symbolic.calculus import derivatives
from ccm_runtime._symbolic.expression import FUNCTIONS, evaluate, variable
from ccm_runtime._symbolic.parser import parse

FORMULA = ["sin(t)", "sin(t) - sin(t)^2", "sin(t) + cos(t)"]


def swing(t):
    return np.column_stack([np.sin(t), np.sin(t) - np.sin(t) ** 2, np.sin(t) + np.cos(t)])


def swing_input(t):
    return np.cos(t) - np.sin(t) ** 2


@pytest.mark.parametrize("text", [*(f"{name}(t/2 - 0.1)" for name in FUNCTIONS), "t^t/(1 + t^3) - 2^t*t^-1.5"])
def test_derivatives_match_finite_differences_in_both_back_ends(text):
    expression = parse(text, {"t": variable("t")})
    ahead, behind = evaluate([expression], {"t": np.array([0.7 + 1e-6, 0.7 - 1e-6])})[0]
    assert evaluate(derivatives([expression], "t"), {"t": 0.7})[0] == pytest.approx((ahead - behind) / 2e-6, abs=1e-8)


def test_every_function_has_the_same_value_in_c():
    text = " + ".join(f"{k}*{name}(t/100 + 0.3)" for k, name in enumerate(FUNCTIONS, 1)) + " - (-t - 1)^3 + (t + 1)^1.5"
    c, numpy = (Controller(handmade.one_state(), name, reference=[text]).evaluate([0], t=2) for name in ("c", "numpy"))
    assert [*c.x_d, *c.u_d] == pytest.approx([*numpy.x_d, *numpy.u_d], rel=1e-13)


def test_feed_forward_from_formula_samples_and_planner(backend):
    artifact, x, t = stored("andrieu_prieur"), [1, 0.5, -1], 1.234
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.05, 200))
    exact = Controller(artifact, backend, reference=FORMULA).evaluate(x, t=t)
    assert exact.u_d == pytest.approx([swing_input(t)])
    sampled = Controller(artifact, backend, reference=(times, swing(times)))
    assert sampled.time == times[0] and sampled.evaluate(x, t=t).u == pytest.approx(exact.u, abs=1e-4)
    planned, velocity = Controller(artifact, backend), (swing(t + 1e-6) - swing(t - 1e-6)) / 2e-6
    for given in ({"u_d": [swing_input(t)]}, {"x_d_dot": velocity}, {"u_d": [swing_input(t)], "x_d_dot": velocity}):
        assert planned.step(x, 0.01, x_d=swing(t), **given) == pytest.approx(exact.u, rel=1e-6)
        assert planned.last.status == Status.OK
    planned.step(x, 0.01, x_d=swing(t))
    assert planned.last.status == Status.INFEASIBLE


def test_a_set_point_is_reached(backend):
    run = simulate(Controller(stored("pvtol"), backend), reference=[0.5, 0.2, 0, 0, 0, 0], dt=0.005)
    assert run.x[-1] == pytest.approx([0.5, 0.2, 0, 0, 0, 0], abs=1e-4) and run.u[-1] == pytest.approx(
        0.486 * 9.81 / 2, rel=1e-4
    )


@pytest.mark.parametrize(("step", "digits"), [(0.001, 6), (0.01, 3), (0.25, 8)])
def test_coarse_or_rounded_samples_are_tracked(step, digits):
    times = np.arange(0, 25 + step / 2, step)
    run = simulate(Controller(stored("andrieu_prieur")), reference=(times, swing(times).round(digits)), x0=[0, 0, 0])
    assert run.time == pytest.approx(25) and run.error[-2000:].max() < 0.03 and np.abs(run.u).max() < 20


def test_an_infeasible_reference_is_refused_with_the_state_and_time():
    artifact, times = stored("andrieu_prieur"), np.arange(0, 10, 0.01)
    with pytest.raises(InputError, match=r"not feasible at t = 0: the reference has dx1/dt = 0, .* gives is -1"):
        Controller(artifact, reference=[1, 1, 0])
    bent = swing(times)
    bent[:, 1] += 0.3 * (times > 4)
    with pytest.raises(InputError, match=r"not feasible at t = 4: the reference has dx2/dt"):
        simulate(Controller(artifact), reference=(times, bent))
    with pytest.raises(InputError, match=r"the samples end at t = 9\.99"):
        simulate(Controller(artifact), reference=(times, swing(times)), duration=12)
    with pytest.raises(InputError, match=r"t = 2: x or its derivative has no finite value"):
        Controller(handmade.one_state(), reference=["sqrt(2 - t)"])


def test_a_reference_that_the_moving_estimates_make_infeasible_is_refused(backend):
    with pytest.raises(InputError, match=r"dvx/dt = 0.*now that the estimates are wind = "):
        simulate(Controller(stored("pvtol_wind"), backend), reference=[0] * 6)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (["sin(t)", 0], "needs 3"),
        (["x1", 0, 0], "reference for x1: unknown name 'x1'"),
        (lambda t: [0, 0, 0], "reference must be"),
        (([0, 1, 1], np.eye(3)), "times must increase"),
        (([0, 1], np.zeros((2, 2))), "a row"),
        ([np.nan, 0, 0], "must be finite"),
    ],
)
def test_a_malformed_reference_is_refused(reference, message):
    with pytest.raises(InputError, match=message):
        Controller(stored("andrieu_prieur"), reference=reference)
