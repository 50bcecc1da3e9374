import copy

import handmade
import numpy as np
import pytest
from funnel_edge import edge_starts
from runtime_support import ccm_run, stored, stored_path

from ccm_runtime import Controller, InputError, Status, simulate

CART = "cart_pole_limits"


def test_the_safe_energy_is_the_least_room_over_its_bound():
    artifact = handmade.one_state()
    assert artifact.safe_energy([3]) == pytest.approx((2 / 2) ** 2) and artifact.safe_energy([6]) == 0
    limited = handmade.with_part(
        handmade.changed(artifact, limits=np.array([[-4.0, 4]])), "certificate", input_gains=np.array([10.0])
    )
    assert limited.safe_energy([3]) == pytest.approx((1 / 10) ** 2)
    assert limited.safe_energy([3], [0]) == pytest.approx((4 / 10) ** 2)


@pytest.mark.parametrize("name", [CART, "pvtol_robust", "pvtol"])
def test_no_start_on_the_funnels_edge_leaves_the_region_or_is_clipped(name):
    controller = Controller(stored(name), governor=False, reference=np.zeros(len(stored(name).states)))
    for x0 in edge_starts(controller, 10):
        run = simulate(controller, x0=x0, dt=0.002, duration=3)
        assert not run.status.any() and run.energy[0] == pytest.approx(stored(name).safe_energy(0 * x0), rel=1e-3)


def test_starts_well_outside_the_funnel_are_reported_and_some_are_clipped():
    controller = Controller(stored(CART), governor=False, reference=[0] * 4)
    runs = [simulate(controller, x0=3 * x0, dt=0.002, duration=1) for x0 in edge_starts(controller, 6)]
    assert all(run.status[0] & Status.OUTSIDE_FUNNEL and np.abs(run.u).max() <= 10 for run in runs)
    assert any(run.guarantee == "lost" and (run.status & Status.SATURATED).any() for run in runs)


@pytest.mark.parametrize("law", ["designed", "min-norm", "policy"])
def test_the_input_never_leaves_its_limits(law, backend):
    keys = {"policy": lambda x, *_: [1e6 * x[0], -1e6]} if law == "policy" else {"law": law}
    controller, rng = Controller(stored("pvtol_robust"), backend, **keys), np.random.default_rng(0)
    low, high = np.array(list(controller.artifact.limits.values())).T
    for size in (1e200, 1e-3, 0.1, 1, 10, 1e6):
        x = size * rng.normal(size=6)
        for u in (controller.step(x, 0.01), controller.evaluate(x).u):
            assert (low <= u).all() and (u <= high).all()


def test_another_law_gives_way_to_the_proved_one_and_is_never_clipped(backend):
    wild = Controller(stored(CART), backend, law="smooth", damping=300, governor=False, reference=[0] * 4)
    outputs = [wild.evaluate(x) for x in edge_starts(wild, 5)]
    assert not any(out.status for out in outputs) and max(abs(out.u[0]) for out in outputs) == pytest.approx(10)


def test_the_estimates_do_not_wind_up_while_an_input_is_clipped(backend):
    free = handmade.one_state(parameters={"k": ((0, 9), [1], "matched")}, disturbances={}, disturbance_gain=None)
    controller = Controller(handmade.changed(free, limits=np.array([[-8.0, 8]])), backend, governor=False)
    assert controller.evaluate([0.1], [1]).estimates_dot[0] < 0
    clipped = controller.evaluate([4], [1])
    assert clipped.status & Status.SATURATED and clipped.estimates_dot[0] == 0


def test_the_cart_pole_moves_ten_metres_within_its_limits():
    run = simulate(Controller(stored(CART)))
    assert np.abs(run.x[run.t >= 30, 0] - 10).max() < 0.1 and not run.status.any() and run.guarantee == "held"
    assert not run.warnings and run.peak_error == pytest.approx(10, abs=0.1)
    assert simulate(Controller(stored(CART), governor=False)).guarantee == "lost"


def test_a_stored_artifact_is_governed_for_its_region(capsys):
    flags = ["--sim", "--json", "--governor", "--setpoint", "px=10,pz=3", "--duration", 35, "--strict"]
    code, facts, _ = ccm_run(capsys, stored_path("pvtol"), *flags)
    assert code == 0 and facts["final_error"] < 0.1 and not facts["left_region"]


def test_back_ends_govern_alike():
    c, numpy = (simulate(Controller(stored(CART), each), x0=[1, 0.03, 0.1, 0], duration=0.6) for each in ("c", "numpy"))
    assert c.x_d == pytest.approx(numpy.x_d, abs=1e-6) and c.u == pytest.approx(numpy.u, abs=1e-5)


def test_the_set_point_may_change_at_any_step_from_anywhere_in_any_funnel():
    artifact, rng = stored(CART), np.random.default_rng(0)
    for x in edge_starts(Controller(artifact, reference=[0] * 4), 4):
        controller, x = Controller(artifact), 0.99 * x
        for step in range(600):
            goal = rng.uniform(-50, 50) if step % 200 < 20 else -7
            u = controller.step(x, 0.004, x_d=[goal, 0, 0, 0])
            assert controller.last.status == Status.OK
            x = x + 0.004 * artifact.dynamics(x, u)
        twin = copy.copy(controller)
        assert twin.step(x, 0.004) == pytest.approx(controller.step(x, 0.004), abs=1e-6)


def test_it_stops_at_the_nearest_where_no_path_of_equilibria_leads_on(backend):
    """Holding x takes u = 3 sin x, and the limits of ±2 leave a gap from 0.73 to 2.41."""
    free = handmade.build({"x": (-1, 4)}, ["-3*sin(x)"], [[1]], 2, inputs={"u": [1]})
    artifact = handmade.with_part(
        handmade.changed(free, limits=np.array([[-2.0, 2]])), "certificate", input_gains=np.array([5.0])
    )
    run = simulate(Controller(artifact, backend, reference=[3]), x0=[0], dt=0.02, duration=8)
    assert (
        0.68 < run.x[-1, 0] < 0.73
        and run.status[-1] == Status.UNREACHABLE
        and "stopped at the nearest" in run.warnings[0]
    )
    assert not simulate(Controller(artifact, backend, reference=[0.7]), x0=[0], dt=0.02, duration=4).status.any()
    with pytest.raises(InputError, match=r"cannot be held within the limits: it needs u = 2\.99"):
        Controller(artifact, backend, reference=[1.5])
    with pytest.raises(InputError, match="outside the certified region: it needs x = 6"):
        Controller(artifact, backend, reference=[6])


def test_the_governor_leaves_room_for_the_tube_or_says_that_there_is_none():
    run = simulate(Controller(handmade.one_state(), governor=True, reference=[4.9]), x0=[0], disturbance="constant")
    assert run.x.max() < 5 and run.status[-1] == Status.UNREACHABLE and 4.8 < run.x_d[-1, 0] <= 4.85
    stormy = handmade.one_state(disturbances={"w": ((-30, 30), [1])})
    assert simulate(Controller(stormy, "numpy", governor=True), duration=0.01).status[0] & Status.NO_ROOM


def test_the_report_shows_where_the_machine_may_start(capsys):
    artifact = stored(CART)
    funnel = ccm_run(capsys, stored_path(CART), "--json")[1]["funnel"]
    for axis, size in zip(np.eye(4), funnel["alone"].values(), strict=True):
        assert artifact.geodesic(0 * axis, size * axis).energy == pytest.approx(funnel["safe_energy"], rel=0.02)
    assert funnel["half_widths"][funnel["set_by"]] == pytest.approx(artifact.region[funnel["set_by"]][1])
    assert "may start at" in ccm_run(capsys, stored_path(CART))[1]


def test_another_law_gives_way_at_the_end_of_a_range_too(backend):
    record = stored(CART)._record
    ranged = handmade.changed(stored(CART), limits=5 * record.limits)
    wild = Controller(ranged, backend, law="smooth", damping=300, governor=False, reference=[0] * 4)
    outputs = [wild.evaluate(x) for x in edge_starts(wild, 5)]
    assert not any(out.status for out in outputs) and max(abs(out.u[0]) for out in outputs) == pytest.approx(10)


def test_the_report_does_not_promise_a_range_that_is_only_watched(capsys):
    covers = ccm_run(capsys, stored_path("stirred_tank"), "--json")[1]["funnel"]["covers"]
    assert covers.startswith("the states' ranges") and "no input leaves its range (flow, heat)" in covers


def test_a_policy_does_not_get_the_designed_gains_tube():
    artifact = stored("pvtol_robust")
    own, other = Controller(artifact, "numpy", policy=lambda *_: [0, 0]), Controller(artifact, "numpy", law="smooth")
    assert own.tube().radius == other.tube().radius > artifact.tube().radius and own.tube().input_half_widths is None
