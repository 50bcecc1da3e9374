"""Python and SymPy objects as the plain text, lists and dicts that a problem file would hold."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.expression import FUNCTIONS
from ccm_runtime._symbolic.parser import MAX_LENGTH, MAX_NESTING

from .document import MAX_DEPTH, Key, Source

_RECIPROCALS = {"sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}
_CONSTANTS = {"Pi": "π", "Exp1": "exp(1)", "Infinity": "inf", "NegativeInfinity": "-inf"}


def plain(value: Any, source: Source, key: Key = ()) -> Any:
    if len(key) > MAX_DEPTH:
        raise source.error(f"values are nested deeper than the limit of {MAX_DEPTH}", *key[:2])
    if isinstance(value, Mapping):
        result = {}
        for label, item in value.items():
            name = str(plain(label, source, key))
            if name in result:
                raise source.error(f"duplicate key '{name}'; remove one of them", *key)
            result[name] = plain(item, source, (*key, name))
        return result
    if hasattr(value, "tolist"):
        is_sympy_vector = getattr(value, "is_Matrix", False) and 1 in value.shape and "given" not in key
        value = list(value) if is_sympy_vector else value.tolist()
    if isinstance(value, list | tuple) or type(value).__name__ == "Tuple":
        return [plain(item, source, (*key, index)) for index, item in enumerate(value)]
    with source.at(*key):
        return _scalar_text(value)


def _scalar_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if hasattr(value, "is_Symbol"):
        return _sympy_text(value, 0)
    if isinstance(value, str | numbers.Number):
        return _digits(value)
    raise InputError(f"a value of type {type(value).__name__} cannot stand here")


def _digits(value: Any) -> str:
    try:
        return str(value)
    except ValueError:
        raise InputError("the number has too many digits") from None


def _sympy_text(node: Any, depth: int) -> str:
    """SymPy's own printer would confuse a symbol named E or I with the constant."""
    if depth > MAX_NESTING:
        raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
    kind = type(node).__name__
    # An undefined function of time, as sympy.physics.mechanics makes, stands for its name.
    if node.is_Symbol or (type(type(node)).__name__ == "UndefinedFunction" and node.args[0].is_Symbol):
        return str(node.name)
    if node.is_Rational or node.is_Float:
        return _digits(float(node) if node.is_Float else node)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    parts = [_sympy_text(argument, depth + 1) for argument in node.args]
    if sum(map(len, parts)) > MAX_LENGTH:
        raise InputError(f"the expression is over the limit of {MAX_LENGTH} characters")
    if node.is_Add:
        return " + ".join(parts)
    if node.is_Mul or node.is_Pow:
        return ("*" if node.is_Mul else "^").join(
            part if part.isidentifier() or part.isdigit() else f"({part})" for part in parts
        )
    if kind == "cot":
        return f"cos({parts[0]})/sin({parts[0]})"
    if kind in _RECIPROCALS:
        return f"1/{_RECIPROCALS[kind]}({parts[0]})"
    if kind.lower() in FUNCTIONS and len(parts) == 1:
        return f"{kind.lower()}({parts[0]})"
    raise InputError(f"SymPy's {kind} is not supported; the functions are {', '.join(FUNCTIONS)}")
