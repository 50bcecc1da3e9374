"""Synthesis among missing and broken packages, signals and other threads."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import pytest
from symbolic_plant import PROBLEMS, load_problem
from synth_support import command, synthesize
from threadpoolctl import threadpool_info, threadpool_limits

from ccm_synth._base.threads import one_blas_thread

PAPER = PROBLEMS / "lopez_slotine.yaml"


def without(*modules):
    return f"import sys; sys.modules.update(dict.fromkeys({modules}))"


def test_the_default_search_needs_neither_cvxpy_nor_scipy(tmp_path):
    prelude = without("cvxpy", "scipy", "clarabel", "scs", "sdpap", "sympy")
    assert command(PAPER, cwd=tmp_path, prelude=prelude).returncode == 0
    done = command(PAPER, "--method", "sos", cwd=tmp_path, prelude=prelude)
    assert done.returncode == 2
    assert "pip install" in done.stderr


def test_an_install_for_the_runtime_alone_gets_one_line(tmp_path):
    done = command(PAPER, "--json", cwd=tmp_path, prelude=without("flint"))
    assert (done.returncode, done.facts["status"], done.stderr.count("\n")) == (2, "error", 1)
    assert "python-flint" in done.stderr


def test_a_folder_named_mosek_is_not_taken_for_the_solver(tmp_path):
    (tmp_path / "mosek").mkdir()
    done = command(PAPER, "--method", "sos", cwd=tmp_path)
    assert done.returncode == 0
    assert "mosek" not in done.stderr.lower()


def test_a_solver_that_cannot_be_imported_is_not_called_infeasible(tmp_path):
    (tmp_path / "scs.py").write_text("raise OSError('libblas.so is missing')")
    done = command(PAPER, "--solver", "scs", cwd=tmp_path)
    assert done.returncode == 2
    assert "scs cannot be imported (libblas.so is missing)" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="finds the child in /proc")
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_command_and_a_solver_that_ignores_it(tmp_path, sent):
    program = """
import os, signal, time
from ccm_synth._search import outside
def deaf(*_):
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    open(f"{os.getpid()}.pid", "w")
    time.sleep(600)
outside.solve, outside.load = deaf, lambda name: None
signal.signal(signal.SIGINT, signal.default_int_handler)
from ccm_synth._cli import main
main()
"""
    with subprocess.Popen([sys.executable, "-c", program, PAPER, "--solver", "scs"], cwd=tmp_path) as process:
        while not (started := list(tmp_path.glob("*.pid"))):
            assert process.poll() is None
            time.sleep(0.05)
        os.kill(process.pid, sent)
        assert process.wait(60) == 130
    assert not Path("/proc", started[0].stem).exists()


def test_threads_leave_the_warning_filters_and_blas_as_they_were():
    def settings():
        return list(warnings.filters), [library["num_threads"] for library in threadpool_info()]

    def run(solver):
        found.append(synthesize(load_problem("lopez_slotine"), solver=solver))

    found = []
    run("clarabel")
    with threadpool_limits(2):
        before = settings()
        threads = [threading.Thread(target=run, args=[solver]) for solver in ("auto", "clarabel", "clarabel")]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert (len(found), settings()) == (4, before)
        # The order that nested limits get wrong: the first to enter is the first to leave.
        first, second = one_blas_thread(), one_blas_thread()
        for limit in (first, second):
            limit.__enter__()
        for limit in (first, second):
            assert set(settings()[1]) == {1}
            limit.__exit__(None, None, None)
        assert settings() == before
