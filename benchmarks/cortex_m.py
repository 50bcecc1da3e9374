"""Flash, RAM, stack and instructions a step of the exported C, bare metal on QEMU's Cortex-M4F and Cortex-M7.

    python benchmarks/cortex_m.py [PROBLEM ...] [--core M4F] [--tinympc]

The counts are an emulator's instructions, not cycles on a board. Exits with 1 if a target is missed.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ccm_runtime

HERE = Path(__file__).parent
PROBLEMS = ("lopez_slotine", "pvtol", "cart_pole_limits", "payload_arm", "quadrotor")
TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
WARNINGS = "-Wall -Wextra -pedantic -Wdouble-promotion -Wconversion -Werror"
# For pvtol on the M4F.
TARGETS = {"flash": 32_000, "RAM": 12_000, "median": 50_000}
PEER_SHARE = 1 / 5
STATE_TOLERANCE = 1e-3
FIRMWARE = """
#include "m_controller.h"
static m_controller controller;
m_real x[M_STATES], u[M_SLOTS(M_INPUTS)], dt;
void start(void) { m_init(&controller); for (;;) m_step(&controller, x, dt, 0, u); }
"""


class Core(NamedTuple):
    board: str
    precision: str
    processor: str

    @property
    def flags(self):
        return f"-O2 -ffp-contract=fast -fno-math-errno -mthumb -mfloat-abi=hard {self.processor} -ffunction-sections"


CORES = {
    "M4F": Core("mps2-an386", "single", "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16"),
    "M7": Core("mps2-an500", "double", "-mcpu=cortex-m7 -mfpu=fpv5-d16"),
}


class Flight(NamedTuple):
    """`table` is what the program printed as CSV."""

    table: np.ndarray
    instructions: np.ndarray
    stack: int
    complaints: str


def shell(command, folder):
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, timeout=1800, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} gave {done.returncode}: {done.stderr}")
    return done


def fly(folder, core, sources, step):
    """Link the sources with the board's start-up code, and run them."""
    shutil.copy(HERE / "cortex_m_board.c", folder)
    wrapped = f"-DSTEP={step} -DREAL={'float' if core.precision == 'single' else 'double'} -Wl,--wrap={step}"
    board = "cortex_m_board.c --specs=rdimon.specs -Wl,--section-start=.vectors=0"
    shell(f"arm-none-eabi-gcc {core.flags} {wrapped} {board} {sources} -lm -o flight.elf", folder)
    quiet = "-display none -monitor none -serial none -nic none"
    done = shell(f"qemu-system-arm -M {core.board} {quiet} -semihosting -icount shift=7 -kernel flight.elf", folder)
    *instructions, stack = np.fromfile(Path(folder, "measures.bin"), "<u4").tolist()
    complaints = "".join(line for line in done.stderr.splitlines() if not line.startswith("qemu-system-arm: warning"))
    return Flight(
        np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1), np.array(instructions), stack, complaints
    )


def fly_export(folder, core):
    """The example of an export with the prefix m."""
    shell(f"arm-none-eabi-gcc -std=c99 {core.flags} {WARNINGS} -c m_controller.c main.c", folder)
    return fly(folder, core, "main.o m_controller.o", "m_step")


def firmware(folder, core):
    """Flash, RAM and the symbols of a program that only steps the controller, with what it uses of libm and libc."""
    Path(folder, "firmware.c").write_text(FIRMWARE)
    link = "-nostartfiles --specs=nano.specs -Wl,--gc-sections,-e,start"
    shell(f"arm-none-eabi-gcc {core.flags} {link} firmware.c m_controller.o -lm -o firmware.elf", folder)
    text, data, zeroed = map(int, shell("arm-none-eabi-size firmware.elf", folder).stdout.split()[6:9])
    return text + data, data + zeroed, shell("arm-none-eabi-nm -j firmware.elf", folder).stdout.split()


def state_error(table, run):
    rows = np.rint((table[:, 0] - run.t[0]) / run.dt).astype(int)
    assert rows[-1] == len(run.t) - 1
    return np.abs(table[:, 1 : 1 + run.x.shape[1]] - run.x[rows]).max()


def measure(name, core):
    controller = ccm_runtime.Controller(ccm_runtime.load(HERE.parent / "artifacts" / f"{name}.h5"))
    with tempfile.TemporaryDirectory() as folder:
        controller.export_c(folder, "m", precision=core.precision)
        flight = fly_export(folder, core)
        flash, ram, _ = firmware(folder, core)
    counts = {"median": int(np.median(flight.instructions)), "worst": int(flight.instructions.max())}
    error = state_error(flight.table, ccm_runtime.simulate(controller))
    return {"flash": flash, "RAM": ram, "stack": flight.stack} | counts, error


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--core", choices=CORES)
    parser.add_argument("--tinympc", action="store_true", help="also count TinyMPC's solver for pvtol on the M4F")
    options, missed, rows = parser.parse_args(), [], {}
    if not all(map(shutil.which, TOOLS)):
        sys.exit("install gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm")
    print("| problem | core | flash | RAM | stack | median | worst | state error |\n" + "| --- " * 8 + "|")
    for name in options.problems:
        for core in [options.core] if options.core else CORES:
            rows[name, core], error = measure(name, CORES[core])
            cells = [name, core, *(f"{value:,}" for value in rows[name, core].values()), f"{error:.0e}"]
            print(f"| {' | '.join(cells)} |", flush=True)
            missed += [f"{name}'s states on the {core}"] * (not error <= STATE_TOLERANCE)
    if ours := rows.get(("pvtol", "M4F")):
        ours["RAM"] += ours["stack"]
        missed += [f"pvtol's {key}" for key, target in TARGETS.items() if ours[key] > target]
        if options.tinympc:
            import tinympc_peer

            share = ours["median"] / tinympc_peer.report(CORES["M4F"], fly, shell)
            print(f"pvtol takes {share:.2f} of its instructions; the target is {PEER_SHARE:.2f}")
            missed += ["the share of TinyMPC's instructions"] * (share > PEER_SHARE)
    print(f"missed: {', '.join(missed)}" if missed else "every target is met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
