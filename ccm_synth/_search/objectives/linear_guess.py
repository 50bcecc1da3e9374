"""Magnitudes from the LQR of the linearised plant. They scale and steer a search, and nothing is proved from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .operating_point import OperatingPoint


@dataclass(frozen=True, eq=False)
class Regulator:
    """W = P⁻¹, the gain K of u = K x, and the closed loop's poles."""

    dual: Array
    gain: Array
    poles: NDArray[Any]

    @property
    def spreads(self) -> Array:
        return np.sqrt(np.diag(self.dual))

    @property
    def slowest(self) -> float:
        return float(-self.poles.real.max())


def natural_rate(at: OperatingPoint) -> float:
    """The plant's fastest mode; 1 for a chain of integrators."""
    fastest = float(np.abs(np.linalg.eigvals(at.a)).max())
    return fastest if fastest > 1e-4 * np.abs(at.a).max() else 1.0


def scales(at: OperatingPoint, rate: float) -> tuple[Array, Array]:
    """The room of each state and input. One without is given the size that goes with the others, at this frequency."""
    response = np.abs(np.linalg.solve(rate * (0.3 + 1j) * np.eye(len(at.a)) - at.a, at.b))
    with np.errstate(divide="ignore"):
        efforts = 1 / (response / at.state_room[:, None]).max(axis=0)
    inputs = np.where(np.isfinite(at.input_room), at.input_room, np.where(np.isfinite(efforts), efforts, 1.0))
    reached = response @ np.minimum(inputs, efforts)
    return np.where(
        np.isfinite(at.state_room), at.state_room, np.where(reached > 1e-9 * reached.max(), reached, 1.0)
    ), inputs


def regulator(at: OperatingPoint, q: Array, r: Array, rate: float, units: Array) -> Regulator | None:
    """From the stable eigenvectors of the Hamiltonian. None unless P is definite and the poles are left of −rate."""
    size = len(q)
    a, b = at.a * units / units[:, None], at.b / units[:, None]
    shifted, push, weights = a + rate * np.eye(size), b @ np.linalg.solve(r, b.T), q * np.outer(units, units)
    values, vectors = np.linalg.eig(np.block([[shifted, -push], [-weights, -shifted.T]]))
    stable = vectors[:, np.argsort(values.real)[:size]]
    try:
        dual = (stable[:size] @ np.linalg.inv(stable[size:])).real
        dual = dual / 2 + dual.T / 2
        np.linalg.cholesky(dual)
        gain = -np.linalg.solve(r, np.linalg.solve(dual, b).T)
        poles = np.linalg.eigvals(a + b @ gain)
    except np.linalg.LinAlgError:
        return None
    if poles.real.max() > -rate - 1e-7 * np.abs(poles).max() or np.linalg.cond(dual) > 1e13:
        return None
    return Regulator(dual * np.outer(units, units), gain / units, poles)


def within_room(at: OperatingPoint, rate: float, states: Array, inputs: Array) -> Regulator:
    """The LQR with Bryson's weights, and W scaled so that E = 1 just fits these rooms."""
    found = regulator(at, np.diag(states**-2), np.diag(inputs**-2), rate, states)
    if found is None:
        return Regulator(np.diag(states**2), np.zeros(at.b.T.shape), np.array([-rate or -natural_rate(at)]))
    used = np.append(np.diag(found.dual) / states**2, np.diag(found.gain @ found.dual @ found.gain.T) / inputs**2)
    return Regulator(found.dual / used.max(), found.gain, found.poles)
