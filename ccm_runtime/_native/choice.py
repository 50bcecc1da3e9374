"""The choice between the two back ends."""

from .._base.errors import InputError, suggest
from .._control.design import Design
from .._control.numpy_backend import NumpyBackend
from .backend import CBackend
from .build import BuildError, warn_once

BACKENDS = ("auto", "c", "numpy")
Backend = CBackend | NumpyBackend


def make_backend(design: Design, name: str) -> Backend:
    if name not in BACKENDS:
        raise InputError(f"unknown backend '{name}'; {suggest(str(name), BACKENDS)}")
    if name != "numpy":
        try:
            return CBackend(design)
        except BuildError as error:
            if name == "c":
                raise InputError(f"{error}; the numpy back end needs none") from None
            warn_once(f"{error}; using the NumPy back end, which is far slower")
    return NumpyBackend(design)
