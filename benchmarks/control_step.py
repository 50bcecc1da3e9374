"""Time a control step along a closed-loop run, beside warm-started CasADi and SciPy at equal accuracy.

    python benchmarks/control_step.py [PROBLEM ...]      lopez_slotine, pvtol and quadrotor by default
    python benchmarks/control_step.py --memory           resident memory over a million steps
    python benchmarks/control_step.py --geodesics        accuracy between random points of the region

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
SPEED_UP, OVERHEAD_MICROSECONDS, GROWTH_KILOBYTES, ENERGY_ERROR = 50, 5, 1024, 1e-4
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


def compiled_step(controller: ccm_runtime.Controller, states: Array, flags: str) -> Pass:
    """The exported C, timed by a C loop. The clock's own cost is included."""
    with tempfile.TemporaryDirectory() as folder:
        controller.export_c(folder, "bench")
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


def compare(name: str, finest: float) -> bool:
    import geodesic_peers

    artifact = ccm_runtime.load(ARTIFACTS / f"{name}.h5")
    controller = ccm_runtime.Controller(artifact, "c")
    run = ccm_runtime.simulate(controller, dt=PERIOD, duration=round(TIME_CONSTANTS / artifact.rate, 2))
    states, ends = np.ascontiguousarray(run.x), list(zip(run.x_d, run.x, run.estimates, strict=True))
    exact = np.array([artifact.geodesic(*point, degree=25, tolerance=1e-10).energy for point in ends])
    size = "degree {degree}, {nodes} nodes".format(**controller.settings)
    print(f"\n{name}: {len(states)} steps of {PERIOD} s\n")
    native = compiled_step(controller, states, "-march=native -fno-math-errno")
    rows = {
        f"C, whole step ({size})": native,
        "C, whole step, without -march=native": compiled_step(controller, states, ""),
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
    controller = ccm_runtime.Controller(ccm_runtime.load(ARTIFACTS / "lopez_slotine.h5"), "c")
    states = 0.5 * np.sin(np.outer(np.linspace(0, 2 * np.pi, 1000), [1, 2, 3]))
    resident = []
    for sweeps in (10, 1000):
        for _ in range(sweeps):
            for x in states:
                controller.step(x, 1e-4)
        resident.append(int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() // 1024)
    growth = resident[1] - resident[0]
    print(f"\nA million steps change resident memory by {growth} kB (target under {GROWTH_KILOBYTES})")
    return growth < GROWTH_KILOBYTES


def geodesics(names: list[str]) -> bool:
    """The default geodesic against one of degree 33, between random points. A state with no range is within ±1."""
    print("| of 1,000 | converged | its largest error | said that it was not | another minimum, outside the region |")
    print("| --- | --- | --- | --- | --- |")
    met = True
    for name in names:
        artifact, rng = ccm_runtime.load(ARTIFACTS / f"{name}.h5"), np.random.default_rng(0)
        pair = [ccm_runtime.Controller(artifact, "c", **keys) for keys in ({}, {"degree": 33, "max_iterations": 300})]
        box = [artifact.region[key] for key in (*artifact.states, *artifact.states, *artifact.parameters)]
        errors, elsewhere, n = [], 0, len(artifact.states)
        for point in rng.uniform(*np.nan_to_num(box, posinf=1, neginf=-1).T, (1000, len(box))):
            ours, fine = (one.evaluate(point[:n], point[2 * n :], x_d=point[n : 2 * n]) for one in pair)
            error = abs(ours.energy / fine.energy - 1)
            if ours.converged and error > ENERGY_ERROR and ours.status & ccm_runtime.Status.PATH_OUTSIDE:
                elsewhere += 1
            elif ours.converged:
                errors.append(error)
        print(f"| {name} | {len(errors):,} | {max(errors):.0e} | {1000 - len(errors) - elsewhere} | {elsewhere} |")
        met &= max(errors) <= ENERGY_ERROR
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", default=["lopez_slotine", "pvtol", "quadrotor"])
    parser.add_argument("--accuracy", type=float, default=FINEST_ACCURACY, help="ask less of the peers than of us")
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--geodesics", action="store_true")
    options = parser.parse_args()
    logging.getLogger("ccm_runtime").setLevel(logging.ERROR)
    if options.geodesics:
        return 0 if geodesics(options.problems) else 1
    met = [] if options.memory else [compare(name, options.accuracy) for name in options.problems]
    if sys.platform == "linux":
        met.append(memory())
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
