"""Synthesis and proof of control contraction metrics."""

from ccm_runtime import InputError

from ._base.errors import NotCertified
from ._problem.problem import Problem
from ._proof.verification import verify
from ._synthesis.synthesize import synthesize

__all__ = ["InputError", "NotCertified", "Problem", "synthesize", "verify"]
