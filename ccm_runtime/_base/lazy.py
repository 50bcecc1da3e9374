"""Public names that load on first use, so that a command imports only what it needs."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, from the module that holds each name."""
    members = vars(sys.modules[package])

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return members.setdefault(name, getattr(importlib.import_module(homes[name], package), name))

    return find, lambda: sorted({*members, *homes})
