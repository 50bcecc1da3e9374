"""References: expressions in time and the estimates, or samples. A set-point is one sample."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._artifact.settings import TIME
from .._base.errors import InputError
from .._base.numbers import Array, check_length, vector
from .._base.ranges import middle, scattered
from .._symbolic.calculus import ZERO, derivatives
from .._symbolic.checked import constant_value
from .._symbolic.expression import Expr, variable, variables, walk
from .._symbolic.parser import parse
from .._symbolic.tape import Tape
from .._symbolic.tokens import canonical_name
from .equilibrium import equilibria_of
from .feasibility import infeasibility, least_slack, reference_input
from .reference_csv import read_samples
from .sample_rows import checked_samples
from .samples import Samples


class Formula:
    """`at` gives x_d, ∂x_d/∂t and then ∂x_d/∂θ̂_i for each parameter, as rows."""

    start, end, source = 0.0, None, None

    def __init__(self, record: Record, expressions: Sequence[Expr]) -> None:
        names = [TIME, *record.parameters]
        self.expressions = tuple(expressions)
        self.tape = Tape([*expressions, *(slope for name in names for slope in derivatives(expressions, name))], names)
        self.slack = least_slack(record, np.nan_to_num(self.at(0.0, middle(record.region.parameters))[0]))

    def at(self, t: float, theta: Array) -> Array:
        return self.tape([t, *theta.tolist()]).reshape(2 + len(theta), -1)

    def along(self, times: Array, theta: Array) -> Array:
        arguments = np.column_stack([times, np.tile(theta, (len(times), 1))])
        return self.tape.many(arguments).reshape(len(times), 2 + len(theta), -1)


class Pinned:
    """The equilibrium with some states pinned, which moves with the estimates. Each is solved for from `point`."""

    start, end, source = 0.0, None, None

    def __init__(self, record: Record, pins: Mapping[str, float], theta: Array) -> None:
        self._record = record
        self.point, self.mobility = equilibria_of(record).pinned_point(pins, theta)
        self.slack = least_slack(record, self.point[: len(record.states)])

    def at(self, t: float, theta: Array) -> Array:
        point, sensitivity = equilibria_of(self._record).nearest(self.point, self.mobility, theta)
        return np.vstack([point[: sensitivity.shape[1]], np.zeros(sensitivity.shape[1]), sensitivity])

    def along(self, times: Array, theta: Array) -> Array:
        return np.tile(self.at(0.0, theta), (len(times), 1, 1))


Reference = Formula | Samples | Pinned


def own_formula(record: Record) -> Formula:
    """The problem's reference, with zero for a state that it leaves open."""
    return Formula(record, [entry or ZERO for entry in record.simulation.reference or [None] * len(record.states)])


def is_setpoint(reference: Reference) -> bool:
    """It may still move with the estimates."""
    return TIME not in variables(reference.expressions) if isinstance(reference, Formula) else reference.end is None


def may_step(reference: Reference) -> bool:
    signs = [node for node in walk(getattr(reference, "expressions", ())) if node.op == "sign"]
    return TIME in variables(signs)


def followed_estimates(record: Record, reference: Reference) -> set[str]:
    if not isinstance(reference, Pinned):
        return variables(getattr(reference, "expressions", ()))
    ranges, spans = record.region.parameters, state_spans(record)
    with np.errstate(all="ignore"):
        trials = [
            reference.at(0.0, middle(ranges) + offset * np.diff(ranges)[:, 0] / 2)[2:]
            for offset in scattered(4, len(ranges))
        ]
        moves = np.abs(trials).max(axis=0) * np.diff(ranges) / spans
    return {name for name, move in zip(record.parameters, moves, strict=True) if not (move < 1e-9).all()}


def make_reference(record: Record, value: Any, theta: Array) -> Reference:
    """From None (the artifact's own), a CSV file, a path, (times, states), pins, or a number or text a state."""
    states = record.states
    if isinstance(value, Reference):
        return value
    if value is None:
        if None not in (entries := record.simulation.reference or ()):
            return own_formula(record)
        value = {state: constant_value(entry) for state, entry in zip(states, entries, strict=True) if entry}
    if isinstance(value, Mapping):
        pinned = Pinned(record, pin_values(record, value), theta)
        if followed_estimates(record, pinned):
            return pinned
        value = pinned.point[: len(states)].tolist()
    if hasattr(value, "t") and hasattr(value, "x"):
        value = value.t, value.x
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


def pin_values(record: Record, pins: Mapping[Any, Any]) -> dict[str, Any]:
    """A pin is a number or a constant expression."""
    spellings, values = {canonical_name(state): state for state in record.states}, {}
    for name, pin in pins.items():
        try:
            value = constant_value(parse(pin, record.constants)) if isinstance(pin, str) else pin
        except InputError as error:
            raise InputError(f"the pin on {name}: {error}") from None
        values[spellings.get(canonical_name(str(name)), name)] = value
    return values


def check_feasible(record: Record, reference: Reference, times: Array, theta: Array, advice: str = "") -> None:
    """Refuse a reference that the model with these estimates cannot follow, naming the first time and the state."""
    if isinstance(reference, Samples):
        times = np.union1d(times, reference.times[(reference.times >= times[0]) & (reference.times <= times[-1])])
    with np.errstate(all="ignore"):
        rows = reference.along(times, theta)
        velocity = rows[:, 1]
        u, terms = reference_input(record, rows[:, 0], velocity, theta)
        reached = terms.drift + (u[:, None] @ terms.inputs)[:, 0]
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
        pins = (
            ", or pin some and leave the rest to be solved for" if is_setpoint(reference) else ", best as expressions"
        )
        advice = advice or f"; choose the other states so that the equation for {state} holds{pins}"
    raise InputError(f"{place}the reference is not feasible at t = {times[row]:.6g}: {cause}{advice}")
