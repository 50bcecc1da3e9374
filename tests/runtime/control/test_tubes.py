import handmade
import numpy as np
import pytest
import small_plants
from runtime_support import random_point, stored, synthesised

from ccm_runtime import Controller, simulate
from ccm_runtime._cli.description import text


def test_one_state_tube_has_its_closed_form_and_the_worst_case_reaches_it(backend):
    """ẋ = −2x + w with |w| ≤ 0.3."""
    artifact, t = handmade.one_state(), np.array([0, 0.5, 3])
    tube = artifact.tube()
    assert tube.half_widths == pytest.approx([0.15]) and tube.void is None
    assert tube.course(t, [1])[:, 0] == pytest.approx(0.15 + 0.85 * np.exp(-2 * t))
    run = simulate(Controller(artifact, backend), x0=[-0.01], disturbance="worst-case", duration=6, dt=2e-3)
    assert run.x[-1] == pytest.approx([-0.15], rel=1e-4) and run.left_tube is False


def test_a_tube_that_is_too_narrow_is_caught():
    artifact = handmade.one_state()
    wrong = handmade.with_part(artifact, "certificate", disturbance_gain=0.45)
    run = simulate(Controller(wrong), x0=[0], disturbance="constant")
    assert run.left_tube and "left the tube" in run.warnings[0]


@pytest.mark.parametrize("kind", ["constant", "sinusoidal", "random", "worst-case"])
@pytest.mark.parametrize("name", ["cubic_damper", "pvtol", "pvtol_tube"])
def test_disturbed_runs_stay_in_the_tube(name, kind):
    artifact = stored(name)
    run = simulate(Controller(artifact), disturbance=kind, x0=np.zeros(len(artifact.states)), duration=30)
    assert 0.09 < np.abs(run.w).max() <= 0.1 and run.left_tube is False
    assert (np.abs(run.x) <= artifact.tube().half_widths).all() and run.peak_error > 1e-3
    started = simulate(Controller(artifact), disturbance=kind)
    assert (np.abs(started.x) <= artifact.tube().course(started.t, started.x[0])).all() and not started.left_tube


def test_random_disturbances_are_seeded_and_do_not_depend_on_dt():
    coarse, fine, other = (
        simulate(Controller(stored("cubic_damper")), disturbance="random", seed=seed, dt=dt)
        for seed, dt in ((1, 1e-2), (1, 1e-3), (2, 1e-2))
    )
    assert np.array_equal(coarse.w, fine.w[::10]) and not np.array_equal(coarse.w, other.w)


@pytest.mark.parametrize("gain", [0, 5])
def test_robust_term_keeps_random_runs_in_its_tube(gain):
    artifact, rng = synthesised(small_plants.MATCHED), np.random.default_rng(5)
    controller = Controller(artifact, kappa=20, gain=gain)
    assert controller.tube().radius == pytest.approx(np.sqrt((2**2 + 1**2) / (2 * 20) / (2 * artifact.rate)))
    for _ in range(15):
        theta, estimates = (random_point(artifact, artifact.parameters, rng, 3).clip([1, 0], [3, 1]) for _ in range(2))
        x0 = np.array([0, 1]) + rng.uniform(-0.5, 0.5, 2)
        run = simulate(controller, x0=x0, true_parameters=theta, initial_estimates=estimates, dt=1e-3)
        if run.tube is not None:
            assert (np.sqrt(run.energy) <= run.tube_radius * (1 + 1e-9)).all()
            assert (np.abs(run.x - run.x_d) <= controller.tube().course(run.t, x0 - [0, 1])).all()


def test_without_the_robust_term_the_same_run_leaves_that_tube():
    artifact = synthesised(small_plants.MATCHED)
    run = simulate(Controller(artifact, gain=0), x0=[0, 1], true_parameters=[3, 1], initial_estimates=[1, 0])
    assert run.tube is None and np.sqrt(run.energy.max()) > artifact.tube(kappa=20).radius


def test_what_voids_a_tube_is_named():
    artifact = handmade.one_state(parameters={"mass": ((0, 1), ["x"], "matched")})
    assert "known values of mass" in artifact.tube().void and artifact.tube(kappa=1).void is None
    assert "projection" in Controller(artifact, kappa=1, projection=False).tube().void
    assert "theta1" in Controller(stored("lopez_slotine"), kappa=1).tube().void
    assert simulate(Controller(artifact, gain=0), disturbance="constant").tube.void is None
    unknown = simulate(Controller(artifact, gain=0), disturbance="constant", true_parameters=[1])
    assert unknown.left_tube is None and "void" in unknown.warnings[0]
    assert "outside its range" in simulate(Controller(handmade.one_state()), disturbance=lambda t: [t]).tube.void


def test_a_tube_that_does_not_fit_is_reported():
    artifact = handmade.one_state()
    assert artifact.tube().leaves_region([[0], [4.8]]) == [] and artifact.tube().leaves_region([4.9]) == ["x"]
    assert "does not fit" in text(handmade.one_state(simulation={"reference": ["4.9*sin(t)"]})._record)
    assert "does not fit" not in text(artifact._record)
    run = simulate(Controller(artifact), reference=[4.9], disturbance=[-0.1])
    assert run.warnings == ["the tube around the reference does not fit in the certified region in x"]
