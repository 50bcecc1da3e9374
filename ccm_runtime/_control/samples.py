"""A reference that is given at sample times."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._artifact.record import Record
from .._artifact.scales import state_spans
from .._base.errors import InputError
from .._base.numbers import Array
from .feasibility import least_slack


class Samples:
    """Cubic Hermite pieces, so that u_d is continuous. Outside its times, the nearest sample is held."""

    def __init__(self, record: Record, times: Array, states: Array, source: str | None = None) -> None:
        self.times, self.states, self.source = np.ascontiguousarray(times), np.ascontiguousarray(states), source
        self.start, self.end = float(times[0]), float(times[-1]) if len(times) > 1 else None
        self.slopes = _slopes(times, states, 5)
        # Differences of samples are uncertain. The median does not let one jump excuse itself.
        uncertainty = np.median(np.abs(self.slopes - _slopes(times, states, 3)), axis=0)
        speed, spans = np.percentile(np.abs(self.slopes), 99, axis=0), state_spans(record)
        self.slack = least_slack(record) + 0.02 * speed + 1e-3 * (speed / spans).max() * spans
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


def checked_samples(times: Any, rows: Any, states: list[str]) -> tuple[Array, Array]:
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
