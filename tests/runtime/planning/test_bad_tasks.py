import sys

import pytest
from runtime_support import ccm_run, python, stored, stored_path

from ccm_runtime import InputError, NoPlan, plan

GOOD = {"start": "{px: 0, pz: 0}", "goal": "{px: 8, pz: 4}", "position": "[px, pz]"}
RING = [[-2, -2, 2, -1], [-2, 1, 2, 2], [-2, -2, -1, 2], [1, -2, 2, 2]]


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({"goal": "{pxx: 8}"}, 2, "line 2: goal: 'pxx' is not a state; did you mean 'px'?"),
        ({"position": "[px, height]"}, 2, "line 3: position: 'height' is not a state"),
        ({"position": "[px, px]"}, 2, "different states"),
        ({"goal": "{px: 8}"}, 2, "pin pz too"),
        ({"goal": "[8, 4, 0.3, 0, 0, 0]"}, 2, "not feasible"),
        ({"goal": ""}, 2, "'goal' is missing"),
        ({"obstacle": "[]"}, 2, "did you mean 'obstacles'?"),
        ({"duration": "-1"}, 2, "duration must be positive"),
        ({"obstacles": "[{center: [4], radius: 1}]"}, 2, "obstacles[1]: center has 1 values but needs 2 (px, pz)"),
        ({"obstacles": "[{center: [4, 2]}]"}, 2, "an obstacle is"),
        ({"obstacles": "[{center: [4, 2], radius: 0}]"}, 2, "radius must be positive"),
        ({"obstacles": "[{low: [4, 2], high: [5, 1]}]"}, 2, "low is above high in pz"),
        ({"obstacles": "[{center: [4, 2], radius: 1}]", "position": ""}, 2, "'position' is missing"),
        ({"obstacles": "[{center: [4, 2], radius: 1}, {center: [0, 0], radius: 1}]"}, 2, "is inside obstacle 2"),
        ({"obstacles": "[{center: [8, 5.1], radius: 1}]"}, 1, "at the goal, the tube overlaps obstacle 1"),
        ({"obstacles": str([{"low": box[:2], "high": box[2:]} for box in RING])}, 1, "no way leads from the start"),
    ],
)
def test_a_bad_task_gets_a_clear_message_and_no_file(changes, code, message, capsys, tmp_path):
    task, out = tmp_path / "task.yaml", tmp_path / "path.csv"
    task.write_text("".join(f"{key}: {value}\n" for key, value in (GOOD | changes).items()))
    out.write_text("old")
    done = ccm_run(
        capsys, stored_path("pvtol_gusts"), "--plan", task, "--out", out, "--plot", tmp_path / "a.png", "--json"
    )
    assert (done[0], done[1]["status"]) == (code, "no-plan" if code == 1 else "error") and message in done[2]
    assert out.read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_flags_that_do_not_suit_a_plan_are_refused(capsys, tmp_path):
    (task := tmp_path / "task.yaml").write_text("start: {p: 0}\ngoal: {p: 1}\n")
    for flags, message in (
        (["--out", task], "also an input"),
        (["--duration", 3], "needs --sim"),
        (["--sim"], "separate"),
    ):
        code, _, err = ccm_run(capsys, stored_path("cart_pole"), "--plan", task, *flags)
        assert code == 2 and message in err


def test_without_casadi_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(InputError, match="pip install casadi"):
        plan(stored("cart_pole"), {"start": {"p": 0}, "goal": {"p": 1}})


def test_the_runtime_loads_neither_casadi_nor_yaml_until_it_plans():
    code = "import sys, ccm_runtime._cli.command; from ccm_runtime import *"
    code += "; print(sys.modules.keys() & {'casadi', 'yaml'})"
    assert python(code).communicate()[0] == "set()\n"


def test_a_tube_with_no_reserve_is_told_to_keep_one():
    with pytest.raises(NoPlan, match=r"no room to move.*metric\.reserve"):
        plan(stored("pvtol_robust"), {"start": {"px": 0, "pz": 0}, "goal": {"px": 1, "pz": 0}})
