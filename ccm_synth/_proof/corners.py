"""The corners of a box that need a test of their own, where there are too many to list.

Let P = P₀ + Σ δ_k P_k with |δ_k| ≤ 1. If P_k = A_k B_kᵀ + B_k A_kᵀ, then δ_k P_k ⪰ −A_k A_kᵀ − B_k B_kᵀ, so one
matrix bounds all corners. How well depends on the balance of each column of A with its column of B. That is tuned
numerically, and the bound is valid whatever comes of it. Where it is not enough, a variable is fixed at each end.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ccm_runtime._base.numbers import Array

from .._algebra.bernstein import EPSILON, TINY
from .._algebra.interval import Interval, enclose
from .._algebra.terms import tabulate, triangle_positions
from .balls import SLACK, Balls, whitening
from .reduction import LISTED_ENDS, BoxInequality

_LISTED_AT_LAST = 8
_NEWTON_STEPS = 120

Flags = NDArray[np.bool_]


def corners_to_test(inequality: BoxInequality) -> Iterator[Flags]:
    """Batches of corners, as whether each end is high. At every other corner the inequality is proved."""
    count = len(inequality.ends)
    if count <= LISTED_ENDS or not inequality.is_cube:
        yield _listed(np.zeros(count))
        return
    cube, faces = _Cube(inequality), [np.zeros(count)]
    while faces:
        face = faces.pop()
        if (face == 0).sum() <= _LISTED_AT_LAST:
            yield _listed(face)
        elif (trouble := cube.trouble(face)) is not None:
            weakest, loosest = trouble
            yield weakest[None] > 0
            faces += [np.where(np.arange(count) == loosest, side * weakest, face) for side in (-1, 1)]


def _listed(face: Array) -> Flags:
    """A face has −1 or 1 for each variable that is at an end, and 0 for each that is free."""
    return np.array(list(product(*([False, True] if side == 0 else [side > 0] for side in face))), dtype=bool)


class _Cube:
    def __init__(self, inequality: BoxInequality) -> None:
        ring, size = inequality.ring, inequality.size
        terms, indices = tabulate(ring, inequality.matrix), [ring.index[name] for name in inequality.ends]
        # The constant comes first, and then the coefficient of each variable's generator.
        place = terms.exponents @ np.array([1 + indices.index(index) for index in terms.generators], dtype=np.int64)
        table = np.zeros((1 + len(indices), size * (size + 1) // 2))
        table[place[terms.monomial], terms.entry] = terms.coefficient
        self._constant, self._slopes = table[0, triangle_positions(size)], table[1:, triangle_positions(size)]
        box = {name: Interval(np.array(ring.box[name]), np.array(ring.box[name])) for name in inequality.ends}
        found = enclose([ring.generators[index].expression for index in indices], box)
        self._lo, self._hi = np.array([each.lo for each in found]).T, np.array([each.hi for each in found]).T

    def trouble(self, face: Array) -> tuple[Array, int] | None:
        """None if the face is proved. Otherwise its weakest corner, and the variable that the bound loses most on."""
        lo, hi = np.where(face > 0, self._lo[1], self._lo[0]), np.where(face < 0, self._hi[0], self._hi[1])
        middle = lo / 2 + hi / 2
        reach = np.maximum(hi - middle, middle - lo) * (1 + SLACK)
        centre, slopes = self._constant + np.tensordot(middle, self._slopes, 1), reach[:, None, None] * self._slopes
        turn = whitening(centre[None])[0]
        turned = np.nan_to_num(turn @ slopes @ turn.T)
        owner, a, b = _factors(turned * (face == 0)[:, None, None])
        a, b = _balanced(a, b)
        back = np.linalg.inv(turn)
        left, right = back @ a, back @ b
        halves = np.array([left[:, owner == k] @ right[:, owner == k].T for k in range(len(face))])
        spread = np.hstack([left, right])
        sizes = np.abs(self._constant) + np.tensordot(np.abs(middle) + reach, np.abs(self._slopes), 1)
        sizes += np.abs(spread) @ np.abs(spread).T + 2 * (np.abs(left) @ np.abs(right).T)
        rounding = 4 * (len(face) + spread.shape[1] + 8) * EPSILON * sizes + TINY
        radius = (np.abs(slopes - halves - halves.mT).sum(axis=0) + rounding) * (1 + SLACK)
        if Balls((centre - spread @ spread.T)[None], radius[None]).definite()[0]:
            return None
        direction = np.linalg.eigh(a @ a.T + b @ b.T)[1][:, -1]
        loss = np.bincount(owner, (np.abs(direction @ a) - np.abs(direction @ b)) ** 2, len(face))
        for _ in range(8):
            corner = np.where(face == 0, np.where(turned @ direction @ direction > 0, -1.0, 1.0), face)
            direction = np.linalg.eigh(turn @ centre @ turn.T + np.tensordot(corner * (face == 0), turned, 1))[1][:, 0]
        return corner, int(np.where(face == 0, loss, -1).argmax())


def _factors(slopes: Array) -> tuple[NDArray[np.intp], Array, Array]:
    """Columns a and b, each with the slope that it belongs to, from pairs of a rising and a falling eigenvector."""
    values, vectors = np.linalg.eigh(slopes)
    rising = (vectors * np.sqrt(np.maximum(values, 0) / 2)[:, None])[..., ::-1]
    falling = vectors * np.sqrt(np.maximum(-values, 0) / 2)[:, None]
    owner, column = np.nonzero(np.maximum(values[:, ::-1], -values) > 1e-13 * np.abs(values).max(axis=1, keepdims=True))
    return owner, (rising + falling)[owner, :, column].T, (rising - falling)[owner, :, column].T


def _balanced(a: Array, b: Array) -> tuple[Array, Array]:
    """(a·t, b/t) with the largest eigenvalue of a aᵀ + b bᵀ below 1 if it can be, by Newton's method on a barrier."""
    size, count = a.shape
    signs = np.repeat([1.0, -1.0], count)
    fold = np.vstack([np.eye(count), -np.eye(count)])
    columns = np.hstack([a, b])
    top = np.linalg.eigvalsh(columns @ columns.T)[-1]
    level, weight = 1.5 * top, top / size
    for _ in range(_NEWTON_STEPS):
        values, vectors = np.linalg.eigh(columns @ columns.T)
        room = level - values
        if values[-1] < 1 - 1e-6 or not room[-1] > 0:
            break
        scaled = vectors.T @ columns / np.sqrt(room)[:, None]
        inner = scaled.T @ scaled
        across = -fold.T @ (scaled**2 / room[:, None]).sum(axis=0)
        curvature = fold.T @ inner**2 @ fold + np.diag(np.abs(fold).T @ np.diag(inner))
        hessian = np.block([[curvature, across[:, None]], [across, (room**-2).sum()]])
        gradient = np.append(fold.T @ np.diag(inner), 1 / weight - (1 / room).sum())
        step = -np.linalg.solve(hessian + 1e-12 * np.diag(np.diag(hessian) + 1), gradient)
        decrement = np.sqrt(max(-gradient @ step, 0))
        step /= max(1 + decrement, np.abs(step[:-1]).max(initial=0))
        columns, level = columns * np.exp(signs * np.tile(step[:-1], 2) / 2), level + step[-1]
        if decrement < 1:
            # Near the barrier's centre, the least level that can be reached is within about size·weight.
            if level - 2 * size * weight > 1:
                break
            weight /= 5
    return columns[:, :count], columns[:, count:]
