"""The plant and the three laws of rivals.py. Each law takes the state to zero."""

import contextlib
import tempfile
from collections.abc import Callable

import casadi
import numpy as np
from scipy.linalg import solve_continuous_are

import ccm_runtime
from ccm_runtime._base.numbers import Array
from ccm_runtime._planning.piece import field

# The MPC's period, and its horizon as a number of steps, all but the first of which are longer.
PERIOD, HORIZON, STRIDE = 0.05, 20, 0.1
# It pays this much for the square of a state's excess over that share of its range.
PENALTY, SHARE = 1e4, 0.95


class Plant:
    def __init__(self, artifact: ccm_runtime.Artifact) -> None:
        record = artifact._record
        self.region, self.limits, weights = record.region.states, record.limits, record.cost
        self.n, self.m = len(record.states), len(record.inputs)
        self.rest = artifact.equilibrium(dict.fromkeys(record.states, 0))[1]
        x, u = casadi.SX.sym("x", self.n), casadi.SX.sym("u", self.m)
        slope = field(casadi, record, x, u, np.zeros(0))
        running = casadi.bilin(weights.Q, x) + casadi.bilin(weights.R, u - self.rest)
        self._slopes = casadi.Function("slopes", [x, u], [casadi.vertcat(slope, running)])
        linear = casadi.Function("linear", [x, u], [casadi.jacobian(slope, x), casadi.jacobian(slope, u)])
        a, b = map(np.array, linear(np.zeros(self.n), self.rest))
        self.riccati = solve_continuous_are(a, b, weights.Q, weights.R)
        self.gain = np.linalg.solve(weights.R, b.T @ self.riccati)

    def held(self, dt: float, substeps: int) -> casadi.Function:
        """The state after dt under a held input, and the cost of that time, by Runge–Kutta."""
        x, u, h = casadi.SX.sym("x", self.n), casadi.SX.sym("u", self.m), dt / substeps
        z = casadi.vertcat(x, 0)
        for _ in range(substeps):
            k = [self._slopes(z[:-1], u)]
            for share in (0.5, 0.5, 1):
                k.append(self._slopes((z + share * h * k[-1])[:-1], u))
            z = z + h / 6 * (k[0] + 2 * k[1] + 2 * k[2] + k[3])
        return casadi.Function("held", [x, u], [z[:-1], z[-1]])

    def stepper(self, dt: float) -> Callable[[Array, Array], tuple[Array, float]]:
        arguments, results, run = _buffered(self.held(dt, int(np.ceil(dt / 0.01))))

        def advance(x: Array, u: Array) -> tuple[Array, float]:
            arguments[0][:], arguments[1][:] = x, u
            run()
            return results[0].copy(), results[1][0]

        return advance


class Law:
    dt: float

    def __call__(self, x: Array) -> Array:
        raise NotImplementedError

    def reset(self) -> None:
        """Forget the last run."""

    def proves(self, x: Array) -> bool:
        """Whether it is proved to arrive from here, within the region and the limits."""
        return False


class Ours(Law):
    def __init__(self, artifact: ccm_runtime.Artifact, dt: float, *, governor: bool) -> None:
        self._controller, self.dt = ccm_runtime.Controller(artifact, "c", governor=governor), dt

    def __call__(self, x: Array) -> Array:
        return self._controller.step(x, self.dt)

    def reset(self) -> None:
        self._controller.reset()

    def proves(self, x: Array) -> bool:
        self.reset()
        self(x)
        return not self._controller.last.status & ccm_runtime.Status.OUTSIDE_FUNNEL


class SaturatedLqr(Law):
    """With the usual cure for far set-points: the error in each position is clipped."""

    def __init__(self, plant: Plant, dt: float, clip: float) -> None:
        self._plant, self.dt, self.clip = plant, dt, clip
        self._most = np.where(np.isfinite(plant.region[:, 1]), np.inf, clip)
        self._least, (self._low, self._high) = -self._most, plant.limits.T

    def __call__(self, x: Array) -> Array:
        u = self._plant.rest - self._plant.gain @ np.minimum(np.maximum(x, self._least), self._most)
        return np.minimum(np.maximum(u, self._low), self._high)


class PredictiveControl(Law):
    """Compiled multiple shooting, with the Riccati solution as its final cost. FATROP starts from the last plan."""

    dt = PERIOD

    def __init__(self, plant: Plant) -> None:
        n, m, ranged = plant.n, plant.m, np.flatnonzero(np.isfinite(plant.region[:, 1]))
        z, first, later = casadi.MX.sym("z", (n + m) * HORIZON + n), plant.held(PERIOD, 1), plant.held(STRIDE, 1)
        x, u = (casadi.reshape(z[:-n], n + m, HORIZON)[rows, :] for rows in (slice(n), slice(n, None)))
        after = casadi.horzcat(x[:, 1:], z[-n:])
        stages = zip(first(x[:, 0], u[:, 0]), later.map(HORIZON - 1)(x[:, 1:], u[:, 1:]), strict=True)
        reached, spent = (casadi.horzcat(*parts) for parts in stages)
        excess = casadi.fmax(casadi.fabs(casadi.diag(1 / plant.region[ranged, 1]) @ after[ranged, :]) - SHARE, 0)
        cost = casadi.sum2(spent) + PENALTY * STRIDE * casadi.sumsqr(excess) + casadi.bilin(plant.riccati, z[-n:])
        settings = {"print_level": 0, "tol": 1e-3, "mu_init": 1e-3, "max_iter": 50}
        options = {"print_time": False, "structure_detection": "auto", "equality": [True] * (n * HORIZON)}
        problem = {"x": z, "f": cost, "g": casadi.vec(after - reached)}
        options |= {"fatrop": settings, "calc_lam_p": False}
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            compiled = {
                "jit": True,
                "jit_cleanup": False,
                "compiler": "shell",
                "jit_options": {"flags": "-O1", "cleanup": False},
            }
            solver = casadi.nlpsol("mpc", "fatrop", problem, options | compiled)
        arguments, results, self._solve = _buffered(solver)
        self._guess, self._low, self._high = (arguments[solver.index_in(name)] for name in ("x0", "lbx", "ubx"))
        free = np.tile([-np.inf, np.inf], (n, 1))
        self._low[:], self._high[:] = np.vstack([*[free, plant.limits] * HORIZON, free]).T
        self._solution, self._plant, self._warm = results[solver.index_out("x")], plant, False

    def reset(self) -> None:
        self._warm = False

    def __call__(self, x: Array) -> Array:
        n, m = self._plant.n, self._plant.m
        warm = self._warm and np.isfinite(self._solution).all()
        self._guess[:] = self._solution if warm else np.resize(np.append(x, self._plant.rest), len(self._guess))
        self._guess[:n] = self._low[:n] = self._high[:n] = x
        self._solve()
        self._warm = True
        return self._solution[n : n + m].copy()


def _buffered(function: casadi.Function) -> tuple[list[Array], list[Array], Callable[[], object]]:
    """Arrays that the function reads and writes in place, so that a call costs no conversions."""
    buffer, call = function.buffer()
    arguments = [np.zeros(function.nnz_in(k)) for k in range(function.n_in())]
    results = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for place, arrays in ((buffer.set_arg, arguments), (buffer.set_res, results)):
        for k, array in enumerate(arrays):
            place(k, memoryview(array))
    # The call holds bare pointers into all of these.
    return arguments, results, lambda kept=(buffer, arguments, results): call()
