"""The compiled back end: NumPy views on the memory of c/bridge.c, and calls with almost no arguments."""

import ctypes
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.numbers import Array
from .._control.design import Design
from .._control.pipeline import Pipeline
from .._control.reference import Samples
from .._control.step import Command, Evaluation, blank
from .._geodesic.status import Status
from .build import library
from .model import bridged_sources
from .settings import SAMPLE_TABLES, members

_CACHE_LINE = 64


class _Field(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("type", ctypes.c_char_p),
        ("offset", ctypes.c_size_t),
        ("size", ctypes.c_size_t),
    )


class CBackend:
    """`state` is the time, the gain scale and the estimates; `u` is the last step's input.

    `memory` is what the stages keep, and `kept` has its parts by name.
    """

    name = "c"

    def __init__(self, design: Design, kernel: Design | None = None) -> None:
        """`kernel` is a design with more stages turned on, whose build is then used."""
        record = design.record
        self._library = library(bridged_sources(kernel or design), "bridge.c")
        # The samples must live as long as C holds pointers to them.
        self._design = design
        self._views = views = self._allocate()
        settings = {member.name: member.value for member in members(design)}
        if isinstance(samples := design.reference, Samples):
            settings |= {f"reference.{name}": getattr(samples, name).ctypes.data for name in SAMPLE_TABLES}
            settings["reference.count"] = len(samples.times)
        for name, value in settings.items():
            self._write(f"controller.settings.{name}", value)
        self.state = views["controller.state"][: 2 + len(record.parameters)]
        self.memory = views["controller.memory"]
        self.kept = Pipeline(kernel or design).named(self.memory)
        self.u = views["u"][: len(record.inputs)]
        self._x, self._dt, self._step = views["x"], views["dt"], self._library.bridge_step
        self._lengths = {field.name: np.shape(getattr(blank(record), field.name)) for field in fields(Evaluation)}
        self.reset()

    def reset(self) -> None:
        self._library.bridge_reset(self._block)

    def step(self, x: Any, dt: float, command: Command | None) -> int:
        self._x[:] = x
        self._dt[0] = dt
        return self._step(self._block, 0 if command is None else self._given(command))

    def output(self) -> Evaluation:
        return self._evaluation("controller.output.")

    def evaluate(self, x: Array, state: Array, command: Command | None) -> Evaluation:
        self._x[:] = x
        self._write("state", state)
        self._library.bridge_evaluate(self._block, self._given(command or Command()))
        return self._evaluation("output.")

    def advance(self, x: Array, u: Array, theta: Array, w: Array, dt: float, substeps: int) -> Array:
        for name, value in (("x", x), ("u", u), ("theta", theta), ("w", w), ("dt", dt)):
            self._write(name, value)
        self._library.bridge_advance(self._block, substeps)
        return self._x.copy()

    def places(self, parts: Iterable[Array]) -> NDArray[np.intc]:
        """Where each number of these views is in the block, for bridge_run."""
        first = self._block.value or 0
        return np.array(
            [(part.ctypes.data - first) // 8 + k for part in parts for k in range(part.size)], dtype=np.intc
        )

    def view(self, name: str) -> Array:
        return self._views[name]

    def run(self, x: Array, theta: Array, *arguments: NDArray[Any] | float) -> tuple[int, Array]:
        """bridge_run: the number of rows written, and the plant's state after them."""
        self._x[:] = x
        self._write("theta", theta)
        rows = self._library.bridge_run(self._block, *map(_argument, arguments))
        return rows, self._x.copy()

    def _allocate(self) -> dict[str, NDArray[Any]]:
        memory = np.zeros(ctypes.c_size_t.in_dll(self._library, "bridge_size").value + _CACHE_LINE, dtype=np.uint8)
        memory = memory[-memory.ctypes.data % _CACHE_LINE :]
        self._block = ctypes.c_void_p(memory.ctypes.data)
        table = ctypes.pointer(_Field.in_dll(self._library, "bridge_fields"))
        views: dict[str, NDArray[Any]] = {}
        while (field := table[len(views)]).name:
            views[field.name.decode()] = memory[field.offset : field.offset + field.size].view(field.type.decode())
        return views

    def _write(self, name: str, value: Any) -> None:
        self._views[name][: np.size(value)] = value

    def _given(self, command: Command) -> int:
        given = 0
        for bit, (name, value) in enumerate(zip(Command._fields, command, strict=True)):
            if value is not None:
                self._views[name][: len(value)] = value
                given |= 1 << bit
        return given

    def _evaluation(self, prefix: str) -> Evaluation:
        values: dict[str, Any] = {
            name: self._views[prefix + name][: shape[0]].copy() if shape else self._views[prefix + name].item()
            for name, shape in self._lengths.items()
        }
        values["status"] = Status(values["status"])
        return Evaluation(**values)


def _argument(value: NDArray[Any] | float) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return ctypes.c_void_p(value.ctypes.data)
    return ctypes.c_double(value) if isinstance(value, float) else int(value)
