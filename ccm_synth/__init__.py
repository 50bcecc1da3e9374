"""Synthesis and proof of control contraction metrics."""

from ccm_runtime import InputError

from ._errors import NotCertified
from ._problem.problem import Problem
from ._synthesis import synthesize
from ._verification import verify

__all__ = ["InputError", "NotCertified", "Problem", "synthesize", "verify"]
