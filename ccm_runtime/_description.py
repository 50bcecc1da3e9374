"""What an artifact is and what was proved, as facts for JSON and as text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._artifact import Artifact


def facts(artifact: Artifact) -> dict[str, Any]:
    certificate, region = artifact._certificate, artifact._region
    names = [*artifact.states, *artifact.inputs, *artifact.parameters, *artifact.disturbances]
    ranges = np.vstack([region.states, region.inputs, region.parameters, region.disturbances])
    variables = [*artifact.states, *artifact.parameters]
    result = {
        "name": artifact.name,
        "description": artifact.description,
        "states": artifact.states,
        "inputs": artifact.inputs,
        "parameters": dict(zip(artifact.parameters, artifact._model.classes, strict=True)),
        "disturbances": artifact.disturbances,
        "region": {
            name: ends.tolist() if np.isfinite(ends).any() else None for name, ends in zip(names, ranges, strict=True)
        },
        "rate": artifact.rate,
        "bounds": list(artifact.bounds),
        "condition_number": artifact.condition_number,
        "overshoot": math.sqrt(artifact.condition_number),
        "conditions": certificate.conditions,
        "degree": int(artifact._dual.exponents.sum(axis=1).max(initial=0)),
        "depends_on": [name for j, name in enumerate(variables) if artifact._dual.exponents[:, j].any()],
        "laws": ["min-norm"] if artifact._rho is None else ["min-norm", "path-integral"],
        "method": artifact._provenance.get("method"),
        "solver": artifact._provenance.get("solver"),
    }
    if certificate.disturbance_gain is not None:
        largest = float(np.linalg.norm(np.abs(region.disturbances).max(axis=1)))
        radius = certificate.disturbance_gain * largest / artifact.rate
        half_widths = (radius * np.sqrt(certificate.diagonal_bounds)).tolist()
        result["disturbance_gain"] = certificate.disturbance_gain
        result["tube"] = {"radius": radius, "half_widths": dict(zip(artifact.states, half_widths, strict=True))}
    return result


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
    ]
    if tube := known.get("tube"):
        rows += [
            ("disturbance gain", f"{known['disturbance_gain']:.4g}"),
            ("tube radius", f"{tube['radius']:.4g}"),
            ("tube half-widths", named_values(artifact.states, tube["half_widths"].values())),
        ]
    return table([*rows, *more_rows])


def named_values(names: Sequence[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Rows with an empty value are left out."""
    return "\n".join(f"{label:<18}{value}" for label, value in rows if value)
