"""TinyMPC's generated solver for pvtol, linearised at hover, in the example's loop on the same emulated core.

    pip install --no-deps tinympc==0.0.3        and Debian's libstdc++-arm-none-eabi-dev

Its pin on SciPy is older than ours, hence --no-deps. It gets floats, no assertions, a warm start, a short horizon, its
default tolerance, and the penalty rho that takes the fewest iterations.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import tinympc
from scipy.linalg import expm

import ccm_runtime
from ccm_runtime._control.dynamics import dynamics_of

KNOTS, KNOT_SPACING, MOST_ITERATIONS = 10, 0.05, 100
PENALTIES = (0.03, 0.1, 0.3, 1, 3, 10)
# One translation unit with the step's interface. It has no C++ library, whose few calls are supplied here.
# The iterations go in the column for the energy.
STEP = """
#include "tinympc/admm.cpp"
#include "src/tiny_data.cpp"
#include "m_controller.h"
void operator delete(void *block) noexcept { free(block); }
void *operator new(size_t size) { return malloc(size); }
extern "C" int peer_step(m_controller *controller, const float *x, float dt, const void *, float *u)
{
    for (int k = 0; k < M_STATES; k++) work.x(k, 0) = x[k];
    solve(&tiny_solver);
    for (int j = 0; j < M_INPUTS; j++) u[j] = HOVER + solution.u(j, 0);
    controller->state.time += dt;
    controller->output.energy = solution.iter;
    return 0;
}
"""


def solver(record, hover, rho):
    n, m = len(record.states), len(record.inputs)
    _, by_state, by_input = dynamics_of(record).tangent(np.zeros(n), hover, np.zeros(0))
    sampled = expm(KNOT_SPACING * np.pad(np.vstack([by_state, by_input]).T, [(0, m), (0, 0)]))
    (x_min, x_max), (u_min, u_max) = (
        ranges.clip(-1e17, 1e17).T for ranges in (record.region.states, record.region.inputs - hover[:, None])
    )
    peer = tinympc.TinyMPC()
    bounds = {"x_min": x_min, "x_max": x_max, "u_min": u_min, "u_max": u_max}
    peer.setup(sampled[:n, :n], sampled[:n, n:], np.eye(n), np.eye(m), KNOTS, rho, max_iter=MOST_ITERATIONS, **bounds)
    return peer


def iterations(record, hover, rho):
    """The sum along the first seconds of the run, where the limits are active."""
    peer, x, plant, total = solver(record, hover, rho), record.simulation.x0, dynamics_of(record), 0
    for _ in range(3000):
        peer.set_x0(x)
        u = hover + peer.solve()["controls"]
        x, total = x + 0.001 * plant.tangent(x, u, np.zeros(0))[0], total + peer._solver.solution.iter
    return total


def report(core, fly, shell):
    """Prints its counts, and returns their median."""
    artifact = ccm_runtime.load(Path(__file__).parents[1] / "artifacts/pvtol.h5")
    record, hover = artifact._record, artifact.equilibrium({"px": 0, "pz": 0})[1]
    rho = min(PENALTIES, key=lambda rho: iterations(record, hover, rho))
    with tempfile.TemporaryDirectory() as folder:
        ccm_runtime.Controller(artifact).export_c(folder, "m", precision="single")
        # Its public codegen() goes on to build a Python module, which is not needed.
        peer = solver(record, hover, rho)
        peer._solver.codegen(f"{folder}/", False)
        shutil.copytree(Path(tinympc.__file__).parent / "codegen/codegen_src", folder, dirs_exist_ok=True)
        types, loop = Path(folder, "tinympc/types.hpp"), Path(folder, "tinympc/admm.cpp")
        types.write_text(types.read_text().replace("typedef double tinytype", "typedef float tinytype"))
        loop.write_text(loop.read_text().replace("#include <iostream>", ""))
        Path(folder, "peer.cpp").write_text(STEP)
        lean = "-DNDEBUG -DEIGEN_NO_IO -fno-exceptions -fno-rtti -fno-threadsafe-statics -fno-use-cxa-atexit"
        paths = "-I. -Iinclude -Iinclude/Eigen -Itinympc"
        shell(f"arm-none-eabi-g++ {core.flags} {lean} {paths} -DHOVER={hover[0]}f -c peer.cpp", folder)
        shell(f"arm-none-eabi-gcc {core.flags} -Dm_step=peer_step -c main.c", folder)
        flight = fly(folder, core, "main.o peer.o m_controller.c", "peer_step")
    counts, error = flight.instructions, np.abs(flight.table[-1, 1 : 1 + len(record.states)]).max()
    print(
        f"TinyMPC, rho = {rho}: median {np.median(counts):,.0f}, mean {counts.mean():,.0f}, worst {counts.max():,}; "
        f"final error {error:.0e}; a median of {np.median(flight.table[:, -1]):g} iterations"
    )
    return float(np.median(counts))
