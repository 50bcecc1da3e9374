"""Checked access to the values read from an artifact, and the flat form of its expression graph."""

import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.numbers import Array
from .._symbolic.expression import FUNCTIONS, LEAVES, OPERATORS, Expr, variables, walk

MAX_GRAPH_NODES = 200_000
Shape = tuple[int | None, ...]
_ARITY = dict.fromkeys(LEAVES, 0) | dict.fromkeys(FUNCTIONS, 1) | dict.fromkeys(OPERATORS, 2)
_FRACTION = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?")


def flat_graph(expressions: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
    """One graph for all the arrays of expressions, and each array as row numbers in it; −1 stands for None."""
    nodes = walk(root for array in expressions.values() for root in array.flat if root is not None)
    row = {node: index for index, node in enumerate(nodes)}
    arguments = [([row[argument] for argument in node.args] + [-1, -1])[:2] for node in nodes]
    return {
        "graph/op": [node.op for node in nodes],
        "graph/arguments": np.array(arguments, dtype=np.int64),
        "graph/text": [str(node.number) if node.op == "number" else node.name for node in nodes],
    } | {
        key: np.vectorize(lambda root: row.get(root, -1), otypes=[np.int64])(array)
        for key, array in expressions.items()
    }


class StoredValues:
    """Each method names the key when its value is missing or malformed. None in a shape is any length."""

    def __init__(self, values: Mapping[str, NDArray[Any]]) -> None:
        self._values = values
        self.version = int(values["format_version"])
        self._nodes = self._graph()

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def numbers(self, key: str, shape: Shape, *, finite: bool = True) -> Array:
        array = self._array(key, shape, "biuf", "numbers").astype(float)
        if np.isnan(array).any() or (finite and np.isinf(array).any()):
            raise InputError(f"{key} holds a value that is not a finite number")
        return array

    def positive(self, key: str, shape: Shape) -> Array:
        array = self.numbers(key, shape)
        if (array <= 0).any():
            raise InputError(f"{key} must be positive")
        return array

    def integers(self, key: str, shape: Shape, low: int, high: int) -> NDArray[np.int64]:
        array = self._array(key, shape, "biu", "whole numbers")
        if ((array < low) | (array > high)).any():
            raise InputError(f"{key} holds a value outside {low} to {high}")
        return array.astype(np.int64)

    def text(self, key: str, shape: Shape = (), choices: Collection[str] | None = None) -> Any:
        """One text, or a list of them."""
        array = self._array(key, shape, "O", "text")
        for item in array.flat:
            if choices is not None and item not in choices:
                raise InputError(f"{key} holds {item[:40]!r}, which is none of {', '.join(choices)}")
        return array.tolist()

    def fractions(self, key: str, shape: Shape) -> NDArray[Any]:
        array = self._array(key, shape, "O", "text")
        known = {text: _fraction(key, text) for text in set(array.flat)}
        return np.array([known[text] for text in array.flat], dtype=object).reshape(array.shape)

    def expressions(self, key: str, shape: Shape, allowed: Sequence[str], *, optional: bool = False) -> Any:
        """A tuple of expressions, or a tuple of such tuples, in no variables but `allowed`."""
        rows = self.integers(key, shape, -optional, len(self._nodes) - 1)
        roots = np.append(self._nodes, np.array([None]))[rows]
        if unknown := variables(roots[rows >= 0]) - set(allowed):
            raise InputError(f"{key} uses the unknown variable {min(unknown)[:40]!r}")
        return tuple(roots) if roots.ndim == 1 else tuple(map(tuple, roots))

    def _array(self, key: str, shape: Shape, kinds: str, meaning: str) -> NDArray[Any]:
        if key not in self._values:
            raise InputError(f"{key} is missing")
        array = self._values[key]
        if array.dtype.kind not in kinds:
            raise InputError(f"{key} must hold {meaning}")
        if array.ndim != len(shape) or any(n not in (None, found) for n, found in zip(shape, array.shape, strict=True)):
            raise InputError(f"{key} has the shape {array.shape} but needs {str(shape).replace('None', 'any')}")
        return array

    def _graph(self) -> NDArray[Any]:
        ops = self.text("graph/op", (None,), _ARITY)
        if len(ops) > MAX_GRAPH_NODES:
            raise InputError(f"graph/op is over the limit of {MAX_GRAPH_NODES:,} nodes")
        texts = self.text("graph/text", (len(ops),))
        arguments = self.integers("graph/arguments", (len(ops), 2), -1, len(ops)).tolist()
        nodes: list[Expr] = []
        for op, text, rows in zip(ops, texts, arguments, strict=True):
            used = rows[: _ARITY[op]]
            if not all(0 <= row < len(nodes) for row in used):
                raise InputError(f"graph/arguments, row {len(nodes)}: an argument must be an earlier row (no cycles)")
            number = _fraction("graph/text", text) if op == "number" else Fraction(0)
            nodes.append(Expr(op, tuple(nodes[row] for row in used), number, text if op == "variable" else ""))
        return np.array(nodes, dtype=object)


def _fraction(key: str, text: str) -> Fraction:
    if not _FRACTION.fullmatch(text) or abs(value := Fraction(text)) > 1e308:
        raise InputError(f"{key} holds {text[:40]!r}, which is not a fraction within the range of a double")
    return value
