"""Synthesis and proof of control contraction metrics."""

from typing import TYPE_CHECKING

from ccm_runtime._base.lazy import lazy_names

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
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
