"""Python and SymPy objects as the plain text, lists and dicts that a problem file would hold."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ccm_runtime._base.document import MAX_DEPTH, Key, Source
from ccm_runtime._base.errors import InputError

from .sympy_text import SympyText, digits


def plain(data: Any, source: Source) -> Any:
    if not isinstance(data, Mapping):
        return _plain(data, SympyText([]), source, ())
    states = data.get("states")
    states = list(states) if isinstance(states, Mapping) else list(_flattened(states, 0))
    writer = SympyText(states)
    if "equations" in data and not isinstance(data["equations"], Mapping):
        data = {**data, "equations": list(_flattened(data["equations"], 0))}
    document = _plain(data, writer, source, ())
    writer.check_times(document, source)
    # A state that is another's derivative brings its equation with it.
    dynamics = document.get("dynamics") or {}
    if isinstance(dynamics, dict) and (implied := {q: v for q, v in writer.speeds().items() if q not in dynamics}):
        document["dynamics"] = implied | dynamics
    return document


def _flattened(value: Any, depth: int) -> Iterator[Any]:
    """The entries of lists and matrices within each other. An equation of matrices is one for each entry."""
    if getattr(value, "is_Equality", False) and getattr(value.lhs, "is_Matrix", False):
        value = (value.lhs - value.rhs).as_explicit()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if depth < MAX_DEPTH and (isinstance(value, list | tuple) or type(value).__name__ == "Tuple"):
        for item in value:
            yield from _flattened(item, depth + 1)
    elif value is not None:
        yield value


def _plain(value: Any, writer: SympyText, source: Source, key: Key) -> Any:
    if len(key) > MAX_DEPTH:
        raise source.error(f"values are nested deeper than the limit of {MAX_DEPTH}", *key[:2])
    if isinstance(value, Mapping):
        result = {}
        for label, item in value.items():
            name = str(_plain(label, writer, source, key))
            if name in result:
                raise source.error(f"duplicate key '{name}'; remove one of them", *key)
            result[name] = _plain(item, writer, source, (*key, name))
        return result
    if hasattr(value, "tolist"):
        is_sympy_vector = getattr(value, "is_Matrix", False) and 1 in value.shape and "given" not in key
        value = list(value) if is_sympy_vector else value.tolist()
    if isinstance(value, list | tuple) or type(value).__name__ == "Tuple":
        return [_plain(item, writer, source, (*key, index)) for index, item in enumerate(value)]
    with source.at(*key):
        if hasattr(value, "is_Symbol"):
            return writer.equation(value, key) if key[:1] == ("equations",) else writer.text(value, key)
        return _scalar_text(value)


def _scalar_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str | numbers.Number):
        return digits(value)
    raise InputError(f"a value of type {type(value).__name__} cannot stand here")
