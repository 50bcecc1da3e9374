"""What single precision changes in the generated model: its literals, its ranges and its functions of time."""

import re
from collections.abc import Collection

import numpy as np

from .._base.errors import InputError
from .._base.numbers import Array
from .._symbolic.tape import Tape
from . import text as c

EPSILON = float(np.finfo(np.float32).eps)
_LITERAL = re.compile(r"(?<![\w.])\d+(\.\d+(e[-+]\d+)?|e[-+]\d+)")
_PERIODIC = ("sin", "cos", "tan")


def with_float_literals(source: str) -> str:
    """For generated code that holds no user's text."""

    def rounded(match: re.Match[str]) -> str:
        if (value := float(match[0])) > float(np.finfo(np.float32).max):
            raise InputError(f"the controller holds the number {value:g}, which is too large for single precision")
        return f"{np.float32(value)!s}f"

    return _LITERAL.sub(rounded, source)


def rests(values: Array | float) -> Array:
    """What rounding to a float drops."""
    return np.subtract(values, np.float32(values), dtype=float)


def rounded_ranges(ranges: Array, *, outward: bool) -> Array:
    nearest, way = ranges.astype(np.float32), np.array([-1, 1] if outward else [1, -1], dtype=np.float32)
    with np.errstate(invalid="ignore"):
        return np.where((nearest - ranges) * way < 0, np.nextafter(nearest, way * np.inf), nearest).astype(float)


def widened(ranges: Array) -> Array:
    """With room at each end for a few roundings."""
    size = np.abs(np.where(np.isfinite(ranges), ranges, 0)).max(axis=1, initial=0)
    return ranges + 4 * EPSILON * size[:, None] * [-1, 1]


def reference_function(tape: Tape, parameters: int, states: int, angles: Collection[int]) -> str:
    """model_reference, where arithmetic on the time is done in pairs of floats, and angles lose their whole turns."""
    values = {1 + i: f"theta[{i}]" for i in range(parameters)} | {0: "narrow(t)"}
    values |= {slot: f"({c.literal(value)})" for slot, value in tape.constants.items()}
    wide, lines, timed = {0: "t"}, ["(void)t; (void)theta; (void)sensitivity;"], {0}
    wide |= {slot: f"wide_of({value!r}, {float(rests(value))!r})" for slot, value in _finite(tape.constants).items()}

    def widened_value(slot: int) -> str:
        return wide.get(slot, f"wide_of({values[slot]}, 0)")

    for slot, op, arguments in tape.operations:
        exponent, first = tape.constants.get(arguments[-1]), arguments[0]
        if not timed.isdisjoint(arguments) and (op in c.INFIX or c.is_product(op, exponent)):
            value, *others = map(widened_value, arguments if op in c.INFIX else [first] * round(exponent or 0))
            for other in others:
                value = f"wide_{op if op in c.INFIX else 'mul'}({value}, {other})"
            lines.append(f"const wide v{slot} = {value};")
            wide[slot], values[slot] = f"v{slot}", f"narrow(v{slot})"
            timed.add(slot)
        else:
            names = [f"phase({wide[first]})"] if op in _PERIODIC and first in timed else map(values.get, arguments)
            lines.append(f"const real v{slot} = {c.operation(op, list(map(str, names)), exponent)};")
            values[slot] = f"v{slot}"
    cells = [*c.cells("x_d", [states]), *c.cells("velocity", [states]), *c.cells("sensitivity", [parameters, states])]
    for index, (cell, slot) in enumerate(zip(cells, tape.results, strict=True)):
        lines.append(f"{cell} = {f'phase({wide[slot]})' if index in angles and slot in timed else values[slot]};")
    arguments_text = f"wide t, const real *theta, real *x_d, real *velocity, real (*sensitivity)[{states}]"
    return c.definition("model_reference", arguments_text, lines)


def _finite(constants: dict[int, float]) -> dict[int, float]:
    return {slot: value for slot, value in constants.items() if abs(value) < 1e38}
