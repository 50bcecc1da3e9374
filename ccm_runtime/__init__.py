"""Run a proved control contraction metric: geodesics, adaptive control, simulation, planning and export to C."""

from ._api.artifact import Artifact, load
from ._api.controller import Controller
from ._api.planning import plan
from ._api.simulation import simulate
from ._api.systems import controller_system, plant_system
from ._base.errors import InputError
from ._geodesic.status import Status
from ._planning.task import NoPlan

__all__ = [
    "Artifact",
    "Controller",
    "InputError",
    "NoPlan",
    "Status",
    "controller_system",
    "load",
    "plan",
    "plant_system",
    "simulate",
]
