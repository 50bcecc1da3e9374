"""The `controller` and `simulation` keys, checked in one place for problem files, flags and keyword arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from .._base.errors import InputError, check_keys, suggest
from .._base.numbers import Array, check_length, scalar, vector
from .._symbolic.expression import Expr

LAWS = ("min-norm", "path-integral")


@dataclass(frozen=True, eq=False)
class ControllerSettings:
    gain: Array
    law: str = "min-norm"
    projection: bool = True
    deadzone: float = 0.0
    kappa: float = 0.0
    eta: float = 5.0


@dataclass(frozen=True, eq=False)
class SimulationSettings:
    """None stands for a key that was left out. The reference's variables are `TIME` and the parameters' names."""

    x0: Array | None = None
    true_parameters: Array | None = None
    initial_estimates: Array | None = None
    reference: tuple[Expr, ...] | None = None
    duration: float | None = None
    dt: float | None = None


# No identifier is spelled like this, so time never collides with a user's name.
TIME = "(t)"
Settings = TypeVar("Settings", ControllerSettings, SimulationSettings)


def updated(
    settings: Settings, changes: Mapping[str, Any], states: Sequence[str], parameters: Sequence[str]
) -> Settings:
    """`settings` with checked changes. Numbers come as numbers, and a reference as one Expr for each state."""
    check_keys(changes, [field.name for field in fields(settings)])
    return replace(settings, **{key: _checked(key, value, states, parameters) for key, value in changes.items()})


def _checked(key: str, value: Any, states: Sequence[str], parameters: Sequence[str]) -> Any:
    if key == "gain":
        if np.size(value) == 1:
            return np.full(len(parameters), scalar(key, np.ravel(value)[0], zero_allowed=True))
        return np.array([scalar(key, gain, zero_allowed=True) for gain in vector(key, value, parameters)])
    if key == "law":
        if value not in LAWS:
            raise InputError(f"unknown law '{value}'; {suggest(str(value), LAWS)}")
        return value
    if key == "projection":
        if not isinstance(value, bool | np.bool_):
            raise InputError("projection must be true or false")
        return bool(value)
    if key == "reference":
        check_length(key, len(value), states)
        return tuple(value)
    if key in ("x0", "true_parameters", "initial_estimates"):
        return vector(key, value, states if key == "x0" else parameters)
    return scalar(key, value, zero_allowed=key in ("deadzone", "kappa"))
