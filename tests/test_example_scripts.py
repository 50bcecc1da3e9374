import re
import runpy
import sys

import numpy as np
import pytest
from runtime_support import ROOT


@pytest.fixture
def example(capsys, monkeypatch, caplog):
    # The examples turn warnings off; caplog turns them on again afterwards.
    caplog.set_level("WARNING", "ccm_runtime")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def errors(text):
    return [float(value) for value in re.findall(r"error (\d[\d.]*e[-+]\d+)", text)]


def test_paper(example, tmp_path):
    out = example("paper", tmp_path)
    assert "t = 1.94" in out and "peak x3 2.27" in out and "peak x3 1.99" in out
    assert len(list(tmp_path.glob("paper_*.png"))) == 4


def test_lqr_fails_far_away_where_both_laws_converge(example):
    out = example("lqr_fails")
    assert "LQR from [4, 4, 6]: diverged" in out and [error < 1e-6 for error in errors(out)] == [1, 1, 1, 0, 1, 1]


def test_adaptation_rescues_a_policy(example):
    nominal, true, rescued = errors(example("own_policy"))
    assert nominal < 1e-4 and true > 10 and rescued < 1e-4


def test_the_planners_tube_keeps_it_off_the_wall(example):
    planned, clearance = map(float, re.findall(r"(-?[\d.]+) m\b", example("planner")))
    assert 0 < clearance < planned


@pytest.mark.parametrize("name", ["with_python_control", "with_solve_ivp"])
def test_continuous_time_examples_converge(name, example):
    assert errors(example(name))[0] < 1e-4


def test_the_primers_error_grows_first_but_stays_under_its_bound(example, tmp_path):
    peak, bound = map(float, re.findall(r"\d+\.\d+", example("primer", tmp_path)))
    assert 1 < peak < bound and (tmp_path / "primer.png").exists()


def test_the_arm_tracks_in_mujoco_while_its_payload_changes(example, tmp_path):
    adapting, frozen = errors(example("mujoco_arm", tmp_path / "arm.png"))
    assert adapting < 2e-2 and frozen > 20 * adapting and (tmp_path / "arm.png").exists()


def test_the_hovercraft_sets_off_round_the_wall_learns_and_takes_the_gap(example, tmp_path):
    out = example("learn_and_replan", tmp_path)
    (wide, late), *_, (narrow, early) = np.array(re.findall(r"±([\d.]+) m, .* t = ([\d.]+)", out), dtype=float)
    assert narrow < 0.5 < wide and early < 0.7 * late and "kept the path" in out
    assert float(re.search(r"within ([\d.]+) m", out)[1]) < 0.5 and (tmp_path / "learn_and_replan.png").exists()
