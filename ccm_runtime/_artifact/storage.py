"""The artifact's layout, format version 1. Loading checks structure; `ccm-synth --verify` checks the claims."""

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
from .._symbolic.parser import MAX_EXPONENT
from . import hdf5
from .model import CLASSES, Certificate, Model, Region
from .polynomial import Polynomial
from .record import Record
from .settings import TIME, ControllerSettings, SimulationSettings, updated
from .stored_values import StoredValues, flat_graph

MAX_NAMES = 200
_KINDS = ("states", "inputs", "parameters", "disturbances")
_COLUMNS = ("input_columns", "parameter_columns", "disturbance_columns", "directions")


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
    model = record.model
    values: dict[str, Any] = {
        "name": record.name,
        "description": record.description,
        "problem": record.problem_text,
        "provenance": json.dumps(dict(record.provenance)),
        "plant/classes": list(model.classes),
        "constants/names": list(record.constants),
    } | {f"names/{kind}": list(getattr(record, kind)) for kind in _KINDS}
    records: dict[str, Any] = {
        "region": record.region,
        "certificate": record.certificate,
        "dual_metric": record.dual,
        "rho": record.rho,
        "controller": record.controller,
        "simulation": record.simulation,
    }
    for group, part in records.items():
        for field in fields(part) if part is not None else ():
            if (value := getattr(part, field.name)) is not None:
                values[f"{group}/{field.name}"] = int(value) if isinstance(value, bool) else value
    graphs = {"plant/drift": model.drift, "plant/sigma": model.sigma, "constants/values": record.constants.values()}
    if record.simulation.reference is not None:
        graphs["simulation/reference"] = record.simulation.reference
    arrays = {key: np.array(list(roots), dtype=object) for key, roots in graphs.items()}
    for key in _COLUMNS:
        arrays[f"plant/{key}"] = np.array(getattr(model, key), dtype=object).reshape(-1, len(record.states))
    return values | flat_graph(arrays)


def _record(stored: StoredValues) -> Record:
    names = {kind: stored.text(f"names/{kind}", (None,)) for kind in _KINDS}
    _check_names(names)
    states, parameters = names["states"], names["parameters"]
    n, variables = len(states), len(states) + len(parameters)
    constants = stored.text("constants/names", (None,))
    return Record(
        name=stored.text("name"),
        description=stored.text("description"),
        **names,
        constants=dict(zip(constants, stored.expressions("constants/values", (len(constants),), ()), strict=True)),
        region=Region(*(_ranges(stored, kind, names[kind]) for kind in _KINDS)),
        model=_model(stored, states, *(len(names[kind]) for kind in _KINDS[1:])),
        dual=_polynomial(stored, "dual_metric", variables, (n, n)),
        rho=_polynomial(stored, "rho", variables, ()) if "rho/coefficients" in stored else None,
        certificate=_certificate(stored, n, disturbed=bool(names["disturbances"])),
        controller=_controller(stored, states, parameters),
        simulation=_simulation(stored, states, parameters),
        problem_text=stored.text("problem"),
        provenance=_provenance(stored.text("provenance")),
    )


def _check_names(names: dict[str, list[str]]) -> None:
    if not names["states"] or max(map(len, names.values())) > MAX_NAMES:
        raise InputError(f"names: there must be a state, and at most {MAX_NAMES} names of a kind")
    for name, count in Counter(name for kind in _KINDS for name in names[kind]).items():
        if count > 1:
            raise InputError(f"names: {name[:40]!r} is used twice")
        if not (name.isidentifier() or re.fullmatch(r"[\w\u0300-\u036f]+", name)):
            raise InputError(f"names: {name[:40]!r} is not an identifier")


def _ranges(stored: StoredValues, kind: str, names: list[str]) -> Array:
    ranges = stored.numbers(f"region/{kind}", (len(names), 2), finite=kind == "disturbances")
    for name, (low, high) in zip(names, ranges, strict=True):
        if low > high or low == np.inf or high == -np.inf:
            raise InputError(f"region/{kind}: the range of {name} is reversed or empty")
    return ranges


def _model(stored: StoredValues, states: list[str], inputs: int, parameters: int, disturbances: int) -> Model:
    n = len(states)
    return Model(
        drift=stored.expressions("plant/drift", (n,), states),
        input_columns=stored.expressions("plant/input_columns", (inputs, n), states),
        parameter_columns=stored.expressions("plant/parameter_columns", (parameters, n), states),
        disturbance_columns=stored.expressions("plant/disturbance_columns", (disturbances, n), states),
        classes=tuple(stored.text("plant/classes", (parameters,), CLASSES)),
        sigma=stored.expressions("plant/sigma", (parameters,), states),
        directions=stored.expressions("plant/directions", (parameters, n), ()),
    )


def _polynomial(stored: StoredValues, group: str, variables: int, shape: tuple[int, ...]) -> Polynomial:
    exponents = stored.integers(f"{group}/exponents", (None, variables), 0, MAX_EXPONENT)
    return Polynomial(
        center=stored.numbers(f"{group}/center", (variables,)),
        scale=stored.positive(f"{group}/scale", (variables,)),
        exponents=exponents,
        coefficients=stored.numbers(f"{group}/coefficients", (len(exponents), *shape)),
        exact=stored.fractions(f"{group}/exact", (len(exponents), *shape)),
    )


def _certificate(stored: StoredValues, n: int, *, disturbed: bool) -> Certificate:
    low, high = stored.positive("certificate/bounds", (2,)).tolist()
    if low > high:
        raise InputError("certificate/bounds are reversed")
    gain = float(stored.numbers("certificate/disturbance_gain", ())) if disturbed else None
    if gain is not None and gain < 0:
        raise InputError("certificate/disturbance_gain is negative")
    return Certificate(
        rate=float(stored.positive("certificate/rate", ())),
        bounds=(low, high),
        conditions=stored.text("certificate/conditions", (), ("strong", "weak")),
        diagonal_bounds=stored.positive("certificate/diagonal_bounds", (n,)),
        disturbance_gain=gain,
    )


def _controller(stored: StoredValues, states: list[str], parameters: list[str]) -> ControllerSettings:
    changes = {key: stored.numbers(f"controller/{key}", ()) for key in ("deadzone", "kappa", "eta")} | {
        "gain": stored.numbers("controller/gain", (len(parameters),)),
        "law": stored.text("controller/law"),
        "projection": bool(stored.integers("controller/projection", (), 0, 1)),
    }
    return updated(ControllerSettings(np.ones(0)), changes, states, parameters)


def _simulation(stored: StoredValues, states: list[str], parameters: list[str]) -> SimulationSettings:
    changes = {}
    for field in fields(SimulationSettings):
        key = f"simulation/{field.name}"
        if key in stored and field.name == "reference":
            changes[field.name] = stored.expressions(key, (len(states),), [TIME, *parameters])
        elif key in stored:
            changes[field.name] = stored.numbers(key, () if field.name in ("duration", "dt") else (None,))
    return updated(SimulationSettings(), changes, states, parameters)


def _provenance(text: str) -> dict[str, Any]:
    try:
        provenance = json.loads(text)
    except (ValueError, RecursionError):
        provenance = None
    if not isinstance(provenance, dict):
        raise InputError("provenance is not a JSON object")
    return provenance
