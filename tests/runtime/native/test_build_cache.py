import os
import shutil

import pytest
from runtime_support import python, stored_path

from ccm_runtime._native.build import command_line

STEP = """
import sys, ccm_runtime
artifact = ccm_runtime.load(sys.argv[1])
for gain in (1, 2):
    controller = ccm_runtime.Controller(artifact, sys.argv[2], gain=gain)
print(controller.backend, round(controller.step([1, 2], 0.01)[0], 9))
"""


def start(cache, backend="c", **environment):
    return python(STEP, stored_path("cubic_damper"), backend, CCM_CACHE_DIR=str(cache), **environment)


@pytest.fixture(scope="module")
def u():
    return start("", "numpy").communicate()[0].split()[1]


def test_processes_that_start_together_share_one_build(tmp_path, u):
    (compiler := tmp_path / "counting-cc").write_text(
        f'#!/bin/sh\necho >> "$0.calls"\nexec {shutil.which("cc")} "$@"\n'
    )
    compiler.chmod(0o755)
    cache, calls = tmp_path / "cache", tmp_path / "counting-cc.calls"
    processes = [start(cache, CC=str(compiler)) for _ in range(5)]
    assert [process.communicate() for process in processes] == [(f"c {u}\n", "")] * 5
    assert {path.suffix for path in cache.iterdir()} == {".so"}
    calls.unlink()
    assert start(cache, CC=str(compiler)).communicate()[0] == f"c {u}\n" and not calls.exists()


def test_a_damaged_library_is_built_again(tmp_path, u):
    start(tmp_path).communicate()
    (library,) = tmp_path.iterdir()
    os.truncate(library, 5000)
    assert start(tmp_path).communicate() == (f"c {u}\n", "")


def test_an_unusable_or_public_cache_is_passed_over(tmp_path, u):
    (tmp_path / "file").touch()
    (public := tmp_path / "public").mkdir()
    public.chmod(0o777)
    for cache in (tmp_path / "file/cache", public):
        assert start(cache).communicate() == (f"c {u}\n", "")
    assert not list(public.iterdir())


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_a_driver_for_c_plus_plus_serves(tmp_path, u):
    assert start(tmp_path, CC="g++").communicate() == (f"c {u}\n", "")


def test_a_compiler_that_fails_gives_way_to_the_systems(tmp_path, u):
    out, err = start(tmp_path, CC="false").communicate()
    assert out == f"c {u}\n" and err.count("false failed") == 1 and "instead" in err
    out, err = start(tmp_path, CC=r"C:\tools\gcc.exe").communicate()
    assert out == f"c {u}\n" and r"no C compiler was found at C:\tools\gcc.exe" in err


@pytest.mark.parametrize(
    ("name", "written", "arguments"),
    [
        (r"C:\mingw\gcc.exe", "{} -m64", ["-m64"]),
        (r"C:\Program Files\gcc.exe", '"{}" -m64', ["-m64"]),
        (r"C:\Program Files\gcc.exe", "{}", []),
        ("my cc", r"my\ cc -O1", ["-O1"]),
    ],
)
def test_a_path_in_cc_keeps_its_backslashes_and_spaces(name, written, arguments, tmp_path, monkeypatch):
    (tmp_path / name).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert command_line(written.format(name)) == [str(tmp_path / name), *arguments]


@pytest.mark.parametrize(
    ("environment", "cause"),
    [({"PATH": "", "CC": ""}, "no C compiler"), ({"PATH": "", "CC": shutil.which("false")}, "failed")],
)
def test_without_a_compiler_numpy_is_used_and_that_is_said_once(environment, cause, tmp_path, u):
    out, err = start(tmp_path, "auto", **environment).communicate()
    assert out == f"numpy {u}\n" and err.count(cause) == 1
    assert "InputError" in start(tmp_path, "c", **environment).communicate()[1]
