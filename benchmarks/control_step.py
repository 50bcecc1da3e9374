"""Time a control step along a closed-loop run, beside warm-started CasADi and SciPy at equal accuracy.

    python benchmarks/control_step.py [PROBLEM ...]      lopez_slotine, pvtol and quadrotor by default
    python benchmarks/control_step.py --features         the smooth law and learning, and the first release
    python benchmarks/control_step.py --memory           resident memory over a million steps

It exits with 1 if a target is missed.
"""

import argparse
import ctypes
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import ccm_runtime
from ccm_runtime._base.numbers import Array

# One pass over a run gives the microseconds and the energy of each step.
Pass = Callable[[], tuple[Array, Array]]
ARTIFACTS = Path(__file__).parent.parent / "artifacts"
PERIOD = 0.01
TIME_CONSTANTS = 5
PASSES = 5
NATIVE = "-march=native -fno-math-errno"
SPEED_UP, OVERHEAD_MICROSECONDS, GROWTH_KILOBYTES = 50, 5, 1024
# The most that a step may take, as a multiple of the plain one's time, and the plain one of the first release's.
SMOOTH, LEARNING, RELEASED = 3, 2, 1.05
# The peers are never asked for a smaller energy error than this, which is about 1e-6 in the input.
FINEST_ACCURACY = 1e-12

REPLAY = """
#define _POSIX_C_SOURCE 199309L
#include <time.h>
#include "bench_controller.h"
static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return 1e6 * t.tv_sec + 1e-3 * t.tv_nsec;
}
void replay(int count, const double *x, double dt, double *microseconds, double *energies) {
    static _Alignas(64) bench_controller controller;
    double u[BENCH_INPUTS];
    bench_init(&controller);
    for (int i = 0; i < count; i++) {
        const double before = now();
        bench_step(&controller, x + i * BENCH_STATES, dt, 0, u);
        microseconds[i] = now() - before;
        energies[i] = controller.output.energy;
    }
}
"""


def compiled_step(export: Callable[[str, str], object], states: Array, flags: str) -> Pass:
    """The C that `export(folder, prefix)` writes, timed by a C loop. The clock's own cost is included."""
    with tempfile.TemporaryDirectory() as folder:
        export(folder, "bench")
        Path(folder, "replay.c").write_text(REPLAY)
        command = f"cc -O3 {flags} -fPIC -shared replay.c bench_controller.c -o replay.so -lm"
        subprocess.run(command.split(), cwd=folder, check=True)
        replay = ctypes.CDLL(f"{folder}/replay.so").replay
    array = np.ctypeslib.ndpointer(float, flags="C")
    replay.argtypes = [ctypes.c_int, array, ctypes.c_double, array, array]

    def one_pass() -> tuple[Array, Array]:
        times, energies = np.empty((2, len(states)))
        replay(len(states), states, PERIOD, times, energies)
        return times, energies

    return one_pass


def python_step(controller: ccm_runtime.Controller, states: Array) -> Pass:
    def one_pass() -> tuple[Array, Array]:
        times, energies = np.empty((2, len(states)))
        controller.reset()
        for index, x in enumerate(states):
            before = time.perf_counter()
            controller.step(x, PERIOD)
            times[index] = 1e6 * (time.perf_counter() - before)
            energies[index] = controller.last.energy
        return times, energies

    return one_pass


def measure(rows: dict[str, Pass], exact: Array) -> list[float]:
    """Prints the table, and returns the medians. The rows take turns, so that they share the machine's load."""
    rounds = [[one_pass() for one_pass in rows.values()] for _ in range(PASSES)]
    print("| µs a step | median | 99th percentile | worst | energy error |\n| --- | --- | --- | --- | --- |")
    medians = []
    for label, (times, energies) in zip(rows, np.median(rounds, axis=0), strict=True):
        figures = " | ".join(f"{value:,.2f}" for value in np.percentile(times, [50, 99, 100]))
        print(f"| {label} | {figures} | {np.abs(energies / exact - 1).max():.0e} |")
        medians.append(float(np.median(times)))
    return medians


def recorded(controller: ccm_runtime.Controller) -> Any:
    return ccm_runtime.simulate(controller, dt=PERIOD, duration=round(TIME_CONSTANTS / controller.artifact.rate, 2))


def features(names: list[str]) -> bool:
    """Each controller replays its own closed loop. Learning is uneven, so it is judged by its mean."""
    from synthesis import release_tree

    print("| µs a step | min-norm | first release | ratio | smooth | ratio | learning | ratio |")
    print("| --- " * 8 + "|")
    met = True
    for name in names:
        path = ARTIFACTS / f"{name}.h5"
        artifact = ccm_runtime.load(path)

        def released(folder: str, prefix: str, path: Path = path) -> None:
            program = "import ccm_runtime as r, sys; r.Controller(r.load(sys.argv[1]), 'numpy').export_c(*sys.argv[2:])"
            environment = os.environ | {"PYTHONPATH": str(release_tree())}
            subprocess.run(
                [sys.executable, "-c", program, path.resolve(), folder, prefix], cwd=folder, env=environment, check=True
            )

        choices = [{}, {"law": "smooth"}] + [{"composite": 10, "identify": True}] * bool(artifact.parameters)
        controllers = [ccm_runtime.Controller(artifact, "c", **settings) for settings in choices]
        runs = [np.ascontiguousarray(recorded(controller).x) for controller in controllers]
        passes = [compiled_step(each.export_c, states, NATIVE) for each, states in zip(controllers, runs, strict=True)]
        passes.insert(1, compiled_step(released, runs[0], NATIVE))
        times = np.median([[one_pass()[0] for one_pass in passes] for _ in range(10 * PASSES)], axis=0)
        plain, old, smooth = np.median(times[:3], axis=1)
        cells = [plain, old, plain / old, smooth, smooth / plain]
        cells += [times[3].mean(), times[3].mean() / times[0].mean()] if artifact.parameters else []
        print(f"| {name} | " + " | ".join([*(f"{cell:.2f}" for cell in cells), "", ""][:7]) + " |", flush=True)
        met &= all(ratio <= most for ratio, most in zip(cells[2::2], (RELEASED, SMOOTH, LEARNING), strict=False))
    return met


def compare(name: str, finest: float) -> bool:
    import geodesic_peers

    artifact = ccm_runtime.load(ARTIFACTS / f"{name}.h5")
    controller = ccm_runtime.Controller(artifact, "c")
    run = recorded(controller)
    states, ends = np.ascontiguousarray(run.x), list(zip(run.x_d, run.x, run.estimates, strict=True))
    exact = np.array([artifact.geodesic(*point, degree=25, tolerance=1e-10).energy for point in ends])
    size = "degree {degree}, {nodes} nodes".format(**controller.settings)
    print(f"\n{name}: {len(states)} steps of {PERIOD} s\n")
    native = compiled_step(controller.export_c, states, NATIVE)
    rows = {
        f"C, whole step ({size})": native,
        "C, whole step, without -march=native": compiled_step(controller.export_c, states, ""),
        "`Controller.step`, C": python_step(controller, states),
        "`Controller.step`, NumPy": python_step(ccm_runtime.Controller(artifact, "numpy"), states),
    }
    accuracy = max(np.abs(native()[1] / exact - 1).max(), finest)
    with tempfile.TemporaryDirectory() as folder:
        rows |= geodesic_peers.tuned(artifact, ends, exact, accuracy, folder)
        ours, _, wrapped, _, *peers = measure(rows, exact)
    ratio, overhead = min(peers) / ours, wrapped - ours
    print(f"\n{ratio:.0f} times faster than the fastest peer (target {SPEED_UP}); ", end="")
    print(f"Controller.step adds {overhead:.1f} µs (target {OVERHEAD_MICROSECONDS})", flush=True)
    return ratio >= SPEED_UP and overhead <= OVERHEAD_MICROSECONDS


def memory() -> bool:
    controller = ccm_runtime.Controller(
        ccm_runtime.load(ARTIFACTS / "lopez_slotine.h5"), "c", composite=10, identify=True
    )
    states = ccm_runtime.simulate(controller, dt=1e-3, duration=0.999).x
    resident = []
    for sweeps in (10, 1000):
        for _ in range(sweeps):
            controller.reset()
            for x in states:
                controller.step(x, 1e-3)
        resident.append(int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() // 1024)
    growth = resident[1] - resident[0]
    print(f"\nA million learning steps change resident memory by {growth} kB (target under {GROWTH_KILOBYTES})")
    return growth < GROWTH_KILOBYTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", default=["lopez_slotine", "pvtol", "quadrotor"])
    parser.add_argument("--accuracy", type=float, default=FINEST_ACCURACY, help="ask less of the peers than of us")
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--features", action="store_true")
    options = parser.parse_args()
    logging.getLogger("ccm_runtime").setLevel(logging.ERROR)
    if options.features:
        return 0 if features(options.problems) else 1
    met = [] if options.memory else [compare(name, options.accuracy) for name in options.problems]
    if sys.platform == "linux":
        met.append(memory())
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
