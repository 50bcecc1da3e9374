"""Expression graphs with exact constants: the form in which plants and references are stored."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
}
LEAVES = ("number", "pi", "variable")


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """One node. `op` is a leaf, an operator (two arguments) or a function (one)."""

    op: str
    args: tuple[Expr, ...] = ()
    number: Fraction = Fraction(0)
    name: str = ""

    def is_number(self, value: int) -> bool:
        return self.op == "number" and self.number == value

    def over(self, arguments: Sequence[Expr]) -> Expr:
        """The same operation on other arguments; this very node if they are its own."""
        return self if tuple(arguments) == self.args else Expr(self.op, tuple(arguments))


PI = Expr("pi")


def number(value: Fraction | float) -> Expr:
    return Expr("number", number=Fraction(value))


def variable(name: str) -> Expr:
    return Expr("variable", name=name)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, arguments first. It does not recurse, since a long sum is a deep graph."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, arguments_done = stack.pop()
        if arguments_done:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.args))
    return order


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """The value of each root, where `visit` makes a node's value from its arguments' values."""
    values: dict[Expr, T] = {}
    for node in walk(roots):
        values[node] = visit(node, [values[argument] for argument in node.args])
    return [values[root] for root in roots]


def shapes(roots: Iterable[Expr]) -> dict[Expr, int]:
    """A number for each node, the same for nodes that are written alike."""
    known: dict[tuple[object, ...], int] = {}
    shape: dict[Expr, int] = {}
    for node in walk(roots):
        shape[node] = known.setdefault((node.op, node.number, node.name, *map(shape.get, node.args)), len(known))
    return shape


def variables(roots: Iterable[Expr]) -> set[str]:
    return {node.name for node in walk(roots) if node.op == "variable"}


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any]) -> list[Any]:
    """Floating-point values, for numbers or arrays. Outside a function's domain the value is NaN."""

    def visit(node: Expr, arguments: list[Any]) -> Any:
        if node.op == "number":
            return float(node.number)
        if node.op == "pi":
            return math.pi
        if node.op == "variable":
            return values[node.name]
        return (OPERATORS.get(node.op) or FUNCTIONS[node.op])(*arguments)

    with np.errstate(all="ignore"):
        return fold(roots, visit)
