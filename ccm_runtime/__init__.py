"""Run a proved control contraction metric: geodesics, adaptive control, simulation, planning and export to C."""

from typing import TYPE_CHECKING

from ._base.lazy import lazy_names

if TYPE_CHECKING:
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

_HOMES = {
    "Artifact": "._api.artifact",
    "Controller": "._api.controller",
    "InputError": "._base.errors",
    "NoPlan": "._planning.task",
    "Status": "._geodesic.status",
    "controller_system": "._api.systems",
    "load": "._api.artifact",
    "plan": "._api.planning",
    "plant_system": "._api.systems",
    "simulate": "._api.simulation",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
