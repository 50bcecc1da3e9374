"""Each setting, declared once. Its key in a file, flag, keyword, stored default and C field follow from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from .._base.errors import InputError, check_keys, suggest
from .._base.numbers import Array, check_length, scalar, vector
from .._symbolic.expression import Expr

LAWS = ("min-norm", "path-integral", "smooth", "designed")
# No identifier is spelled like this, so time never collides with a user's name.
TIME = "(t)"


class Names(NamedTuple):
    """`parameters` are the problem's own, which differ from the `estimates` where they are lumped."""

    states: Sequence[str]
    estimates: Sequence[str]
    parameters: Sequence[str]


@dataclass(frozen=True)
class Setting:
    """A size is 0 or more. `sizes` and `vector` have a value for each of the names `over`; one size serves for all."""

    form: Literal["positive", "size", "whole", "switch", "law", "sizes", "vector", "reference"]
    help: str
    over: str = ""
    # Where the flag is not the setting's name.
    flag: str = ""

    def checked(self, key: str, value: Any, names: Names) -> Any:
        own = getattr(names, self.over, ())
        if self.form == "sizes":
            if np.size(value) == 1:
                return np.full(len(own), scalar(key, np.ravel(value)[0], zero_allowed=True))
            return np.array([scalar(key, size, zero_allowed=True) for size in vector(key, value, own)])
        if self.form == "vector":
            return vector(key, value, own)
        if self.form == "law":
            if value not in LAWS:
                raise InputError(f"unknown law '{value}'; {suggest(str(value), LAWS)}")
            return value
        if self.form == "switch":
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{key} must be true or false")
            return bool(value)
        if self.form == "reference":
            check_length(key, len(value), own)
            return tuple(value)
        return scalar(key, value, zero_allowed=self.form == "size")


def setting(default: Any, *declaration: Any, **more: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(*declaration, **more)})


def declared(settings: Any) -> dict[str, Setting]:
    """The declarations of a class of settings, by name."""
    return {each.name: each.metadata["setting"] for each in fields(settings)}


@dataclass(frozen=True, eq=False)
class ControllerSettings:
    """None leaves the choice to what the artifact holds."""

    gain: Array = setting(1.0, "sizes", "The adaptation gain: one, or one an estimate; 0 freezes it.", "estimates")
    law: str | None = setting(None, "law", "The contracting law.")
    projection: bool = setting(True, "switch", "Keep the estimates in their ranges.")
    deadzone: float = setting(0.0, "size", "Stop adapting within this distance of the reference.")
    kappa: float = setting(0.0, "size", "The weight of the robust term.")
    eta: float = setting(5.0, "positive", "The offset in the gain scale's law.")
    damping: float = setting(2.0, "size", "The smooth law's damping.")
    governor: bool | None = setting(None, "switch", "Approach a set-point no faster than the funnel allows.")
    composite: float = setting(0.0, "size", "The weight of the prediction error in adaptation.")
    identify: bool = setting(False, "switch", "Keep a box that holds the true parameters.")
    noise_bound: Array = setting(0.0, "sizes", "The sensors' largest error: one, or one a state.", "states")


@dataclass(frozen=True, eq=False)
class SimulationSettings:
    """None stands for a key that was left out.

    The reference's variables are `TIME` and the estimates. Where its entry is None, the equilibrium is solved for.
    """

    x0: Array | None = setting(None, "vector", "The initial state.", "states")
    true_parameters: Array | None = setting(None, "vector", "The plant's true parameters.", "parameters", flag="theta")
    initial_estimates: Array | None = setting(None, "vector", "The initial estimates.", "parameters", flag="theta0")
    reference: tuple[Expr | None, ...] | None = setting(
        None,
        "reference",
        "A number or an expression in t for each state, or pins such as p=10.",
        "states",
        flag="setpoint",
    )
    duration: float | None = setting(None, "positive", "The length of the run.")
    dt: float | None = setting(None, "positive", "The control period.")


Settings = TypeVar("Settings", ControllerSettings, SimulationSettings)


def defaults(kind: type[Settings], names: Names) -> Settings:
    return updated(kind(), {each.name: each.default for each in fields(kind) if each.default is not None}, names)


def updated(settings: Settings, changes: Mapping[str, Any], names: Names) -> Settings:
    """`settings` with checked changes. Numbers come as numbers, and a reference as an entry for each state."""
    known = declared(settings)
    check_keys(changes, known)
    return replace(settings, **{key: known[key].checked(key, value, names) for key, value in changes.items()})
