"""Plans, judged by flying them and by closed forms."""

import copy
from functools import cache

import numpy as np
import pytest
import yaml
from planning import TASK, gaps
from runtime_support import ROOT, ccm_run, stored, stored_path, synthesised

from ccm_runtime import Controller, NoPlan, plan, simulate
from ccm_runtime._planning.program import Program

WALL = yaml.safe_load((ROOT / "examples/wall_with_a_gap.yaml").read_text())


@cache
def round_the_wall():
    return plan(stored("hovercraft"), WALL)


def test_the_written_file_is_flown_through_gusts_and_touches_nothing(capsys, tmp_path):
    out, picture, artifact = tmp_path / "path.csv", tmp_path / "path.png", stored("pvtol_gusts")
    code, facts, err = ccm_run(
        capsys, stored_path("pvtol_gusts"), "--plan", TASK, "--out", out, "--plot", picture, "--json"
    )
    assert (code, facts["status"], facts["void"], err) == (0, "planned", None, "") and picture.stat().st_size
    rows, task = np.loadtxt(out, delimiter=",", skiprows=1), yaml.safe_load(TASK.read_text())
    assert rows[-1, 0] == facts["duration"] and rows[-1, 1:3].tolist() == [8, 4]
    assert 0 < facts["clearance"] <= gaps(task, rows[:, 1:3], artifact.tube().half_widths[:2]).min() < 0.05
    for gusts in ("worst-case", "random"):
        run = simulate(Controller(artifact, reference=out), x0=rows[0, 1:], disturbance=gusts, duration=rows[-1, 0] + 3)
        assert run.guarantee == "held" and not run.left_tube and not run.status.any()
        assert gaps(task, run.x[:, :2]).min() > facts["clearance"]


def test_the_duration_is_near_the_least_that_the_speed_limit_allows():
    path = plan(stored("hovercraft"), {"start": {"px": 0, "py": 0}, "goal": {"px": 20, "py": 0}})
    least = 20 / (2 - path.half_widths[0, 2])
    assert least < path.duration < 1.1 * least and path.clearance == np.inf


def test_a_given_duration_is_kept_or_refused():
    assert plan(stored("hovercraft"), WALL | {"duration": 60}).t[-1] == 60
    with pytest.raises(NoPlan, match=r"the shortest that was found takes 3\d.*duration is 5"):
        plan(stored("hovercraft"), WALL | {"duration": 5})


def test_the_optimisers_word_is_not_taken(monkeypatch):
    def blind(self, guess, low, high, normals, offsets, **more):
        return solve(self, guess, low, high, normals, offsets - np.inf, **more)

    solve = Program.solve
    monkeypatch.setattr(Program, "solve", blind)
    monkeypatch.setattr("ccm_runtime._planning.rounds._ROUNDS", 1)
    with pytest.raises(NoPlan, match="no path passed the check: its tube meets obstacle"):
        plan(stored("hovercraft"), WALL)


BALL = {"duration": 4, "position": ["px", "py", "pz"], "obstacles": [{"center": [1.5, 0, 0], "radius": 0.5}]}
ASTRIDE = {"low": [3], "high": [3.2]}
KINDS = {
    "cart_pole_limits": {"start": {"p": 0}, "goal": {"p": 3}, "position": "p", "obstacles": [{"low": 3.1, "high": 4}]},
    "quadrotor": {"start": {"px": 0, "py": 0, "pz": 0}, "goal": {"px": 3, "py": 0, "pz": 0}, **BALL},
    # Implicit, with a parameter, and blocked the short way round its circle.
    "payload_arm": {"start": [-2.5, 0, 0, 0], "goal": [2.5, 0, 0, 0], "position": ["q1"], "obstacles": [ASTRIDE]},
    "stirred_tank": {"start": {"C_b": 0.9, "T_R": 125}, "goal": {"C_b": 0.85, "T_R": 122}},
}


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_plant_follows_its_path(name):
    artifact, task = stored(name), KINDS[name]
    controller = Controller(artifact, gain=0)
    path = plan(controller, task)
    known = {"true_parameters": artifact._record.simulation.initial_estimates}
    run = simulate(controller, reference=path, x0=path.x[0], dt=1e-3, **known)
    assert not run.left_region and run.peak_error < 0.02 * np.ptp(path.x)
    slopes = np.array([artifact.dynamics(x, u, path.estimates) for x, u in zip(path.x, path.u, strict=True)])
    np.testing.assert_allclose(np.trapezoid(slopes, path.t, axis=0), path.x[-1] - path.x[0], atol=0.01)
    if "obstacles" in task:
        assert gaps(task, run.x[:, : np.size(task["position"])]).min() > 0
    if name == "payload_arm":
        assert np.abs(path.x[:, 0]).max() < 3 and path.plot().axes


def test_a_tube_that_does_not_hold_is_said_to_be_void(capsys, tmp_path):
    task = tmp_path / "task.yaml"
    task.write_text("start: {px: 0, pz: 0}\ngoal: {px: 1, pz: 0}\n")
    code, facts, err = ccm_run(capsys, stored_path("pvtol_wind"), "--plan", task, "--theta0", 0.8, "--json")
    assert code == 0 and "known values of wind" in facts["void"] and "held still" in facts["void"] and "void" in err
    assert facts["start"][2] == pytest.approx(np.arctan(0.8 / 9.81))
    code, facts, _ = ccm_run(capsys, stored_path("pvtol_wind"), "--plan", task, "--strict", "--json")
    assert (code, facts["status"]) == (1, "no-plan")


def test_with_nothing_learnt_the_old_path_is_kept():
    assert plan(stored("hovercraft"), WALL, previous=round_the_wall(), at=4) is round_the_wall()


def test_a_new_obstacle_on_the_old_path_forces_a_new_one_that_joins_it():
    old = round_the_wall()
    task = WALL | {"obstacles": [*WALL["obstacles"], {"center": old.x[len(old.t) * 3 // 4, :2], "radius": 0.5}]}
    row = len(old.t) // 4
    new = plan(stored("hovercraft"), task, previous=old, at=old.t[row])
    assert new.t[0] == old.t[row] and gaps(task, new.x[:, :2], new.half_widths[:, :2]).min() > 0
    np.testing.assert_allclose(new.x[0], old.x[row], atol=1e-9)
    shut = {"obstacles": [{"low": [10, -1], "high": [13.5, 1]}]}
    with pytest.raises(NoPlan, match=r"old path no longer serves.*at the goal, the tube overlaps obstacle 1"):
        plan(stored("hovercraft"), WALL | shut, previous=old, at=4)


@pytest.mark.parametrize("backend", ["c", "numpy"])
def test_a_controller_keeps_what_it_has_learnt_and_plans_with_it(backend):
    artifact, old = stored("hovercraft"), round_the_wall()
    controller, x = Controller(artifact, backend), old.x[0]
    controller.time = 50
    controller.follow(old)
    for _ in range(300):
        u = controller.step(x, 0.005)
        x = x + 0.005 * artifact.dynamics(x + 0.0025 * artifact.dynamics(x, u, [0.35]), u, [0.35])
    twin = copy.deepcopy(controller)
    controller.follow(old)
    assert controller.time == pytest.approx(1.5) and np.diff(controller.parameter_bounds) < 0.3
    np.testing.assert_allclose(controller.step(x, 0.005), twin.step(x, 0.005))
    assert (controller.parameter_bounds == twin.parameter_bounds).all()
    if backend == "c":
        # Without the state, the machine may still be anywhere in the old tube.
        new = plan(controller, WALL, previous=old)
        assert new.t[-1] < old.t[-1] and new.half_widths[0] == pytest.approx(old.half_widths[0], rel=0.01)
        assert new.half_widths[-1] == pytest.approx(controller.tube().half_widths, rel=0.01)


def test_an_input_that_enters_nonlinearly_is_planned_within_its_range():
    plant = {"states": {"x": [-3, 3], "v": [-2, 2]}, "inputs": {"u": [-1, 1]}, "dynamics": {"x": "v", "v": "tan(u)"}}
    path = plan(synthesised(plant | {"metric": {"rate": 0.5}}), {"start": {"x": -1}, "goal": {"x": 1}})
    assert np.abs(path.u).max() < 1 and path.duration > 2 * np.sqrt(2 / np.tan(1))
    np.testing.assert_allclose(np.gradient(path.x[:, 1], path.t), np.tan(path.u[:, 0]), atol=0.05)


def test_in_the_strongest_current_a_held_estimate_keeps_to_the_tube_through_a_replan():
    artifact = synthesised(
        {
            "states": {"y": None, "v": [-2, 2]},
            "inputs": ["u"],
            "limits": {"u": [-8, 8]},
            "parameters": {"current": [-0.2, 0.2]},
            "dynamics": {"y": "v + current", "v": "u"},
            "metric": {"rate": 1},
        }
    )
    controller, task = Controller(artifact, gain=0, identify=True), {"start": {"y": 0}, "goal": {"y": 12}}
    first = path = plan(controller, task)
    controller.follow(path)
    x, shares = path.x[0], []
    while (t := controller.time) < path.t[-1]:
        if len(shares) == 600:
            controller.estimates = controller.parameter_bounds.mean(axis=1)
            controller.follow(path := plan(controller, task, previous=path, x=x))
        u = controller.step(x, 0.002)
        # The last tube is a millimetre wide, which is less than the lag of a held input.
        shares.append(abs(x[0] - controller.last.x_d[0]) / (np.interp(t, path.t, path.half_widths[:, 0]) + 0.002))
        x = x + 0.002 * artifact.dynamics(x + 0.001 * artifact.dynamics(x, u, [0.2]), u, [0.2])
        assert not controller.last.status
    assert path.void is None and path.estimates == pytest.approx([0.2], abs=0.01)
    assert 0.5 < max(shares) < 1 and path.half_widths[-1, 0] < 0.1 * first.half_widths[-1, 0]
