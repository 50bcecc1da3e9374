"""The command ccm-run."""

import sys
import time
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from .._artifact.record import Record
from .._artifact.settings import LAWS, SimulationSettings
from .._artifact.storage import read
from .._base.console import Answer, run
from .._base.errors import InputError
from .._base.figures import image_format, save_figure
from .._base.files import check_outputs, write_atomically
from .._base.numbers import vector
from .._control.design import make_design
from .._export.c_folder import default_prefix, export
from .._native.choice import BACKENDS, make_backend
from .._simulation.account import run as run_scenario
from .._simulation.disturbance import KINDS, Environment
from .._simulation.plot import draw
from .._simulation.scenario import make_scenario
from .._symbolic.checked import constant_value
from .._symbolic.parser import parse
from . import description
from .summary import summary

_SIMULATION_KEYS = [field.name for field in fields(SimulationSettings)]
_VECTORS = ("x0", "true_parameters", "initial_estimates", "gain", "noise")
_NUMBERS = ("duration", "dt", "deadzone", "kappa", "eta", "tolerance")
_ONLY_SIMULATED = ("plot", "out", "backend", "noise", "seed", "disturbance")


@click.command(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.argument("path", metavar="ARTIFACT.h5")
@click.option("--sim", is_flag=True, help="Simulate the closed loop.")
@click.option(
    "--export-c", "folder", metavar="DIR", help="Write the controller as C99, with an example and a Makefile."
)
@click.option("--json", is_flag=True, expose_value=False, help="Print one JSON object.")
@click.option("--plot", metavar="FILE", help="Save a picture of the run (.png, .pdf, .svg).")
@click.option("--out", metavar="FILE.csv", help="Save the run's data.")
@click.option("--backend", type=click.Choice(BACKENDS), help="auto takes C if there is a compiler.")
@click.option("--x0", metavar="V", help="The initial state.")
@click.option("--theta", "true_parameters", metavar="V", help="The plant's true parameters.")
@click.option("--theta0", "initial_estimates", metavar="V", help="The initial estimates.")
@click.option("--duration", metavar="T", help="The length of the run.")
@click.option("--dt", metavar="T", help="The control period.")
@click.option("--reference", metavar="FILE.csv", help="A sampled reference: t, and the states by name.")
@click.option(
    "--setpoint", metavar="V", help="A reference: a number, or an expression in t and the estimates, a state."
)
@click.option("--law", type=click.Choice(LAWS), help="The contracting law.")
@click.option("--gain", metavar="V", help="The adaptation gain: one, or one a parameter.")
@click.option("--no-adapt", is_flag=True, default=None, help="Hold the estimates still.")
@click.option("--projection/--no-projection", default=None, help="Keep the estimates in their ranges.")
@click.option("--deadzone", metavar="D", help="Stop adapting within this distance of the reference.")
@click.option("--kappa", metavar="K", help="The weight of the robust term.")
@click.option("--eta", metavar="H", help="The offset in the gain scale's law.")
@click.option("--disturbance", type=click.Choice(KINDS), help="The disturbance to simulate; none by default.")
@click.option("--noise", metavar="V", help="The sensors' standard deviation: one, or one a state.")
@click.option("--seed", type=int, metavar="N", help="For the noise and the random disturbance; 0 by default.")
@click.option("--degree", type=int, metavar="N", help="The geodesic's degree.")
@click.option("--nodes", type=int, metavar="N", help="The geodesic's quadrature nodes.")
@click.option("--tolerance", metavar="E", help="The relative error allowed in the geodesic's energy.")
@click.option("--max-iterations", type=int, metavar="N", help="The cap on the geodesic's iterations in a step.")
@click.option("--prefix", metavar="NAME", help="The prefix of the exported symbols and files.")
@click.version_option(package_name="ccm-control")
def command(path: str, sim: bool, folder: str | None, **flags: Any) -> Answer:
    """Describe, simulate or export a controller from ccm-synth.

    With neither --sim nor --export-c, say what the artifact is and what was proved. V is a comma-separated list, and
    any number may be a constant expression such as pi/3. Exit codes: 0 done, 1 diverged, 2 bad input.
    """
    given = {key: value for key, value in flags.items() if value is not None}
    _check_combination(given, sim=sim, exporting=folder is not None)
    record = read(path)
    if not sim and folder is None:
        return Answer(description.facts(record), description.text(record))
    check_outputs([given.get("plot"), given.get("out")], [path, given.get("reference")])
    keys = _values(given, record)
    extras = {key: keys.pop(key, None) for key in (*_ONLY_SIMULATED, "prefix")}
    simulation = {key: keys.pop(key, None) for key in _SIMULATION_KEYS}
    design = make_design(record, keys)
    if folder is not None:
        prefix = default_prefix(record.name or Path(path).stem) if extras["prefix"] is None else extras["prefix"]
        names = export(design, simulation, folder, prefix)
        text = (
            f"wrote {len(names)} files to {folder}; the interface is {prefix}_controller.h, and make builds the example"
        )
        return Answer({"folder": folder, "prefix": prefix, "files": names}, text)

    if extras["plot"] is not None:
        image_format(extras["plot"])
    environment = Environment(record, extras["disturbance"], extras["noise"], extras["seed"] or 0)
    scenario = make_scenario(design, simulation)
    backend = make_backend(scenario.design, extras["backend"] or "auto")
    started = time.perf_counter()
    result = run_scenario(scenario, backend, None, environment)
    seconds = time.perf_counter() - started
    if extras["out"] is not None:
        write_atomically(extras["out"], result.csv())
    if extras["plot"] is not None:
        save_figure(draw(result), extras["plot"])
    return summary(result, seconds, {key: extras[key] for key in ("plot", "out") if extras[key] is not None})


def main() -> None:
    sys.exit(run(command, "ccm-run"))


def _flag(key: str) -> str:
    return next(parameter.opts[0] for parameter in command.params if parameter.name == key)


def _check_combination(given: dict[str, Any], *, sim: bool, exporting: bool) -> None:
    if sim and exporting:
        raise InputError("--sim and --export-c are separate jobs; run one at a time")
    for first, second in (("reference", "setpoint"), ("gain", "no_adapt")):
        if first in given and second in given:
            raise InputError(f"{_flag(first)} and {_flag(second)} contradict each other; give one")
    for key, value in given.items():
        needs = "--sim" if key in _ONLY_SIMULATED else "--export-c" if key == "prefix" else "--sim or --export-c"
        if not ((sim and "--sim" in needs) or (exporting and "--export-c" in needs)):
            raise InputError(f"{_flag(key)} needs {needs}")
        if value == "" and key not in _VECTORS:
            raise InputError(f"{_flag(key)} is empty")


def _values(given: dict[str, Any], record: Record) -> dict[str, Any]:
    """The flags as keyword arguments."""
    keys = dict(given)
    for key in given.keys() & {*_VECTORS, *_NUMBERS}:
        texts = _items(given[key]) if key in _VECTORS else [given[key]]
        try:
            numbers = [constant_value(parse(text, record.constants)) for text in texts]
        except InputError as error:
            raise InputError(f"{_flag(key)} {given[key][:60]}: {error}") from None
        lengths = {
            "x0": record.states,
            "true_parameters": record.parameters,
            "initial_estimates": record.parameters,
        }
        keys[key] = (
            vector(_flag(key), numbers, lengths[key]) if key in lengths else numbers if key in _VECTORS else numbers[0]
        )
    if keys.pop("no_adapt", None):
        keys["gain"] = 0
    if "setpoint" in keys:
        keys["reference"] = _items(keys.pop("setpoint"))
    return keys


def _items(text: str) -> list[str]:
    inside = text.strip().removeprefix("[").removesuffix("]")
    return inside.split(",") if inside else []
