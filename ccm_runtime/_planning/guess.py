"""Where the optimiser starts: along a route through the obstacles, or along the path that is being followed."""

import numpy as np

from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .._control.reference import Samples
from .envelope import Envelope
from .obstacles import copies
from .route import route
from .spline import DEGREE, Spline, bernstein
from .task import NoPlan, Task

PIECES = 32
# The gap to keep from obstacles, as shares of the usual one: a smaller one serves where nothing else does.
_MARGINS = (1, 0.1)


def extent(task: Task, envelope: Envelope) -> Array:
    """The states' ranges. An angle with none keeps within a turn of the start, where the obstacles have copies."""
    ranges = envelope.record.region.states
    free = dynamics_of(envelope.record).angles & np.isinf(ranges[:, 0]) & np.isin(range(len(ranges)), task.position)
    return np.where(free[:, None], task.start[:, None] + [-2 * np.pi, 2 * np.pi], ranges)


def usual_margin(task: Task, envelope: Envelope) -> float:
    """The gap to keep beyond the tube, for sampling and rounding: a twentieth of it, or a little of the distance."""
    if not len(task.obstacles):
        return 0.0
    distance = np.linalg.norm((task.goal - task.start)[task.position])
    scale = max(distance, task.obstacles.gaps(task.goal[task.position]).min())
    return float(
        max(envelope.steady * envelope.reach[task.position].min() / 20, scale / (2000 if envelope.steady else 200))
    )


def find_route(task: Task, envelope: Envelope) -> tuple[Array, float]:
    """Rows of states at the route's corners, of which only the positions mean much, and the gap that it keeps."""
    position, obstacles = task.position, task.obstacles
    if not len(obstacles):
        return np.array([task.start, task.goal]), 0.0
    start, widths = task.start[position], envelope.steady * envelope.reach[position]
    ranges = extent(task, envelope)[position]
    turning = (ranges != envelope.record.region.states[position]).any(axis=1)
    goals = copies(task.goal[None, position], turning, start)
    sizes = obstacles.halves + obstacles.radii[:, None] + widths
    everything = np.vstack([obstacles.centers - sizes, obstacles.centers + sizes, start, goals])
    usual, ends = usual_margin(task, envelope), np.array([start, task.goal[position]])
    for wanted in usual * np.array(_MARGINS):
        margin = min(wanted, np.abs(obstacles.gaps(ends, widths)).min() / 2)
        inner = ranges + (widths + margin)[:, None] * [1, -1]
        low = np.maximum(everything.min(axis=0) - 10 * usual, inner[:, 0])
        high = np.minimum(everything.max(axis=0) + 10 * usual, inner[:, 1])
        world = np.column_stack([np.minimum(low, ends.min(axis=0)), np.maximum(high, ends.max(axis=0))])
        if (corners := route(obstacles, widths, margin, world, start, goals)) is not None:
            along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1) + margin))
            rows = task.start + (along / along[-1])[:, None] * (task.goal - task.start)
            rows[:, position] = corners
            return rows, float(wanted)
    names = ", ".join(f"{width:.3g} in {envelope.record.states[k]}" for k, width in zip(position, widths, strict=True))
    raise NoPlan(
        "no way leads from the start to the goal between the obstacles and within the region"
        + f", for a tube whose half-widths are {names}" * bool(envelope.steady)
    )


def along_route(corners: Array, task: Task, envelope: Envelope) -> Spline:
    """With a knot at each corner, so that every piece is clear, and at about the pace that a governor would keep."""
    record, n = envelope.record, len(task.goal)
    rest = envelope.whole_input(corners[-1], np.zeros(n))
    lengths = np.linalg.norm(np.diff(corners, axis=0) / envelope.reach[:n], axis=1) + 1e-12
    with np.errstate(all="ignore"):
        rooms = np.abs(envelope.ends - np.append(corners[-1], rest)[:, None]).min(axis=1) / envelope.reach
    others = np.delete(np.nan_to_num(rooms, nan=np.inf, posinf=np.inf), task.position).min()
    duration = (4 + lengths.sum() / max(others - envelope.steady, others / 10) / 8) / record.rate
    if task.duration is not None:
        duration = max(duration, task.duration - envelope.start)
    counts = np.maximum(np.round(PIECES * lengths / lengths.sum()), 2).astype(int)
    counts[[0, -1]] += 2
    places = np.arange(DEGREE * counts.sum() + 1) / DEGREE
    points = np.column_stack([np.interp(places, np.append(0, np.cumsum(counts)), column) for column in corners.T])
    times = envelope.start + np.linspace(0, duration, counts.sum() + 1)
    return Spline(times, points, np.tile(np.nan_to_num(rest), (len(times), 1)))


def along_samples(samples: Samples, envelope: Envelope, times: Array) -> Spline:
    """The pieces between these times that pass through the reference."""
    shares = np.linspace(0, 1, DEGREE + 1)
    places = times[:-1, None] + np.diff(times)[:, None] * shares
    states = samples.along(places.ravel(), envelope.theta)[:, 0].reshape(*places.shape, -1)
    hulls = np.linalg.solve(bernstein(shares), states)
    rows = samples.along(times, envelope.theta)
    points = np.vstack([hulls[:, :-1].reshape(-1, states.shape[2]), rows[-1, 0]])
    return Spline(times, points, envelope.whole_input(rows[:, 0], rows[:, 1]))
