"""Typical points and sizes of an artifact's variables, for defaults that do not depend on the user's units."""

from __future__ import annotations

import numpy as np

from .._base.numbers import Array
from .._base.ranges import half_widths
from .record import Record


def state_spans(record: Record) -> Array:
    """Half of each state's range. A state with no range gets a span as long, in the metric, as a typical range;
    for an angle it is a quarter of a turn.
    """
    units = np.sqrt(record.certificate.diagonal_bounds)
    lengths = half_widths(record.region.states, 0) / units
    typical = np.median(lengths[lengths > 0]) if lengths.any() else 1 / np.sqrt(record.bounds[1])
    return half_widths(
        record.region.states, np.where(np.isin(record.states, record.model.angles), np.pi / 2, typical * units)
    )
