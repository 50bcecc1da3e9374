"""Numbers, tables, programs and users' text as C source. No character of a user's can end a comment or a string."""

import math
import re
import textwrap
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._symbolic.tape import Tape

INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/"}


def literal(value: float) -> str:
    if math.isnan(value):
        return "R(NAN)"
    return repr(value) if math.isfinite(value) else "UNBOUNDED" if value > 0 else "-UNBOUNDED"


def comment_text(text: str) -> str:
    """One line of harmless ASCII."""
    return re.sub(r"[^A-Za-z0-9 _.,:;()'+=-]", lambda match: f"<U+{ord(match[0]):04X}>", " ".join(text.split())[:400])


def string(text: str) -> str:
    """Underscores are escaped too, so that no name in it is taken for a symbol that needs the prefix."""
    plain = set(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789,")
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in text.encode()) + '"'


def initializer(values: Any) -> str:
    """An axis of length 0 gets one slot, as CCM_SLOTS gives it."""
    array = _slotted(values)
    if array.ndim == 1:
        items = ", ".join(map(literal, array.tolist()))
        return "{" + (items if len(items) < 80 else "\n    ".join(["", *textwrap.wrap(items, 112)])) + "}"
    return "{\n    " + ",\n    ".join(map(initializer, array)) + "}"


def table(name: str, values: Any, c_type: str = "real") -> str:
    array = _slotted(np.asarray(values, dtype=float if c_type.endswith("real") else int))
    return f"static const {c_type} {name}{''.join(f'[{size}]' for size in array.shape)} = {initializer(array)};"


def function(
    name: str, tape: Tape, inputs: dict[str, int | None], outputs: dict[str, list[int]], packed: Collection[str] = ()
) -> str:
    """The tape as a function. Inputs have a length (None for one number) and outputs a shape, in the tape's order.

    The inputs in `packed`, and then the outputs, have a value in each lane.
    """
    given = [(key, cell) for key, size in inputs.items() for cell in cells(key, () if size is None else [size])]
    values = {slot: cell for slot, (_, cell) in enumerate(given)}
    values |= {slot: f"({literal(value)})" if value < 0 else literal(value) for slot, value in tape.constants.items()}
    in_lanes = {slot for slot, (key, _) in enumerate(given) if key in packed}
    result_type = "pack" if packed else "real"
    declarations = [
        f"real {key}" if size is None else f"const {'pack' if key in packed else 'real'} *{key}"
        for key, size in inputs.items()
    ]
    declarations += [
        f"{result_type} *{key}" if len(shape) == 1 else f"{result_type} (*{key})[{shape[1]}]"
        for key, shape in outputs.items()
    ]
    lines = [" ".join(f"(void){key};" for key in (*inputs, *outputs))]
    for slot, op, arguments in tape.operations:
        values[slot], exponent = f"v{slot}", tape.constants.get(arguments[-1])
        if not in_lanes.isdisjoint(arguments):
            in_lanes.add(slot)
        if slot in in_lanes and not (op in INFIX or is_product(op, exponent)):
            lanes = [f"LANE({values[each]}, lane)" if each in in_lanes else values[each] for each in arguments]
            lines += [
                f"pack v{slot} = zero;",
                f"FOR(lane, LANES) LANE(v{slot}, lane) = {operation(op, lanes, exponent)};",
            ]
        else:
            value_text = operation(op, [values[argument] for argument in arguments], exponent)
            lines.append(f"const {'pack' if slot in in_lanes else 'real'} v{slot} = {value_text};")
    results = [cell for key, shape in outputs.items() for cell in cells(key, shape)]
    for cell, slot in zip(results, tape.results, strict=True):
        lines.append(f"{cell} = {'zero + ' if packed and slot not in in_lanes else ''}{values[slot]};")
    return definition(name, ", ".join(declarations), lines)


def definition(name: str, arguments: str, lines: Sequence[str]) -> str:
    return f"static inline void {name}({arguments})\n{{\n    " + "\n    ".join(lines) + "\n}"


def is_product(op: str, last_constant: float | None) -> bool:
    return op == "pow" and last_constant in range(2, 9)


def _slotted(values: Any) -> Any:
    array = np.asarray(values)
    return array if array.size else np.zeros([max(size, 1) for size in array.shape], dtype=array.dtype)


def cells(name: str, shape: Sequence[int]) -> list[str]:
    return [name + "".join(f"[{i}]" for i in index) for index in np.ndindex(*shape)]


def operation(op: str, arguments: list[str], last_constant: float | None) -> str:
    a = arguments[0]
    if op in INFIX:
        return f"{a} {INFIX[op]} {arguments[1]}"
    if op == "sign":
        return f"{a} > 0 ? 1.0 : {a} < 0 ? -1.0 : {a}"
    if is_product(op, last_constant):
        return " * ".join([a] * round(last_constant or 0))
    return f"{'fabs' if op == 'abs' else op}({', '.join(arguments)})"
