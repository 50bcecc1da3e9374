"""What the stages of one control step pass to each other, and what comes out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._artifact.record import Record
from .._base.numbers import Array
from .._geodesic.newton import Newton, Solution
from .._geodesic.status import NO_INPUT, Flagged, Status
from .design import Design
from .dynamics import PlantValues, dynamics_of

Policy = Callable[[Array, Array, float], ArrayLike]
Shapes = Mapping[str, tuple[int, ...]]


class Command(NamedTuple):
    """What a planner or a policy supplies for one step."""

    x_d: Array | None = None
    x_d_dot: Array | None = None
    u_d: Array | None = None
    policy: Array | None = None
    # The plant's true ẋ, for the continuous-time law of a parameter in E.
    x_dot: Array | None = None


@dataclass(frozen=True, eq=False)
class Evaluation(Flagged):
    """The law at one state. `momentum` is ½ ∂E/∂x, and `geodesic_error` estimates the energy's relative error."""

    u: Array
    estimates_dot: Array
    gain_scale_dot: float
    energy: float
    geodesic_error: float
    x_d: Array
    u_d: Array
    momentum: Array
    # u_d with the cancelled terms: the whole input on the reference.
    feed_forward: Array
    # The reference as asked. A governor makes x_d differ from it.
    setpoint: Array
    # The funnel about x_d; infinite without limits or a governor.
    safe_energy: float
    iterations: int
    status: Status

    @property
    def contracting(self) -> bool:
        """Whether the law or policy shrinks the estimated model's energy at the certified rate."""
        return not self.status & (NO_INPUT | Status.NOT_CONTRACTING)


class Target(NamedTuple):
    x: Array
    u: Array
    # The model's, under u.
    velocity: Array
    # ∂x_d/∂θ̂, a row for each parameter.
    sensitivity: Array
    terms: PlantValues
    feasible: bool


class Period(NamedTuple):
    """The period that has just ended: its length, middle state, mean velocity, held input and first momentum."""

    dt: float
    x: Array
    x_dot: Array
    u: Array
    momentum: Array


@dataclass
class Step:
    """With dt = 0 and no memory, this is the continuous-time law. The fields after `status` are set in their order."""

    t: float
    gain_scale: float
    theta: Array
    x: Array
    dt: float
    command: Command
    newton: Newton
    memory: dict[str, Array] | None
    # Where the parameters are known to lie.
    bounds: Array
    status: int = 0
    period: Period | None = None
    goal: Target = field(init=False)
    setpoint: Array = field(init=False)
    resting: bool = field(init=False)
    path: Solution = field(init=False)
    here: PlantValues = field(init=False)
    u: Array = field(init=False)
    rates: Array = field(init=False)
    feed_forward: Array = field(init=False)
    gain_scale_dot: float = 0.0
    safe_energy: float = np.inf


class Stage:
    """`memory` names what a stage keeps from step to step. It is all zero after a reset."""

    def __init__(self, design: Design) -> None:
        self.design, self.record, self.settings = design, design.record, design.settings
        self.plant = dynamics_of(design.record)
        self.memory: Shapes = {}
        self.n, self.m, self.p = map(len, (self.record.states, self.record.inputs, self.record.parameters))

    def __call__(self, step: Step) -> None:
        raise NotImplementedError


def blank(record: Record) -> Evaluation:
    """The output before the first step."""
    x, u, theta = (np.zeros(len(names)) for names in (record.states, record.inputs, record.parameters))
    return Evaluation(u, theta, 0.0, 0.0, 0.0, x, u.copy(), x.copy(), u.copy(), x.copy(), 0.0, 0, Status.OK)
