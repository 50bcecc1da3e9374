"""Run a proved control contraction metric: geodesics, adaptive control, simulation and export to C."""

from ._artifact import Artifact
from ._errors import InputError
from ._storage import load

__all__ = ["Artifact", "InputError", "load"]
