"""The command ccm-run."""

import sys
import time
from typing import Any

import click

from .._artifact.settings import SimulationSettings, declared
from .._artifact.storage import read
from .._base.console import Answer, run
from .._base.errors import InputError
from .._base.figures import image_format, save_figure
from .._base.files import check_outputs, write_atomically
from .._control.design import Design, make_design
from .._export.precision import PRECISIONS
from .._native.choice import BACKENDS, make_backend
from .._simulation.account import run as run_scenario
from .._simulation.disturbance import KINDS, NOISE_KINDS, Environment
from .._simulation.plot import draw
from .._simulation.scenario import make_scenario
from . import description
from .exports import exported
from .flags import SETTINGS, setting_options, values
from .planning import plan
from .summary import summary

_JOBS = {"sim": "--sim", "folder": "--export-c", "fmu": "--export-fmu", "task": "--plan"}
# The jobs that a flag serves, where that is not all of them.
_ONLY: dict[str, tuple[str, ...]] = dict.fromkeys(("backend", "noise", "noise_kind", "seed", "disturbance"), ("sim",))
_ONLY |= dict.fromkeys(("plot", "out", "strict"), ("sim", "task"))
_ONLY |= dict.fromkeys(
    ("samples", "reference", "x0", "true_parameters", "duration", "dt"), tuple(job for job in _JOBS if job != "task")
)
_ONLY |= {"prefix": ("folder", "fmu"), "precision": ("folder",)}


@click.command(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.argument("path", metavar="ARTIFACT.h5")
@click.option("--sim", is_flag=True, default=None, help="Simulate the closed loop.")
@click.option("--plan", "task", metavar="TASK.yaml", help="Plan a reference whose tube clears the task's obstacles.")
@click.option("--export-c", "folder", metavar="DIR", help="Write the controller as C99, with an example to build.")
@click.option("--export-fmu", "fmu", metavar="FILE.fmu", help="Write the controller as an FMI co-simulation unit.")
@click.option("--json", is_flag=True, expose_value=False, help="Print one JSON object.")
@click.option("--strict", is_flag=True, default=None, help="Exit with 1 if the run or the plan has no guarantee.")
@click.option("--plot", metavar="FILE", help="Save a picture of the run or the path (.png, .pdf, .svg).")
@click.option("--out", metavar="FILE.csv", help="Save the run's data, or the path.")
@click.option("--backend", type=click.Choice(BACKENDS), help="auto takes C if there is a compiler.")
@click.option("--reference", "samples", metavar="FILE.csv", help="A sampled reference: t, and the states by name.")
@click.option("--no-adapt", is_flag=True, default=None, help="Hold the estimates still.")
@setting_options
@click.option("--noise-kind", type=click.Choice(NOISE_KINDS), help="With uniform, --noise is the largest error.")
@click.option("--disturbance", type=click.Choice(KINDS), help="The disturbance to simulate; none by default.")
@click.option("--seed", type=int, metavar="N", help="For the noise and the random disturbance; 0 by default.")
@click.option("--precision", type=click.Choice(PRECISIONS), help="The exported C's real type; double by default.")
@click.option("--prefix", metavar="NAME", help="The prefix of the exported symbols and files.")
@click.version_option(package_name="ccm-control")
def command(path: str, **flags: Any) -> Answer:
    """Describe, simulate, plan for or export a controller from ccm-synth.

    With no job, say what the artifact is and what was proved. V is a comma-separated list, and any number may be a
    constant expression such as pi/3. Exit codes: 0 done, 1 diverged or no plan, 2 bad input.
    """
    given = {key: value for key, value in flags.items() if value is not None}
    job = _job(given)
    record = read(path)
    if job is None:
        return Answer(description.facts(record), description.text(record))
    check_outputs([given.get("plot"), given.get("out")], [path, given.get("samples"), given.get("task")])
    keys = values(given, record) | ({"gain": 0} if given.get("no_adapt") else {})
    keys |= {"reference": given["samples"]} if "samples" in given else {}
    noise, simulation = keys.pop("noise", None), {key: keys.pop(key, None) for key in declared(SimulationSettings)}
    # The reference is checked with the scenario, over the run's own length.
    design = make_design(
        record, keys | {key: simulation.pop(key) for key in ("initial_estimates",)}, simulation["reference"]
    )
    if simulation["reference"] is not None:
        simulation["reference"] = design.reference
    if job == "task":
        return plan(design, given)
    if job in ("folder", "fmu"):
        return exported(design, simulation, given, path)
    return _simulate(design, simulation, given, noise)


def main() -> None:
    sys.exit(run(command, "ccm-run"))


def _simulate(design: Design, simulation: dict[str, Any], given: dict[str, Any], noise: Any) -> Answer:
    if "plot" in given:
        image_format(given["plot"])
    environment = Environment(
        design.record, given.get("disturbance"), noise, given.get("seed", 0), given.get("noise_kind")
    )
    scenario = make_scenario(design, simulation)
    backend = make_backend(scenario.design, given.get("backend", "auto"))
    started = time.perf_counter()
    result = run_scenario(scenario, backend, None, environment)
    seconds = time.perf_counter() - started
    if "out" in given:
        write_atomically(given["out"], result.csv())
    if "plot" in given:
        save_figure(draw(result), given["plot"])
    written: dict[str, str] = {key: given[key] for key in ("plot", "out") if key in given}
    return summary(result, seconds, written, strict="strict" in given)


def _flag(key: str) -> str:
    return next(parameter.opts[0] for parameter in command.params if parameter.name == key)


def _job(given: dict[str, Any]) -> str | None:
    """The one job that was asked for, once the other flags are shown to suit it."""
    jobs = [job for job in _JOBS if job in given]
    if len(jobs) > 1:
        raise InputError(f"{_JOBS[jobs[0]]} and {_JOBS[jobs[1]]} are separate jobs; run one at a time")
    for first, second in (("samples", "reference"), ("gain", "no_adapt")):
        if first in given and second in given:
            raise InputError(f"{_flag(first)} and {_flag(second)} contradict each other; give one")
    for key, value in given.items():
        serves = (key,) if key in _JOBS else _ONLY.get(key, tuple(_JOBS))
        if not set(jobs) & set(serves):
            raise InputError(f"{_flag(key)} needs {' or '.join(_JOBS[job] for job in serves)}")
        if value == "" and not (key in SETTINGS and SETTINGS[key].form in ("sizes", "vector")):
            raise InputError(f"{_flag(key)} is empty")
    return jobs[0] if jobs else None
