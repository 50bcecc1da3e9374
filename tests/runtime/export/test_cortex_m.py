"""The exported example, bare metal on QEMU, against the NumPy back end."""

import re
import shutil

import cortex_m
import numpy as np
import pytest
from runtime_support import ccm_run, stored, stored_path

from ccm_runtime import Controller, simulate

pytestmark = pytest.mark.skipif(not all(map(shutil.which, cortex_m.TOOLS)), reason="needs ARM's gcc and QEMU")
STEPS = 200
LEARNING = {"composite": 5, "identify": True}
# Between them: every law, limits and the governor, both kinds of learning, and an implicit plant.
CASES = {"lopez_slotine": {}, "andrieu_prieur_path_integral": {}, "cart_pole_limits": {}, "payload_arm": LEARNING}


def doubles(symbols):
    """The helpers that any arithmetic in double needs on a core that has none."""
    return [name for name in symbols if re.match(r"__aeabi_(d|\w+2d$)", name)]


def flown(name, core, folder, capsys):
    settings, dt = CASES.get(name, {}), stored(name)._record.simulation.dt or 0.002
    flags = ["--composite", 5, "--identify"] * bool(settings) + ["--dt", dt, "--duration", STEPS * dt]
    export = ["--export-c", folder, "--prefix", "m", "--precision", core.precision]
    assert ccm_run(capsys, stored_path(name), *export, *flags)[::2] == (0, "")
    run = simulate(Controller(stored(name), "numpy", **settings), dt=dt, duration=STEPS * dt)
    return cortex_m.fly_export(folder, core), run


@pytest.mark.parametrize("core", cortex_m.CORES)
@pytest.mark.parametrize("name", CASES)
def test_the_closed_loop_is_the_hosts(name, core, tmp_path, capsys):
    core = cortex_m.CORES[core]
    flight, run = flown(name, core, tmp_path, capsys)
    expected = np.column_stack([run.t, run.x, run.u, run.estimates])
    errors = np.abs(flight.table[:, :-1] - expected) / (1 + np.abs(expected).max(axis=0))
    assert errors.max() < (1e-3 if core.precision == "single" else 1e-6)
    assert bool(flight.complaints) == bool(np.any(run.status))
    assert not doubles(cortex_m.firmware(tmp_path, core)[2])


def test_pvtol_fits_an_m4f(tmp_path, capsys):
    core = cortex_m.CORES["M4F"]
    flight, run = flown("pvtol", core, tmp_path, capsys)
    flash, ram, _ = cortex_m.firmware(tmp_path, core)
    assert cortex_m.state_error(flight.table, run) < 1e-3
    assert flash <= cortex_m.TARGETS["flash"] and 500 < flight.stack <= cortex_m.TARGETS["RAM"] - ram
    assert 5000 < np.median(flight.instructions) <= cortex_m.TARGETS["median"]


def test_a_double_on_the_m4f_would_be_seen(tmp_path):
    core = cortex_m.CORES["M4F"]
    Controller(stored("cubic_damper"), "numpy").export_c(tmp_path, "m")
    cortex_m.shell(f"arm-none-eabi-gcc {core.flags} -c m_controller.c", tmp_path)
    assert doubles(cortex_m.firmware(tmp_path, core)[2])


@pytest.mark.parametrize("core", cortex_m.CORES)
def test_the_board_counts_instructions_and_stack(core, tmp_path):
    known = ".rept 1000; nop; .endr; sub sp, #400; str r0, [sp]; add sp, #400; bx lr"
    (tmp_path / "known.c").write_text(f'__attribute__((naked)) void known(void) {{ __asm__("{known}"); }}')
    (tmp_path / "main.c").write_text('#include <stdio.h>\nvoid known(void); int main(void) { known(); puts("t\\n0"); }')
    flight = cortex_m.fly(tmp_path, cortex_m.CORES[core], "main.c known.c", "known")
    assert 1004 <= flight.instructions[0] <= 1015 and flight.stack == 400
