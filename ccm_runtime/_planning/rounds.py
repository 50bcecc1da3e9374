"""From a guess to a checked path: solve, check, move the planes and the allowances, and solve again."""

from dataclasses import replace

import numpy as np

from .._artifact.scales import state_spans
from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .._control.reference import Samples
from .check import check
from .envelope import Envelope
from .guess import MAX_PIECES, along_samples, extent
from .path import Path, checked_path, cost
from .program import DEGREE, Program, Spline
from .task import NoPlan, Task

_ROUNDS = 10
# A round that gains less than this share of the cost is the last.
_SETTLED = 0.01
# The share of each range's room that is kept in hand, for sampling; and of an input's whose feedback has no bound.
_SPARE, _FOR_FEEDBACK = 0.03, 0.25
# The residual may add this share to the tube; where that is thin, this share of the states' spans.
_DRIFT, _LEAST_DRIFT = 0.01, 1e-3
# While the tube is still narrowing, a knot may come only this much earlier in a round.
_EARLIER = 0.6
_ROWS_A_PIECE, _MAX_ROWS = 12, 6000


def optimised(spline: Spline, task: Task, envelope: Envelope, margin: float, *, resumes: bool) -> Path:
    """The best path that passed the check, in the guess's way round the obstacles."""
    record, n = envelope.record, len(task.goal)
    allowed = max(_DRIFT * envelope.steady, _LEAST_DRIFT * (state_spans(record) / envelope.reach[:n]).min())
    program, best, fault, drift = None, None, "", allowed / 4
    task, before = replace(task, goal=spline.points[-1]), np.inf
    for _ in range(_ROUNDS):
        earliest = envelope.start + (spline.times - envelope.start) * _EARLIER * (envelope.surplus > 0)
        radius = envelope.radius(earliest) + 1.5 * drift
        normals, offsets = _corridor(spline, task, radius[:-1, None] * envelope.reach[task.position], margin)
        if program is None or program.pieces != len(offsets) or program.planes < offsets.shape[1]:
            program = Program(record, envelope.theta, task.position, *offsets.shape)
        unused = ((0, 0), (0, program.planes - offsets.shape[1]))
        normals, offsets = np.pad(normals, (*unused, (0, 0))), np.pad(offsets, unused, constant_values=-np.inf)
        low, high = _bounds(spline, task, envelope, radius, earliest, resumes=resumes)
        spline, settled = program.solve(spline, low, high, normals, offsets, timed=task.duration is not None)
        if not (np.isfinite(spline.points).all() and (np.diff(spline.times) > 0).all()):
            fault = fault or "the optimiser found no motion of the model"
            break
        samples, times, states = _sampled(spline, task, envelope)
        verdict = check(samples, task, envelope)
        fault = verdict.fault or ""
        if not settled and fault:
            fault = f"the optimiser found no motion of the model within the ranges and limits ({fault})"
            break
        if not fault and task.duration is not None and times[-1] > task.duration:
            fault = (
                f"the shortest that was found takes {times[-1]:.4g}, which is over the duration of {task.duration:g}"
            )
        if not fault:
            path = checked_path(samples, times, states, task, envelope, verdict, resumes=resumes)
            best = path if best is None or cost(path, times[0]) < cost(best, times[0]) else best
        rough = not verdict.drift <= allowed and 2 * program.pieces <= MAX_PIECES
        now = times[-1] - times[0] if fault else cost(path, times[0])
        if rough:
            halves = np.interp(np.arange(2 * program.pieces + 1) / 2, np.arange(program.pieces + 1), spline.times)
            spline = along_samples(samples, envelope, halves)
        elif not verdict.fault and now > (1 - _SETTLED) * before:
            break
        drift, before = max(min(verdict.drift, allowed) if rough else verdict.drift, allowed / 4), now
    if best is None:
        raise NoPlan(f"no path passed the check: {fault}")
    return best


def _corridor(spline: Spline, task: Task, widths: Array, margin: float) -> tuple[Array, Array]:
    """Each piece's planes, from the nearest obstacle on. One that is wholly behind an earlier plane needs none."""
    obstacles, pieces = task.obstacles, np.arange(len(widths))
    chosen: list[tuple[Array, Array]] = []
    if len(obstacles):
        normals, gaps = obstacles.planes(spline.hulls[..., task.position], widths)
        offsets = obstacles.supports(normals, widths)
        while np.isfinite(gaps).any():
            nearest = pieces, gaps.argmin(axis=1)
            normal, offset = normals[nearest], np.where(np.isfinite(gaps[nearest]), offsets[nearest], -np.inf)
            chosen.append((normal, offset + margin))
            gaps[obstacles.supports(normal[:, None], widths) <= offset[:, None]] = np.inf
            gaps[nearest] = np.inf
    if not chosen:
        return np.zeros((len(pieces), 0, len(task.position))), np.zeros((len(pieces), 0))
    return np.stack([normal for normal, _ in chosen], axis=1), np.stack([offset for _, offset in chosen], axis=1)


def _bounds(
    spline: Spline, task: Task, envelope: Envelope, radius: Array, earliest: Array, *, resumes: bool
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
        shares = np.where(envelope.reach > 0, _SPARE, _FOR_FEEDBACK)[:, None]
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
    times[0], times[-1, 0] = envelope.start, max(earliest[-1], task.duration or envelope.start + 0.1 / record.rate)
    low, high = (Spline(times[..., side], points[..., side], inputs[..., side]) for side in (0, 1))
    return low, high


def _sampled(spline: Spline, task: Task, envelope: Envelope) -> tuple[Samples, Array, Array]:
    """Evenly spaced rows that start and end exactly where they should, and the reference that they make."""
    start, end = spline.times[[0, -1]]
    count = int(min(_ROWS_A_PIECE * (end - start) / np.percentile(np.diff(spline.times), 10), _MAX_ROWS))
    shares = np.linspace(0, 1, count + 1)
    states = spline.at(start + shares * (end - start)) + shares[:, None] * (task.goal - spline.points[-1])
    states[0], states[-1] = task.start, task.goal
    if task.duration is not None and abs(end - task.duration) < 1e-5 * (end - start):
        end = task.duration
    times = np.linspace(start, end, count + 1)
    return Samples(envelope.record, times, states), times, states
