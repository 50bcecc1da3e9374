"""Packages that load on use, so that a robot needs only numpy, h5py and click."""

import importlib
from typing import Any

from .errors import InputError


def require(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs the package {package} ({error}); pip install {package}") from None
