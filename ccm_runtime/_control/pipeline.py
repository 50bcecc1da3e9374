"""A control step as a row of stages. c/ccm_step.h has the same row."""

import math
from dataclasses import replace

import numpy as np

from .._base.numbers import Array
from .._geodesic.status import Status
from .design import Design
from .stages.adaptation import Adaptation
from .stages.angles import Unwrap
from .stages.feedback import Feedback
from .stages.geodesic import Measure
from .stages.governor import Governor
from .stages.identification import Identify
from .stages.limits import Limit
from .stages.period import Recall, Remember
from .stages.reference import Aim
from .step import Evaluation, Step, blank


class Pipeline:
    """Only the stages that the design uses. `shapes` lays out their memory, one entry after another."""

    def __init__(self, design: Design) -> None:
        self._record, settings = design.record, design.settings
        row = (
            (Recall, design.looks_back),
            (Identify, settings.identify),
            (Aim, True),
            (Unwrap, design.record.model.angles),
            (Governor, settings.governor),
            (Measure, True),
            (Feedback, True),
            (Adaptation, design.record.parameters),
            (Limit, True),
            (Remember, design.looks_back),
        )
        self._stages = [stage(design) for stage, used in row if used]
        self.shapes = {name: shape for stage in self._stages for name, shape in stage.memory.items()}
        # C has no empty arrays.
        self._slots = {name: [max(size, 1) for size in shape] for name, shape in self.shapes.items()}
        self.memory_size = sum(map(math.prod, self._slots.values()))

    def named(self, memory: Array) -> dict[str, Array]:
        """Views of a flat memory."""
        parts = np.split(memory, np.cumsum([math.prod(slots) for slots in self._slots.values()])[:-1])
        return {
            name: part.reshape(self._slots[name])[tuple(map(slice, shape))]
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def __call__(self, step: Step) -> Evaluation:
        step.rates = np.zeros(len(step.theta))
        for stage in self._stages:
            try:
                stage(step)
            except np.linalg.LinAlgError:
                step.status |= Status.NOT_FINITE
            if step.status & Status.NOT_FINITE:
                void = replace(blank(self._record), energy=np.inf, geodesic_error=np.inf, status=Status(step.status))
                return replace(void, x_d=step.goal.x, setpoint=step.setpoint)
        goal, path = step.goal, step.path
        reported = (
            path.energy,
            path.error,
            goal.x,
            goal.u,
            path.p1,
            step.feed_forward,
            step.setpoint,
            step.safe_energy,
        )
        return Evaluation(step.u, step.rates, step.gain_scale_dot, *reported, path.iterations, Status(step.status))
