"""Planning from rest, and again from a point of the path that is being followed."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.numbers import Array
from .._base.optional import require
from .._control.dynamics import dynamics_of
from .check import check
from .envelope import Envelope
from .guess import PIECES, along_route, along_samples, find_route, usual_margin
from .path import Path, cost
from .rounds import Unsettled, optimised
from .task import NoPlan, Task, read_task

# A new path must save this share of the old one's whole cost.
_WORTHWHILE = 0.02
# A tube that takes this share of a range's room leaves none for a path.
_FULL = 0.99
_log = logging.getLogger("ccm_runtime")


def first_path(given: Any, envelope: Envelope) -> Path:
    task = read_task(envelope.record, given, envelope.theta)
    require("casadi", "planning")
    for name, x in (("start", task.start), ("goal", task.goal)):
        _check_rest(name, x, task, envelope)
    corners, margin = find_route(task, envelope)
    guess = along_route(corners, task, envelope)
    try:
        return _announced(optimised(guess, task, envelope, margin, resumes=False))
    except Unsettled:
        # A slow path is nearly a row of equilibria, which is the easiest start.
        return _announced(optimised(replace(guess, times=8 * guess.times), task, envelope, margin, resumes=False))


def next_path(given: Any, envelope: Envelope, old: Path, old_envelope: Envelope) -> Path:
    """The best of the old path, the old one improved, and one by a new route. Each envelope starts at the same time."""
    record, now, samples = envelope.record, envelope.start, old._samples
    task = read_task(record, given, envelope.theta, samples.at(now, envelope.theta)[0])
    same_model = np.array_equal(envelope.theta, old_envelope.theta)
    old_task = task if same_model else read_task(record, given, old_envelope.theta, task.start)
    fault = check(samples, old_task, old_envelope).fault
    if not fault and task.duration is not None and old.t[-1] > task.duration > now:
        fault = "it arrives too late"
    left = cost(replace(old, _task=task), now)
    if not fault and (now >= old.t[-1] or left == 0):
        return old
    if task.duration is not None and task.duration <= now:
        task = replace(task, duration=None)
    found, reason = [], ""
    for attempt in (_improved, _rerouted):
        try:
            _check_rest("goal", task.goal, task, envelope)
            found += attempt(task, envelope, None if fault else old)
        except NoPlan as error:
            reason = str(error)
    best = min(found, key=lambda path: cost(path, now), default=None)
    if not fault and (best is None or left - cost(best, now) < _WORTHWHILE * cost(replace(old, _task=task), old.t[0])):
        return old
    if best is None:
        raise NoPlan(f"the old path no longer serves, since {fault}; and {reason}")
    return _announced(best)


def _improved(task: Task, envelope: Envelope, old: Path | None) -> list[Path]:
    if old is None:
        return []
    guess = along_samples(old._samples, envelope, np.linspace(envelope.start, old.t[-1], PIECES + 1))
    guess.points[-1] = guess.points[-1] + dynamics_of(envelope.record).difference(task.goal, guess.points[-1])
    return [optimised(guess, task, envelope, min(usual_margin(task, envelope), old.clearance), resumes=True)]


def _rerouted(task: Task, envelope: Envelope, old: Path | None) -> list[Path]:
    """Only where the old way is blocked, or the new one is clearly shorter."""
    corners, margin = find_route(task, envelope)
    if old is not None:
        rest = np.vstack([task.start, old.x[old.t > envelope.start]])
        new, known = (np.linalg.norm(np.diff(x[:, task.position], axis=0), axis=1).sum() for x in (corners, rest))
        if not new < 0.9 * known:
            return []
    return [optimised(along_route(corners, task, envelope), task, envelope, margin, resumes=True)]


def _check_rest(name: str, x: Array, task: Task, envelope: Envelope) -> None:
    """Say why the machine cannot even stand there."""
    record, position, still = envelope.record, task.position, np.zeros((1, len(x)))
    strays = envelope.strays(x[None], still, np.array([envelope.steady]))[0]
    point = np.append(x, envelope.whole_input(x[None], still))
    rooms = (envelope.ends - point[:, None]) * [-1, 1]
    for k in np.flatnonzero(~(strays < _FULL * rooms).all(axis=1)):
        advice = "" if record.certificate.robust_gain is None else "; raise metric.reserve, and synthesise again"
        raise NoPlan(
            f"at the {name}, the tube spans [{point[k] - strays[k, 0]:.4g}, {point[k] + strays[k, 1]:.4g}] in "
            f"{[*record.states, *record.inputs][k]}, which leaves no room to move within "
            f"[{envelope.ends[k, 0]:.4g}, {envelope.ends[k, 1]:.4g}]{advice}"
        )
    if (gaps := task.obstacles.gaps(x[position], strays[position, 0])).min(initial=np.inf) <= 0:
        raise NoPlan(
            f"at the {name}, the tube overlaps obstacle {task.obstacles.numbers[gaps.argmin()]} by {-gaps.min():.3g}"
        )


def _announced(path: Path) -> Path:
    if path.void:
        _log.warning("the path's tube is void: %s", path.void)
    return path
