"""Expression graphs as straight-line programs, with constants folded and repeated parts computed once."""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np

from .._base.numbers import Array
from .expression import FUNCTIONS, OPERATORS, Expr, evaluate, fold, variables


def _sign(value: float) -> float:
    return float(np.sign(value))


# On single numbers these are ten times faster than NumPy's, but they raise where NumPy gives NaN.
_FAST: dict[str, Callable[..., float]] = {name: getattr(math, name, FUNCTIONS[name]) for name in FUNCTIONS} | {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "abs": abs,
    "sign": _sign,
}


class Tape:
    """Slots hold the arguments first. Each later slot is a constant, or an operation on earlier slots."""

    def __init__(self, roots: Sequence[Expr], names: Sequence[str]) -> None:
        self._roots, self._names = roots, names
        self.constants: dict[int, float] = {}
        self.operations: list[tuple[int, str, list[int]]] = []
        slots: dict[object, int] = {name: slot for slot, name in enumerate(names)}

        def constant(value: float) -> int:
            slot = slots.setdefault(("constant", value.hex()), len(slots))
            self.constants[slot] = value
            return slot

        def visit(node: Expr, arguments: list[int]) -> int:
            if node.op == "variable":
                return slots[node.name]
            if not arguments:
                return constant(math.pi if node.op == "pi" else float(node.number))
            if all(slot in self.constants for slot in arguments):
                return constant(float((OPERATORS | FUNCTIONS)[node.op](*(self.constants[slot] for slot in arguments))))
            key = (node.op, *arguments)
            if key not in slots:
                slots[key] = len(slots)
                self.operations.append((slots[key], node.op, arguments))
            return slots[key]

        with np.errstate(all="ignore"):
            self.results = fold(roots, visit)
        self._rest = [self.constants.get(slot, 0.0) for slot in range(len(names), len(slots))]
        self._program = [(slot, _FAST[op], on[0], on[1] if len(on) > 1 else None) for slot, op, on in self.operations]

    def __call__(self, arguments: list[float]) -> Array:
        values = arguments + self._rest
        try:
            for slot, function, first, second in self._program:
                values[slot] = function(values[first]) if second is None else function(values[first], values[second])
        except (ArithmeticError, ValueError):
            return self.many(np.array([arguments]))[0]
        return np.array([values[slot] for slot in self.results])

    def depends_on(self, names: Sequence[str]) -> bool:
        return not variables(self._roots).isdisjoint(names)

    def at(self, *parts: Array) -> Array:
        """The arguments in parts. Where the first has a row for each point, the others have too, or serve for all."""
        if parts[0].ndim == 1:
            return self([value for part in parts for value in part.tolist()])
        return self.many(np.hstack([np.broadcast_to(part, (len(parts[0]), part.shape[-1])) for part in parts]))

    def many(self, rows: Array) -> Array:
        """A row of results for each row of arguments."""
        results = np.empty((len(rows), len(self._roots)))
        for column, values in enumerate(evaluate(self._roots, dict(zip(self._names, rows.T, strict=True)))):
            results[:, column] = values
        return results
