"""Batches of semidefinite constraints, and their Nesterov–Todd scaling for the interior-point method."""

from dataclasses import dataclass

import numpy as np

from ccm_runtime._base.numbers import Array

from .._algebra.terms import triangle_positions

# The numbers in a piece of work that stays in the processor's cache.
_CACHED = 60_000


@dataclass(frozen=True)
class Blocks:
    """Matrices of one size that must be semidefinite: table[k] @ (1, x) is the upper triangle of the kth."""

    size: int
    table: Array


class Cone:
    """Blocks, seen through the congruence T in which the slack and its multiplier are one diagonal matrix Λ.

    Symmetric matrices are packed as triangles, weighted so that their inner product is the plain one.
    """

    def __init__(self, blocks: Blocks) -> None:
        size, count = blocks.size, len(blocks.table)
        self._positions = triangle_positions(size)
        self._rows, self._columns = np.triu_indices(size)
        self._weights = np.where(self._rows == self._columns, 1.0, np.sqrt(2))
        self.used = np.flatnonzero(blocks.table.any(axis=(0, 1)))
        self._table = blocks.table if len(self.used) == blocks.table.shape[2] else blocks.table.take(self.used, axis=2)
        self._scaled = np.empty(self._table.shape)
        # The packed T F T' of each used column.
        self.matrix = self._scaled.reshape(count * len(self._rows), len(self.used))
        self.diagonal = np.ones((count, size))
        self._transform = np.tile(np.eye(size), (count, 1, 1))

    def center_on(self, unknowns: Array, least: float) -> None:
        """Start from the slack of these unknowns, with no eigenvalue below `least`, and its inverse as multiplier."""
        values, vectors = np.linalg.eigh((self._table @ unknowns[self.used]).take(self._positions, axis=1))
        self._transform = vectors.mT / np.sqrt(np.hypot(values, least))[:, :, None]

    def scale(self) -> None:
        """Bring `matrix` up to date."""
        size, width = len(self._positions), len(self.used)
        chunk = max(1, _CACHED // (size * size * max(width, 1)))
        weights = self._weights[:, None]
        for start in range(0, len(self._table), chunk):
            part = slice(start, start + chunk)
            transform = self._transform[part]
            if size <= 8:
                # Small matrices go faster through the congruence written as one matrix on triangles.
                left, right = transform[:, self._rows] * weights, transform[:, self._columns]
                product = left.take(self._rows, axis=2) * right.take(self._columns, axis=2)
                product += left.take(self._columns, axis=2) * right.take(self._rows, axis=2)
                np.matmul(product * (self._weights**2 / 2), self._table[part], out=self._scaled[part])
                continue
            full = self._table[part].take(self._positions.ravel(), axis=1).reshape(len(transform), size, size * width)
            half = (transform @ full).reshape(len(transform), size, size, width)
            for row, first in enumerate(np.diagonal(self._positions)):
                own = slice(first, first + size - row)
                np.matmul(transform[:, row:] * weights[own], half[:, row], out=self._scaled[part, own])

    def packed_diagonal(self, diagonal: Array) -> Array:
        packed = np.zeros(self._scaled.shape[:2])
        packed[:, np.diagonal(self._positions)] = diagonal
        return packed.ravel()

    def correction(self, slack_step: Array, dual_step: Array) -> Array:
        """X with Λ X + X Λ = S Z + Z S: the second-order term that a predicted step leaves."""
        product = self._unpacked(slack_step) @ self._unpacked(dual_step)
        solved = (product + product.mT) / (self.diagonal[:, :, None] + self.diagonal[:, None, :])
        return np.ravel(solved[:, self._rows, self._columns] * self._weights)

    def steepest(self, *steps: Array) -> float:
        """The reciprocal of the longest multiple of these steps that keeps Λ semidefinite."""
        root = 1 / np.sqrt(self.diagonal)
        relative = np.concatenate([self._unpacked(step) * root[:, :, None] * root[:, None, :] for step in steps])
        # The diagonal and Gershgorin's discs rule out most blocks at a glance.
        diagonal = np.diagonal(relative, axis1=1, axis2=2)
        least = min(diagonal.min(), -0.5)
        suspects = (diagonal + np.abs(diagonal) - np.abs(relative).sum(axis=2)).min(axis=1) < least
        return -float(np.linalg.eigvalsh(relative[suspects]).min(initial=least))

    def advance(self, slack_step: Array, dual_step: Array) -> None:
        center = self.diagonal[:, :, None] * np.eye(len(self._positions))
        factor = np.linalg.cholesky(center + self._unpacked(slack_step))
        half = factor.mT @ (center + self._unpacked(dual_step))
        squares, vectors = np.linalg.eigh(half @ factor)
        self.diagonal = np.sqrt(squares)
        self._transform = (vectors.mT @ half @ self._transform) / (squares**0.75)[:, :, None]

    def _unpacked(self, packed: Array) -> Array:
        return (packed.reshape(len(self.diagonal), -1) / self._weights).take(self._positions, axis=1)
