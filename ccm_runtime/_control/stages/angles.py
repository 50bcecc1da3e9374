"""Whole turns, so that a sensor may wrap or count them, and the error is taken the short way round."""

import numpy as np

from ..._base.ranges import middle
from ..design import Design
from ..step import Stage, Step

# An error that grows past half a turn keeps its side for this much further.
_HYSTERESIS = 0.5


class Unwrap(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.memory = {"last_error": (self.n,)}
        self._ranged, self._middle = np.isfinite(self.record.region.states[:, 0]), middle(self.record.region.states)

    def __call__(self, step: Step) -> None:
        memory, angles, difference = step.memory, self.plant.angles, self.plant.difference
        governed = memory is not None and self.settings.governor and step.resting and memory["seated"][0]
        anchor = np.where(
            self._ranged, self._middle, memory["applied"][: self.n] if memory and governed else step.goal.x
        )
        error = difference(step.x, anchor)
        if memory is not None:
            change = difference(error, memory["last_error"])
            continued = memory["last_error"] + change
            kept = ~self._ranged & (np.abs(change) < _HYSTERESIS) & (np.abs(continued) < np.pi + _HYSTERESIS)
            memory["last_error"][:] = error = np.where(kept, continued, error) * angles
        step.x = np.where(angles, anchor + error, step.x)
        step.goal = step.goal._replace(x=np.where(angles, anchor + difference(step.goal.x, anchor), step.goal.x))
