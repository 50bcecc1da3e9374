import subprocess

import handmade
import numpy as np
import pytest
from runtime_support import ccm_run, stored, stored_path

from ccm_runtime import Controller, InputError
from ccm_runtime._native.model import exported_sources

STRICT = "-std=c99 -Wall -Wextra -pedantic -Wdouble-promotion -Wconversion -Werror"
SANITIZED = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
DAY = 86_400


def printed(controller, folder, body, flags="-O2"):
    """What these statements print, with the controller c in single precision, and the kernel's functions at hand."""
    controller.export_c(folder, "a", precision="single")
    (folder / "use.c").write_text(
        '#include <stdio.h>\n#include "a_controller.c"\n#define SHOW(value) printf("%.17g ", (double)(value))\n'
        f"int main(void) {{ static a_controller c; a_real x[A_STATES] = {{0}}, u[A_INPUTS]; a_init(&c); {body} }}"
    )
    command = f"cc {STRICT} {flags} use.c -lm && ./a.out"
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return np.array(done.stdout.split(), dtype=float)


def learner(**more):
    """ẋ = u − 9.81 − θ x."""
    parameters = {"theta": ((0.1, 3), ["x"], "matched")}
    return handmade.build({"x": (-5, 5)}, ["-9.81"], [[1]], 1, inputs={"u": [1]}, parameters=parameters, **more)


def test_a_formula_is_right_after_a_day_and_small_steps_of_an_estimate_add_up(tmp_path):
    body = f"""
        for (long step = 0; step < {DAY}000; step++) advance_clock(&c.state, 0.001f);
        a_step(&c, x, 0.001f, NULL, u);
        SHOW(c.output.x_d[0]);
        x[0] = 1, c.state.estimates[0] = 2, c.settings.gain[0] = 1e-5f;
        {{ const a_real x_d[] = {{0}}; const a_command rest = {{x_d, NULL, NULL, NULL}};
        for (int step = 0; step < 100000; step++) a_step(&c, x, 0.001f, &rest, u); }}
        SHOW(c.state.estimates[0]);
        c.state.time = 1;
        a_step(&c, x, 0.001f, NULL, u);
        SHOW(c.output.x_d[0]);"""
    controller = Controller(learner(simulation={"duration": 1}), "numpy", reference=["sin(1.7*t + 0.3) + cos(t/3)^2"])
    late, estimate, early = printed(controller, tmp_path, body)
    t = np.array([DAY, 1])
    assert [late, early] == pytest.approx(np.sin(1.7 * t + 0.3) + np.cos(t / 3) ** 2, abs=1e-6)
    # Each step is 1e-8, a twelfth of the gap between floats.
    assert estimate == pytest.approx(2 - 1e-3, abs=1e-6)


def test_samples_are_right_after_a_day(tmp_path):
    times = DAY + np.arange(0, 2, 0.01)
    body = """for (int step = 0; step < 1900; step++) {
        SHOW(a_step(&c, x, 0.001f, NULL, u)), SHOW(x[0] = c.output.x_d[0]), SHOW(c.output.u_d[0]); }"""
    controller = Controller(learner(), "numpy", reference=(times, np.sin(times)[:, None]))
    status, x_d, u_d = printed(controller, tmp_path, body, SANITIZED).reshape(-1, 3).T
    t = DAY + 0.001 * np.arange(1900)
    assert not status.any() and x_d == pytest.approx(np.sin(t), abs=1e-5)
    assert u_d == pytest.approx(np.cos(t) + 9.81, abs=2e-3)


def test_the_box_keeps_the_true_parameter_with_exact_sensors(tmp_path):
    """The plant's steps are exact, so rounding is all that the box's width has to cover."""
    body = """
        for (int trial = 0; trial < 30; trial++) {
            const double theta = 0.1 + trial / 10.0, decay = 1 + expm1(-theta * 0.001);
            double state = 0;
            a_reset(&c);
            for (int step = 0; step < 20000; step++) {
                x[0] = (float)state;
                a_step(&c, x, 0.001f, NULL, u);
                state = state * decay + (1 - decay) * ((double)u[0] - 9.81) / theta;
            }
            SHOW(c.output.status), SHOW(c.memory.bounds[0][0]), SHOW(theta), SHOW(c.memory.bounds[0][1]);
        }"""
    controller = Controller(learner(simulation={"duration": 1}), "numpy", reference=[0.02], identify=True, composite=5)
    status, low, theta, high = printed(controller, tmp_path, body).reshape(-1, 4).T
    assert not status.any() and (low <= theta).all() and (theta <= high).all() and (high - low < 0.01).all()


def test_the_export_prints_the_difference_and_builds_with_cmake(tmp_path, capsys):
    arguments = (stored_path("lopez_slotine"), "--export-c", tmp_path, "--prefix", "a", "--precision", "single")
    code, answer, err = ccm_run(capsys, *arguments, "--json")
    assert (code, err) == (0, "") and 0 < answer["difference"] < 1e-3
    assert f"within {answer['difference']:.2g} of double" in ccm_run(capsys, *arguments)[1]
    command = "cmake -B build -DCMAKE_C_FLAGS=-Werror && cmake --build build && build/example > run.csv"
    subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)
    assert np.abs(np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)[-1, 1:4]).max() < 1e-3


@pytest.mark.parametrize(("dual", "warns"), [([[1, "0.999999"], ["0.999999", 1]], True), ([[1, 0], [0, 10**8]], False)])
def test_an_ill_conditioned_metric_gets_a_warning_unless_units_explain_it(dual, warns, tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    artifact = handmade.build({"x": (-1, 1), "y": (-1, 1)}, ["-x", "-y"], dual, 0.5)
    assert len(Controller(artifact, "numpy").export_c(tmp_path, precision="single")) == 5
    assert ("ill-conditioned" in caplog.text) == warns and "not compared with double: no C compiler" in caplog.text


@pytest.mark.parametrize(
    ("name", "settings", "stages"),
    [
        ("lopez_slotine", {}, set()),
        ("lopez_slotine", {"law": "smooth", "composite": 1}, {"smooth_slopes", "add_prediction"}),
        ("pendulum", {"law": "min-norm", "identify": True}, {"unwrap", "identify"}),
        ("cart_pole_limits", {}, {"govern"}),
    ],
)
def test_a_stage_is_compiled_only_if_it_is_used(name, settings, stages, tmp_path):
    design = Controller(stored(name), "numpy", **settings)._design
    for file, text in exported_sources(design, single=True).items():
        (tmp_path / file).write_text(text)
    command = f"c++ -x c++ {STRICT.removeprefix('-std=c99')} -c ccm_controller.c && nm -C ccm_controller.o"
    symbols = subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    optional = {"smooth_slopes", "add_prediction", "unwrap", "identify", "govern"}
    assert {stage for stage in optional if f" {stage}(" in symbols} == stages


def test_an_angle_that_keeps_turning_is_right_after_a_day(tmp_path):
    body = f"""c.state.time = {DAY}, x[3] = 1;
        for (int step = 0; step < 7; step++) a_step(&c, x, 0.001f, NULL, u);
        SHOW(c.output.x_d[0]), SHOW(c.output.x_d[2]);"""
    position, heading = printed(Controller(stored("unicycle"), "numpy"), tmp_path, body, SANITIZED)
    angle = (DAY + 0.006) / 2
    assert [position, np.exp(1j * heading)] == pytest.approx([2 * np.cos(angle), 1j * np.exp(1j * angle)], abs=2e-6)


def test_what_a_float_cannot_do_is_refused(tmp_path):
    for settings, precision, cause in (
        ({}, "half", "double or single"),
        ({"tolerance": 1e-9}, "single", "cannot meet a tolerance"),
        ({"kappa": 1e60}, "single", "too large for single"),
    ):
        with pytest.raises(InputError, match=cause):
            Controller(stored("cubic_damper"), "numpy", **settings).export_c(tmp_path, precision=precision)
    assert not list(tmp_path.iterdir())
