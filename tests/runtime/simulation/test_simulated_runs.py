import handmade
import numpy as np
import pytest
import small_plants
from runtime_support import STORED, stored, synthesised

from ccm_runtime import Controller, InputError, simulate


@pytest.mark.parametrize("name", STORED)
def test_every_stored_problem_converges_or_tracks(name):
    run = simulate(Controller(stored(name), "c"))
    # This file starts outside its funnel, and its gain turns the vehicle faster than the range of omega allows.
    outside = name == "pvtol_cost"
    assert run.outcome == "completed" and run.geodesics_converged
    assert run.left_region == bool(run.warnings) == outside and run.guarantee == ("lost" if outside else "held")
    assert run.final_error < (1e-2 if name in ("motor_arm", "payload_arm", "three_link_arm") else 1e-4)
    assert run.final_error < max(0.01 * run.peak_error, 1e-12)


@pytest.mark.parametrize("name", ["lopez_slotine", "unmatched", "pvtol", "motor_arm", "andrieu_prieur_path_integral"])
def test_back_ends_give_the_same_run(name):
    keys = {
        "duration": 1.505,
        "dt": 0.01,
        "noise": 1e-3,
        "seed": 4,
        "disturbance": "worst-case" if name == "pvtol" else None,
    }
    c, numpy = (simulate(Controller(stored(name), backend), **keys) for backend in ("c", "numpy"))
    assert c.time == 1.505 and (c.backend, numpy.backend) == ("c", "numpy")
    for key in ("t", "x", "u", "estimates", "gain_scale", "energy", "x_d", "w", "status"):
        assert getattr(c, key) == pytest.approx(getattr(numpy, key), rel=1e-5, abs=1e-7), key


def test_the_input_is_held_for_each_period(backend):
    """With u = −3x held, ẋ = x + u has the exact solution x ← (3 − 2 e^dt) x."""
    run = simulate(Controller(handmade.one_state(), backend), x0=[1], dt=0.2, duration=1)
    assert run.x[:, 0] == pytest.approx((3 - 2 * np.exp(0.2)) ** np.arange(6), rel=1e-9)


def test_simulating_leaves_the_controller_as_it_was():
    controller = Controller(stored("lopez_slotine"))
    first, second = simulate(controller), simulate(controller)
    assert controller.time == 0 and np.array_equal(first.x, second.x)


def test_the_papers_example():
    artifact = handmade.printed()
    fixed = simulate(Controller(artifact, gain=0))
    assert fixed.outcome == "diverged" and fixed.t[np.abs(fixed.x).max(axis=1) > 15][0] == pytest.approx(1.94, abs=0.01)
    for x0, projection, peak in ((0.5, False, 2.27), (0.5, True, 1.99), (1, False, 3.92), (1, True, 2.92)):
        run = simulate(Controller(artifact, projection=projection), x0=[x0] * 3, dt=2e-4)
        assert np.abs(run.x[:, 2]).max() == pytest.approx(peak, abs=0.01) and run.final_error < 1e-6


def test_the_wind_is_found_and_only_by_adaptation():
    adaptive, fixed = (simulate(Controller(stored("pvtol_wind"), gain=gain)) for gain in (None, 0))
    assert adaptive.final_estimates == pytest.approx([0.8], abs=1e-4) and np.abs(adaptive.x[-1, :2]).max() < 1e-4
    assert np.abs(fixed.x[-1, :2]).max() > 0.05


def test_noise_makes_estimates_drift_unless_there_is_a_deadzone():
    keys = {
        "x0": [0, 0, 0],
        "noise": 0.01,
        "duration": 100,
        "initial_estimates": [0, 0, 0],
        "true_parameters": [0, 0, 0],
    }
    drifting, still, again, other = (
        simulate(Controller(stored("lopez_slotine"), deadzone=deadzone), seed=seed, **keys)
        for deadzone, seed in ((0, 1), (0.1, 1), (0, 1), (0, 2))
    )
    assert np.abs(drifting.final_estimates).max() > 0.01 and not still.estimates.any()
    assert np.array_equal(drifting.x, again.x) and not np.array_equal(drifting.x, other.x)


def test_a_run_says_what_left_the_region_and_when():
    run = simulate(Controller(stored("lopez_slotine"), projection=False), x0=[3.2, 0, 0])
    assert run.left_region
    assert any("the state left" in line and "first at t = 0," in line and "x1 reached" in line for line in run.warnings)
    assert any("an estimate left" in line for line in run.warnings)
    assert any(
        "an input left" in line for line in simulate(Controller(stored("cart_pole")), x0=[0, 0.35, 0, 0.9]).warnings
    )
    capped = simulate(Controller(stored("pvtol"), max_iterations=1), duration=1)
    assert not capped.geodesics_converged and "max_iterations" in capped.warnings[0]
    assert "true parameter" in simulate(Controller(stored("motor_arm")), true_parameters=[0.5, 3.1]).warnings[-1]


def test_a_collapsing_gain_scale_is_reported():
    run = simulate(Controller(stored("pvtol_wind"), eta=1e-6, gain=1e4), duration=10, dt=1e-3)
    assert run.gain_scale.min() < 0.01 and any("collapsed" in line for line in run.warnings)


@pytest.mark.parametrize("drift", ["x", "x^3", "exp(x)", "sqrt(3 - x) + 5"])
def test_a_diverging_run_stops_with_finite_data(drift, backend):
    artifact = handmade.build({"x": (-1, 1)}, [drift], [[1]], 1, inputs={"u": [1]})
    run = simulate(Controller(artifact, backend, policy=lambda *_: [0]), x0=[1], dt=0.01, duration=50)
    assert run.outcome == "diverged" and run.time < 10
    assert np.isfinite(np.column_stack([run.x, run.u, run.energy, run.error])).all()


def test_too_long_a_period_diverges_in_c_too(backend):
    run = simulate(Controller(handmade.one_state(), backend), x0=[1], dt=1, duration=100)
    assert run.outcome == "diverged" and run.time == 10


@pytest.mark.parametrize(
    "problem", [*small_plants.EDGES.values(), small_plants.chain(10)], ids=[*small_plants.EDGES, "20 states"]
)
def test_edge_plants_converge_on_their_defaults(problem, tmp_path):
    artifact = synthesised(problem)
    run = simulate(Controller(artifact, "c"))
    assert run.outcome == "completed" and not run.warnings and run.final_error < 1e-4 * run.error[0]
    short = simulate(Controller(artifact, "numpy"), dt=run.dt, duration=50 * run.dt)
    assert short.x == pytest.approx(run.x[:51], rel=1e-6, abs=1e-12)


def test_a_large_metric_that_depends_on_many_states():
    """Too large for the kernel to unroll."""
    names = [f"x{i}" for i in range(20)]
    dual = np.diag([f"2 + x{i % 6}^2/2 + x{(i + 1) % 6}/3" for i in range(20)]).astype(object)
    dual[dual == ""] = "x0*x3/50"
    inputs = {f"u{i}": np.eye(20, dtype=int)[i] for i in range(20)}
    artifact = handmade.build(dict.fromkeys(names, (-1, 1)), names, dual, 1, inputs=inputs)
    c, numpy = (
        simulate(Controller(artifact, name), x0=np.linspace(-0.7, 0.8, 20), dt=0.01, duration=0.3)
        for name in ("c", "numpy")
    )
    assert c.x == pytest.approx(numpy.x, abs=1e-7) and c.energy[-1] / c.energy[0] == pytest.approx(
        np.exp(-0.6), rel=0.01
    )


@pytest.mark.parametrize("problem", [small_plants.TWO_EXTENDED, small_plants.ADAPTIVE_PATH_INTEGRAL])
def test_adaptive_tracking_beats_fixed_estimates(problem):
    adaptive, fixed = (simulate(Controller(synthesised(problem), gain=gain), duration=200) for gain in (10, 0))
    assert adaptive.error[-5000:].max() < 0.1 * fixed.error[-5000:].max()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x_0": [0, 0, 0]}, "did you mean 'x0'"),
        ({"x0": [0, 0]}, "needs 3"),
        ({"dt": 1e-12}, "over the limit"),
        ({"duration": 1e300}, "over the limit"),
        ({"noise": -1}, "0 or more"),
        ({"seed": -1}, "whole number"),
        ({"disturbance": "random"}, "declares no disturbances"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(Controller(stored("lopez_slotine")), **keys)
