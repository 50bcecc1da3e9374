"""From a guess to a checked path: solve, check, move the planes and the allowances, and solve again."""

from dataclasses import replace

import numpy as np

from .._artifact.scales import state_spans
from .._base.numbers import Array
from .._control.reference import Samples
from .check import check
from .constraints import bounds, corridor
from .envelope import Envelope
from .guess import along_samples
from .path import Path, checked_path, cost
from .program import Program
from .spline import Spline
from .task import NoPlan, Task

_ROUNDS, _MAX_PIECES = 10, 300
# A round that changes the cost by less than this share is the last.
_SETTLED = 0.02
# The share of each range's room that is kept in hand for sampling: beside a tube, with none, and after faults.
_SPARE, _BARE, _MOST_SPARE = 0.03, 0.1, 0.25
# The residual may add this share to the tube; where that is thin, this share of the states' spans.
_DRIFT, _LEAST_DRIFT = 0.01, 1e-3
# While the tube is still narrowing, a knot may come only this much earlier in a round.
_EARLIER = 0.6
_ROWS_A_PIECE, _MAX_ROWS = 14, 12_000
_UNSETTLED = "the optimiser found no motion of the model that keeps within the region and the limits"


class Unsettled(NoPlan):
    """Another guess may do better."""


def optimised(spline: Spline, task: Task, envelope: Envelope, margin: float, *, resumes: bool) -> Path:
    """The best path that passed the check, in the guess's way round the obstacles."""
    record, now, period = envelope.record, envelope.start, envelope.record.simulation.dt or 0.0
    program, task = Program(record, envelope.theta, task.position), replace(task, goal=spline.points[-1])
    spans = state_spans(record) / envelope.reach[: len(task.goal)]
    allowed = max(_DRIFT * envelope.steady, _LEAST_DRIFT * spans.min())
    found, fault, drift, spare, before = [], "", allowed / 2, _SPARE if envelope.steady else _BARE, np.inf
    for _ in range(_ROUNDS):
        earliest = now + (spline.times - now) * _EARLIER * (envelope.surplus > 0)
        radius = envelope.radius(earliest) + 1.5 * drift
        planes = corridor(spline, task, radius[:-1, None] * envelope.reach[task.position], margin, period)
        low, high = bounds(spline, task, envelope, radius, earliest, spare, resumes=resumes)
        spline, settled = program.solve(spline, low, high, *planes, timed=task.duration is not None)
        if not (np.isfinite(spline.points).all() and (np.diff(spline.times) > 0).all()):
            fault = _UNSETTLED
            break
        times, states = _rows(spline, task)
        samples = Samples(record, times, states)
        verdict, level = check(samples, task, envelope), times[-1] - now
        if verdict.fault:
            fault, spare = verdict.fault if settled else _UNSETTLED, min(1.5 * spare, _MOST_SPARE)
        elif task.duration is not None and times[-1] > task.duration:
            fault = f"the shortest that was found takes {times[-1]:.4g}, and the duration is {task.duration:g}"
        else:
            found.append(checked_path(samples, times, states, task, envelope, verdict, resumes=resumes))
            level = cost(found[-1], now)
        count = len(spline.times) - 1
        if verdict.fault and not settled:
            break
        if verdict.drift > allowed and 2 * count <= _MAX_PIECES // (3 if found else 1):
            halves = np.interp(np.arange(2 * count + 1) / 2, np.arange(count + 1), spline.times)
            spline = along_samples(samples, envelope, halves)
        elif (found or not verdict.fault) and abs(level - before) <= _SETTLED * level:
            break
        else:
            drift = float(np.fmax(verdict.drift, allowed / 2))
        before = level
    if not found:
        raise (Unsettled if fault == _UNSETTLED else NoPlan)(f"no path passed the check: {fault}")
    # The first round knows the speeds only from the guess.
    return min(found[1:] or found, key=lambda path: cost(path, now))


def _rows(spline: Spline, task: Task) -> tuple[Array, Array]:
    """Evenly spaced times, and states that start and end exactly where they should."""
    start, end = spline.times[[0, -1]]
    count = int(min(_ROWS_A_PIECE * (end - start) / np.diff(spline.times).min(), _MAX_ROWS))
    shares = np.linspace(0, 1, count + 1)
    states = spline.at(start + shares * (end - start)) + shares[:, None] * (task.goal - spline.points[-1])
    states[0], states[-1] = task.start, task.goal
    if task.duration is not None and abs(end - task.duration) < 1e-5 * (end - start):
        end = task.duration
    return np.linspace(start, end, count + 1), states
