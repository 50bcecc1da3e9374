"""References: expressions in time and the estimates, or samples. A set-point is one sample."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._artifact.settings import TIME
from .._base.errors import InputError
from .._base.numbers import Array, check_length, vector
from .._control.dynamics import dynamics_of
from .._symbolic.calculus import ZERO, derivatives
from .._symbolic.expression import Expr, variable
from .._symbolic.parser import parse
from .._symbolic.tape import Tape
from .dynamics import PlantValues
from .reference_csv import read_samples


class Formula:
    """`at` gives x_d, ∂x_d/∂t and then ∂x_d/∂θ̂_i for each parameter, as rows."""

    start, end, source = 0.0, None, None

    def __init__(self, record: Record, expressions: Sequence[Expr]) -> None:
        names = [TIME, *record.parameters]
        self.expressions = tuple(expressions)
        self.tape = Tape([*expressions, *(slope for name in names for slope in derivatives(expressions, name))], names)
        self.slack = _least_slack(record)

    def at(self, t: float, theta: Array) -> Array:
        return self.tape([t, *theta.tolist()]).reshape(2 + len(theta), -1)

    def along(self, times: Array, theta: Array) -> Array:
        arguments = np.column_stack([times, np.tile(theta, (len(times), 1))])
        return self.tape.many(arguments).reshape(len(times), 2 + len(theta), -1)


class Samples:
    """Cubic Hermite pieces, so that u_d is continuous. Outside its times, the nearest sample is held."""

    def __init__(self, record: Record, times: Array, states: Array, source: str | None = None) -> None:
        self.times, self.states, self.source = np.ascontiguousarray(times), np.ascontiguousarray(states), source
        self.start, self.end = float(times[0]), float(times[-1]) if len(times) > 1 else None
        self.slopes = _slopes(times, states, 5)
        # Differences of samples are uncertain. The median does not let one jump excuse itself.
        uncertainty = np.median(np.abs(self.slopes - _slopes(times, states, 3)), axis=0)
        speed, spans = np.percentile(np.abs(self.slopes), 99, axis=0), state_spans(record)
        self.slack = _least_slack(record) + 0.02 * speed + 1e-3 * (speed / spans).max() * spans
        self.slack += np.minimum(30 * uncertainty, 0.5 * speed)

    def at(self, t: float, theta: Array) -> Array:
        return self.along(np.array([t]), theta)[0]

    def along(self, times: Array, theta: Array) -> Array:
        rows = np.zeros((len(times), 2 + len(theta), self.states.shape[1]))
        if self.end is None:
            rows[:, 0] = self.states[0]
            return rows
        # A clock that adds up its steps may pass the last sample by a rounding error.
        within = np.clip(times, self.start, self.end + 1e-9 * (self.end - self.start))
        low = np.minimum(np.searchsorted(self.times, within, side="right"), len(self.times) - 1) - 1
        h = (self.times[low + 1] - self.times[low])[:, None]
        s, slope = (within - self.times[low])[:, None] / h, self.slopes[low]
        mean = (self.states[low + 1] - self.states[low]) / h
        cubic = slope + self.slopes[low + 1] - 2 * mean
        quadratic = mean - slope - cubic
        rows[:, 0] = self.states[low] + h * s * (slope + s * (quadratic + s * cubic))
        rows[:, 1] = (slope + s * (2 * quadratic + 3 * s * cubic)) * (within == times)[:, None]
        return rows


Reference = Formula | Samples


def make_reference(record: Record, value: Any) -> Reference:
    """From None (the artifact's own), a CSV file, a pair (times, states), or a number or text for each state."""
    states = record.states
    if isinstance(value, Formula | Samples):
        return value
    if value is None:
        return Formula(record, record.simulation.reference or [ZERO] * len(states))
    if isinstance(value, str | os.PathLike):
        return Samples(record, *read_samples(value, states), source=os.fspath(value))
    try:
        items = [value] if isinstance(value, Real) else list(value)
    except TypeError:
        raise InputError(
            "reference must be a number or an expression for each state, a pair (times, states) or a CSV file's name"
        ) from None
    if len(items) == 2 and np.iterable(items[0]) and not isinstance(items[0], str):
        return Samples(record, *_checked_samples(items[0], items[1], states))
    if all(isinstance(item, Real) for item in items):
        return Samples(record, np.zeros(1), vector("reference", items, states)[None])
    check_length("reference", len(items), states)
    names = {**record.constants, **{name: variable(name) for name in record.parameters}, "t": variable(TIME)}
    expressions = []
    for state, item in zip(states, items, strict=True):
        try:
            expressions.append(parse(str(item), names))
        except InputError as error:
            raise InputError(f"reference for {state}: {error}") from None
    return Formula(record, expressions)


def feed_forward(terms: PlantValues, velocity: Array) -> Array:
    """u_d = B⁺(∂x_d/∂t − F)."""
    return (terms.inverse @ (velocity - terms.drift)[..., None])[..., 0]


def infeasibility(terms: PlantValues, velocity: Array, reached: Array, slack: Array) -> Array:
    """How far the model's velocity is from the reference's, for each state; over 1 is too far."""
    return np.abs(reached - velocity) / (slack + 1e-4 * (np.abs(velocity) + np.abs(terms.drift)))


def check_feasible(record: Record, reference: Reference, times: Array, theta: Array, advice: str = "") -> None:
    """Refuse a reference that the model with these estimates cannot follow, naming the first time and the state."""
    if isinstance(reference, Samples):
        times = np.union1d(times, reference.times[(reference.times >= times[0]) & (reference.times <= times[-1])])
    with np.errstate(all="ignore"):
        rows = reference.along(times, theta)
        terms, velocity = dynamics_of(record).terms(rows[:, 0], theta), rows[:, 1]
        reached = terms.drift + (feed_forward(terms, velocity)[:, None] @ terms.inputs)[:, 0]
        excess = infeasibility(terms, velocity, reached, reference.slack)
    undefined = (~np.isfinite(rows)).sum(axis=1) > 0
    failures = np.flatnonzero((undefined | ~(excess <= 1)).any(axis=1))
    if not len(failures):
        return
    row = failures[0]
    column = int(np.argmax(undefined[row] if undefined[row].any() else excess[row]))
    state, place = record.states[column], f"{reference.source}: " if reference.source else ""
    if undefined[row].any():
        cause = f"{state} or its derivative has no finite value"
    elif np.isnan(excess[row, column]):
        cause = "the dynamics have no finite value there, or B loses rank"
    else:
        cause = (
            f"the reference has d{state}/dt = {velocity[row, column] + 0:.5g}, "
            f"but the nearest that any input gives is {reached[row, column] + 0:.5g}"
        )
        advice = advice or f"; choose the other states so that the equation for {state} holds, best as expressions"
    raise InputError(f"{place}the reference is not feasible at t = {times[row]:.6g}: {cause}{advice}")


def _least_slack(record: Record) -> Array:
    return 1e-4 * record.rate * state_spans(record)


def _checked_samples(times: Any, rows: Any, states: list[str]) -> tuple[Array, Array]:
    try:
        times, rows = np.array(times, dtype=float), np.array(rows, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a sampled reference must be numbers") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if times.ndim != 1 or not len(times) or rows.shape != (len(times), len(states)):
        raise InputError(f"a sampled reference needs a row ({', '.join(states)}) for each time, not {rows.shape}")
    if not (np.isfinite(times).all() and np.isfinite(rows).all() and (np.diff(times) > 0).all()):
        raise InputError("a sampled reference must be finite, and its times must increase")
    return times, rows


def _slopes(times: Array, states: Array, width: int) -> Array:
    """At each sample, the slope of the polynomial through the nearest `width` samples."""
    count, width = len(times), min(width, len(times))
    window = np.clip(np.arange(count) - width // 2, 0, count - width)[:, None] + np.arange(width)
    others = window[window != np.arange(count)[:, None]].reshape(count, width - 1)
    gaps = times[others] - times[:, None]
    slopes = np.zeros(states.shape)
    for k in range(width - 1):
        rest = np.delete(gaps, k, axis=1)
        weight = (rest / (rest - gaps[:, k, None])).prod(axis=1) / gaps[:, k]
        slopes += weight[:, None] * (states[others[:, k]] - states)
    return slopes
