"""A primal-dual interior-point method for few unknowns and many small blocks: minimise c·x with F(1, x) ⪰ 0.

It is Mehrotra's predictor and corrector on the homogeneous self-dual embedding, with Nesterov–Todd scaling, as in
Vandenberghe's "The CVXOPT linear and quadratic cone program solvers". The blocks are handled in batches, and each step
solves one dense system in the unknowns alone. General solvers factor a sparse system with a row for each entry.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .cones import Blocks, Cone

_MAX_ITERATIONS = 80
_STEP = 0.95
# A program is infeasible once any solution is shown to be this large; the unknowns are scaled to about 1.
_FAR = 1e8
# How far short of its tolerance a run may stall and still give its best point.
_INACCURATE = 100


class _Step(NamedTuple):
    # τ, the weight of the constant term, comes first.
    unknowns: Array
    kappa: float
    slack: Array
    dual: Array


def minimize(
    cost: Array, blocks: Sequence[Blocks], tolerance: float, each_step: Callable[[], None]
) -> tuple[str, Array | None]:
    """The status, and the minimiser if there is one. `tolerance` is the relative error allowed in the cost."""
    state = _Embedding(cost, blocks)
    least, best = np.inf, None
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ITERATIONS):
            each_step()
            state.measure()
            if state.error < least:
                least, best = state.error, state.unknowns[1:] / state.unknowns[0]
            if least < tolerance or state.distance > _FAR:
                break
            try:
                state.step()
            except np.linalg.LinAlgError:
                break
    if least < tolerance * _INACCURATE and state.distance <= _FAR:
        return "optimal", best
    return "infeasible" if state.distance > _FAR**0.5 else "stalled", None


class _Embedding:
    def __init__(self, cost: Array, blocks: Sequence[Blocks]) -> None:
        sizes = sorted({each.size for each in blocks if len(each.table)})
        self._cones = [
            Cone(Blocks(size, np.concatenate([each.table for each in blocks if each.size == size]))) for size in sizes
        ]
        self._splits = np.cumsum([len(cone.matrix) for cone in self._cones])[:-1]
        self._order = sum(cone.diagonal.size for cone in self._cones)
        # The multipliers start at the identity, and the cost is weighted to match their sum.
        self._cost = cost * self._order / 10 / (np.abs(cost).max() or 1)
        self.unknowns, self._kappa = np.append(1.0, np.zeros(len(cost))), 1.0
        # The share of the first residuals that is left.
        self._left = 1.0

    def measure(self) -> None:
        """Sets `error`, and `distance`: a lower bound on the norm of any solution, from the multipliers."""
        for cone in self._cones:
            cone.scale()
        tau, x = self.unknowns[0], self.unknowns[1:]
        self._center = np.concatenate([cone.packed_diagonal(cone.diagonal) for cone in self._cones])
        self._value, pull = self._apply(self.unknowns), self._adjoint(self._center)
        self._dual_residual = pull[1:] - self._cost * tau
        self.distance = -pull[0] / np.linalg.norm(pull[1:])
        primal, dual = self._cost @ x / tau, -pull[0] / tau
        gap = max(self._center @ self._center / tau**2, abs(primal - dual))
        unsure = np.abs(self._dual_residual) @ np.maximum(np.abs(x) / tau, 1) / tau
        floor = 1e-2 * np.abs(self._cost).max() or self._order
        self.error = max(max(gap, unsure / 10) / max(abs(primal), floor), 100 * self._left / tau)

    def step(self) -> None:
        tau, kappa, center = self.unknowns[0], self._kappa, self._center
        direction = self._newton()
        guess = direction(1.0, -center, -tau * kappa)
        centering = (1 - min(1, 1 / self._steepest(guess))) ** 3
        target = centering * (center @ center + tau * kappa) / (self._order + 1)
        wanted = [
            cone.packed_diagonal(target / cone.diagonal) - cone.correction(slack, dual)
            for cone, slack, dual in self._parts(guess)
        ]
        step = direction(
            1 - centering, np.concatenate(wanted) - center, target - tau * kappa - guess.unknowns[0] * guess.kappa
        )
        length = min(1, _STEP / self._steepest(step))
        if not length > 1e-4:
            raise np.linalg.LinAlgError
        for cone, slack, dual in self._parts(step):
            cone.advance(length * slack, length * dual)
        self.unknowns, self._kappa = self.unknowns + length * step.unknowns, kappa + length * step.kappa
        self._left *= 1 - length * (1 - centering)

    def _newton(self) -> Callable[[float, Array, float], _Step]:
        """The step that removes a share of the residuals, given the sum of the slack's and the multiplier's steps.

        τ moves along with the present x. That puts F(1, x/τ) in the place of the constant term, which is far larger.
        """
        tau, kappa, cost = self.unknowns[0], self._kappa, self._cost
        schur = np.zeros((len(self.unknowns),) * 2)
        for cone in self._cones:
            schur[np.ix_(cone.used, cone.used)] += cone.matrix.T @ cone.matrix
        root = _inverse_root(schur[1:, 1:])
        constant, residual = self._value / tau, self._value - self._center
        pull = self._adjoint(constant)[1:]
        per_tau = root.T @ (root @ (pull + cost))
        curvature = constant @ constant + kappa / tau - (pull - cost) @ per_tau

        def direction(share: float, total: Array, product: float) -> _Step:
            known = total - share * residual
            free = root.T @ (root @ (self._adjoint(known)[1:] + share * self._dual_residual))
            force = share * (constant @ self._center + kappa) + constant @ known + product / tau - (pull - cost) @ free
            tau_step = force / curvature
            across = np.append(0, free - per_tau * tau_step)
            slack = self._apply(across) + constant * tau_step + share * residual
            return _Step(
                across + self.unknowns * tau_step / tau, (product - kappa * tau_step) / tau, slack, total - slack
            )

        return direction

    def _steepest(self, step: _Step) -> float:
        in_cones = (cone.steepest(slack, dual) for cone, slack, dual in self._parts(step))
        return max(-step.unknowns[0] / self.unknowns[0], -step.kappa / self._kappa, *in_cones)

    def _parts(self, step: _Step) -> list[tuple[Cone, Array, Array]]:
        pieces = np.split(step.slack, self._splits), np.split(step.dual, self._splits)
        return list(zip(self._cones, *pieces, strict=True))

    def _apply(self, unknowns: Array) -> Array:
        return np.concatenate([cone.matrix @ unknowns[cone.used] for cone in self._cones])

    def _adjoint(self, packed: Array) -> Array:
        result = np.zeros(len(self.unknowns))
        for cone, part in zip(self._cones, np.split(packed, self._splits), strict=True):
            result[cone.used] += part @ cone.matrix
        return result


def _inverse_root(matrix: Array) -> Array:
    """R with RᵀR ≈ matrix⁻¹. A small shift holds still the unknowns that no block determines."""
    scale = 1 / np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), 1))
    balanced = matrix * scale * scale[:, None]
    for shift in (1e-14, 1e-12, 1e-9):
        try:
            return _lower_inverse(np.linalg.cholesky(balanced + shift * np.eye(len(matrix)))) * scale
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError


def _lower_inverse(lower: NDArray[Any]) -> NDArray[Any]:
    """By halves, since NumPy has no triangular solver and SciPy takes longer to import than most programs to solve."""
    if len(lower) <= 48:
        return np.linalg.inv(lower)
    half, result = len(lower) // 2, np.zeros_like(lower)
    result[:half, :half], result[half:, half:] = (
        _lower_inverse(lower[:half, :half]),
        _lower_inverse(lower[half:, half:]),
    )
    result[half:, :half] = -result[half:, half:] @ lower[half:, :half] @ result[:half, :half]
    return result
