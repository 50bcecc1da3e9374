"""The period that has just ended, which shows ẋ without differentiating a measurement."""

from ..design import Design
from ..step import Period, Stage, Step


class Recall(Stage):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.memory = {"last_dt": (1,), "last_x": (self.n,), "last_momentum": (self.n,)}

    def __call__(self, step: Step) -> None:
        if (memory := step.memory) is None:
            return
        if (dt := float(memory["last_dt"][0])) > 0:
            change = self.plant.difference(step.x, memory["last_x"])
            held, momentum = memory["held"].copy(), memory["last_momentum"].copy()
            step.period = Period(dt, step.x - change / 2, change / dt, held, momentum)
        memory["last_dt"][0], memory["last_x"][:] = 0, step.x


class Remember(Stage):
    """It comes last, so a step that fails leaves no period behind."""

    def __call__(self, step: Step) -> None:
        if step.memory is not None:
            step.memory["last_dt"][0], step.memory["last_momentum"][:] = step.dt, step.path.p1
