import numpy as np
import pytest
from runtime_support import stored

from ccm_runtime import Controller, simulate

TURN = 2 * np.pi


def wrapped(angle):
    return (angle + np.pi) % TURN - np.pi


def test_a_sensor_may_wrap_or_count_turns(backend):
    artifact, theta = stored("pendulum"), {"m": 1.15, "L": 0.9, "b": 0.01}
    sensors = (wrapped, lambda angle: angle + 7 * TURN)
    controllers, x = [Controller(artifact, backend, law="smooth") for _ in sensors], np.array([-3.0, -1])
    for _ in range(150):
        first, second = (each.step([read(x[0]), x[1]], 0.005) for each, read in zip(controllers, sensors, strict=True))
        assert first == pytest.approx(second, abs=1e-8)
        x = x + 0.005 * artifact.dynamics(x, first, theta)
    assert x[0] < -np.pi


def test_it_goes_the_short_way_round():
    run = simulate(Controller(stored("pendulum")))
    assert run.x[-1, 0] == pytest.approx(2.5 - TURN, abs=1e-3) and run.peak_error < 2


def test_the_side_does_not_flicker_at_half_a_turn(backend):
    controller = Controller(stored("pendulum"), backend, law="smooth", gain=0, reference=[0, 0])
    angles = [3.0, 3.1, 3.2, 3.1, 3.2, 3.4, 3.6, 3.7]
    sides = [np.sign(controller.step([wrapped(angle), 0], 0.01)[0] + 9.81 * np.sin(angle)) for angle in angles]
    assert sides == [-1] * 7 + [1]


def test_a_metric_in_sines_and_cosines_gives_the_energy_of_its_own_path(backend):
    artifact, start, end = stored("unicycle"), np.array([0, 0, 2.9, 1]), np.array([0.3, -0.2, 3.4, 1.2])
    points = artifact.geodesic(start, end - [0, 0, TURN, 0]).points(np.linspace(0, 1, 201))
    steps, middles = np.diff(points, axis=0), (points[1:] + points[:-1]) / 2
    energy = 200 * sum(step @ artifact.metric(point) @ step for step, point in zip(steps, middles, strict=True))
    assert points[-1] == pytest.approx(end)
    out = Controller(artifact, backend).evaluate(end + np.array([0, 0, TURN, 0]), x_d=start, u_d=[0, 0])
    assert out.energy == pytest.approx(energy, rel=1e-4)
