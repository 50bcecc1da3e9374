"""The reference governor: an applied equilibrium that moves towards the asked one as far as its funnel allows."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.numbers import Array
from ..._base.ranges import middle
from ..._geodesic.status import Status
from ..design import Design
from ..equilibrium import equilibria_of
from ..feasibility import reference_input
from ..funnel import funnel_of, safe_energy
from ..step import Stage, Step, Target
from ..tube import box_radius, default_tube
from .reference import target

_HALVINGS = 6
_SEATING_STEPS = 8
# A move aims just inside the funnel's edge, so that the first trial usually passes.
_AIM = 0.98
# An equilibrium with less than this share of the best room is not worth creeping through.
_LEAST_ROOM = 0.02
_LEAST_PROGRESS, _SAME_ROOM = 1e-3, 1e-4
_NO_PATH = Status.INDEFINITE | Status.NOT_FINITE


class _Seat(NamedTuple):
    goal: Target
    # The states and then the inputs.
    point: Array
    safe: float


def least_room(design: Design) -> float:
    center = middle(funnel_of(design.record)[0])
    n = len(design.record.states)
    return _LEAST_ROOM * float(np.sqrt(safe_energy(design.record, center[:n], center[n:])))


class Governor(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.memory = {"seated": (1,), "applied": (self.n + self.m,)}
        self._equilibria, self._units = equilibria_of(self.record), funnel_of(self.record)[1][: self.n]
        self._least_room, self._disturbed = least_room(design), default_tube(self.record, 0, self.settings.law).radius

    def __call__(self, step: Step) -> None:
        if (memory := step.memory) is None:
            return
        if step.resting:
            asked = self._seat(step.goal)
            radius = self._disturbed + box_radius(self.record, np.abs(step.bounds.T - step.theta).max(axis=0))
            if not memory["seated"][0]:
                seat = self._first(step, asked)
            else:
                arrived = np.array_equal(memory["applied"][: self.n], asked.goal.x)
                seat = asked if arrived else self._nearest(step, memory["applied"])
            if seat is not asked:
                seat = self._advance(step, seat, asked, radius)
            step.goal, memory["applied"][:] = seat.goal, seat.point
            step.status |= Status.NO_ROOM * (radius**2 > seat.safe)
        memory["seated"][0] = step.resting and np.isfinite(memory["applied"]).all()

    def _first(self, step: Step, asked: _Seat) -> _Seat:
        """The asked equilibrium if its funnel holds the state; else one near the state in the metric."""
        if self._energy(step, asked) <= asked.safe * (1 + _LEAST_PROGRESS):
            return asked
        seat = self._nearest(step, np.append(step.x, reference_input(self.record, step.x, 0 * step.x, step.theta)[0]))
        if not seat.safe > 0:
            return asked
        for _ in range(_SEATING_STEPS):
            energy = self._energy(step, seat)
            if not _AIM * seat.safe < energy < np.inf:
                break
            pull = self._equilibria.mobility[: self.n] ** 2 * step.path.p0
            pull *= 0.1 * np.sqrt(energy) / np.abs(pull / self._units).max()
            direction = self._nearest(step, seat.point + np.append(pull, np.zeros(self.m))).point - seat.point
            slope, curvature = self._parabola(step, direction)
            nearer = self._nearest(step, seat.point + min(slope / curvature, 30) * direction)
            if not (nearer.safe > 0 and self._energy(step, nearer) < energy):
                break
            seat = nearer
        return seat

    def _advance(self, step: Step, seat: _Seat, asked: _Seat, radius: float) -> _Seat:
        """The energy's parabola along the way gives the first trial, and each that fails is halved."""
        energy = self._energy(step, seat)
        if energy == np.inf:
            return seat
        gap = asked.point - seat.point
        # A longer move would take some state further from x than any funnel reaches.
        share = min(1.0, 2 * np.sqrt(max(seat.safe, energy)) / np.abs(gap[: self.n] / self._units).max())
        ahead = asked if share == 1 else self._nearest(step, seat.point + share * gap)
        direction = ahead.point - seat.point
        slope, curvature = self._parabola(step, direction)
        # Outside the funnel this is the parabola's lowest point.
        length = (slope + np.sqrt(max(slope**2 + curvature * (_AIM * seat.safe - energy), 0))) / curvature
        length = length if length < 1 else 1.0
        if length <= 0:
            return seat
        needed = min(self._least_room, np.sqrt(asked.safe) / 2 or np.inf) ** 2
        needed = min(seat.safe * (1 - _SAME_ROOM), max(needed, radius**2 / _AIM**4 if radius**2 <= seat.safe else 0))
        for _ in range(_HALVINGS):
            trial = ahead if length == 1 else self._nearest(step, seat.point + length * direction)
            nearer = self._distance(trial, asked) <= self._distance(seat, asked) * (
                1 - _LEAST_PROGRESS * length * share
            )
            roomy = trial.safe >= needed and trial.safe > 0
            if nearer and roomy and self._energy(step, trial) <= max(trial.safe, energy if energy > seat.safe else 0):
                return trial
            length /= 2
        # Near the funnel's edge, a move may be too short for its progress to show.
        step.status |= Status.UNREACHABLE * (not roomy or (not nearer and energy <= seat.safe / 4))
        return seat

    def _seat(self, goal: Target) -> _Seat:
        safe = float(safe_energy(self.record, goal.x, goal.u)) if goal.feasible else 0.0
        return _Seat(goal, np.append(goal.x, goal.u), safe)

    def _nearest(self, step: Step, point: Array) -> _Seat:
        point, sensitivity = self._equilibria.nearest(point, self._equilibria.mobility, step.theta)
        return self._seat(target(self.design, point[: self.n], np.zeros(self.n), sensitivity, step.theta))

    def _energy(self, step: Step, seat: _Seat) -> float:
        step.path = step.newton.solve(seat.goal.x, step.x, step.theta)
        return np.inf if step.path.status & _NO_PATH else step.path.energy

    def _parabola(self, step: Step, direction: Array) -> tuple[Any, Any]:
        """The last geodesic's energy is about E − 2 a·slope + a²·curvature when its start moves by a·direction."""
        along = direction[: self.n]
        return step.path.p0 @ along, along @ np.linalg.solve(step.path.dual[0], along)

    def _distance(self, seat: _Seat, other: _Seat) -> float:
        return float(np.linalg.norm((seat.goal.x - other.goal.x) / self._equilibria.mobility[: self.n]))
