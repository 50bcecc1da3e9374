import handmade
import numpy as np
import pytest
from runtime_support import stored
from scipy.integrate import solve_ivp

from ccm_runtime import Controller, InputError, simulate
from ccm_runtime._control.samples import Samples


def servo(width=2, position="v", speed="u - 0.5*v - sin(p)", **more):
    states, dual = {"p": (-width, width), "v": (-4, 4)}, [[1, "-2.1"], ["-2.1", 9]]
    return handmade.build(states, [position, speed], dual, 2, inputs={"u": [0, 0]}, **more)


def wave(t):
    """From rest at 0 to rest at 1, in two seconds."""
    return np.column_stack([1 - np.cos(np.pi * t / 2), np.pi / 2 * np.sin(np.pi * t / 2)]) / 2


def wave_then_rest(t):
    return wave(np.minimum(t, 2))


def trapezoid(t):
    ramps = np.maximum(t[:, None] - [0, 0.5, 1.5, 2], 0)
    return np.column_stack([ramps**2 @ [1, -1, -1, 1], ramps @ [2, -2, -2, 2]])


TENTHS = np.arange(31) / 10
MOVES = {
    "a repeated row": (wave, np.sort([*TENTHS, 2]), 6),
    "two close rows": (wave, np.sort([*TENTHS, 1.100002]), 6),
    "a long rest": (wave_then_rest, np.r_[TENTHS[:21], 6], 6),
    "a trapezoid": (trapezoid, TENTHS, 6),
    "only its corners": (trapezoid, np.array([0, 0.5, 1.5, 2, 3]), 6),
    "a rounded log": (wave, np.arange(3001) / 1000, 3),
    "rounded times": (wave, np.arange(901) / 300, 3),
}


@pytest.mark.parametrize("name", MOVES)
def test_moves_as_planners_and_loggers_write_them_are_followed(name, backend, tmp_path):
    move, times, digits = MOVES[name]
    table = np.column_stack([times, move(times)])
    np.savetxt(path := tmp_path / "move.csv", table, f"%.{digits}f", ",", header="t,p,v\ns,m,m/s", comments="")
    run = simulate(Controller(servo(), backend), reference=path, x0=[0, 0], dt=0.001 if backend == "c" else 0.005)
    assert run.time == pytest.approx(times[-1]) and np.abs(run.u).max() < 4
    assert np.abs(run.x - move(run.t)).max() < 2e-3


@pytest.mark.parametrize(
    ("name", "inputs", "step", "digits", "error"),
    [
        ("flexible_link", lambda t: [(t < 0.33) - 2.0 * (0.5 < t < 1)], 0.05, 6, 1e-2),
        ("pvtol", lambda t: 2.384 + 0.1 * (t < 1) + np.array([0.005, -0.005]) * np.sign(0.5 - t), 0.1, 6, 2e-3),
        ("pvtol", lambda t: 2.384 + 0.1 * (t < 1) + np.array([0.005, -0.005]) * np.sign(0.5 - t), 0.002, 3, 2e-2),
    ],
)
def test_a_flight_under_switched_inputs_is_followed(name, inputs, step, digits, error):
    artifact, times = stored(name), np.arange(0, 1.5 + step / 2, step)
    x0 = np.zeros(len(artifact.states))
    flight = solve_ivp(lambda t, x: artifact.dynamics(x, inputs(t)), (0, 1.5), x0, rtol=1e-8, dense_output=True).sol
    run = simulate(Controller(artifact), reference=(times, flight(times).T.round(digits)), x0=x0, dt=0.0005)
    assert np.abs(run.x - flight(run.t).T).max() < error and np.abs(run.u).max() < 3


def test_a_saved_run_is_a_reference(tmp_path):
    first = simulate(Controller(stored("cart_pole")), duration=3)
    first.save_csv(tmp_path / "run.csv")
    again = simulate(Controller(stored("cart_pole")), reference=tmp_path / "run.csv", x0=first.x[0], dt=first.dt)
    assert again.x == pytest.approx(first.x, abs=1e-2)


FAULTS = {
    "a step": lambda t: np.column_stack([t > 3, 0 * t]),
    "stairs": lambda t: np.column_stack([np.floor(t) / 8, 0 * t]),
    "a spike": lambda t: np.column_stack([t == t[5], 0 * t]),
    "standing still at speed": lambda t: np.column_stack([0 * t, 1 + 0 * t]),
    "too low a speed": lambda t: wave(t) * [1, 0.8],
    "a step in a rounded move": lambda t: (wave(t) + np.column_stack([0.05 * (t > 3), 0 * t])).round(3),
}


@pytest.mark.parametrize("width", [2, 1e8])
@pytest.mark.parametrize("name", FAULTS)
def test_what_no_input_can_follow_is_refused_however_wide_the_range(name, width):
    artifact = servo(width)
    for times in (np.arange(0, 8, 0.1), np.arange(0, 8, 0.005)):
        with pytest.raises(InputError, match=r"not feasible at t = .*dp/dt"):
            Controller(artifact, reference=(times, FAULTS[name](times)))


def velocities(artifact, times, states, at):
    theta = np.zeros(len(artifact.parameters))
    return Samples(artifact._record, times, states).along(at, theta)[:, 1]


def test_a_wrapped_angle_is_unwrapped_and_one_that_counts_turns_is_left():
    artifact = handmade.with_part(servo(), "model", angles=("p",))
    for times, wrap in ((np.arange(50) / 10, lambda p: (p + np.pi) % (2 * np.pi) - np.pi), (np.arange(0.0, 9, 2), abs)):
        states = np.column_stack([wrap(3 * times), 3 + 0 * times])
        assert velocities(artifact, times, states, np.linspace(0, 4.9, 77))[:, 0] == pytest.approx(3)


def test_a_slope_that_an_unknown_parameter_shapes_is_the_samples_own():
    artifact = servo(parameters={"current": ((-1, 1), [-1, 0], "unmatched")})
    drifting = np.column_stack([0.7 * TENTHS, 0 * TENTHS])
    assert velocities(artifact, TENTHS, drifting, TENTHS + 0.05)[:-1, 0] == pytest.approx(0.7)


def test_an_input_may_enter_nonlinearly():
    artifact, at = servo(speed="3*tan(u)", input_ranges=[(-1, 1)]), TENTHS[:-1] + 0.03
    exact = (trapezoid(at + 1e-6) - trapezoid(at - 1e-6)) / 2e-6
    assert velocities(artifact, TENTHS, trapezoid(TENTHS), at) == pytest.approx(exact, abs=1e-3)
