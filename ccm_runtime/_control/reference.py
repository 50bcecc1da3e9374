"""References: expressions in time and the estimates, or samples. A set-point is one sample."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._artifact.settings import TIME
from .._base.errors import InputError
from .._base.numbers import Array, check_length, vector
from .._control.dynamics import dynamics_of
from .._symbolic.calculus import ZERO, derivatives
from .._symbolic.expression import Expr, variable
from .._symbolic.parser import parse
from .._symbolic.tape import Tape
from .feasibility import feed_forward, infeasibility, least_slack
from .reference_csv import read_samples
from .samples import Samples, checked_samples


class Formula:
    """`at` gives x_d, ∂x_d/∂t and then ∂x_d/∂θ̂_i for each parameter, as rows."""

    start, end, source = 0.0, None, None

    def __init__(self, record: Record, expressions: Sequence[Expr]) -> None:
        names = [TIME, *record.parameters]
        self.expressions = tuple(expressions)
        self.tape = Tape([*expressions, *(slope for name in names for slope in derivatives(expressions, name))], names)
        self.slack = least_slack(record)

    def at(self, t: float, theta: Array) -> Array:
        return self.tape([t, *theta.tolist()]).reshape(2 + len(theta), -1)

    def along(self, times: Array, theta: Array) -> Array:
        arguments = np.column_stack([times, np.tile(theta, (len(times), 1))])
        return self.tape.many(arguments).reshape(len(times), 2 + len(theta), -1)


Reference = Formula | Samples


def make_reference(record: Record, value: Any) -> Reference:
    """From None (the artifact's own), a CSV file, a pair (times, states), or a number or text for each state."""
    states = record.states
    if isinstance(value, Formula | Samples):
        return value
    if value is None:
        return Formula(record, [entry or ZERO for entry in record.simulation.reference or [ZERO] * len(states)])
    if isinstance(value, str | os.PathLike):
        return Samples(record, *read_samples(value, states), source=os.fspath(value))
    try:
        items = [value] if isinstance(value, Real) else list(value)
    except TypeError:
        raise InputError(
            "reference must be a number or an expression for each state, a pair (times, states) or a CSV file's name"
        ) from None
    if len(items) == 2 and np.iterable(items[0]) and not isinstance(items[0], str):
        return Samples(record, *checked_samples(items[0], items[1], states))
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


def check_feasible(record: Record, reference: Reference, times: Array, theta: Array, advice: str = "") -> None:
    """Refuse a reference that the model with these estimates cannot follow, naming the first time and the state."""
    if isinstance(reference, Samples):
        times = np.union1d(times, reference.times[(reference.times >= times[0]) & (reference.times <= times[-1])])
    with np.errstate(all="ignore"):
        rows = reference.along(times, theta)
        terms, velocity = dynamics_of(record).terms(rows[:, 0], np.zeros(len(record.inputs)), theta), rows[:, 1]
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
