"""The designs for a cost, a funnel and a robust tube: how the stored ones fly.

python benchmarks/designs.py [costs] [funnels] [moves]
"""

import logging
import sys
import warnings

import numpy as np
from funnel_edge import edge_starts
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are
from scipy.optimize import approx_fprime
from symbolic_plant import PROBLEMS
from synthesis import header, row

import ccm_runtime
from ccm_runtime import Artifact, Controller, Status, simulate

Array = NDArray[np.float64]
COST_TARGETS = {"flexible_link_cost": 1.1, "cart_pole_cost": 1.1, "pvtol_cost": 1.2}
COST_STARTS, EDGE_STARTS = 40, 1000


def stored(name: str) -> Artifact:
    return ccm_runtime.load(PROBLEMS.parent / "artifacts" / f"{name}.h5")


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def lqr_cost(artifact: Artifact, start: Array, duration: float) -> float:
    """Of the linearisation's LQR on the true plant, in continuous time. Each problem here has Q = I and R = I."""
    rest, hold = artifact.equilibrium(dict.fromkeys(artifact.states, 0.0))
    a = approx_fprime(rest, lambda x: artifact.dynamics(x, hold))
    b = approx_fprime(hold, lambda u: artifact.dynamics(rest, u))
    gain = b.T @ solve_continuous_are(a, b, np.eye(len(rest)), np.eye(len(hold)))

    def slope(_: float, point: Array) -> Array:
        x, feedback = point[:-1], -gain @ point[:-1]
        return np.append(artifact.dynamics(x, hold + feedback), x @ x + feedback @ feedback)

    return float(solve_ivp(slope, (0, duration), np.append(start, 0), rtol=1e-5, atol=1e-7).y[-1, -1])


def costs() -> bool:
    """From the inner half of the region; a state without a range starts within ±1."""
    header("problem", "median cost / LQR's", "target", "median bound / LQR's", "runs in the region", "over the bound")
    results = []
    for name, target in COST_TARGETS.items():
        artifact, random, ratios, over = stored(name), np.random.default_rng(0), [], []
        inner = np.nan_to_num([artifact.region[state][1] for state in artifact.states], posinf=2) / 2
        for start in random.uniform(-inner, inner, (COST_STARTS, len(inner))):
            run = simulate(Controller(artifact), x0=start, duration=15, dt=0.002)
            bound = artifact.geodesic(0 * start, start).energy
            ratios.append(np.array([run.cost, bound]) / lqr_cost(artifact, start, 15))
            if is_inside(artifact, run.x, run.u):
                over.append(ratios[-1][0] > ratios[-1][1])
        cost, bound = np.median(ratios, axis=0)
        results.append(cost < target and not any(over))
        row(name, f"{cost:.3f}", f"{target}: {verdict(results[-1])}", f"{bound:.2f}", len(over), sum(over))
    return all(results)


def is_inside(artifact: Artifact, x: Array, u: Array) -> bool:
    low, high = np.array([artifact.region[name] for name in [*artifact.states, *artifact.inputs]]).T
    points = np.hstack([x, u])
    return bool(((low <= points) & (points <= high)).all())


def flight(controller: Controller, x: Array, duration: float, dt: float = 0.01) -> tuple[Array, Array, bool]:
    """States, inputs and whether any was clipped, by the midpoint rule. `simulate` would spend longer setting up."""
    controller.reset()
    rows, saturated, plant = [], False, controller.artifact.dynamics
    for _ in range(round(duration / dt)):
        rows.append((x, u := controller.step(x, dt)))
        saturated |= bool(controller.last.status & Status.SATURATED)
        x = x + dt * plant(x + dt / 2 * plant(x, u), u)
    states, inputs = zip(*rows, strict=True)
    return np.array(states), np.array(inputs), saturated


def funnels() -> bool:
    header("artifact", "starts on the funnel's edge", "left the region", "clipped")
    failures = 0
    for name in ("cart_pole_limits", "pvtol_robust"):
        artifact, left, clipped = stored(name), 0, 0
        controller = Controller(artifact, governor=False, reference=np.zeros(len(artifact.states)))
        for start in edge_starts(controller, EDGE_STARTS):
            x, u, saturated = flight(controller, start, 1 / artifact.rate)
            left, clipped = left + (not is_inside(artifact, x, u)), clipped + saturated
        failures += left + clipped
        row(name, EDGE_STARTS, left, clipped)
    return not failures


def moves() -> bool:
    header("run", "figure", "target")
    cart = simulate(Controller(stored("cart_pole_limits")))
    arrival = cart.t[np.flatnonzero(np.abs(cart.x[:, 0] - 10) > 0.1)[-1]]
    gusts = simulate(Controller(stored("pvtol_robust")), disturbance="worst-case")
    width, strayed = gusts.artifact.tube().half_widths[:2].max(), np.abs(gusts.x[:, :2]).max()
    results = [cart.guarantee == "held" and arrival < 30, gusts.guarantee == "held" and strayed < width < 0.171]
    far = simulate(Controller(stored("pvtol"), governor=True, reference={"px": 10, "pz": 3}), duration=40)
    landing = far.t[np.flatnonzero(np.hypot(*(far.x[:, :2] - [10, 3]).T) > 0.1)[-1]]
    results.append(far.guarantee == "held" and landing < 35)
    row("pvtol with the governor, to (10, 3)", f"{landing:.1f} s", f"35 s: {verdict(results[2])}")
    row("cart_pole_limits, 10 m", f"{arrival:.1f} s, {np.abs(cart.u).max():.2f} N", f"30 s: {verdict(results[0])}")
    row("pvtol_robust, worst-case wind", f"{strayed:.3f} m in a tube of {width:.3f}", f"0.171 m: {verdict(results[1])}")
    return all(results)


if __name__ == "__main__":
    # Runs that leave the region are counted here.
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (costs, funnels, moves)}
    sys.exit(0 if all([parts[name]() for name in sys.argv[1:] or parts]) else 1)  # noqa: C419
