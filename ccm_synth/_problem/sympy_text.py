"""SymPy expressions as text. SymPy's own printer would confuse a symbol named E or I with the constant."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ccm_runtime._base.document import Key, Source
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.parser import KNOWN_FUNCTIONS, MAX_LENGTH
from ccm_runtime._symbolic.tokens import MAX_NESTING, canonical_name, is_name

_RECIPROCALS = {"sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}
_CONSTANTS = {"Pi": "π", "Exp1": "exp(1)", "Infinity": "inf", "NegativeInfinity": "-inf", "BooleanTrue": "True"}
_JOINTS = {"And": " & ", "Or": " | ", "ExprCondPair": ", "}
_SECTIONS = ("constants", "definitions", "states", "inputs", "parameters", "disturbances")


def digits(value: Any) -> str:
    try:
        return str(value)
    except ValueError:
        raise InputError("the number has too many digits") from None


class SympyText:
    """Text knows things by name alone, so each name may stand for one object, and there is one time."""

    def __init__(self, states: Sequence[Any]) -> None:
        self._states = states
        # Each name's object, and where it first stands.
        self._objects: dict[str, tuple[Any, Key]] = {}
        self._key: Key = ()

    def text(self, node: Any, key: Key) -> str:
        self._key = key
        return self._text(node, 0)

    def equation(self, node: Any, key: Key) -> str:
        """An expression stands for the equation that it is 0."""
        if type(node).__name__.startswith("Boolean"):
            raise InputError(f"SymPy made {node} of this equation, so it determines nothing")
        return (
            " = ".join(self.text(side, key) for side in node.args)
            if node.is_Equality
            else f"{self.text(node, key)} = 0"
        )

    def speeds(self) -> dict[str, str]:
        """Each state whose derivative is a state too, and the name of that."""
        rates = [state for state in self._states if getattr(state, "is_Derivative", False)]
        return {self._rate(rate.expr, rate.derivative_count - 1): self._text(rate, 0) for rate in rates}

    def check_times(self, document: Mapping[str, Any], source: Source) -> None:
        """An undefined function stands for its name only if it is a signal: a function of the time, and no constant."""
        declared = {
            canonical_name(name): section
            for section in _SECTIONS
            for name in (
                document[section] if isinstance(document.get(section), dict | list) else [document.get(section)]
            )
            if isinstance(name, str)
        }
        signals = {name: pair for name, pair in self._objects.items() if _is_undefined(pair[0])}
        for name, (node, key) in signals.items():
            first, (argument,) = next(iter(signals.values()))[0], node.args
            is_constant = declared.get(name) in ("constants", "parameters") and key[0] != declared[name]
            if canonical_name(_spelling(argument)) in declared or is_constant:
                raise source.error(_unknown_function(node), *key)
            if argument != first.args[0]:
                raise source.error(f"{node} and {first} are functions of different times; use one", *key)

    def _text(self, node: Any, depth: int) -> str:
        if depth > MAX_NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
        kind = type(node).__name__
        if node.is_Symbol or _is_undefined(node):
            if not node.is_Symbol and not (len(node.args) == 1 and node.args[0].is_Symbol):
                raise InputError(_unknown_function(node))
            return self._claim(_spelling(node), node)
        if node.is_Derivative:
            if not _is_undefined(node.expr) or set(node.variables) != set(node.expr.args):
                raise InputError(f"{node} is not the derivative of a state; work it out with .doit()")
            return self._rate(node.expr, node.derivative_count)
        if kind == "Not" and (positive := node.to_nnf()) != node:
            return self._text(positive, depth + 1)
        if node.is_Rational or node.is_Float:
            return digits(float(node) if node.is_Float else node)
        if kind in _CONSTANTS:
            return self._claim("π", node) if kind == "Pi" else _CONSTANTS[kind]
        parts = [self._text(argument, depth + 1) for argument in node.args]
        if sum(map(len, parts)) > MAX_LENGTH:
            raise InputError(f"the expression is over the limit of {MAX_LENGTH} characters")
        if type(node).__module__.startswith("sympy.") and (text := _joined(node, kind, parts)):
            return text
        raise InputError(f"SymPy's {kind} is not supported; the functions are {', '.join(KNOWN_FUNCTIONS)}")

    def _rate(self, signal: Any, order: int) -> str:
        """q_dot where q.diff(t) is a state, and q' where it is not."""
        name = self._text(signal, 0)
        for _ in range(order):
            signal = signal.diff(*getattr(signal, "expr", signal).args)
            name = self._claim(f"{name}_dot", signal) if signal in self._states else f"{name}'"
        return name

    def _claim(self, name: str, node: Any) -> str:
        known = self._objects.setdefault(canonical_name(name), (node, self._key))[0]
        if known != node:
            raise InputError(
                f"{known} and {node} are different SymPy objects, but both are read as '{name}'; "
                "use one object for one thing, or rename one"
            )
        return name


def _is_undefined(node: Any) -> bool:
    return type(type(node)).__name__ == "UndefinedFunction"


def _unknown_function(node: Any) -> str:
    return f"{node} is an unknown function; only a state, an input or a disturbance may be one, and of the time alone"


def _spelling(node: Any) -> str:
    r"""An identifier for any name: \theta_{1} becomes theta_1."""
    name = str(node.name)
    if not is_name(name):
        name = re.sub(r"[\W_]+", "_", name.replace("'", "_prime")).strip("_")
    if not is_name(name):
        raise InputError(f"{node.name!r} is not a name; use up to 100 letters, digits and _, and start with a letter")
    return name


def _joined(node: Any, kind: str, parts: Sequence[str]) -> str | None:
    if node.is_Add:
        return " + ".join(parts)
    if node.is_Mul or node.is_Pow:
        return ("*" if node.is_Mul else "^").join(
            part if part.isidentifier() or part.isdigit() else f"({part})" for part in parts
        )
    if kind in _JOINTS:
        return f"({_JOINTS[kind].join(parts)})"
    if getattr(node, "rel_op", "") in ("<", "<=", ">", ">="):
        return f"({parts[0]} {node.rel_op} {parts[1]})"
    if kind == "cot":
        return f"cos({parts[0]})/sin({parts[0]})"
    if kind in _RECIPROCALS:
        return f"1/{_RECIPROCALS[kind]}({parts[0]})"
    if kind == "Heaviside" and parts[1:] == ["1/2"]:
        parts = parts[:1]
    return f"{kind.lower()}({', '.join(parts)})" if kind.lower() in KNOWN_FUNCTIONS else None
