"""What an artifact is and what was proved, as facts for JSON and as text."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._base.errors import InputError
from .._base.numbers import Array
from .._base.text import named_values, table
from .._control.design import default_duration, laws_of
from .._control.feasibility import reference_input
from .._control.funnel import rooms, safe_energy
from .._control.reference import make_reference
from .._control.tube import Tube, default_tube
from .._geodesic.metric import metric_of
from .._geodesic.newton import Newton
from .._geodesic.resolution import resolution
from .._symbolic.printing import show


def facts(record: Record) -> dict[str, Any]:
    variables = [*record.states, *record.parameters]
    result = {
        "name": record.name,
        "description": record.description,
        "states": record.states,
        "inputs": record.inputs,
        "parameters": record.parameter_classes,
        "disturbances": record.disturbances,
        "region": {name: list(ends) if np.isfinite(ends).any() else None for name, ends in record.ranges.items()},
        "rate": record.rate,
        "bounds": list(record.bounds),
        "condition_number": record.condition_number,
        "overshoot": math.sqrt(record.condition_number),
        "conditions": record.certificate.conditions,
        "degree": record.dual.degree,
        "depends_on": [variables[index] for index in record.dual.variables],
        "laws": laws_of(record),
        "method": record.provenance.get("method"),
        "solver": record.provenance.get("solver"),
    }
    if record.disturbance_gain is not None:
        result["disturbance_gain"] = record.disturbance_gain
    if record.model.angles:
        result["angles"] = list(record.model.angles)
    if record.limits is not None:
        limits = zip(record.inputs, record.limits.tolist(), strict=True)
        result["limits"] = {name: ends for name, ends in limits if np.isfinite(ends).any()}
    if record.cost is not None:
        result["cost"] = {"Q": record.cost.Q, "R": record.cost.R}
    if record.lumping is not None:
        result["lumped"] = dict(zip(record.parameters, map(show, record.lumping.estimates), strict=True))
    theta = record.estimates(None, "initial_estimates")
    try:
        rows = make_reference(record, None, theta).along(np.linspace(0, default_duration(record), 1001), theta)
    except InputError as error:
        return result | {"reference_error": str(error)}
    if (tube := default_tube(record)).radius > 0:
        result["tube"] = tube_facts(record, tube, rows[:, 0])
    with np.errstate(all="ignore"):
        u_d = reference_input(record, rows[:, 0], rows[:, 1], theta)[0]
        tightest = int(safe_energy(record, rows[:, 0], u_d).argmin())
    return result | {"funnel": funnel_facts(record, rows[tightest, 0], u_d[tightest], theta)}


def funnel_facts(record: Record, x_d: Array, u_d: Array, theta: Array, law: str | None = None) -> dict[str, Any]:
    """`alone` is how far each state may start from x_d, either way, while the others are on it."""
    safe, units = float(safe_energy(record, x_d, u_d)), metric_of(record).units
    alone = reach = np.sqrt(safe) * units
    if 0 < safe < np.inf:
        newton = Newton(metric_of(record), resolution(record, 9, None, None, None))
        alone = np.sqrt(safe / np.abs(np.linalg.inv(record.dual(np.append(x_d, theta))).diagonal()))
        for i, axis in enumerate(np.eye(len(x_d))):
            for _ in range(2 * bool(metric_of(record).curved)):
                with np.errstate(all="ignore"):
                    energy = max(newton.solve(x_d, x_d + side * alone[i] * axis, theta).energy for side in (-1, 1))
                alone[i] *= np.sqrt(safe / energy)
    return {
        "safe_energy": safe,
        "set_by": [*record.states, *record.inputs][rooms(record, x_d, u_d).argmin()] if safe < np.inf else None,
        "alone": dict(zip(record.states, alone.tolist(), strict=True)),
        "half_widths": dict(zip(record.states, reach.tolist(), strict=True)),
        "covers": _covers(record, safe, law),
    }


def _covers(record: Record, safe: float, law: str | None) -> str:
    """What a start within the safe energy is proved to keep to, and what that rests on."""
    gains = record.certificate.input_gains
    watched = np.isfinite(record.region.inputs[:, 0]) & (gains is None or np.isinf(gains))
    covered = "the region" if gains is None else "the region and the inputs' limits and ranges"
    assumed = ["known parameters"] if record.parameters else []
    if watched.any():
        covered = "the states' ranges" if record.limits is None else "the states' ranges and the limits"
        names = ", ".join(np.array(record.inputs)[watched])
        assumed.append(f"that no input leaves its range ({names})")
    if record.disturbances and default_tube(record, 0, law).radius ** 2 <= safe:
        covered += ", under any disturbance in range"
    elif record.disturbances:
        assumed.append("no disturbance")
    return covered + (f"; it assumes {' and '.join(assumed)}" if assumed else "")


def funnel_rows(funnel: dict[str, Any] | None) -> list[tuple[str, str]]:
    if funnel is None or funnel["safe_energy"] == np.inf:
        return []
    if funnel["safe_energy"] == 0:
        return [("safe energy", "0: the reference (0 if none is given) has no room in the region or the limits")]
    alone, reach = (
        ", ".join(f"{name} +-{size:.3g}" for name, size in funnel[key].items()) for key in ("alone", "half_widths")
    )
    return [
        ("safe energy", f"{funnel['safe_energy']:.4g} about the reference, which keeps to {funnel['covers']}"),
        ("may start at", f"any one of {alone}"),
        ("then stays within", f"{reach}; {funnel['set_by']} has the least room"),
    ]


def tube_facts(record: Record, tube: Tube, x_d: Array) -> dict[str, Any]:
    inputs = tube.input_half_widths
    return {
        "radius": tube.radius,
        "half_widths": dict(zip(record.states, tube.half_widths.tolist(), strict=True)),
        **({} if inputs is None else {"input_half_widths": dict(zip(record.inputs, inputs.tolist(), strict=True))}),
        "void": tube.void,
        "leaves_region": tube.leaves_region(x_d),
    }


def tube_rows(tube: dict[str, Any] | None) -> list[tuple[str, str]]:
    if tube is None:
        return []
    outside = ", ".join(tube["leaves_region"])
    return [
        ("tube radius", f"{tube['radius']:.4g}"),
        ("tube half-widths", named_values(list(tube["half_widths"]), tube["half_widths"].values())),
        ("and in the inputs", named_values(list(inputs := tube.get("input_half_widths", {})), inputs.values())),
        ("tube is void", tube["void"] or ""),
        (
            "tube does not fit",
            outside and f"around the reference (0 if none is given), it leaves the region in {outside}",
        ),
    ]


def text(record: Record, more_rows: Iterable[tuple[str, str]] = ()) -> str:
    """A table of labels and values, with `more_rows` at its end."""
    known = facts(record)
    ranged = [f"{name} in [{ends[0]:.6g}, {ends[1]:.6g}]" for name, ends in known["region"].items() if ends]
    free = [name for name, ends in known["region"].items() if not ends]
    form = f"degree {known['degree']} in {', '.join(known['depends_on'])}" if known["depends_on"] else "constant"
    rows = [
        ("name", record.name),
        ("description", " ".join(record.description.split())),
        ("states", ", ".join(record.states)),
        ("inputs", ", ".join(record.inputs) or "none"),
        ("parameters", ", ".join(f"{name} ({kind})" for name, kind in known["parameters"].items())),
        ("estimates", "; ".join(f"{name} = {text}" for name, text in known.get("lumped", {}).items() if name != text)),
        ("angles", ", ".join(record.model.angles)),
        ("limits", ", ".join(f"{name} in [{a:.6g}, {b:.6g}]" for name, (a, b) in known.get("limits", {}).items())),
        ("region", ", ".join(ranged + ([f"any {', '.join(free)}"] if free else []))),
        ("metric W", f"{form}; {known['conditions']} conditions"),
        ("rate", f"{record.rate:.6g}"),
        ("bounds", f"{record.bounds[0]:.6g} I <= W <= {record.bounds[1]:.6g} I"),
        ("condition number", f"{record.condition_number:.6g}"),
        ("overshoot", f"{known['overshoot']:.4g}"),
        ("laws", ", ".join(known["laws"]) if record.inputs else ""),
        ("cost", "at most the first energy, with known parameters and no disturbance" if record.cost else ""),
        ("reference", known.get("reference_error", "")),
        ("disturbance gain", "" if record.disturbance_gain is None else f"{record.disturbance_gain:.4g}"),
    ]
    return table([*rows, *funnel_rows(known.get("funnel")), *tube_rows(known.get("tube")), *more_rows])
