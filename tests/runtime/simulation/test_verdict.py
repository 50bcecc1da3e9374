import handmade
import numpy as np
import pytest
from runtime_support import ccm_run, stored, stored_path, synthesised

from ccm_runtime import Controller, simulate


def test_a_loop_that_falls_over_says_so_first_and_fails_only_with_strict(capsys):
    flags = [stored_path("heavy_arm"), "--sim", "--law", "min-norm", "--duration", 8]
    code, out, err = ccm_run(capsys, *flags)
    assert code == 0 and out.startswith("guarantee         lost at t = ") and "--law smooth" in out + err
    code, facts, _ = ccm_run(capsys, *flags, "--strict", "--json")
    assert (code, facts["guarantee"]) == (1, "lost") and 0 < facts["lost_at"] < 8
    code, facts, _ = ccm_run(capsys, stored_path("heavy_arm"), "--sim", "--strict", "--json")
    assert (code, facts["guarantee"], facts["lost_at"], len(facts["peak_input"])) == (0, "held", None, 2)


def test_v_rising_inside_the_region_is_enough():
    """u = −3x on ẋ = x + u multiplies x by 3 − 2e^dt, which passes −1 at dt = ln 2."""
    controller = Controller(handmade.one_state())
    assert simulate(controller, x0=[0.01], dt=0.68, duration=6.8).guarantee == "held"
    run = simulate(controller, x0=[0.01], dt=0.72, duration=7.2)
    assert not run.left_region and run.lost_at == 0.72 and "V rose" in run.verdict


def test_the_longest_period_matches_the_closed_form():
    # Half the rate of 2 is kept while 2e^dt − 3 ≤ e^(−dt).
    exact = np.log((3 + np.sqrt(17)) / 4)
    assert 0.95 * exact < simulate(Controller(handmade.one_state()), x0=[1]).longest_dt <= 1.001 * exact


def test_a_machine_keeps_half_its_rate_at_the_longest_period_and_not_at_twice_that():
    controller = Controller(stored("heavy_arm"))
    longest = simulate(controller).longest_dt
    within, beyond = (simulate(controller, dt=share * longest, duration=400 * longest) for share in (1, 2))
    assert (within.energy <= 1.01 * within.energy[0] * np.exp(-0.5 * within.t)).all()
    assert beyond.guarantee == "lost"


@pytest.mark.parametrize(
    ("settings", "keys", "verdict"),
    [
        ({}, {"x0": [3.2, 0, 0]}, "left the certified region"),
        ({}, {"true_parameters": [0, 0, 1.1]}, "true parameter is outside"),
        ({"gain": [5, 5, 0]}, {}, "theta3 frozen at a wrong value"),
    ],
)
def test_each_way_of_losing_it_is_named(settings, keys, verdict):
    run = simulate(Controller(stored("lopez_slotine"), **settings), **keys)
    assert run.lost_at == 0 and verdict in run.verdict


@pytest.mark.parametrize(
    ("name", "settings", "keys"),
    [
        ("cubic_damper", {}, {"x0": [0, 0], "disturbance": "worst-case"}),
        ("lopez_slotine", {"deadzone": 0.1}, {}),
        ("lopez_slotine", {"identify": True, "composite": 10}, {}),
        ("motor_arm", {"law": "smooth"}, {"x0": [0, 0.5, 0.4], "dt": 0.01}),
    ],
)
def test_what_the_theory_allows_is_no_loss(name, settings, keys):
    assert simulate(Controller(stored(name), **settings), **keys).guarantee == "held"


def test_the_cost_is_under_its_bound_which_covers_only_undisturbed_runs(capsys):
    facts = ccm_run(capsys, stored_path("pvtol_cost"), "--sim", "--json")[1]
    assert 0.3 * facts["cost_bound"] < facts["cost"] < facts["cost_bound"]
    assert simulate(Controller(stored("pvtol_cost")), disturbance="constant").cost_bound is None


def test_no_cost_bound_or_tube_is_given_across_a_step_in_the_reference():
    stepping = ["0.05*Heaviside(t - 0.1)", 0, 0, 0, 0, 0]
    controller = Controller(stored("pvtol_cost"), reference=stepping)
    run = simulate(controller, x0=[0] * 6, duration=1, dt=0.01)
    assert run.cost > run.energy[0] and run.cost_bound is None
    assert "step" in simulate(controller, x0=[0] * 6, duration=1, dt=0.01, disturbance="constant").tube.void


def test_a_trace_of_noise_does_not_hide_a_loop_that_is_unstable():
    controller = Controller(handmade.one_state())
    assert simulate(controller, x0=[0.01], dt=0.68, duration=68, noise=1e-6).guarantee == "held"
    run = simulate(controller, x0=[0.01], dt=0.72, duration=7.2, noise=1e-6)
    assert not run.left_region and run.lost_at == 0.72 and "even without the noise" in run.verdict


def test_the_longest_period_allows_for_the_equilibria_on_the_governors_way():
    """The input is twice as strong half-way as at either end, so the loop is four times as fast there."""
    problem = {
        "states": {"x": [-1.2, 1.2], "v": [-0.1, 0.1]},
        "inputs": ["u"],
        "dynamics": {"x": "v", "v": "2*u/(1 + x^2)"},
        "cost": {"Q": [1, 100], "R": [1]},
        "limits": {"u": [-1, 1]},
        "metric": {"degree": 0},
        "simulation": {"x0": [-1, 0], "reference": [1, 0], "duration": 200},
    }
    controller = Controller(synthesised(problem))
    longest = simulate(controller, dt=0.02).longest_dt
    assert [simulate(controller, dt=share * longest).guarantee for share in (1, 2)] == ["held", "lost"]


def test_the_summary_says_that_the_governor_has_not_arrived(capsys):
    assert (
        "was still on its way, at p = " in ccm_run(capsys, stored_path("cart_pole_limits"), "--sim", "--duration", 1)[1]
    )


def test_a_deadzone_excuses_only_what_happens_within_it():
    artifact = handmade.one_state(parameters={"k": ((0, 2), [1], "matched")})
    controller = Controller(artifact, "numpy", gain=0, deadzone=1e-4)
    assert simulate(controller, x0=[0.01], dt=0.72, duration=7.2).lost_at == 0.72


def test_a_mismatch_is_explained_where_the_calm_is_out_of_range():
    controller = Controller(handmade.one_state(disturbances={"w": ((0.2, 0.3), [1])}), "numpy", identify=True)
    calm, windy = (simulate(controller, x0=[0], duration=0.1, dt=0.002, disturbance=w) for w in (None, "constant"))
    assert calm.guarantee == "lost" and any("leaves out 0" in warning for warning in calm.warnings)
    assert windy.guarantee == "held"
