"""The built wheel, installed away from the source tree."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_both_commands_work_from_a_wheel_in_any_folder(tmp_path):
    source, target, work = tmp_path / "source", tmp_path / "installed", tmp_path / "some folder"
    work.mkdir()
    for package in ("ccm_synth", "ccm_runtime"):
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", target, *tmp_path.glob("*.whl")], check=True)
    # -S skips the hook of an editable install, so only the wheel can supply the packages.
    paths = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": paths}

    def run(name, *arguments):
        command = [sys.executable, "-S", target / "bin" / name, *arguments]
        return subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, check=True).stdout

    assert "certified" in run("ccm-synth", ROOT / "problems/lopez_slotine.yaml")
    assert "completed" in run("ccm-run", "lopez_slotine.h5", "--sim", "--backend", "c")
    run("ccm-run", "lopez_slotine.h5", "--export-c", "c")
    assert (work / "c" / "Makefile").exists()
