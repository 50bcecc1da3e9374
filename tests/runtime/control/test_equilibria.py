import handmade
import numpy as np
import pytest
from handmade import ANY
from runtime_support import ccm_run, stored, stored_path

from ccm_runtime import Controller, InputError, Status, simulate


def test_the_reactor_rests_where_an_independent_solution_does():
    x, u = stored("stirred_tank").equilibrium({"C_b": 0.8, "T_R": 125})
    assert [*x, *u] == pytest.approx([1.033156, 0.8, 125, 119.96764, 8.510735, -4362.452], rel=1e-6)


def test_the_input_is_the_whole_one():
    x, u = stored("motor_arm").equilibrium({"angle": "pi/6"}, [0.3, 2.5])
    assert [*x, *u] == pytest.approx([np.pi / 6, 0, 1, 2.5])


def test_the_rest_follows_the_estimates(backend):
    controller = Controller(stored("pvtol_wind"), backend, reference={"px": 0.2, "pz": 0})
    assert controller.evaluate([0] * 6, [0.9]).x_d == pytest.approx([0.2, 0, np.arctan(0.9 / 9.81), 0, 0, 0])
    if backend == "c":
        run = simulate(controller)
        assert run.final_error < 1e-4 and run.final_estimates == pytest.approx([0.8], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "pins", "message"),
    [
        ("cart_pole", {"v": 0.5}, "no equilibrium was found with v = 0.5"),
        ("pvtol", {"px": 1}, "several equilibria with px = 1.*pin pz too"),
        ("flexible_link", {"q": 5}, "no equilibrium with q = 5 is in the region"),
        ("cart_pole", {"pp": 1}, "'pp' is not a state; did you mean 'p'"),
        ("cart_pole", {"p": np.nan}, "the pin on p must be finite"),
    ],
)
def test_none_or_several_are_told(name, pins, message):
    with pytest.raises(InputError, match=message):
        stored(name).equilibrium(pins)


def test_separate_equilibria_are_both_shown():
    artifact = handmade.build({"a": ANY, "b": (-3, 3)}, ["b^2 - a", 0], np.eye(2), 1, inputs={"u": [0, 1]})
    with pytest.raises(InputError, match=r"such as \(a = 4, b = -?2\) and \(a = 4, b = -?2\); pin b"):
        artifact.equilibrium({"a": 4})


def test_pins_on_the_command_line(capsys):
    code, facts, _ = ccm_run(capsys, stored_path("flexible_link"), "--sim", "--json", "--setpoint", "q=pi/6, dq=0")
    assert code == 0 and facts["final_state"] == pytest.approx([np.pi / 6, 0, np.pi / 6 - 0.04905, 0], abs=1e-3)
    assert "once each" in ccm_run(capsys, stored_path("flexible_link"), "--sim", "--setpoint", "q=1,0")[2]


@pytest.mark.parametrize("width", [1, 1e4, 1e12])
def test_a_wide_range_does_not_excuse_a_set_point_that_moves(width):
    artifact = handmade.build(
        {"p": (-width, width), "v": (-5, 5)}, ["v", 0], [[1, -1], [-1, 3]], 1, inputs={"u": [0, 1]}
    )
    for speed in (1, 1e-3):
        with pytest.raises(InputError, match="not feasible"):
            Controller(artifact, "numpy", reference=[0, speed])


def test_a_step_in_the_reference_is_run_and_flagged(backend):
    artifact = handmade.build({"p": (-2, 2), "v": ANY}, ["v", 0], [[1, -2], [-2, 9]], 1, inputs={"u": [0, 1]})
    run = simulate(Controller(artifact, backend, reference=["sign(t - 1.005)/2", 0]), dt=0.01, duration=2)
    assert run.outcome == "completed" and run.t[run.status == Status.REFERENCE_STEP] == pytest.approx([1])
    assert "has a step" in run.warnings[0]
    kinked = simulate(
        Controller(artifact, "numpy", reference=["(t-1)*abs(t-1)/2", "(t-1)*sign(t-1)"]), dt=0.01, duration=2
    )
    assert not (kinked.status & Status.REFERENCE_STEP).any()
