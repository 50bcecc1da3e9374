"""Time and peak memory of the whole `ccm-synth` command, beside the first release in the same run.

python benchmarks/synthesis.py [targets] [problems] [sos]
"""

import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from symbolic_plant import PROBLEMS
from synthesis_cases import DEGREES, chain_problem, three_link_arm, without_hints

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "6331157"
PATIENCE = 600
MOST_MEGABYTES = 2000
MOST_WORSE = 1.01
DESIGN_SECONDS = 60
PEER_SPEED_UP = 10
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)
misses: list[str] = []


@dataclass
class Run:
    seconds: float
    processor_seconds: float
    megabytes: float
    # The command's JSON. Its status is "stopped" if it ran out of time.
    facts: dict[str, Any]

    @property
    def certified(self) -> bool:
        return self.facts.get("status") == "certified"

    @property
    def result(self) -> str:
        return f"{self.facts['condition_number']:.5g}" if self.facts.get("condition_number") else self.facts["status"]


def measure(command: list[str], tree: Path, patience: float) -> Run:
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=SCRATCH, env=environment, stdout=output, stderr=subprocess.DEVNULL, start_new_session=True
        )
        timer = threading.Timer(patience, os.killpg, [process.pid, signal.SIGKILL])
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        process.returncode, seconds = status, time.perf_counter() - start
        output.seek(0)
        facts = json.loads(output.read() or "{}") or {"status": "stopped" if os.WIFSIGNALED(status) else "failed"}
        return Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, facts)


def synthesize(tree: Path, problem: Path, *options: str, patience: float = PATIENCE, repeats: int = 1) -> Run:
    command = [sys.executable, "-c", "from ccm_synth._cli import main; main()", str(problem), "--json", *options]
    runs = [measure(command, tree, patience) for _ in range(repeats)]
    return next(run for run in runs if run.seconds == statistics.median_low(run.seconds for run in runs))


@cache
def release_tree() -> Path:
    """Unpacked from the history. A first run of each tree compiles its modules."""
    tree = SCRATCH / "release"
    tree.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "x"], input=archive, cwd=tree, check=True)
    for each in (tree, ROOT):
        synthesize(each, PROBLEMS / "cubic_damper.yaml")
    return tree


@cache
def released(problem: Path, patience: float = PATIENCE, repeats: int = 1) -> Run:
    return synthesize(release_tree(), problem, patience=patience, repeats=repeats)


def written(name: str, problem: dict[str, Any]) -> Path:
    path = SCRATCH / f"{name}.yaml"
    path.write_text(yaml.safe_dump(problem, sort_keys=False))
    return path


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def compare(problem: Path, old: Run | None, allowed: float, *, refusal: bool = False, repeats: int = 1) -> None:
    """A refusal must name something that can be certified instead."""
    new = synthesize(ROOT, problem, repeats=repeats)
    answered = "can be certified" in new.facts.get("error", "") if refusal else new.certified
    met = answered and new.seconds <= allowed and new.megabytes < MOST_MEGABYTES
    if met and old and old.certified and not is_design(problem):
        met = new.facts["condition_number"] <= old.facts["condition_number"] * MOST_WORSE
    misses.extend([] if met else [problem.stem])
    before = (old.result, f"{old.seconds:.1f}") if old else ("", "")
    now = new.result, f"{new.seconds:.1f}", f"{new.processor_seconds:.1f}", f"{new.megabytes:.0f}"
    row(problem.stem, *before, *now, f"{allowed:.1f}: {'met' if met else 'MISSED'}")


def is_design(problem: Path) -> bool:
    return bool({"cost", "limits"} & yaml.safe_load(problem.read_text()).keys())


def comparison_header() -> None:
    header("problem", "release: condition number", "s", "now", "s", "processor s", "MB", "target, s")


def targets() -> None:
    comparison_header()
    paper, chain = PROBLEMS / "lopez_slotine.yaml", written("chain_of_20", chain_problem(10))
    compare(paper, old := released(paper, repeats=5), old.seconds / 2, repeats=5)
    for problem in (PROBLEMS / "pvtol.yaml", PROBLEMS / "quadrotor.yaml"):
        compare(problem, released(problem), released(problem).seconds / 3, repeats=3)
    allowed = 3 * released(PROBLEMS / "pvtol.yaml").seconds
    compare(chain, released(chain), released(chain).seconds / 5)
    compare(written("chain_of_40", chain_problem(20)), None, 2 * released(chain).seconds)
    compare(written("three_link_arm", three_link_arm()), None, allowed)
    for name in ("pvtol", "quadrotor", "cart_pole"):
        compare(written(f"{name}_without_hints", without_hints(name)), None, allowed)
    too_fast = written("pvtol_at_rate_8", without_hints("pvtol", rate=8))
    compare(too_fast, released(too_fast, allowed), allowed, refusal=True)


def problems() -> None:
    """Each file that `targets` does not time. The release gets no longer than the target."""
    comparison_header()
    allowed = 3 * released(PROBLEMS / "pvtol.yaml").seconds
    for problem in sorted(PROBLEMS.glob("*.yaml")):
        if is_design(problem):
            compare(problem, None, DESIGN_SECONDS)
        elif problem.stem not in ("lopez_slotine", "pvtol", "quadrotor"):
            compare(problem, released(problem, allowed), allowed)


def sos() -> None:
    """The grid, our sums of squares, and the same program written with the SumOfSquares package."""
    header("problem", "grid", "s", "`--method sos`", "s", "MB", "SumOfSquares", "s", "MB", "its time over the grid's")
    for name, degrees in DEGREES.items():
        grid = synthesize(ROOT, PROBLEMS / f"{name}.yaml")
        ours = synthesize(ROOT, PROBLEMS / f"{name}.yaml", "--method", "sos")
        theirs = measure(
            [sys.executable, str(ROOT / "benchmarks/sos_peer.py"), name, *map(str, degrees)], ROOT, PATIENCE
        )
        ratio = theirs.seconds / grid.seconds
        met = grid.certified and ours.certified and (theirs.seconds <= 10 or ratio >= PEER_SPEED_UP)
        misses.extend([] if met else [f"{name} beside SumOfSquares"])
        cells = [cell for run in (ours, theirs) for cell in (run.result, f"{run.seconds:.1f}", f"{run.megabytes:.0f}")]
        row(name, grid.result, f"{grid.seconds:.1f}", *cells, f"{ratio:.0f}{'' if met else ': MISSED'}")


if __name__ == "__main__":
    parts = {"targets": targets, "problems": problems, "sos": sos}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    for part in sys.argv[1:] or ("targets", "problems"):
        parts[part]()
    sys.exit(f"missed: {', '.join(misses)}" if misses else 0)
