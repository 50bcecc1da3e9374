import shutil
import signal

import numpy as np
import pytest
import small_plants
from runtime_support import ROOT, ccm_run, python, stored, stored_path, synthesised

from ccm_runtime import Controller, simulate

PAPER = stored_path("lopez_slotine")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_description(capsys):
    code, facts, _ = ccm_run(capsys, stored_path("pvtol"), "--json")
    assert code == 0 and facts["rate"] == 0.83 and facts["region"]["px"] is None and facts["region"]["vz"] == [-1, 1]
    assert facts["tube"]["half_widths"]["px"] == stored("pvtol").tube().half_widths[0]
    assert "theta1 (extended), theta2 (matched)" in ccm_run(capsys, PAPER)[1]


def test_the_main_job(capsys, tmp_path):
    code, facts, err = ccm_run(capsys, PAPER, "--sim", "--json", "--out", "run.csv", "--plot", "run.png")
    assert (code, err) == (0, "") and facts["final_error"] < 1e-4
    assert facts.items() >= {"outcome": "completed", "time": 20, "backend": "c", "left_region": False}.items()
    table = np.genfromtxt("run.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t", "x1", "x2", "x3", "u", "theta1", "theta2", "theta3", "energy")
    assert list(table[-1])[5:8] == facts["final_estimates"] and (tmp_path / "run.png").read_bytes()[1:4] == b"PNG"


def test_flags_mean_what_the_keywords_do(capsys):
    flags = "--x0 -0.3,pi/10,0 --theta 0,0.5,−1 --theta0 1,1,1 --duration 2 --dt 1e-2 --gain 1,2,3 --deadzone 0.1"
    more = "--kappa 0.5 --no-projection --noise 0.01 --seed 3 --degree 7 --backend numpy --setpoint 0.1,0.01,theta1/10"
    facts = ccm_run(capsys, PAPER, "--sim", "--json", *flags.split(), *more.split())[1]
    law = {"gain": [1, 2, 3], "deadzone": 0.1, "kappa": 0.5, "projection": False, "degree": 7}
    controller = Controller(stored("lopez_slotine"), "numpy", reference=[0.1, 0.01, "theta1/10"], **law)
    keys = {"true_parameters": [0, 0.5, -1], "initial_estimates": [1, 1, 1], "duration": 2, "dt": 0.01}
    run = simulate(controller, x0=[-0.3, np.pi / 10, 0], noise=0.01, seed=3, **keys)
    assert facts["final_state"] == run.x[-1].tolist() and facts["backend"] == "numpy"


def test_a_sampled_reference_sets_the_duration_and_a_run_can_be_replayed(capsys):
    link, swing = stored_path("flexible_link"), ROOT / "examples/flexible_link_swing.csv"
    facts = ccm_run(capsys, link, "--sim", "--json", "--reference", swing, "--duration", 5, "--out", "run.csv")[1]
    assert facts["final_error"] < 1e-3 and facts["final_state"][0] == pytest.approx(np.sin(5) / 2, abs=1e-3)
    _, replay, err = ccm_run(capsys, link, "--sim", "--json", "--reference", "run.csv")
    assert replay["time"] == 5 and replay["peak_error"] < 1e-2 and "not torque, energy" in err


def test_divergence_exits_with_1_and_still_writes(capsys, tmp_path):
    code, facts, err = ccm_run(capsys, PAPER, "--sim", "--no-adapt", "--json", "--out", "run.csv", "--plot", "run.svg")
    assert (code, facts["outcome"], facts["left_region"]) == (1, "diverged", True) and "diverged at" in err
    assert np.loadtxt("run.csv", delimiter=",", skiprows=1)[-1, 0] == pytest.approx(facts["time"])
    assert "<svg" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize("flags", ["--x0 1e200,1e200,1e200", "--x0 0,0,0", "--dt 5", "--gain 1e300", "--duration 1e-9"])
def test_extreme_runs_give_strict_json_and_a_plot(flags, capsys, tmp_path):
    code, facts, _ = ccm_run(capsys, PAPER, "--sim", "--json", "--plot", "run.png", *flags.split())
    assert code == (facts["outcome"] == "diverged") and (tmp_path / "run.png").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sim --x0 1,2", "--x0 has 2 values but needs 3 (x1, x2, x3)"),
        ("--sim --theta 1,nan,2", "--theta 1,nan,2: unknown name 'nan'"),
        ("--sim --dt 0,01", "decimals take a point"),
        ("--sim --dt 0", "dt must be positive"),
        ("--sim --law path-integral", "synthesise it again"),
        ("--sim --law fast", "'fast' is not one of"),
        ("--sim --gain 1 --no-adapt", "contradict"),
        ("--sim --setpoint 1,0,0", "not feasible at t = 0"),
        ("--sim --reference missing.csv", "missing.csv: cannot read it"),
        ("--sim --plot run.doc", "must end in one of"),
        ("--sim --out nowhere/run.csv", "does not exist"),
        ("--sim --out .", "is a folder"),
        ("--sim --out same.png --plot same.png", "also another output"),
        ("--plot run.png", "--plot needs --sim"),
        ("--kappa 1", "needs --sim or --export-c"),
        ("--sim --export-c out", "one at a time"),
        ("--export-c out --prefix 9;", "the prefix"),
        ("--simulate", "No such option"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(flags, message, capsys, tmp_path):
    code, facts, err = ccm_run(capsys, PAPER, "--json", *flags.split())
    assert code == 2 and message in facts["error"] and message in err and not list(tmp_path.iterdir())


def test_outputs_never_replace_inputs(capsys, tmp_path):
    artifact = shutil.copy(stored_path("flexible_link"), tmp_path / "link.h5")
    swing = shutil.copy(ROOT / "examples/flexible_link_swing.csv", tmp_path / "swing.csv")
    (tmp_path / "alias.png").symlink_to(artifact)
    before = artifact.read_bytes(), swing.read_bytes()
    for flags in (["--out", "link.h5"], ["--plot", "alias.png"], ["--reference", swing, "--out", "./swing.csv"]):
        code, _, err = ccm_run(capsys, artifact, "--sim", *flags)
        assert code == 2 and "also an input" in err
    assert (artifact.read_bytes(), swing.read_bytes()) == before


def test_users_text_stays_text(capsys, tmp_path):
    synthesised(small_plants.EDGES["Greek and C-keyword names"]).save("names.h5")
    code, out, _ = ccm_run(capsys, "names.h5")
    assert code == 0 and "\x1b" not in out and "θ, double, energy" in out
    assert ccm_run(capsys, "names.h5", "--sim", "--plot", "run.png", "--out", "run.csv")[0] == 0
    assert (tmp_path / "run.csv").read_text(encoding="utf-8").startswith("t,θ,double,energy,return,λ,_NAN,energy_\n")
    ascii_only = python("from ccm_runtime._cli import main; main()", "names.h5", PYTHONIOENCODING="latin-1")
    assert r"\u03b8, double" in ascii_only.communicate()[0]


def test_ctrl_c_ends_a_long_run_cleanly(tmp_path):
    flags = "--sim --backend numpy --duration 1000 --out run.csv --json --reference swing.csv"
    (tmp_path / "swing.csv").write_text("t,x1,x2,x3,note\n0,0,0,0,0\n")
    process = python("from ccm_runtime._cli import main; main()", PAPER, *flags.split())
    assert "not note" in process.stderr.readline()
    process.send_signal(signal.SIGTERM)
    out, err = process.communicate()
    assert process.returncode == 130 and "interrupted" in out and "Traceback" not in err
    assert not (tmp_path / "run.csv").exists()
