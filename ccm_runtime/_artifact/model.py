"""The plant as the runtime sees it, and what was proved about it."""

from dataclasses import dataclass

from .._base.numbers import Array
from .._symbolic.expression import Expr

Vector = tuple[Expr, ...]
CLASSES = ("matched", "extended", "unmatched")


@dataclass(frozen=True, eq=False)
class Model:
    """ẋ = f(x) − Σ Δ_i(x) θ_i + B(x) u + B_w(x) w. Matrices are tuples of columns; variables are the states' names."""

    drift: Vector
    input_columns: tuple[Vector, ...]
    parameter_columns: tuple[Vector, ...]
    disturbance_columns: tuple[Vector, ...]
    classes: tuple[str, ...]
    # σ_i(x) and the constant b_i of each parameter; zero unless it is extended.
    sigma: Vector
    directions: tuple[Vector, ...]


@dataclass(frozen=True, eq=False)
class Region:
    """A row (low, high) for each variable; ±inf where it has no range."""

    states: Array
    inputs: Array
    parameters: Array
    disturbances: Array


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claims that the proof established on the whole region."""

    rate: float
    bounds: tuple[float, float]
    conditions: str
    # Upper bounds on each W_ii.
    diagonal_bounds: Array
    # α_w, or None where there are no disturbances.
    disturbance_gain: float | None
