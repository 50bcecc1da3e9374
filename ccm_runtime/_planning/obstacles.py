"""Boxes and balls as one shape, a box with rounded corners, and their distance from the tube."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._base.numbers import Array

_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Obstacles:
    """A row each: the points within `radii` of the box `centers` ± `halves`. `numbers` count them in the task."""

    centers: Array
    halves: Array
    radii: Array
    numbers: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.radii)

    def round_circles(self, turning: NDArray[np.bool_], near: Array) -> Obstacles:
        """With every copy that matters within a turn of `near`, where the `turning` positions are angles."""
        centers = copies(self.centers, turning, near)
        rows = np.arange(len(centers)) % max(len(self), 1)
        return Obstacles(centers, self.halves[rows], self.radii[rows], self.numbers[rows])

    def gaps(self, points: Array, widths: Array | float = 0.0) -> Array:
        """From the box points ± widths to each obstacle, on a new last axis. It is negative where they overlap."""
        beyond = np.abs(points[..., None, :] - self.centers) - self.halves - np.atleast_1d(widths)[..., None, :]
        return (
            np.linalg.norm(beyond.clip(min=0), axis=-1) + beyond.max(axis=-1, initial=-np.inf).clip(max=0) - self.radii
        )

    def planes(self, hulls: Array, widths: Array) -> tuple[Array, Array]:
        """For each hull and obstacle, a unit normal that points from the obstacle to the hull, and the gap along it.

        A hull is the convex one of a few points, widened by ± its row of `widths`. Whatever the normal, the true gap
        is no smaller. The one taken is that at the chord's nearest point.
        """
        first, chord = hulls[:, :1] - self.centers, hulls[:, -1:] - hulls[:, :1]
        halves = self.halves + widths[:, None]
        share = np.full((len(hulls), len(self), 1), 0.5)
        # The distance is convex along the chord.
        for k in range(_HALVINGS):
            share -= np.sign((_outward(first + share * chord, halves) * chord).sum(axis=2, keepdims=True)) / 2 ** (
                k + 2
            )
        normals = _outward(first + share * chord, halves)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        return normals, (normals @ hulls.mT).min(axis=2) - self.supports(normals, widths)

    def supports(self, normals: Array, widths: Array) -> Array:
        """The least normal·p at which a box p ± widths is past each obstacle."""
        return (normals * self.centers + np.abs(normals) * (self.halves + widths[:, None])).sum(axis=2) + self.radii


def copies(points: Array, turning: NDArray[np.bool_], near: Array) -> Array:
    """The points' copies that are nearest to `near`, and those a turn to either side in each angle."""
    nearest = points - 2 * np.pi * turning * np.round((points - near) / (2 * np.pi))
    turns = product(*([0, -1, 1] if angle else [0] for angle in turning))
    return np.vstack([nearest + 2 * np.pi * np.array(turn) for turn in turns])


def _outward(offsets: Array, halves: Array) -> Array:
    """Away from the box's nearest point; from inside, towards the nearest face."""
    beyond = np.abs(offsets) - halves
    most = beyond.max(axis=-1, keepdims=True)
    return np.where(offsets < 0, -1.0, 1.0) * np.where(most > 0, beyond.clip(min=0), beyond == most)
