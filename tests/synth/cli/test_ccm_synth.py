"""The command, as a script sees it."""

import pytest
import yaml
from synth_support import ROOT, command, edited

import ccm_runtime

PROBLEMS, ARTIFACTS = ROOT / "problems", ROOT / "artifacts"


def write(folder, problem):
    (folder / "p.yaml").write_text(yaml.safe_dump(problem, sort_keys=False))
    return "p.yaml"


def test_the_summary_tells_what_was_proved_and_chosen(tmp_path):
    done = command(write(tmp_path, edited("lopez_slotine", metric={"degree": None, "depends_on": None})), cwd=tmp_path)
    assert done.returncode == 0
    for words in (
        "theta1 (extended)",
        "x1 in [-3, 3]",
        "overshoot",
        "W[x1, x3] =",
        "depends_on: [x1, theta1]",
        "seconds",
    ):
        assert words in done.stdout
    assert "grid of" in done.stderr
    assert ccm_runtime.load(tmp_path / "p.h5").rate == 0.5


@pytest.mark.parametrize("solver", ["clarabel", "sdpa"])
def test_json_is_one_object_with_the_promised_keys(tmp_path, solver):
    done = command(
        PROBLEMS / "cubic_damper.yaml", "-o", "x.h5", "--rate", "1", "--solver", solver, "--json", cwd=tmp_path
    )
    facts = done.facts
    assert [facts[key] for key in ("status", "artifact", "rate", "method", "solver")] == [
        "certified",
        "x.h5",
        1,
        "grid",
        solver,
    ]
    assert facts["parameters"] == {}
    assert facts["condition_number"] == ccm_runtime.load(tmp_path / "x.h5").condition_number
    assert facts["disturbance_gain"] > 0 < facts["seconds"]


def test_a_refusal_exits_with_1_and_leaves_the_old_artifact(tmp_path):
    (tmp_path / "old.h5").write_bytes(b"old")
    done = command(PROBLEMS / "lopez_slotine_printed.yaml", "--rate", "1.01", "-o", "old.h5", "--json", cwd=tmp_path)
    assert (done.returncode, done.facts["status"], done.facts["artifact"]) == (1, "not-certified", None)
    assert "not certified" in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give a problem file"),
        (["missing.yaml"], "missing.yaml: cannot read"),
        (["p.yaml", "-o", "p.yaml"], "also an input"),
        (["p.yaml", "-o", "nowhere/x.h5"], "does not exist"),
        (["p.yaml", "--rate", "nan"], "rate must be finite"),
        (["p.yaml", "--degree", "200"], "limit"),
        (["p.yaml", "--maximize-rate"], "--max-condition"),
        (["p.yaml", "--plot", "x.png"], "--maximize-rate"),
        (["p.yaml", "--verify", "x.h5"], "--verify takes"),
        (["--verify", "p.yaml"], "p.yaml"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, arguments, message):
    before = (tmp_path / write(tmp_path, edited("cubic_damper"))).read_text()
    done = command(*arguments, "--json", cwd=tmp_path)
    assert (done.returncode, done.facts["status"]) == (2, "error")
    assert message in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_the_highest_rate_comes_with_a_plot(tmp_path):
    problem = write(tmp_path, edited("cubic_damper") | {"name": r"$\broken{"})
    done = command(problem, "--maximize-rate", "--max-condition", "1.6344", "--plot", "r.png", "--json", cwd=tmp_path)
    assert done.facts["condition_number"] <= 1.6344
    assert done.facts["rate"] == pytest.approx(1.7429, rel=0.01)  # Singh et al.'s figures
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metric": {"rate": 0.4}}, "the rate fell"),
        ({"states": {"x1": [-4, 4]}}, "the condition number rose"),
        ({"states": {"x1": [-3, 2]}}, "the region of x1"),
        ({"metric": {"conditions": "weak"}}, "theta1 is unmatched, but was extended"),
        ({"dynamics": {"x2": "x1^2 - 2*x2"}}, "the equation for x2"),
        ({"controller": {"gain": 0}}, "the simulation"),
    ],
)
def test_the_check_fails_on_each_kind_of_regression(tmp_path, changes, message):
    problem = write(tmp_path, edited("lopez_slotine", **changes))
    done = command(problem, "--check", ARTIFACTS / "lopez_slotine.h5", "-o", "new.h5", cwd=tmp_path)
    assert done.returncode == 1
    assert message in done.stderr
    assert not (tmp_path / "new.h5").exists()


def test_the_check_warns_where_the_stored_artifact_covers_less_than_the_problem(tmp_path):
    problem = write(tmp_path, edited("cubic_damper", states={"x1": [-6, 6]}))
    done = command(problem, "--check", ARTIFACTS / "cubic_damper.h5", cwd=tmp_path)
    assert done.returncode == 0 and "proved for x1 in [-5, 5] only" in done.stderr and "for x2" not in done.stderr


@pytest.mark.parametrize("name", ["lopez_slotine", "andrieu_prieur", "flexible_link", "motor_arm", "unmatched"])
def test_the_check_passes_with_another_method_and_solver(tmp_path, name):
    done = command(
        PROBLEMS / f"{name}.yaml",
        "--check",
        ARTIFACTS / f"{name}.h5",
        "--method",
        "sos",
        "--solver",
        "sdpa",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert "no worse" in done.stdout
