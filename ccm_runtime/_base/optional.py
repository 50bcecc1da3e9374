"""Packages that load on use, so that a robot needs only numpy, h5py and click."""

import importlib
import os
import sys
from contextlib import suppress
from typing import Any

from .errors import InputError


def require(module: str, purpose: str) -> Any:
    try:
        if module.startswith(("matplotlib", "control")):
            _import_matplotlib()
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs the package {package} ({error}); pip install {package}") from None


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a back end that is not installed, as a notebook's may in a child process."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", "")):
        return
    try:
        matplotlib = importlib.import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
