"""The artifact's layout in every format version. Loading checks structure; `ccm-synth --verify` checks the claims."""

import copyreg
import json
import re
from collections import Counter
from dataclasses import fields
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.files import PathLike, write_atomically
from .._base.numbers import Array
from .._symbolic.calculus import add, multiply, subtract
from .._symbolic.checked import MAX_EXPONENT
from .._symbolic.expression import variable
from . import hdf5
from .model import CLASSES, Certificate, Cost, Lumping, Model, Region, Vector
from .polynomial import Polynomial
from .record import Record
from .settings import TIME, ControllerSettings, Names, Settings, SimulationSettings, declared, defaults, updated
from .stored_values import StoredValues, flat_graph

MAX_NAMES = 200
_ALWAYS_STORED = [f"controller/{name}" for name in ("gain", "projection", "deadzone", "kappa", "eta")]
_KINDS = ("states", "inputs", "parameters", "disturbances")


def read(path: PathLike) -> Record:
    try:
        with open(path, "rb") as file:
            data = file.read(len(hdf5.SIGNATURE))
            if data == hdf5.SIGNATURE:
                data += file.read(hdf5.MAX_BYTES)
        if len(data) > hdf5.MAX_BYTES:
            raise InputError(f"the file is over the limit of {hdf5.MAX_BYTES // 2**20} MiB")
        return from_bytes(data)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except InputError as error:
        hint = "; make one from a problem file with ccm-synth" if str(path).endswith((".yaml", ".yml")) else ""
        raise InputError(f"{path}: {error}{hint}") from None


def write(record: Record, path: PathLike) -> None:
    data = to_bytes(record)
    try:
        from_bytes(data)
    except InputError as error:
        raise InputError(f"{path}: not written, since it could not be loaded again: {error}") from None
    write_atomically(path, data)


def from_bytes(data: bytes) -> Record:
    values = hdf5.decode(data)
    try:
        return _record(StoredValues(values))
    except InputError as error:
        raise InputError(f"the artifact is not valid: {error}") from None


def to_bytes(record: Record) -> bytes:
    return hdf5.encode(_values(record))


# A long sum is too deep a graph for pickle's recursion.
copyreg.pickle(Record, lambda record: (from_bytes, (to_bytes(record),)))


def _values(record: Record) -> dict[str, Any]:
    model, lumping = record.model, record.lumping
    values: dict[str, Any] = {
        "name": record.name,
        "description": record.description,
        "problem": record.problem_text,
        "provenance": json.dumps(dict(record.provenance)),
        "plant/classes": list(model.classes),
        "plant/angles": list(model.angles),
        "constants/names": list(record.constants),
        "limits": record.limits,
        "lumping/names": lumping and lumping.names,
        "lumping/ranges": lumping and lumping.ranges,
    } | {f"names/{kind}": list(getattr(record, kind)) for kind in _KINDS}
    parts: dict[str, Any] = {
        "region": record.region,
        "certificate": record.certificate,
        "dual_metric": record.dual,
        "rho": record.rho,
        "cost": record.cost,
        "controller": record.controller,
        "simulation": record.simulation,
    }
    for group, part in parts.items():
        for field in fields(part) if part is not None else ():
            value = getattr(part, field.name)
            as_integers = isinstance(value, bool) or field.name == "angles"
            values[f"{group}/{field.name}"] = np.array(value, dtype=np.int64) if as_integers else value
    vectors: dict[str, Any] = {
        "plant/forcing": model.forcing,
        "plant/sigma": model.sigma,
        "constants/values": record.constants.values(),
        "simulation/reference": record.simulation.reference,
        "lumping/estimates": lumping and lumping.estimates,
    }
    matrices = {"plant/mass": model.mass, "plant/directions": model.directions, "gain": record.gain}
    graphs = {key: np.array(list(roots), dtype=object) for key, roots in vectors.items() if roots is not None}
    for key, rows in matrices.items():
        if rows is not None:
            graphs[key] = np.array(rows, dtype=object).reshape(-1, len(record.states))
    return {key: value for key, value in values.items() if value is not None} | flat_graph(graphs)


def _record(stored: StoredValues) -> Record:
    listed = {kind: stored.text(f"names/{kind}", (None,)) for kind in _KINDS}
    _check_names(listed)
    states, inputs, parameters, disturbances = listed.values()
    n, m = len(states), len(inputs)
    constants, lumping = stored.text("constants/names", (None,)), _lumping(stored, len(parameters))
    names = Names(states, parameters, lumping.names if lumping else parameters)
    return Record(
        name=stored.text("name"),
        description=stored.text("description"),
        **listed,
        constants=dict(zip(constants, stored.expressions("constants/values", (len(constants),), ()), strict=True)),
        region=Region(*(_ranges(stored, f"region/{kind}", listed[kind]) for kind in _KINDS)),
        model=_model(stored, listed),
        dual=_polynomial(stored, "dual_metric", names, (n, n)),
        rho=_polynomial(stored, "rho", names, ()) if "rho/coefficients" in stored else None,
        certificate=_certificate(stored, n, m, len(parameters), disturbed=bool(disturbances)),
        controller=_settings(stored, "controller", ControllerSettings, names),
        simulation=_settings(stored, "simulation", SimulationSettings, names),
        problem_text=stored.text("problem"),
        provenance=_provenance(stored.text("provenance")),
        gain=stored.expressions("gain", (m, n), [*states, *inputs, *parameters]) if "gain" in stored else None,
        cost=Cost(stored.numbers("cost/Q", (n, n)), stored.numbers("cost/R", (m, m))) if "cost/Q" in stored else None,
        limits=_ranges(stored, "limits", inputs) if "limits" in stored else None,
        lumping=lumping,
    )


def _model(stored: StoredValues, listed: dict[str, list[str]]) -> Model:
    states, parameters = listed["states"], listed["parameters"]
    n, p = len(states), len(parameters)
    if stored.version == 1:
        forcing, angles = _forcing_from_columns(stored, listed), []
    else:
        forcing = stored.expressions("plant/forcing", (n,), [name for names in listed.values() for name in names])
        angles = stored.text("plant/angles", (None,), states)
    return Model(
        forcing=forcing,
        mass=stored.expressions("plant/mass", (n, n), [*states, *parameters]) if "plant/mass" in stored else None,
        classes=tuple(stored.text("plant/classes", (p,), CLASSES)),
        sigma=stored.expressions("plant/sigma", (p,), states),
        directions=stored.expressions("plant/directions", (p, n), ()),
        angles=tuple(angles),
    )


def _forcing_from_columns(stored: StoredValues, listed: dict[str, list[str]]) -> Vector:
    """Format 1 holds the parts of f − Δθ + Bu + B_w w."""
    states = listed["states"]
    forcing = stored.expressions("plant/drift", (len(states),), states)
    for kind, join in (("parameter", subtract), ("input", add), ("disturbance", add)):
        names = listed[f"{kind}s"]
        columns = stored.expressions(f"plant/{kind}_columns", (len(names), len(states)), states)
        for name, column in zip(names, columns, strict=True):
            forcing = tuple(map(join, forcing, (multiply(entry, variable(name)) for entry in column)))
    return tuple(forcing)


def _lumping(stored: StoredValues, estimates: int) -> Lumping | None:
    if "lumping/names" not in stored:
        return None
    names = stored.text("lumping/names", (None,))
    ranges = _ranges(stored, "lumping/ranges", names)
    return Lumping(names, ranges, stored.expressions("lumping/estimates", (estimates,), names))


def _polynomial(stored: StoredValues, group: str, names: Names, shape: tuple[int, ...]) -> Polynomial:
    angles = (
        stored.integers(f"{group}/angles", (None,), 0, len(names.states) - 1).tolist() if stored.version > 1 else []
    )
    variables = len(names.states) + len(names.estimates) + 2 * len(angles)
    exponents = stored.integers(f"{group}/exponents", (None, variables), 0, MAX_EXPONENT)
    return Polynomial(
        center=stored.numbers(f"{group}/center", (variables,)),
        scale=stored.positive(f"{group}/scale", (variables,)),
        exponents=exponents,
        coefficients=stored.numbers(f"{group}/coefficients", (len(exponents), *shape)),
        exact=stored.fractions(f"{group}/exact", (len(exponents), *shape)),
        angles=tuple(angles),
    )


def _certificate(stored: StoredValues, n: int, m: int, p: int, *, disturbed: bool) -> Certificate:
    def gain(name: str, *shape: int, required: bool = False) -> Any:
        key = f"certificate/{name}"
        if not (required or key in stored):
            return None
        values = stored.numbers(key, shape, finite=not shape)
        if (values < 0).any():
            raise InputError(f"{key} is negative")
        return values if shape else float(values)

    low, high = stored.positive("certificate/bounds", (2,)).tolist()
    if low > high:
        raise InputError("certificate/bounds are reversed")
    return Certificate(
        rate=float(stored.positive("certificate/rate", ())),
        bounds=(low, high),
        conditions=stored.text("certificate/conditions", (), ("strong", "weak")),
        diagonal_bounds=stored.positive("certificate/diagonal_bounds", (n,)),
        disturbance_gain=gain("disturbance_gain", required=True) if disturbed else None,
        input_gains=gain("input_gains", m),
        robust_gain=gain("robust_gain"),
        parameter_gains=gain("parameter_gains", p),
    )


def _settings(stored: StoredValues, group: str, kind: type[Settings], names: Names) -> Settings:
    changes: dict[str, Any] = {}
    for name, setting in declared(kind).items():
        key = f"{group}/{name}"
        if key not in stored and key not in _ALWAYS_STORED:
            continue
        if setting.form == "reference":
            changes[name] = stored.expressions(key, (len(names.states),), [TIME, *names.estimates], optional=True)
        elif setting.form == "law":
            changes[name] = stored.text(key)
        elif setting.form == "switch":
            changes[name] = bool(stored.integers(key, (), 0, 1))
        else:
            changes[name] = stored.numbers(key, (len(getattr(names, setting.over)),) if setting.over else ())
    return updated(defaults(kind, names), changes, names)


def _check_names(names: dict[str, list[str]]) -> None:
    if not names["states"] or max(map(len, names.values())) > MAX_NAMES:
        raise InputError(f"names: there must be a state, and at most {MAX_NAMES} names of a kind")
    for name, count in Counter(name for kind in _KINDS for name in names[kind]).items():
        if count > 1:
            raise InputError(f"names: {name[:40]!r} is used twice")
        if not (name.isidentifier() or re.fullmatch(r"[\w\u0300-\u036f]+", name)):
            raise InputError(f"names: {name[:40]!r} is not an identifier")


def _ranges(stored: StoredValues, key: str, names: list[str]) -> Array:
    ranges = stored.numbers(key, (len(names), 2), finite=key in ("region/disturbances", "lumping/ranges"))
    for name, (low, high) in zip(names, ranges, strict=True):
        if low > high or low == np.inf or high == -np.inf:
            raise InputError(f"{key}: the range of {name} is reversed or empty")
    return ranges


def _provenance(text: str) -> dict[str, Any]:
    try:
        provenance = json.loads(text)
    except (ValueError, RecursionError):
        provenance = None
    if not isinstance(provenance, dict):
        raise InputError("provenance is not a JSON object")
    return provenance
