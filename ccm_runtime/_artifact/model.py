"""The plant as the runtime sees it, and what was proved about it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.numbers import Array
from .._symbolic.calculus import inner
from .._symbolic.expression import Expr, evaluate
from .._symbolic.matrices import inverse

Vector = tuple[Expr, ...]
Matrix = tuple[Vector, ...]
CLASSES = ("matched", "extended", "unmatched")


@dataclass(frozen=True, eq=False)
class Model:
    """E(x, θ) ẋ = h(x, u, θ, w), in the variables' names. E and h are affine in θ, and h in w."""

    forcing: Vector
    # The rows of E; None where it is the identity.
    mass: Matrix | None
    classes: tuple[str, ...]
    # σ_i(x) and the constant b_i of each parameter; zero unless it is extended.
    sigma: Vector
    directions: Matrix
    # The states that live on a circle.
    angles: tuple[str, ...] = ()

    @cached_property
    def field(self) -> Vector:
        """G = E⁻¹h."""
        return self.solved(self.forcing)

    def solved(self, vector: Vector) -> Vector:
        """E⁻¹ times a vector."""
        return vector if self.mass is None else tuple(inner(row, vector) for row in self._inverse)

    @cached_property
    def _inverse(self) -> list[list[Expr]]:
        return inverse(self.mass or ())


@dataclass(frozen=True, eq=False)
class Lumping:
    """The problem's own parameters, where the estimates stand for products and quotients of them."""

    names: list[str]
    ranges: Array
    # Each estimate, in those names.
    estimates: Vector

    def __call__(self, values: Array) -> Array:
        return np.array(evaluate(self.estimates, dict(zip(self.names, values, strict=True))), dtype=float)


@dataclass(frozen=True, eq=False)
class Cost:
    """The weights of ∫ (x − x_d)ᵀQ(x − x_d) + (u − u_d)ᵀR(u − u_d) dt, which the designed law keeps under E(0)."""

    Q: Array
    R: Array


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
    # k_j: the designed law has |u_j − u_d,j| ≤ k_j √E. Infinite for an input with no such claim.
    input_gains: Array | None = None
    # α: the designed law has Ė ≤ −2λE + 2λα²|w|².
    robust_gain: float | None = None
    # g_i ≥ √(Δ_iᵀ M Δ_i) with Δ_i = −∂G/∂θ_i. Infinite for a parameter with no such claim.
    parameter_gains: Array | None = None
