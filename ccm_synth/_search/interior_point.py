"""A primal-dual interior-point method for few unknowns and many small blocks: minimise c·x with F(1, x) ⪰ 0.

It is Mehrotra's predictor and corrector on the homogeneous self-dual embedding, with Nesterov–Todd scaling, as in
Vandenberghe's "The CVXOPT linear and quadratic cone program solvers". The blocks are handled in batches, and each step
solves one dense system in the unknowns alone. General solvers factor a sparse system with a row for each entry.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ccm_runtime._base.numbers import Array

from .cones import Blocks, Cone
from .schur import whitening

_MAX_ITERATIONS = 80
# Once so little of the residuals is left, this many steps without gain mean that rounding has taken over.
_ROUNDING, _PATIENCE = 1e-10, 6
# The least slack of a start from a nearby solution.
_WARM = 1e-3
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
    cost: Array,
    blocks: Sequence[Blocks],
    tolerance: float,
    each_step: Callable[[], None],
    near: Array | None = None,
    *,
    inside: bool = False,
) -> tuple[str, Array | None]:
    """The status, and the minimiser if there is one. `tolerance` is the relative error allowed in the cost.

    It starts from `near`, if given. With `inside`, it goes on until the matrices are truly definite, if they can be.
    """
    state = _Embedding(cost, blocks, near)
    least, best, farthest, idle = np.inf, None, 0.0, 0
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ITERATIONS):
            each_step()
            state.measure()
            gains = state.error < 0.9 * least or state.distance > 1.02 * farthest
            idle = 0 if gains or state.left > _ROUNDING else idle + 1
            farthest = max(farthest, state.distance)
            if state.error < max(least, tolerance):
                least, best = state.error, state.unknowns[1:] / state.unknowns[0]
            done = state.error < tolerance and (not inside or state.error < tolerance * 1e-4 or state.is_inside())
            if done or state.distance > _FAR or idle == _PATIENCE:
                break
            try:
                state.step()
            except np.linalg.LinAlgError:
                break
    if least < tolerance * _INACCURATE and state.distance <= _FAR:
        return "optimal", best
    if near is not None and state.distance <= _FAR:
        return minimize(cost, blocks, tolerance, each_step, inside=inside)
    return "infeasible" if state.distance > _FAR**0.5 else "stalled", None


class _Embedding:
    def __init__(self, cost: Array, blocks: Sequence[Blocks], near: Array | None) -> None:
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
        self.left = 1.0
        if near is not None:
            self.unknowns[1:], self._cost = near, cost / (np.abs(cost).max() or 1) * 10 / _WARM
            for cone in self._cones:
                cone.center_on(self.unknowns, _WARM)

    def measure(self) -> None:
        """Sets `error`, and `distance`: a lower bound on the norm of any solution, from the multipliers."""
        for cone in self._cones:
            cone.scale()
        tau, x = self.unknowns[0], self.unknowns[1:]
        self._center = np.concatenate([cone.packed_diagonal(cone.diagonal) for cone in self._cones])
        self._value, pull = self._apply(self.unknowns), self._adjoint(self._center)
        self._dual_residual = pull[1:] - self._cost * tau
        self.distance = -pull[0] / np.linalg.norm(pull[1:])
        if self.left == 1:
            self._first_residual = np.abs(self._dual_residual)
        # Where W is ill-conditioned, rounding leaves far more of this residual than the cost ever feels.
        residual = np.maximum(self.left * self._first_residual, np.abs(self._dual_residual) / 1000)
        unsure = residual @ np.maximum(np.abs(x) / tau, 1) / 10
        gap = max(self._center @ self._center / tau + self._kappa, unsure)
        floor = 1e-2 * np.abs(self._cost).max() or self._order
        self.error = max(gap / max(abs(self._cost @ x), floor * tau), 100 * self.left / tau)

    def is_inside(self) -> bool:
        parts = zip(self._cones, np.split(self._value - self._center, self._splits), strict=True)
        return all(cone.steepest(residual) < 1 for cone, residual in parts if cone.diagonal.shape[1] > 1)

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
        self.left *= 1 - length * (1 - centering)

    def _newton(self) -> Callable[[float, Array, float], _Step]:
        """The step that removes a share of the residuals, given the sum of the slack's and the multiplier's steps.

        τ moves along with the present x. That puts F(1, x/τ) in the place of the constant term, which is far larger.
        """
        tau, kappa, cost = self.unknowns[0], self._kappa, self._cost
        root = whitening(self._cones, len(self.unknowns))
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
