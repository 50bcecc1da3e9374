"""This controller beside a saturated LQR and a nonlinear MPC, with the same weights, limits, starts and plant.

python benchmarks/rivals.py [cart_pole] [pvtol] prints the tables of docs/comparison.md.
"""

import logging
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from rival_laws import Law, Ours, Plant, PredictiveControl, SaturatedLqr

import ccm_runtime
import ccm_synth
from ccm_runtime._base.numbers import Array

PROBLEMS = Path(__file__).parent.parent / "problems"
STARTS, LONGEST, ARRIVED = 20, 300.0, 0.05
# The LQR's clip on the position error is the best of these for the move.
CLIPS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, np.inf)


class Case(NamedTuple):
    limits: dict[str, list[Any]]
    dt: float
    # The far start, with the set-point at zero.
    far: list[float]


CASES = {
    "cart_pole": Case({"force": [-10, 10]}, 0.01, [-10, 0, 0, 0]),
    "pvtol": Case({"right": [0, "m*g"], "left": [0, "m*g"]}, 0.005, [-10, -3, 0, 0, 0, 0]),
}


class Flight(NamedTuple):
    """The cost and the time are infinite for a run that does not arrive."""

    cost: float
    seconds: float
    inside: bool
    states: list[Array]


def synthesised(name: str) -> ccm_runtime.Artifact:
    problem = yaml.safe_load((PROBLEMS / f"{name}_cost.yaml").read_text(encoding="utf-8"))
    problem.pop("disturbances", None)
    problem["constants"] = problem.get("constants", {}) | {"wind": 0}
    return ccm_synth.synthesize(ccm_synth.Problem.from_dict(problem | {"limits": CASES[name].limits}))


def fly(plant: Plant, law: Law, x: Array) -> Flight:
    """Until every state is within ARRIVED of zero. The Riccati solution gives the cost of the rest."""
    law.reset()
    cost, states, advance = 0.0, [], plant.stepper(law.dt)
    while ARRIVED < (size := np.abs(x).max()) < 100 and len(states) * law.dt < LONGEST:
        states.append(x)
        x, spent = advance(x, law(x).clip(*plant.limits.T))
        cost += spent
    inside = bool(((plant.region[:, 0] <= states) & (states <= plant.region[:, 1])).all())
    if not size <= ARRIVED:
        return Flight(np.inf, np.inf, False, states)
    return Flight(cost + x @ plant.riccati @ x, len(states) * law.dt, inside, states)


def microseconds(law: Law, flights: list[Flight]) -> float:
    """CPU time for a step called from Python, over the states of these runs."""
    started = time.process_time()
    for flight in flights:
        law.reset()
        for x in flight.states:
            law(x)
    return 1e6 * (time.process_time() - started) / sum(len(flight.states) for flight in flights)


def column(plant: Plant, law: Law, near: Array, wide: Array, far: Array, best: Array) -> dict[str, str]:
    inner, whole, move = *([fly(plant, law, x) for x in starts] for starts in (near, wide)), fly(plant, law, far)
    ratios = np.array([flight.cost for flight in inner]) / best

    def shares(flights: list[Flight]) -> str:
        arrived, inside = sum(flight.cost < np.inf for flight in flights), sum(flight.inside for flight in flights)
        return f"{arrived}, {inside}"

    def proved(starts: Array) -> str:
        return str(sum(map(law.proves, starts)))

    return {
        "inner half: cost over the LQR's, median and worst": f"{np.median(ratios):.2f}, {ratios.max():.2f}",
        "inner half: starts that recover, and that also keep to the region": shares(inner),
        "whole region: the same": shares(whole),
        "starts that are proved to, inner half and whole region": f"{proved(near)}, {proved(wide)}",
        "far move: seconds, and cost": f"{move.seconds:.1f}, {move.cost:.0f}"
        + ", leaves the region" * (not move.inside),
        "control period (ms)": f"{1e3 * law.dt:g}",
        "CPU time a step (µs)": f"{microseconds(law, [*inner[:2], move]):.0f}",
    }


def compare(name: str) -> None:
    case, started = CASES[name], time.process_time()
    artifact = synthesised(name)
    print(f"\n{name}: synthesised in {time.process_time() - started:.0f} s of CPU time")
    plant, far = Plant(artifact), np.array(case.far, dtype=float)
    # A position has no range; it starts within 2 m.
    box = np.where(np.isfinite(plant.region[:, 1]), plant.region[:, 1], 2.0)
    near, wide = np.random.default_rng(0).uniform(-1, 1, (2, STARTS, len(box))) * box * [[[0.5]], [[1.0]]]

    def merit(law: Law) -> tuple[bool, float]:
        flight = fly(plant, law, far)
        return not flight.inside, flight.cost

    lqr = min(map(partial(SaturatedLqr, plant, case.dt), CLIPS), key=merit)
    print(f"the LQR clips the position error at {lqr.clip:g} m\n")
    laws = {
        "ours": Ours(artifact, case.dt, governor=True),
        "ours, no governor": Ours(artifact, case.dt, governor=False),
        "saturated LQR": lqr,
        "nonlinear MPC": PredictiveControl(plant),
    }
    best = np.array([fly(plant, lqr, x).cost for x in near])
    columns = [column(plant, law, near, wide, far, best) for law in laws.values()]
    rows = [[f"of {STARTS} starts each", *laws], ["---"] * (1 + len(laws))]
    for row in rows + [[label, *(cells[label] for cells in columns)] for label in columns[0]]:
        print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    logging.getLogger("ccm_runtime").setLevel("ERROR")
    for case_name in sys.argv[1:] or CASES:
        compare(case_name)
    print(f"\n{time.process_time():.0f} s of CPU time in all")
