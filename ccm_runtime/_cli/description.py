"""What an artifact is and what was proved, as facts for JSON and as text."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.text import named_values, table
from .._control.design import default_duration, default_estimates
from .._control.reference import make_reference
from .._control.tube import Tube, default_tube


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
        "laws": ["min-norm"] if record.rho is None else ["min-norm", "path-integral"],
        "method": record.provenance.get("method"),
        "solver": record.provenance.get("solver"),
    }
    if record.disturbance_gain is not None:
        result["disturbance_gain"] = record.disturbance_gain
    if (tube := default_tube(record)).radius > 0:
        times = np.linspace(0, default_duration(record), 1001)
        x_d = make_reference(record, None).along(times, default_estimates(record))[:, 0]
        result["tube"] = tube_facts(record, tube, x_d)
    return result


def tube_facts(record: Record, tube: Tube, x_d: Array) -> dict[str, Any]:
    return {
        "radius": tube.radius,
        "half_widths": dict(zip(record.states, tube.half_widths.tolist(), strict=True)),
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
        ("region", ", ".join(ranged + ([f"any {', '.join(free)}"] if free else []))),
        ("metric W", f"{form}; {known['conditions']} conditions"),
        ("rate", f"{record.rate:.6g}"),
        ("bounds", f"{record.bounds[0]:.6g} I <= W <= {record.bounds[1]:.6g} I"),
        ("condition number", f"{record.condition_number:.6g}"),
        ("overshoot", f"{known['overshoot']:.4g}"),
        ("laws", ", ".join(known["laws"]) if record.inputs else ""),
        ("disturbance gain", "" if record.disturbance_gain is None else f"{record.disturbance_gain:.4g}"),
    ]
    return table([*rows, *tube_rows(known.get("tube")), *more_rows])
