import io
import subprocess

import handmade
import numpy as np
import pytest
import small_plants
from runtime_support import ROOT, ccm_run, stored, stored_path, synthesised

from ccm_runtime import Controller, InputError, simulate

STRICT = "-Wall -Wextra -pedantic -Wdouble-promotion -Wconversion -Werror"
SANITIZED = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
SWING = ROOT / "examples/flexible_link_swing.csv"


def shell(command, folder):
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout


def assert_same_run(printed, run, tolerance=1e-6):
    table = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    rows = np.rint((table[:, 0] - run.t[0]) / run.dt).astype(int)
    expected = np.column_stack([run.t, run.x, run.u, run.estimates, run.energy])[rows]
    assert rows[-1] == len(run.t) - 1 and table == pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lopez_slotine", {"kappa": 0.2, "deadzone": 1e-3, "gain": [1, 2, 3]}),
        ("unmatched", {"eta": 0.5, "initial_estimates": [0.1, 0, 0, 0]}),
        ("motor_arm", {}),
        ("cubic_damper", {}),
        ("andrieu_prieur_path_integral", {}),
        ("flexible_link", {"reference": SWING}),
        ("pvtol_wind", {}),
    ],
)
def test_the_example_reproduces_the_python_closed_loop(name, settings, tmp_path):
    controller = Controller(stored(name), **settings)
    controller.export_c(tmp_path)
    shell(f"make -s CFLAGS='-std=c99 -O2 {STRICT}'", tmp_path)
    assert_same_run(shell("./example", tmp_path), simulate(controller))


@pytest.mark.parametrize("name", ["no inputs", "one state", "as many inputs as states", "Greek and C-keyword names"])
def test_edge_plants_build_cleanly_and_pass_the_sanitizers(name, tmp_path):
    controller = Controller(synthesised(small_plants.EDGES[name]))
    controller.export_c(tmp_path)
    assert all(path.read_bytes().isascii() for path in tmp_path.iterdir())
    shell(f"make -s CFLAGS='-std=c99 -O3 {STRICT}' && c++ -x c++ -fsyntax-only {STRICT} *.c", tmp_path)
    printed = shell(f"cc -std=c99 {STRICT} {SANITIZED} *.c -lm && ./a.out", tmp_path)
    assert printed.split(",")[1] == controller.artifact.states[0]
    assert_same_run(printed, simulate(controller))


ROUGH_USE = """
#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "a_controller.h"
#define DT 0.015625f
#define DIGITS (A_SINGLE ? 38 : 300)
int main(void) {
    static a_controller controller, twin;
    a_workspace *scratch = malloc(sizeof *scratch);
    a_real x[6] = {1, 0, 0.25, 0, 0, 0}, x_d[6] = {0}, u[2], held[2];
    const a_command planned = {x_d, NULL, NULL, NULL};
    a_output output;
    a_init(&controller);
    assert(a_step(&controller, x, DT, NULL, held) == A_OK);
    twin = controller;
    x[1] = NAN;
    assert(a_step(&controller, x, DT, NULL, u) == A_REFUSED && u[0] == held[0]);
    assert(!memcmp(&twin.state, &controller.state, sizeof twin.state));
    for (int trial = 0; trial < 3000; trial++) {
        const double size = pow(10, trial % 3 ? rand() % 4 - 2 : rand() % (2 * DIGITS) - DIGITS);
        for (int i = 0; i < 6; i++)
            x[i] = (a_real)(size * (rand() / (double)RAND_MAX - 0.5)), x_d[i] = trial % 7 ? 0 : x[5 - i];
        a_step(&controller, x, DT, trial % 2 ? &planned : NULL, u);
        assert(isfinite(u[0]) && isfinite(u[1]) && isfinite(controller.state.estimates[0]));
        assert(controller.state.gain_scale > 0 && controller.output.iterations <= controller.settings.max_iterations);
        a_evaluate(&controller.settings, &controller.state, x, NULL, scratch, &output);
        assert(isfinite(output.u[0]) && isfinite(output.gain_scale_dot));
    }
    free(scratch);
    return 0;
}
"""


@pytest.mark.parametrize(
    ("flags", "precision"), [("-march=native", "double"), ("-DA_NO_VECTORS", "double"), ("", "single")]
)
def test_rough_use_under_the_sanitizers_never_gives_nan(flags, precision, tmp_path):
    Controller(stored("pvtol_wind"), "numpy").export_c(tmp_path, "a", precision=precision)
    (tmp_path / "rough.c").write_text(ROUGH_USE)
    shell(f"cc -std=c99 {STRICT} {SANITIZED} {flags} rough.c a_controller.c -lm && ./a.out", tmp_path)


def test_two_controllers_link_into_one_cpp_program(tmp_path, capsys):
    for name in ("cubic_damper", "lopez_slotine"):
        assert ccm_run(capsys, stored_path(name), "--export-c", tmp_path / name)[0] == 0
    (tmp_path / "both.cpp").write_text("""
#include <cstdio>
#include "cubic_damper/ccm_cubic_damper_controller.h"
#include "lopez_slotine/ccm_lopez_slotine_controller.h"
int main() {
    static ccm_cubic_damper_controller first;
    static ccm_lopez_slotine_controller second;
    const double x[] = {1, 2, 0.5};
    double u[2];
    ccm_cubic_damper_init(&first), ccm_lopez_slotine_init(&second);
    ccm_cubic_damper_step(&first, x, 0.01, nullptr, u), ccm_lopez_slotine_step(&second, x, 0.01, nullptr, u + 1);
    std::printf("%.15g %.15g", u[0], u[1]);
}
""")
    printed = shell(f"cc -std=c99 -O1 -c */ccm_*.c && c++ {STRICT} both.cpp *.o && ./a.out", tmp_path)
    expected = [
        *Controller(stored("cubic_damper")).step([1, 2], 0.01),
        *Controller(stored("lopez_slotine")).step([1, 2, 0.5], 0.01),
    ]
    assert list(map(float, printed.split())) == pytest.approx(expected)


def test_the_kernel_has_no_globals_and_calls_only_libm(tmp_path):
    names = Controller(stored("pvtol_wind"), "numpy").export_c(tmp_path, "a")
    assert names == ["a_controller.h", "a_controller.c", "main.c", "Makefile", "CMakeLists.txt"]
    listing = shell("cc -std=c99 -O1 -fno-pic -fno-stack-protector -c a_controller.c && nm -P a_controller.o", tmp_path)
    kinds = dict(line.split()[:2] for line in listing.splitlines())
    assert set(kinds.values()) <= set("TtrU")
    assert all(name.startswith("a_") for name, kind in kinds.items() if kind == "T")
    allowed = {"sin", "cos", "sincos", "atan", "exp", "sqrt", "memset", "memcpy", "memmove"}
    assert {name for name, kind in kinds.items() if kind == "U"} <= allowed


def test_an_infeasible_default_reference_is_exported_with_a_warning(tmp_path, capsys):
    handmade.build({"x": (1, 2)}, ["1 - x"], [[1]], 1).save(path := tmp_path / "offset.h5")
    code, _, err = ccm_run(capsys, path, "--export-c", tmp_path)
    assert code == 0 and "not feasible" in err
    assert ccm_run(capsys, path, "--export-c", tmp_path, "--setpoint", 2)[0] == 2
    assert ccm_run(capsys, path, "--export-c", tmp_path, "--setpoint", 1)[::2] == (0, "")


def test_fast_math_is_refused(tmp_path):
    Controller(stored("cubic_damper"), "numpy").export_c(tmp_path)
    with pytest.raises(AssertionError, match="remove the checks"):
        shell("make -s CFLAGS=-ffast-math", tmp_path)


def test_a_folder_with_its_own_cmake_file_takes_the_export_and_keeps_that_file(tmp_path, caplog):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)")
    names = Controller(stored("cubic_damper"), "numpy").export_c(tmp_path, "a")
    assert names == ["a_controller.h", "a_controller.c", "main.c", "Makefile"] and "is your own" in caplog.text
    assert (tmp_path / "CMakeLists.txt").read_text() == "project(mine)"


def test_exporting_again_spares_edited_and_unrelated_files(tmp_path):
    controller = Controller(stored("cubic_damper"), "numpy")
    (tmp_path / "notes.txt").write_text("mine")
    names = controller.export_c(tmp_path)
    assert Controller(stored("cubic_damper"), "numpy", kappa=1).export_c(tmp_path) == names
    (tmp_path / "main.c").write_text("/* mine */\n" + (tmp_path / "main.c").read_text())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"would replace main\.c, which you wrote or edited"):
        controller.export_c(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="cannot use it as a folder"):
        controller.export_c(tmp_path / "notes.txt")
