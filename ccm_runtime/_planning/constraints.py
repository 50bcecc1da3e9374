"""What the optimiser is told to keep to. It is a little tighter than the check, and follows the last proposal."""

import numpy as np

from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .envelope import Envelope
from .guess import extent
from .spline import DEGREE, Spline
from .task import Task

# The share of an input's room that is left to a feedback with no bound.
_FOR_FEEDBACK = 0.25
# A sampled controller cannot follow a path that is over in a few of its periods.
_LEAST_PERIODS = 50


def corridor(spline: Spline, task: Task, widths: Array, margin: float, period: float) -> tuple[Array, Array]:
    """Each piece's planes, from the nearest obstacle on. One that is wholly behind an earlier plane needs none."""
    obstacles, hulls, pieces = task.obstacles, spline.hulls[..., task.position], np.arange(len(widths))
    chosen: list[tuple[Array, Array]] = []
    if len(obstacles):
        normals, gaps = obstacles.planes(hulls, widths)
        offsets = obstacles.supports(normals, widths)
        # A held input makes the machine lag by up to a period.
        speeds = DEGREE * np.linalg.norm(np.diff(hulls, axis=1), axis=2).max(axis=1) / np.diff(spline.times)
        wanted = offsets + margin + period * speeds[:, None]
        # The two ends cannot move.
        for end, x in ((0, task.start), (-1, task.goal)):
            wanted[end] = np.minimum(
                wanted[end], np.maximum(normals[end] @ x[task.position] - margin / 100, offsets[end])
            )
        while np.isfinite(gaps).any():
            nearest = pieces, gaps.argmin(axis=1)
            normal, offset = normals[nearest], np.where(np.isfinite(gaps[nearest]), offsets[nearest], -np.inf)
            chosen.append((normal, np.where(np.isfinite(offset), wanted[nearest], offset)))
            gaps[obstacles.supports(normal[:, None], widths) <= offset[:, None]] = np.inf
            gaps[nearest] = np.inf
    if not chosen:
        return np.zeros((len(pieces), 0, len(task.position))), np.zeros((len(pieces), 0))
    return np.stack([normal for normal, _ in chosen], axis=1), np.stack([offset for _, offset in chosen], axis=1)


def bounds(
    spline: Spline, task: Task, envelope: Envelope, radius: Array, earliest: Array, spare: float, *, resumes: bool
) -> tuple[Spline, Spline]:
    """The ranges less the tube, which for the inputs is taken along the last proposal; and the two ends."""
    record, n = envelope.record, len(task.goal)
    knots = spline.points[::DEGREE]
    ends = np.array([task.start, task.goal])
    resting = np.hstack([ends, envelope.whole_input(ends, 0 * ends)])
    with np.errstate(all="ignore"):
        strays = envelope.strays(knots, dynamics_of(record).velocity(knots, spline.inputs, envelope.theta), radius)
        inner = np.vstack([extent(task, envelope), envelope.ends[n:]]) + np.nan_to_num(strays) * [1, -1]
        # The spare is a share of the room beside the ends, so that they always fit.
        rooms = np.stack([resting.min(axis=0) - inner[..., 0], inner[..., 1] - resting.max(axis=0)], axis=-1)
        shares = np.where(envelope.reach > 0, spare, _FOR_FEEDBACK)[:, None]
        inner += shares * np.nan_to_num(rooms, posinf=0).clip(min=0) * [1, -1]
    # Where the tube leaves no room, the check will say so.
    inner[..., 0] = inner.min(axis=-1)
    points, inputs = np.repeat(inner[:, :n], DEGREE, axis=0)[: len(spline.points)], inner[:, n:]
    # A stable mode that no input reaches only tends to its goal.
    points[0], points[-1] = task.start[:, None], task.goal[:, None] + 1e-6 * envelope.reach[:n, None] * [-1, 1]
    inputs[-1] = resting[1, n:, None]
    if not resumes:
        inputs[0] = resting[0, n:, None]
    times = np.column_stack([earliest, np.full(len(earliest), np.inf)])
    briefest = max(0.1 / record.rate, _LEAST_PERIODS * (record.simulation.dt or 0.0))
    times[0], times[-1, 0] = envelope.start, max(earliest[-1], task.duration or envelope.start + briefest)
    low, high = (Spline(times[..., side], points[..., side], inputs[..., side]) for side in (0, 1))
    return low, high
