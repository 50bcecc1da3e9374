import handmade
import numpy as np
import pytest
from handmade import ANY
from runtime_support import STORED, random_point, stored
from scipy.optimize import minimize

from ccm_runtime import Controller, InputError, Status
from ccm_runtime._geodesic.energy import PathEnergy
from ccm_runtime._geodesic.metric import metric_of
from ccm_runtime._geodesic.quadrature import quadrature


def half_plane():
    """Poincaré's half plane, M = I/y², whose distances are known."""
    return handmade.build(
        {"x": ANY, "y": (0.2, 6)}, [0, 0], [["y^2", 0], [0, "y^2"]], 1, inputs={"u": [1, 0], "v": [0, 1]}
    )


def hyperbolic_energy(start, end):
    return np.arccosh(1 + np.sum(np.subtract(end, start) ** 2) / (2 * start[1] * end[1])) ** 2


def polygon_energy(artifact, points, theta):
    steps, middles = np.diff(points, axis=0), (points[1:] + points[:-1]) / 2
    duals = artifact._record.dual(np.hstack([middles, np.tile(theta, (len(steps), 1))]))
    return len(steps) * np.sum(steps * np.linalg.solve(duals, steps[..., None])[..., 0], axis=1)


@pytest.mark.parametrize(("end", "published"), [(1, 3.48), (3, 94.67)])
def test_leung_and_manchesters_energies(end, published, backend):
    artifact = handmade.leung_manchester()
    assert artifact.geodesic([0, 0, 0], [end] * 3).energy == pytest.approx(published, abs=0.005)
    assert Controller(artifact, backend).evaluate([end] * 3).energy == pytest.approx(published, abs=0.005)


def test_half_plane_distances_and_circular_arcs(backend):
    artifact, rng = half_plane(), np.random.default_rng(0)
    controller = Controller(artifact, backend)
    for start, end in rng.uniform([-2, 0.5], [2, 3], (20, 2, 2)):
        out = controller.evaluate(end, x_d=start)
        assert out.converged and out.energy == pytest.approx(hyperbolic_energy(start, end), rel=1e-4)
    arc = artifact.geodesic([-1, 1], [1, 1], tolerance=1e-12).points(np.linspace(0, 1, 9))
    assert np.linalg.norm(arc, axis=1) == pytest.approx(np.sqrt(2), rel=1e-6)


def test_error_estimate_covers_the_true_error():
    start, end = [-2, 0.5], [2, 1]
    for degree in (2, 3, 5, 7, 9):
        path = half_plane().geodesic(start, end, degree=degree)
        error = abs(path.energy / hyperbolic_energy(start, end) - 1)
        assert error < path.error and path.converged == (path.error <= 1e-4)
    assert half_plane().geodesic(start, end, degree=3).status == Status.INACCURATE


@pytest.mark.parametrize("name", STORED)
def test_default_energy_is_accurate_or_says_that_it_is_not(name):
    artifact, rng = stored(name), np.random.default_rng(2)
    controller, accurate = Controller(artifact, "c"), 0
    for _ in range(25):
        start, end = (random_point(artifact, artifact.states, rng) for _ in range(2))
        theta = random_point(artifact, artifact.parameters, rng)
        fine = artifact.geodesic(start, end, theta, degree=33, max_iterations=300)
        for found in (artifact.geodesic(start, end, theta), controller.evaluate(end, theta, x_d=start)):
            # Outside the region there may be several local minima.
            if found.converged and (fine.in_region or not found.status & Status.PATH_OUTSIDE):
                assert found.energy == pytest.approx(fine.energy, rel=1e-4)
            assert found.converged or not (fine.in_region and fine.converged) or found.status & Status.INACCURATE
            accurate += found.converged
    assert accurate >= (15 if name == "quadrotor" else 46)


def test_a_general_optimiser_on_a_polygon_finds_the_same_path():
    artifact, theta, start, end = handmade.printed(), [0.5, 0, 0], np.array([-2.0, 1, 0]), np.array([2.0, 4, -3])
    line = np.linspace(start, end, 31)

    def energy(inner):
        return polygon_energy(artifact, np.vstack([start, inner.reshape(-1, 3), end]), theta).sum()

    best = minimize(energy, line[1:-1].ravel(), method="L-BFGS-B", options={"maxfun": 100_000})
    path = artifact.geodesic(start, end, theta)
    assert path.energy == pytest.approx(best.fun, rel=1e-3) and path.energy < 0.96 * energy(line[1:-1])
    assert path.points(np.linspace(0, 1, 31))[1:-1].ravel() == pytest.approx(best.x, abs=0.02)


def test_speed_is_constant_and_the_ends_are_exact():
    artifact, start, end = stored("pvtol"), [0.3, 0, -0.5, 1, 0, 0], [1, -1, 0.6, -1, 0.5, 0.5]
    path = artifact.geodesic(start, end)
    points = path.points(np.linspace(0, 1, 401))
    assert 400 * polygon_energy(artifact, points, []) == pytest.approx(path.energy, rel=5e-3)
    assert points[0].tolist() == start and path.points(1).tolist() == end


def test_constant_metric_gives_a_straight_line_with_no_iteration(backend):
    artifact, end = stored("cubic_damper"), np.array([3.0, -1])
    assert artifact.geodesic([0, 0], end).points([0.25])[0] == pytest.approx(end / 4)
    out = Controller(artifact, backend).evaluate(end)
    assert out.iterations == 0 and out.energy == pytest.approx(end @ artifact.metric(end) @ end)


def test_a_saddle_is_not_taken_for_a_minimum(backend):
    """By symmetry the straight line is stationary, but it is cheaper to go round."""
    artifact = handmade.build(
        {"x": (-4, 4), "y": ANY}, [0, 0], [[1, 0], [0, "1 + x^2"]], 1, inputs={"u": [1, 0], "v": [0, 1]}
    )
    out = Controller(artifact, backend).evaluate([0, 5])
    assert out.converged and out.energy < 0.9 * 25


@pytest.mark.parametrize("x", [[0, 0, 0], [1e-170, 0, 1e-200], [30, 1, 1], [3, 1e6, -1e6], [1e100, 1, 1], [1e200] * 3])
def test_hard_end_points_give_a_finite_input_and_a_status(x, backend):
    controller = Controller(handmade.printed(), backend)
    out = controller.evaluate(x, [0, 0, 0])
    assert np.isfinite([*out.u, *out.estimates_dot, *controller.step(x, 0.01), *controller.estimates]).all()
    assert (out.status == Status.OK) == (max(x) < 1)
    if x[0] == 30:
        assert out.status & Status.INDEFINITE and not out.converged and not out.estimates_dot.any()


def test_a_path_that_runs_into_an_indefinite_metric_gives_way_to_a_straight_one(backend):
    """Bending towards x = 8 saves energy until W is singular there, which is too far out for W to be extended."""
    dual = [[1, 0, 0], [0, "2 + x^2", 0], [0, 0, "8 - x"]]
    artifact = handmade.build({"x": (0, 1), "y": ANY, "z": ANY}, [0] * 3, dual, 1, inputs={"u": [0, 1, 0]})
    controller = Controller(artifact, backend)
    controller.step([0.5, 300, 0], 0.01, x_d=[0.5, 0, 0])
    assert controller.last.status == Status.INDEFINITE and controller.last.energy == pytest.approx(40000)
    controller.step([0.5, 1, 0], 0.01, x_d=[0.5, 0, 0])
    assert controller.last.status == Status.OK


def test_a_jump_in_the_reference_gives_the_cold_starts_answer(backend):
    controller, x = Controller(stored("pvtol"), backend), [1, -0.5, 0.3, 0.5, 0, 0]
    for x_d in ([0] * 6, [2, 0, 0, 0, 0, 0], x, [0.9, -0.5, 0, 0, 0, 0]):
        assert controller.step(x, 0.01, x_d=x_d) == pytest.approx(controller.evaluate(x, x_d=x_d).u, rel=1e-6)


def test_the_cap_on_iterations_holds_and_later_steps_go_on(backend):
    controller, x = Controller(stored("pvtol"), backend, max_iterations=1), [1, -1, 0.7, 1.5, 0.5, 0.5]
    history = []
    for _ in range(12):
        controller.step(x, 0.01)
        history.append(controller.last)
    assert max(out.iterations for out in history) == 1
    assert history[0].status & Status.ITERATION_LIMIT and history[-1].converged
    assert history[-1].energy == pytest.approx(stored("pvtol").geodesic([0] * 6, x).energy, rel=1e-9)


@pytest.mark.parametrize(("degree", "nodes"), [(1, 6), (6, 10), (12, 21)])
def test_back_ends_agree_at_sizes_that_do_not_fill_a_vector(degree, nodes):
    c, numpy = (
        Controller(handmade.printed(), name, degree=degree, nodes=nodes).evaluate([2, 3, -1], [0.5, 0, 0])
        for name in ("c", "numpy")
    )
    assert [*c.u, c.energy, c.geodesic_error] == pytest.approx(
        [*numpy.u, numpy.energy, numpy.geodesic_error], rel=1e-7, abs=1e-12
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 200}, "degree must be"),
        ({"degree": 9, "nodes": 9}, "needs 12 nodes"),
        ({"tolerance": 0}, "positive"),
    ],
)
def test_bad_resolution_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        half_plane().geodesic([0, 1], [1, 1], **options)


def test_paths_that_bend_far_out_of_the_region_converge_and_say_where_they_went():
    quadrotor, pvtol, rng = stored("quadrotor"), stored("pvtol"), np.random.default_rng(0)
    paths = [quadrotor.geodesic(*(random_point(quadrotor, quadrotor.states, rng) for _ in range(2))) for _ in range(20)]
    corner = np.nan_to_num([pvtol.region[name][1] for name in pvtol.states], posinf=5)
    paths += [pvtol.geodesic(-corner, corner)]
    assert all(path.converged for path in paths)
    assert not paths[-1].in_region and sum(not path.in_region for path in paths) > 5


def test_the_extended_metric_is_definite_and_is_w_inside_the_region():
    artifact, rng = stored("pvtol"), np.random.default_rng(0)
    metric = metric_of(artifact._record)
    for share in np.geomspace(0.5, 30, 200):
        x = random_point(artifact, artifact.states, rng, share)
        still = PathEnergy(metric, quadrature(1, 2), x[metric.order], np.zeros(6), np.zeros(0), np.zeros((2, 0)))
        assert np.linalg.eigvalsh(still.dual[0])[0] > 0
        if share <= 1:
            assert still.dual[0] == pytest.approx(artifact.dual_metric(x)[metric.order][:, metric.order], abs=1e-10)


def test_outside_the_region_the_momentum_is_still_the_energys_gradient(backend):
    controller = Controller(stored("quadrotor"), backend, degree=17)
    x, x_d = np.array([1, -1, 1, 1, -1, 1, 19, 1, -1.0]), [-1, 1, -1, -1, 1, -1, 5, -1, 1]
    out = controller.evaluate(x, x_d=x_d)
    assert out.status & Status.PATH_OUTSIDE and out.iterations < 25
    slopes = [
        (controller.evaluate(x + step, x_d=x_d).energy - controller.evaluate(x - step, x_d=x_d).energy) / 4e-5
        for step in 1e-5 * np.eye(9)
    ]
    assert out.momentum == pytest.approx(slopes, rel=1e-3, abs=1e-6)


def test_an_excursion_between_two_nodes_is_seen(backend):
    def flagged(top):
        artifact = handmade.build({"q": (-2, top), "y": handmade.ANY}, ["-q", "-y"], [[1, 0], [0, "1 + (q + 2)^2"]], 1)
        out = Controller(artifact, backend, degree=5, nodes=8).evaluate([0, 2], x_d=[0, -2])
        return bool(out.status & Status.PATH_OUTSIDE), artifact

    # With an even number of nodes, the peak of this symmetric path lies midway between two.
    peak = flagged(2)[1].geodesic([0, -2], [0, 2]).points(0.5)[0]
    assert flagged(0.999 * peak)[0] and not flagged(1.03 * peak)[0]
