"""The judge of a path. It takes the very pieces that a controller follows, and nothing from the optimiser."""

from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError
from .._base.numbers import Array
from .._base.ranges import widened
from .._control.dynamics import dynamics_of
from .._control.reference import Samples, check_feasible
from .._control.sample_pieces import Pieces
from .envelope import Envelope
from .task import Task

# Where in each piece the input and the model's residual are evaluated.
_PLACES = np.linspace(0, 1, 5)
# Pieces times obstacles that are judged at once.
_BATCH = 200_000


@dataclass(frozen=True)
class Verdict:
    """`drift` is what the reference's own residual adds to √E. `fault` is None for a path that passes."""

    clearance: float
    drift: float
    fault: str | None


def check(samples: Samples, task: Task, envelope: Envelope) -> Verdict:
    """From the envelope's start on, and for ever after the end, where the last sample is held."""
    record, n = envelope.record, len(task.goal)
    times = np.append(max(envelope.start, samples.start), samples.times[samples.times > envelope.start])
    rows = samples.along(times, envelope.theta)
    ends, slopes = (np.stack([rows[:-1, k], rows[1:, k]]) for k in (0, 1))
    # The hold is one more piece, long enough for its residual to tell.
    lengths = np.append(np.diff(times), 30 / record.rate)[:, None]
    rest = np.broadcast_to(rows[-1, 0], (2, 1, n))
    pieces = Pieces(lengths, np.concatenate([ends, rest], axis=1), np.concatenate([slopes, 0 * rest], axis=1))
    x, velocity = (np.stack(part, axis=1).reshape(-1, n) for part in zip(*map(pieces.at, _PLACES), strict=True))
    # A cubic stays within the hull of its Bézier points.
    thirds = lengths * pieces.slopes / 3
    hulls = np.stack([pieces.ends[0], pieces.ends[0] + thirds[0], pieces.ends[1] - thirds[1], pieces.ends[1]], axis=1)

    with np.errstate(all="ignore"):
        u = envelope.whole_input(x, velocity)
        drift = _drift(envelope, x, dynamics_of(record).velocity(x, u, envelope.theta) - velocity, lengths[:, 0])
        radius = envelope.radius(times) + drift
        strays = envelope.strays(x, velocity, np.repeat(radius, len(_PLACES)))
    if not (np.isfinite(drift) and np.isfinite(strays).all()):
        return Verdict(np.nan, np.nan, "the model has no finite value somewhere on it")
    widths, faults = radius[:, None] * envelope.reach[:n], []

    gaps = _gaps(task, hulls, widths)
    if not (gaps > 0).all():
        piece, obstacle = np.unravel_index(gaps.argmin(), gaps.shape)
        faults.append(f"its tube meets obstacle {task.obstacles.numbers[obstacle]} at t = {times[piece]:.4g}")
    lowest = np.hstack([hulls.min(axis=1) - widths, -_peaks(strays[:, n:, 0] - u)])
    highest = np.hstack([hulls.max(axis=1) + widths, _peaks(strays[:, n:, 1] + u)])
    low, high = widened(envelope.ends).T
    for piece, k in np.argwhere(~((lowest >= low) & (highest <= high)))[:1]:
        name, value = [*record.states, *record.inputs][k], (lowest if lowest[piece, k] < low[k] else highest)[piece, k]
        faults.append(
            f"its tube reaches {name} = {value:.5g} at t = {times[piece]:.4g}, outside [{low[k]:.5g}, {high[k]:.5g}]"
        )
    try:
        check_feasible(record, samples, np.append(times, times[:-1] + lengths[:-1, 0] / 2), envelope.theta, " ")
    except InputError as error:
        faults.append(str(error).strip())
    if not np.allclose(dynamics_of(record).difference(rows[-1, 0], task.goal), 0, atol=1e-6 * envelope.reach[:n].min()):
        faults.append("it does not end at the goal")
    return Verdict(float(gaps.min(initial=np.inf)), drift, faults[0] if faults else None)


def _gaps(task: Task, hulls: Array, widths: Array) -> Array:
    """By piece and obstacle, a lower bound on the tube's distance. Only the nearest need a close one."""
    obstacles, hulls, widths = task.obstacles, hulls[..., task.position], widths[:, task.position]
    low, high = hulls.min(axis=1), hulls.max(axis=1)
    gaps = obstacles.gaps((low + high) / 2, widths + (high - low) / 2)
    near = np.flatnonzero(gaps.min(axis=1, initial=np.inf) < obstacles.gaps(hulls[:, 0], widths).min(initial=np.inf))
    for rows in np.array_split(near, 1 + near.size * len(obstacles) // _BATCH) if near.size else ():
        gaps[rows] = np.maximum(gaps[rows], obstacles.planes(hulls[rows], widths[rows])[1])
    return gaps


def _peaks(values: Array) -> Array:
    """Each piece's largest value, with room for a bend between the places: eight times what a parabola would need."""
    values = values.reshape(-1, len(_PLACES), *values.shape[1:])
    return values.max(axis=1) + np.abs(np.diff(values, 2, axis=1)).max(axis=1)


def _drift(envelope: Envelope, x: Array, residual: Array, lengths: Array) -> float:
    """The residual pushes like a disturbance: d√E/dt ≤ −λ√E + |residual| in the metric."""
    record = envelope.record
    dual = record.dual(np.hstack([x.clip(*record.region.states.T), np.tile(envelope.theta, (len(x), 1))]))
    pushes = _peaks(np.sqrt(np.abs((residual * np.linalg.solve(dual, residual[..., None])[..., 0]).sum(axis=1))))
    levels = [0.0]
    for steady, left in zip((pushes / record.rate).tolist(), np.exp(-record.rate * lengths).tolist(), strict=True):
        levels.append(steady + (levels[-1] - steady) * left)
    return float(np.max(levels))
