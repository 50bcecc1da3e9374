"""Time and peak memory of the whole `ccm-synth` command, beside the SumOfSquares formulation and on a growing chain.

python benchmarks/synthesis.py [problems] [peer] [chain]
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from symbolic_plant import PROBLEMS

TIME_LIMIT = 600
MEMORY_LIMIT = 16 << 30
SECONDS_TARGETS = {"lopez_slotine": 5, "andrieu_prieur": 5, "cubic_damper": 5, "pvtol": 30, "quadrotor": 120}
MEGABYTES_TARGET = 2000
SPEED_UP_TARGET = 10
# The least degrees of the certificates, for the bounds and for contraction, at which `--method sos` is proved.
SOS_DEGREES = {
    "cubic_damper": (2, 2),
    "lopez_slotine": (2, 2),
    "andrieu_prieur": (2, 4),
    "flexible_link": (2, 6),
    "motor_arm": (2, 4),
    "unmatched": (4, 4),
    "pvtol_wind": (4, 6),
    "cart_pole": (4, 8),
    "pvtol": (4, 8),
    "quadrotor": (4, 8),
}


@dataclass
class Run:
    seconds: float
    megabytes: float
    # Empty if the command failed or was stopped.
    facts: dict[str, Any]


def measure(command: list[str]) -> Run:
    def limit_memory() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))

    with tempfile.TemporaryDirectory() as folder, open(Path(folder) / "out", "w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL, preexec_fn=limit_memory
        )
        timer = threading.Timer(TIME_LIMIT, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        seconds = time.perf_counter() - start
        output.seek(0)
        return Run(seconds, usage.ru_maxrss / 1024, json.load(output) if status == 0 else {})


def synthesize(problem: Path, *options: str, repeats: int = 1) -> Run:
    command = [str(Path(sys.executable).parent / "ccm-synth"), str(problem), "--json", *options]
    runs = [measure(command) for _ in range(repeats)]
    return Run(statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs), runs[0].facts)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def result(run: Run) -> str:
    if run.facts:
        return f"{run.facts['condition_number']:.5g}"
    return "stopped" if run.seconds >= TIME_LIMIT else "failed"


def problems() -> bool:
    header("problem", "condition number", "s", "MB", "target", "`--method sos`", "s", "MB")
    all_met = True
    for name in SOS_DEGREES:
        auto = synthesize(PROBLEMS / f"{name}.yaml", repeats=3)
        sos = synthesize(PROBLEMS / f"{name}.yaml", "--method", "sos")
        target = SECONDS_TARGETS.get(name)
        met = bool(auto.facts) and auto.seconds <= (target or TIME_LIMIT) and auto.megabytes < MEGABYTES_TARGET
        all_met &= met
        verdict = f"{target} s: {'met' if met else 'MISSED'}" if target else ""
        row(
            name,
            result(auto),
            f"{auto.seconds:.1f}",
            f"{auto.megabytes:.0f}",
            verdict,
            result(sos),
            f"{sos.seconds:.1f}",
            f"{sos.megabytes:.0f}",
        )
    return all_met


def peer() -> bool:
    header("problem", "SumOfSquares", "s", "MB", "ccm-synth, s", "ratio", f"target, {SPEED_UP_TARGET}")
    all_met = True
    for name, degrees in SOS_DEGREES.items():
        ours = synthesize(PROBLEMS / f"{name}.yaml")
        theirs = measure(
            [sys.executable, str(Path(__file__).resolve().with_name("sos_peer.py")), name, *map(str, degrees)]
        )
        ratio = theirs.seconds / ours.seconds
        verdict = "" if theirs.seconds <= 10 else "met" if ours.facts and ratio >= SPEED_UP_TARGET else "MISSED"
        all_met &= verdict != "MISSED"
        shown = f"{ratio:.1f}" if theirs.facts else f"over {ratio:.0f}"
        row(
            name,
            result(theirs),
            f"{theirs.seconds:.1f}",
            f"{theirs.megabytes:.0f}",
            f"{ours.seconds:.1f}",
            shown,
            verdict,
        )
    return all_met


def chain_problem(masses: int) -> dict[str, Any]:
    """Unit masses in a row from a wall, on hardening springs with stretch q_i, damped, and pushed at the free end."""
    states: dict[str, Any] = {}
    dynamics = {}
    for i in range(masses):
        pull = f"q{i + 1} + 0.1*q{i + 1}^3" if i + 1 < masses else "u"
        states |= {f"q{i}": [-1, 1], f"v{i}": None}
        dynamics |= {f"q{i}": f"v{i} - v{i - 1}" if i else "v0", f"v{i}": f"{pull} - q{i} - 0.1*q{i}^3 - v{i}"}
    return {"states": states, "inputs": ["u"], "dynamics": dynamics, "metric": {"rate": 0.02, "degree": 0}}


def chain() -> bool:
    header("states", "condition number", "s", "MB")
    all_certified = True
    with tempfile.TemporaryDirectory() as folder:
        for masses in (1, 2, 3, 4, 5, 6, 8, 10):
            path = Path(folder) / "chain.yaml"
            path.write_text(yaml.safe_dump(chain_problem(masses), sort_keys=False))
            run = synthesize(path)
            all_certified &= bool(run.facts)
            row(2 * masses, result(run), f"{run.seconds:.1f}", f"{run.megabytes:.0f}")
    return all_certified


if __name__ == "__main__":
    parts = {"problems": problems, "chain": chain, "peer": peer}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(outcomes) else "a target was missed")
