import handmade
import numpy as np
import pytest
from runtime_support import ccm_run, random_point, stored, stored_path, synthesised
from scipy.optimize import linprog

from ccm_runtime import Controller, Status, simulate
from ccm_runtime._control.parallelotope import cut

PAPER = "lopez_slotine"


def widths(artifact):
    return np.diff([artifact.region[name] for name in artifact.parameters])[:, 0]


def holds_the_truth(run):
    return ((run.bounds[..., 0] <= run.true_parameters) & (run.true_parameters <= run.bounds[..., 1])).all()


@pytest.mark.parametrize(("noise", "share"), [(0, 0.01), (0.01, 0.03)])
@pytest.mark.parametrize("name", [PAPER, "motor_arm", "unmatched", "payload_arm"])
def test_composite_adaptation_finds_the_true_parameters(name, noise, share):
    run = simulate(Controller(stored(name), composite=10), noise=noise)
    assert (np.abs(run.final_estimates - run.true_parameters) < share * widths(stored(name))).all()
    assert run.guarantee == "held" and not run.undetermined


def test_it_shortens_the_transient():
    plain, composite = (simulate(Controller(stored(PAPER), composite=weight)) for weight in (0, 10))
    assert (composite.error**2).sum() < 0.6 * (plain.error**2).sum()


def test_saturation_does_not_mislead_it_and_it_follows_a_change():
    free = handmade.one_state(parameters={"k": ((0, 3), ["x"], "matched")}, disturbances={}, disturbance_gain=None)
    artifact = handmade.changed(free, limits=np.array([[-1.0, 1]]))
    controller, x, clipped = Controller(artifact, composite=50, reference=["2*sin(t)"]), np.zeros(1), 0
    for true in (2.5, 1.5):
        for _ in range(1200):
            x = x + 0.005 * artifact.dynamics(x, controller.step(x, 0.005), [true])
            clipped += bool(controller.last.status & Status.SATURATED)
        assert controller.estimates[0] == pytest.approx(true, abs=0.02)
    assert clipped > 1200


def test_the_report_names_what_the_data_cannot_tell_apart(capsys, tmp_path):
    terms = {"a": ["x"], "b": ["2*x"], "c": ["x^3"], "d": ["abs(x - 4) + x - 4"]}
    parameters = {name: ((0, 1), column, "matched") for name, column in terms.items()}
    handmade.one_state(parameters=parameters, simulation={"x0": [2]}).save(tmp_path / "alike.h5")
    assert "d had no effect; a and b" in ccm_run(capsys, tmp_path / "alike.h5", "--sim", "--composite", 1)[1]


@pytest.mark.parametrize("name", [PAPER, "payload_arm"])
def test_back_ends_learn_alike(name):
    settings, keys = {"composite": 10, "identify": True, "noise_bound": 1e-4}, {"noise": 1e-4, "noise_kind": "uniform"}
    c, numpy = (simulate(Controller(stored(name), each, **settings), duration=0.3, **keys) for each in ("c", "numpy"))
    assert c.estimates == pytest.approx(numpy.estimates, abs=1e-6) and c.bounds == pytest.approx(numpy.bounds, abs=1e-6)
    assert (np.diff(c.bounds[-1])[:, 0] < widths(stored(name))).any() and holds_the_truth(c)


@pytest.mark.parametrize("name", [PAPER, "payload_arm"])
def test_the_box_never_loses_the_truth_and_without_noise_closes_in(name):
    artifact, rng = stored(name), np.random.default_rng(0)
    for seed, noise in enumerate([0, 0, 0, 1e-3, 1e-3, 1e-2]):
        controller = Controller(artifact, identify=True, composite=10, noise_bound=noise)
        theta = random_point(artifact, artifact.parameters, rng, 1.2).clip(*controller.parameter_bounds.T)
        run = simulate(controller, true_parameters=theta, noise=noise, noise_kind="uniform", seed=seed, duration=6)
        assert holds_the_truth(run) and not (run.status & Status.MODEL_MISMATCH).any()
        assert noise or (np.diff(run.parameter_bounds)[:, 0] < 0.05 * widths(artifact)).all()
        assert ((run.bounds[..., 0] <= run.estimates) & (run.estimates <= run.bounds[..., 1])).all()


DISTURBED = {
    "states": {"p": [-3, 3], "v": [-5, 5]},
    "inputs": ["u"],
    "parameters": {"slip": [0, 1], "drag": [0, 2]},
    "disturbances": {"w": [-0.02, 0.05]},
    "dynamics": {"p": "v - slip*sin(p) + w", "v": "u - drag*v*abs(v)/(2 + cos(p)) + w"},
    "metric": {"rate": 2, "degree": 0},
    "simulation": {"x0": [1, 0], "true_parameters": [0.8, 0.3], "duration": 6, "dt": 0.002},
}


def test_the_tube_of_the_box_shrinks_and_holds_under_the_worst_disturbance():
    controller = Controller(synthesised(DISTURBED), identify=True)
    run = simulate(controller, disturbance="worst-case")
    assert holds_the_truth(run) and run.left_tube is False and run.tube.radius < 0.3 * controller.tube().radius
    for x in run.x[:400]:
        controller.step(x, 0.002)
    assert (np.diff(controller.parameter_bounds) < np.diff(run.bounds[0])).any()
    controller.reset()
    assert controller.parameter_bounds.tolist() == [[0, 1], [0, 2]]


@pytest.mark.parametrize("lacking", [0, 1])
def test_a_term_that_the_model_lacks_raises_the_flag_and_the_last_box_stays(lacking):
    artifact, x = stored(PAPER), np.full(3, 0.5)
    controller, flags = Controller(artifact, identify=True, composite=10), []
    for _ in range(1500):
        u = controller.step(x, 0.002)
        flags.append(bool(controller.last.status & Status.MODEL_MISMATCH))
        extra = np.array([0, 0, 0.3 * lacking])
        halfway = x + 0.001 * (artifact.dynamics(x, u, [-1, -0.5, -1.5]) + extra)
        x = x + 0.002 * (artifact.dynamics(halfway, u, [-1, -0.5, -1.5]) + extra)
    assert flags[-1] == lacking and flags == sorted(flags) and (np.diff(controller.parameter_bounds) >= 0).all()


def test_noise_beyond_its_stated_bound_is_a_mismatch(capsys):
    flags = [
        stored_path(PAPER),
        "--sim",
        "--json",
        "--identify",
        "--composite",
        10,
        "--noise",
        0.01,
        "--noise-kind",
        "uniform",
    ]
    honest, wrong = (ccm_run(capsys, *flags, "--noise-bound", bound)[1] for bound in (0.01, 1e-5))
    assert (honest["guarantee"], wrong["guarantee"]) == ("held", "lost") and "no parameter values" in wrong["verdict"]
    assert honest["parameter_bounds"]["theta1"][0] <= -1 <= honest["parameter_bounds"]["theta1"][1]


@pytest.mark.parametrize("seed", range(5))
def test_the_parallelotope_holds_all_that_the_strips_leave(seed):
    rng = np.random.default_rng(seed)
    normals, truth = rng.normal(size=3) + 0.3 * rng.normal(size=(12, 3)), rng.uniform(-1, 1, 3)
    offsets = rng.uniform(-0.02, 0.02, 12) - normals @ truth
    shape, bounds = np.vstack([np.eye(3), np.zeros(3)]), np.tile([-1.0, 1], (3, 1))
    assert all(cut(shape, bounds, normal, offset, 0.02) for normal, offset in zip(normals, offsets, strict=True))
    rows, sides = np.vstack([normals, -normals]), 0.02 + np.append(-offsets, offsets)
    exact = np.array(
        [[sign * linprog(sign * axis, rows, sides, bounds=(-1, 1)).fun for sign in (1, -1)] for axis in np.eye(3)]
    )
    assert (bounds[:, 0] <= exact[:, 0] + 1e-9).all() and (exact[:, 1] <= bounds[:, 1] + 1e-9).all()
    assert np.diff(bounds).max() < 5 * np.diff(exact).max() and not cut(shape, bounds, normals[0], offsets[0] + 5, 0.02)
