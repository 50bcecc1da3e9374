"""What an artifact is and what was proved, as facts for JSON and as text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._artifact import Artifact
from ._design import default_duration, default_estimates
from ._polynomial import Array
from ._reference import make_reference
from ._tube import Tube


def facts(artifact: Artifact) -> dict[str, Any]:
    variables = [*artifact.states, *artifact.parameters]
    result = {
        "name": artifact.name,
        "description": artifact.description,
        "states": artifact.states,
        "inputs": artifact.inputs,
        "parameters": artifact.parameter_classes,
        "disturbances": artifact.disturbances,
        "region": {name: list(ends) if np.isfinite(ends).any() else None for name, ends in artifact.region.items()},
        "rate": artifact.rate,
        "bounds": list(artifact.bounds),
        "condition_number": artifact.condition_number,
        "overshoot": math.sqrt(artifact.condition_number),
        "conditions": artifact._certificate.conditions,
        "degree": int(artifact._dual.exponents.sum(axis=1).max(initial=0)),
        "depends_on": [name for j, name in enumerate(variables) if artifact._dual.exponents[:, j].any()],
        "laws": ["min-norm"] if artifact._rho is None else ["min-norm", "path-integral"],
        "method": artifact._provenance.get("method"),
        "solver": artifact._provenance.get("solver"),
    }
    if artifact.disturbance_gain is not None:
        result["disturbance_gain"] = artifact.disturbance_gain
    if (tube := artifact.tube()).radius > 0:
        times = np.linspace(0, default_duration(artifact), 1001)
        x_d = make_reference(artifact, None).along(times, default_estimates(artifact))[:, 0]
        result["tube"] = tube_facts(artifact, tube, x_d)
    return result


def tube_facts(artifact: Artifact, tube: Tube, x_d: Array) -> dict[str, Any]:
    return {
        "radius": tube.radius,
        "half_widths": dict(zip(artifact.states, tube.half_widths.tolist(), strict=True)),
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


def text(artifact: Artifact, more_rows: Iterable[tuple[str, str]] = ()) -> str:
    """A table of labels and values, with `more_rows` at its end."""
    known = facts(artifact)
    ranged = [f"{name} in [{ends[0]:.6g}, {ends[1]:.6g}]" for name, ends in known["region"].items() if ends]
    free = [name for name, ends in known["region"].items() if not ends]
    form = f"degree {known['degree']} in {', '.join(known['depends_on'])}" if known["depends_on"] else "constant"
    rows = [
        ("name", artifact.name),
        ("description", " ".join(artifact.description.split())),
        ("states", ", ".join(artifact.states)),
        ("inputs", ", ".join(artifact.inputs) or "none"),
        ("parameters", ", ".join(f"{name} ({kind})" for name, kind in known["parameters"].items())),
        ("region", ", ".join(ranged + ([f"any {', '.join(free)}"] if free else []))),
        ("metric W", f"{form}; {known['conditions']} conditions"),
        ("rate", f"{artifact.rate:.6g}"),
        ("bounds", f"{artifact.bounds[0]:.6g} I <= W <= {artifact.bounds[1]:.6g} I"),
        ("condition number", f"{artifact.condition_number:.6g}"),
        ("overshoot", f"{known['overshoot']:.4g}"),
        ("laws", ", ".join(known["laws"]) if artifact.inputs else ""),
        ("disturbance gain", "" if artifact.disturbance_gain is None else f"{artifact.disturbance_gain:.4g}"),
    ]
    return table([*rows, *tube_rows(known.get("tube")), *more_rows])


def named_values(names: Sequence[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Rows with an empty value are left out."""
    return "\n".join(f"{label:<18}{value}" for label, value in rows if value)
