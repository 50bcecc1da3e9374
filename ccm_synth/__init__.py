"""Synthesis and proof of control contraction metrics."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ccm_runtime import InputError

    from ._base.errors import NotCertified
    from ._problem.problem import Problem
    from ._proof.verification import verify
    from ._synthesis.synthesize import synthesize

__all__ = ["InputError", "NotCertified", "Problem", "synthesize", "verify"]

# The names load on use, so that the command can report a missing package in its own words.
_HOMES = {
    "InputError": "ccm_runtime",
    "NotCertified": "._base.errors",
    "Problem": "._problem.problem",
    "synthesize": "._synthesis.synthesize",
    "verify": "._proof.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
