"""What single precision costs a controller: its run beside the double one, and the metric's conditioning."""

import ctypes
import logging
from dataclasses import replace

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._base.errors import InputError
from .._base.numbers import Array
from .._base.ranges import half_widths, middle, spread
from .._control.design import Design
from .._geodesic.resolution import resolution
from .._geodesic.status import MEANINGS, Status
from .._native.backend import CBackend
from .._native.build import BuildError, library
from .._native.model import bridged_sources, exported_sources, packaged
from .._native.single import EPSILON
from .._simulation.account import fly
from .._simulation.disturbance import Environment
from .._simulation.scenario import Scenario

PRECISIONS = ("double", "single")
# The relative error, in the metric or in a state, from which single precision gets a warning.
_NOTICEABLE = 1e-3
_TOLERANCE = 1e-3
_log = logging.getLogger("ccm_runtime")


def is_single(precision: str) -> bool:
    if precision not in PRECISIONS:
        raise InputError(f"precision must be double or single, not {precision!r}")
    return precision == "single"


def for_single(design: Design) -> Design:
    """A default geodesic becomes one that is no finer than a float can make use of."""
    chosen = design.resolution
    if chosen.tolerance < 100 * EPSILON:
        raise InputError(f"single precision cannot meet a tolerance of {chosen.tolerance:g}; ask for 2e-5 or more")
    if chosen != resolution(design.record, None, None, None, chosen.max_iterations):
        return design
    return replace(design, resolution=resolution(design.record, None, None, _TOLERANCE, chosen.max_iterations))


def compare(scenario: Scenario, rounded: Design) -> float | None:
    """The largest difference in any state between the two precisions' runs. Warns of what it finds."""
    record = rounded.record
    if (condition := scaled_condition(record)) * EPSILON > _NOTICEABLE:
        _log.warning(
            "the metric is too ill-conditioned for single precision: in the best units its condition number is about "
            "%.2g, so rounding may change the energy and the input by %.2g%%; export in double, or lower the rate",
            condition,
            100 * condition * EPSILON,
        )
    try:
        run = fly(scenario, CBackend(scenario.design), None, Environment(record, None, None, 0, None))
        states, flags = _single_run(scenario, rounded, run.t)
    except BuildError as error:
        _log.warning("single precision was not compared with double: %s", error)
        return None
    differences = np.nan_to_num(np.abs(states - run.x), nan=np.inf, posinf=np.inf).max(axis=0)
    shares = differences / np.maximum(state_spans(record), np.ptp(run.x, axis=0))
    if shares[worst := shares.argmax()] > _NOTICEABLE:
        _log.warning(
            "single precision changes the run: %s differs from double by up to %.2g; export in double, "
            "or try the smooth law if the input chatters",
            record.states[worst],
            differences[worst],
        )
    for flag in Status(flags & ~int(np.bitwise_or.reduce(run.status))):
        _log.warning("in single precision only, %s", MEANINGS[flag])
    return float(differences.max())


def scaled_condition(record: Record) -> float:
    """The largest condition number of W with a unit diagonal, at sampled points. Units do not affect rounding."""
    region = record.region
    spans = np.append(state_spans(record), half_widths(region.parameters, 0.0))
    duals = record.dual(middle(np.vstack([region.states, region.parameters])) + spans * spread(256, len(spans)))
    units = np.sqrt(np.abs(np.einsum("kii->ki", duals)))
    return float(np.linalg.cond(duals / units[:, :, None] / units[:, None, :]).max())


def _single_run(scenario: Scenario, rounded: Design, times: Array) -> tuple[Array, int]:
    plant = library(bridged_sources(scenario.design), "bridge.c").ccm_advance_plant
    trial = library(exported_sources(rounded, single=True) | {"trial.c": packaged("trial.c")}, "trial.c")
    states = np.tile(scenario.x0.astype(float), (len(times), 1))
    arrays = [np.ascontiguousarray(array, dtype=float) for array in (scenario.theta, times, states)]
    theta, clock, rows = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    return states, trial.trial_run(plant, theta, len(times), clock, scenario.substeps, rows)
