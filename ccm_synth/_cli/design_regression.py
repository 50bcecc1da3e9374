"""Whether a new artifact's design is worse than a stored one's: its limits, cost, funnel and robust tube."""

from collections.abc import Iterator

import numpy as np

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.numbers import Array

# The search finds what it optimises to about 2%. Equally good designs differ more in the rest.
_OPTIMISED = 1.05
_INCIDENTAL = 1.25


def design_regressions(new: Record, stored: Record) -> Iterator[str]:
    """Sizes are compared at the stored design's reference."""
    if not _same(new.limits, stored.limits):
        yield "the limits are not those that the stored artifact was proved for"
    if stored.gain is None:
        return
    if new.gain is None:
        yield "the designed law is no longer proved"
        return
    facts = stored.provenance.get("reference") or {}
    point = np.array([facts.get(name, _middle(stored, name)) for name in [*stored.states, *stored.parameters]])
    now, before = new.dual(point), stored.dual(point)
    if stored.cost is not None:
        if new.cost is None or not (_same(new.cost.Q, stored.cost.Q) and _same(new.cost.R, stored.cost.R)):
            yield "the cost's weights are not those that the stored artifact was proved for"
        elif (ratio := np.trace(np.linalg.solve(now, before)) / len(now)) > _OPTIMISED:
            yield f"the bound on the cost is {ratio:.2f} times what it was"
    if stored.certificate.robust_gain is not None:
        yield from _robust_tube(new, stored)
    elif stored.limits is not None and new.certificate.input_gains is not None:
        tolerance = _INCIDENTAL if stored.cost else _OPTIMISED
        inputs = np.array([facts.get(name, _middle(stored, name)) for name in stored.inputs])
        at = np.append(point[: len(now)], inputs)
        volumes = np.linalg.slogdet(now)[1] - np.linalg.slogdet(before)[1]
        ratio = np.exp(volumes / len(now) / 2) * _radius(new, at) / _radius(stored, at)
        if ratio * tolerance < 1:
            yield f"the funnel is {ratio:.2f} times as wide as it was"


def _robust_tube(new: Record, stored: Record) -> Iterator[str]:
    if new.certificate.robust_gain is None:
        yield "the robust tube is no longer proved"
        return
    now, before = ((each.certificate.robust_gain or 0) * _widths(each) for each in (new, stored))
    named = [stored.states.index(name) for name in stored.provenance.get("tube", ()) if name in stored.states]
    if named and (ratio := now[named].max() / before[named].max()) > _OPTIMISED:
        yield f"the tube's half-width for {stored.states[named[now[named].argmax()]]} is {ratio:.2f} times what it was"
    for name, width, old_width in zip([*stored.states, *stored.inputs], now, before, strict=True):
        if width > old_width * _INCIDENTAL:
            yield f"the robust tube's half-width for {name} rose from {old_width:.4g} to {width:.4g}"


def _widths(record: Record) -> Array:
    """The half-widths of the states and the inputs at E = 1."""
    gains = record.certificate.input_gains
    return np.append(
        np.sqrt(record.certificate.diagonal_bounds), [np.inf] * len(record.inputs) if gains is None else gains
    )


def _radius(record: Record, at: Array) -> float:
    """√E at the edge of the funnel."""
    ranges = np.vstack([record.region.states, record.region.inputs])
    room = np.minimum(at - ranges[:, 0], ranges[:, 1] - at)
    if record.limits is not None:
        inputs = slice(len(record.states), None)
        room[inputs] = np.min(
            [room[inputs], at[inputs] - record.limits[:, 0], record.limits[:, 1] - at[inputs]], axis=0
        )
    bounded = np.isfinite(room)
    return float((room[bounded] / _widths(record)[bounded]).min(initial=np.inf))


def _middle(record: Record, name: str) -> float:
    return float(np.nan_to_num(sum(record.ranges[name]) / 2))


def _same(now: Array | None, before: Array | None) -> bool:
    if now is None or before is None:
        return now is before
    return bool(np.allclose(now, before, rtol=1e-12, atol=0))
