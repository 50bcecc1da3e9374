"""Run a proved control contraction metric: geodesics, adaptive control, simulation and export to C."""

from ._artifact import Artifact
from ._controller import Controller
from ._errors import InputError
from ._simulation import simulate
from ._status import Status
from ._storage import load
from ._systems import controller_system, plant_system

__all__ = ["Artifact", "Controller", "InputError", "Status", "controller_system", "load", "plant_system", "simulate"]
