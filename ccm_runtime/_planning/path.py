"""A path that passed the check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.figures import save_figure
from .._base.files import PathLike, write_atomically
from .._base.numbers import Array
from .._base.text import own_column
from .._control.reference import Samples
from .check import Verdict
from .envelope import Envelope
from .plot import draw
from .task import Task


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """A row for each time: the states, the whole input on the reference, and the tube's half-widths in the states."""

    t: Array
    x: Array
    u: Array
    half_widths: Array
    # The least gap between the tube and an obstacle.
    clearance: float
    _samples: Samples
    _task: Task
    _envelope: Envelope
    # Whether it carries on from an earlier path, on that one's clock.
    _resumes: bool

    def __repr__(self) -> str:
        return f"<Path: duration {self.duration:.4g}, clearance {self.clearance:.3g}>"

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def estimates(self) -> Array:
        """It is a motion of the model with these."""
        return self._envelope.theta.copy()

    @property
    def void(self) -> str | None:
        """Why the tube does not hold, or None."""
        return self._envelope.void

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure of the path, its tube and the obstacles, saved if a file is given."""
        envelope = self._envelope
        velocity = self._samples.along(self.t, envelope.theta)[:, 1]
        strays = envelope.strays(self.x, velocity, self.half_widths[:, 0] / envelope.reach[0])
        title = f"duration {self.duration:.4g}" + f", clearance {self.clearance:.3g}" * bool(len(self._task.obstacles))
        title += "; the tube is void" * bool(self.void)
        figure = draw(self._task, envelope, self.t, np.hstack([self.x, self.u]), strays, title)
        if path is not None:
            save_figure(figure, path)
        return figure

    def save_csv(self, path: PathLike) -> None:
        """Write t and the states with every digit, so that the file is the reference that was checked."""
        write_atomically(path, csv(self))


def checked_path(
    samples: Samples, times: Array, states: Array, task: Task, envelope: Envelope, verdict: Verdict, *, resumes: bool
) -> Path:
    rows = samples.along(times, envelope.theta)
    widths = (envelope.radius(times) + verdict.drift)[:, None] * envelope.reach[: states.shape[1]]
    u = envelope.whole_input(rows[:, 0], rows[:, 1])
    return Path(times, states, u, widths, verdict.clearance, samples, task, envelope, resumes)


def cost(path: Path, since: float) -> float:
    """What is left of it: the time, or where the task fixes that, the length."""
    if path._task.duration is None:
        return float(path.t[-1] - since)
    moves = np.diff(path.x[path.t >= since], axis=0)
    position = path._task.position
    return float(
        np.linalg.norm(moves[:, position] if position else moves / path._envelope.reach[: moves.shape[1]], axis=1).sum()
    )


def csv(path: Path) -> bytes:
    states = path._envelope.record.states
    rows = [[own_column("t", states), *states], *(map(repr, row) for row in np.column_stack([path.t, path.x]).tolist())]
    return "".join(",".join(row) + "\n" for row in rows).encode()
