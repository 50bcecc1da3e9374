"""Whether a new artifact is worse than a stored one. Solvers differ in coefficients, so guarantees are compared."""

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import ccm_runtime
from ccm_runtime._artifact.model import CLASSES
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import evaluate
from ccm_runtime._symbolic.printing import show

from .._algebra.samples import sample_box
from .design_regression import design_regressions

if TYPE_CHECKING:
    from ccm_runtime._api.simulation import Result

# The search stops within about 1% of the optimum, at a point that depends on the solver.
_CONDITION_TOLERANCE = 1.02
_MAXIMISED_RATE_TOLERANCE = 0.98
# Tubes and runs are not what the search optimises, so equally good metrics differ more in them.
_TUBE_TOLERANCE = 1.25
_EFFECT_TOLERANCE = 2.0
_PEAK_TOLERANCE = 1.25
_FINAL_TOLERANCE = 2.0
_SETTLED = 1e-2
_log = logging.getLogger("ccm_synth")


def regressions(new: Record, stored: Record) -> list[str]:
    for kind in ("states", "inputs", "parameters", "disturbances"):
        if getattr(new, kind) != getattr(stored, kind):
            return [f"the {kind} are {getattr(new, kind)}, but were {getattr(stored, kind)}"]
    return [
        *_guarantees(new, stored),
        *design_regressions(new, stored),
        *_plant(new, stored),
        *_closed_loop(new, stored),
    ]


def _guarantees(new: Record, stored: Record) -> Iterator[str]:
    designed = new.gain is not None and stored.gain is not None
    tolerance = _MAXIMISED_RATE_TOLERANCE if "trade_off" in new.provenance else 1
    if new.rate < stored.rate * (1 / _TUBE_TOLERANCE if new.provenance.get("free_rate") else tolerance):
        yield f"the rate fell from {stored.rate:.6g} to {new.rate:.6g}"
    # A design leaves the condition number to chance.
    if not designed and new.condition_number > stored.condition_number * _CONDITION_TOLERANCE:
        yield f"the condition number rose from {stored.condition_number:.6g} to {new.condition_number:.6g}"
    for (name, now), before in zip(new.ranges.items(), stored.ranges.values(), strict=True):
        if now[0] > before[0] or now[1] < before[1]:
            yield f"the region of {name} is [{now[0]:.6g}, {now[1]:.6g}], not [{before[0]:.6g}, {before[1]:.6g}]"
        elif not np.allclose(now, before, rtol=1e-9, atol=0):
            _log.warning("the stored artifact is proved for %s in [%.6g, %.6g] only; write it again", name, *before)
    for name, now_class, old_class in zip(new.parameters, new.model.classes, stored.model.classes, strict=True):
        if CLASSES.index(now_class) > CLASSES.index(old_class):
            yield f"{name} is {now_class}, but was {old_class}"
    if stored.rho is not None and new.rho is None:
        yield "the path-integral law is no longer proved"
    if new.disturbances and stored.certificate.robust_gain is None:
        for name, width, old_width in zip(
            new.states, _tube_per_disturbance(new), _tube_per_disturbance(stored), strict=True
        ):
            if width > old_width * _TUBE_TOLERANCE:
                yield f"the tube's half-width for {name} is {width / old_width:.2f} times what it was"
    if stored.certificate.parameter_gains is not None:
        for name, effect, old_effect in zip(new.parameters, _effects(new), _effects(stored), strict=True):
            if effect > old_effect * _EFFECT_TOLERANCE:
                yield f"the tube for an error in {name} is {effect / old_effect:.2f} times as wide as it was"


def _tube_per_disturbance(record: Record) -> list[float]:
    certificate = record.certificate
    return list((certificate.disturbance_gain or np.inf) * np.sqrt(certificate.diagonal_bounds) / certificate.rate)


def _effects(record: Record) -> list[float]:
    """For a unit error in each parameter, the geometric mean of the tube's half-widths."""
    certificate = record.certificate
    gains = (
        np.full(len(record.parameters), np.inf) if certificate.parameter_gains is None else certificate.parameter_gains
    )
    return list(gains * np.exp(np.log(certificate.diagonal_bounds).mean() / 2) / certificate.rate)


def _plant(new: Record, stored: Record) -> Iterator[str]:
    """A stored artifact says nothing about other dynamics."""
    if new.model.angles != stored.model.angles:
        yield f"the angles are {list(new.model.angles)}, but were {list(stored.model.angles)}"
    meanings = [list(map(show, each.lumping.estimates)) if each.lumping else each.parameters for each in (new, stored)]
    if meanings[0] != meanings[1]:
        yield f"the estimates stand for {', '.join(meanings[0])}, but stood for {', '.join(meanings[1])}"
    points = sample_box(stored.ranges, 64)
    fields = (evaluate(record.model.field, points) for record in (new, stored))
    for state, now, before in zip(new.states, *fields, strict=True):
        if not np.allclose(now, before, rtol=1e-9, atol=1e-12 * np.max(np.abs(before))):
            yield f"the equation for {state} is not the one that the stored artifact was proved for"


def _closed_loop(new: Record, stored: Record) -> Iterator[str]:
    """Each artifact runs the scenario that is stored with it."""
    if stored.simulation.x0 is None or new.simulation.x0 is None:
        return
    before = _completed_run(stored)
    if before is None:
        return
    now = _completed_run(new)
    if now is None:
        yield "the simulation diverges or is refused, but completed before"
        return
    if now.peak_error > before.peak_error * _PEAK_TOLERANCE:
        yield f"the simulation's peak error rose from {before.peak_error:.4g} to {now.peak_error:.4g}"
    if now.final_error > max(before.final_error * _FINAL_TOLERANCE, before.peak_error * _SETTLED):
        yield f"the simulation's final error rose from {before.final_error:.4g} to {now.final_error:.4g}"


def _completed_run(record: Record) -> "Result | None":
    try:
        result = ccm_runtime.simulate(ccm_runtime.Controller(ccm_runtime.Artifact(record)))
    except InputError:
        return None
    return result if result.outcome == "completed" else None
