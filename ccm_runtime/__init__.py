"""Run a proved control contraction metric: geodesics, adaptive control, simulation and export to C."""

from ._api.artifact import Artifact, load
from ._api.controller import Controller
from ._api.simulation import simulate
from ._api.systems import controller_system, plant_system
from ._base.errors import InputError
from ._geodesic.status import Status

__all__ = ["Artifact", "Controller", "InputError", "Status", "controller_system", "load", "plant_system", "simulate"]
