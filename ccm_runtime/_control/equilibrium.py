"""Equilibria: the one nearest a point, and the one with some states pinned. c/ccm_equilibrium.h has the first."""

from collections.abc import Mapping

import numpy as np

from .._artifact.model import Region
from .._artifact.record import Record, once_per_record
from .._artifact.scales import state_spans
from .._base.errors import InputError, suggest
from .._base.numbers import Array, real
from .._base.ranges import half_widths, middle, outside, scattered, widened
from .._base.text import named_values
from .dynamics import Dynamics, dynamics_of

NEWTON_STEPS = 12
_SETTLED = 1e-10
_DEPENDENT = 1e-8
_STARTS = 24
# Inputs move this much more readily than states, so that the nearest point is nearest in the states.
_INPUTS_FREEDOM = 30


class Equilibria:
    """A point is the states and then the inputs of F. `mobility` is how readily each moves: 0 pins it."""

    def __init__(self, plant: Dynamics, region: Region, spans: Array | None = None) -> None:
        self._plant, self._region, self._n = plant, region, len(region.states)
        self._spans = spans = half_widths(region.states, 1.0) if spans is None else spans
        self._ranges = np.vstack([region.states, region.inputs])
        with np.errstate(all="ignore"):
            _, a, b = plant.tangent(middle(region.states), middle(region.inputs), middle(region.parameters))
            stiffness = np.linalg.norm(np.nan_to_num(a * spans[:, None] / spans, posinf=0, neginf=0)) or 1.0
            efforts = np.nan_to_num(stiffness / np.linalg.norm(b / spans, axis=1), nan=1.0, posinf=1.0)
        self.sizes = np.concatenate([spans, half_widths(region.inputs, efforts)])
        self.mobility = np.concatenate([spans, _INPUTS_FREEDOM * efforts])

    def nearest(self, point: Array, mobility: Array, theta: Array, box: Array | None = None) -> tuple[Array, Array]:
        """Newton's least steps from `point`; and ∂x/∂θ there, a row for each parameter. It may not be settled."""
        n, plant = self._n, self._plant
        for _ in range(NEWTON_STEPS):
            velocity, a, b = plant.tangent(point[:n], point[n:], theta)
            deltas = plant.regressor(point[:n], point[n:], theta, np.zeros(n))[0] * ~plant.cancelled[:, None]
            steps = _least_solutions(np.vstack([a, b]).T * mobility, np.vstack([-velocity, deltas]).T)
            point = point + mobility * steps[0]
            point = point if box is None else point.clip(*box.T)
            if not np.abs(steps[0]).max() > _SETTLED:
                break
        return point, (mobility * steps[1:])[:, :n]

    def pinned(self, pins: Mapping[str, float], theta: Array) -> tuple[Array, Array]:
        """The region's one equilibrium with these states, and its whole input. Raises InputError otherwise."""
        point, _ = self.pinned_point(pins, theta)
        x, u = point[: self._n], point[self._n :]
        return x, u + self._plant.cancellation(self._plant.terms(x, u, theta), theta) + 0.0

    def pinned_point(self, pins: Mapping[str, float], theta: Array) -> tuple[Array, Array]:
        """The same as a point, and the mobility that keeps its pins."""
        states, n = self._plant.states, self._n
        for name in pins:
            if name not in states:
                raise InputError(f"'{name}' is not a state; {suggest(str(name), states)}")
        free = np.array([name not in pins for name in states] + [True] * len(self._plant.inputs))
        center, mobility = middle(self._ranges), self.mobility * free
        center[~free] = [real(f"the pin on {name}", pins[name]) for name in states if name in pins]
        asked = named_values([name for name in states if name in pins], center[~free]) or "nothing pinned"
        with np.errstate(all="ignore"):
            found = self._from_many_starts(center, mobility, theta)
        if not found:
            raise InputError(f"no equilibrium was found with {asked}: no input holds the plant still there")
        inside = [point for point in found if not outside(point[:n], widened(self._region.states))]
        if not inside:
            raise InputError(f"no equilibrium with {asked} is in the region; the nearest is {self._shown(found[0])}")
        chosen = [point for point in inside if not outside(point, widened(self._ranges))] or inside
        if len(chosen) > 1:
            differences = np.abs(self._gap(chosen[0], chosen[1]))
            raise InputError(
                f"there are several equilibria with {asked}, such as {self._shown(chosen[0])} and "
                f"{self._shown(chosen[1])}; pin {states[int(differences[:n].argmax())]} too, or narrow its range"
            )
        return chosen[0], mobility

    def _from_many_starts(self, center: Array, mobility: Array, theta: Array) -> list[Array]:
        """Distinct equilibria, the nearest to the middle of the region first."""
        n, reach = self._n, self.sizes.copy()
        reach[:n][self._plant.angles & np.isinf(self._region.states[:, 0])] = np.pi
        found: list[Array] = []
        for offset in np.vstack([np.zeros(len(center)), scattered(_STARTS, len(center))]):
            point = center + offset * reach * (mobility > 0)
            # The ranges steer the first steps, and the last may leave them.
            for box in (np.where(mobility[:, None] > 0, self._ranges, center[:, None]), None, None):
                point = self.nearest(point, mobility, theta, box)[0]
            velocity, a, b = self._plant.tangent(point[:n], point[n:], theta)
            size = (np.abs(point) + 1e-3 * self.sizes) @ np.nan_to_num(np.abs(np.vstack([a, b])), posinf=0)
            is_new = all(np.abs(self._gap(point, other)).max() > 1e-4 for other in found)
            if is_new and (np.abs(velocity) <= 1e-8 * size).all():
                found.append(center + self._gap(point, center) * self.sizes * (mobility > 0))
        return sorted(found, key=lambda point: float(np.abs(self._gap(point, center)).max()))

    def _gap(self, point: Array, other: Array) -> Array:
        n = self._n
        return np.append(self._plant.difference(point[:n], other[:n]), (point - other)[n:]) / self.sizes

    def _shown(self, point: Array) -> str:
        x = point[: self._n]
        return f"({named_values(self._plant.states, np.where(np.abs(x) < 1e-9 * self._spans, 0.0, x))})"


@once_per_record
def equilibria_of(record: Record) -> Equilibria:
    return Equilibria(dynamics_of(record), record.region, state_spans(record))


def _least_solutions(matrix: Array, sides: Array) -> Array:
    """For each column of `sides`, the least s with matrix·s = side. A row that earlier ones span is passed over."""
    width = matrix.shape[1]
    rows = np.hstack([np.where(np.isfinite(matrix), matrix, 0), sides])
    least = _DEPENDENT**2 * (rows[:, :width] ** 2).sum(axis=1)
    solutions = np.zeros((sides.shape[1], width))
    for k, row in enumerate(rows):
        if (length := row[:width] @ row[:width]) > least[k]:
            solutions += np.outer(row[width:], row[:width]) / length
            rows[k + 1 :] -= np.outer(rows[k + 1 :, :width] @ row[:width] / length, row)
    return solutions
