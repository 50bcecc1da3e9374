"""The picture of a run. It uses no pyplot, so it needs no screen and leaves no global state."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.figures import new_figure
from .._base.numbers import Array
from .._control.dynamics import dynamics_of
from .._geodesic.metric import metric_of
from .._geodesic.status import OUTSIDE
from .run import Run

_BINS = 1500
_MAX_STATE_PANELS = 12


def draw(result: Run) -> Any:
    """States on the left; estimates, inputs, energy and what else the run has on the right."""
    record = result.record
    panels: list[Any] = (
        [_estimates] * bool(record.parameters)
        + [partial(_inputs, group=group) for group in _input_groups(result)]
        + [_energy]
    )
    panels += [_gain_scale] * bool(np.abs(np.log(result.gain_scale)).max() > 1e-6 or _has_unmatched(result))
    panels += [_disturbances] * bool(result.w.any())
    groups = np.array_split(np.arange(len(record.states)), min(len(record.states), _MAX_STATE_PANELS))
    size = (12, max(4.5, 1.0 + 1.1 * len(groups), 1.0 + 1.9 * len(panels)))
    figure = new_figure(size)
    left, right = (
        half.subgridspec(count, 1).subplots(sharex=True, squeeze=False)[:, 0]
        for half, count in zip(figure.add_gridspec(1, 2), (len(groups), len(panels)), strict=True)
    )
    for axes, group in zip(left, groups, strict=True):
        _states(axes, result, group.tolist(), first=axes is left[0])
    for axes, panel in zip(right, panels, strict=True):
        panel(axes, result)
    for axes in (*left, *right):
        axes.grid(alpha=0.25)
        axes.margins(x=0)
    for column in (left, right):
        column[-1].set_xlabel("t")
        figure.align_ylabels(column)
    outcome = (
        f"final error {result.final_error:.2g}"
        if result.outcome == "completed"
        else f"diverged at t = {result.time:.4g}"
    )
    outcome += "; guarantee held" if result.lost_at is None else f"; guarantee lost at t = {result.lost_at:.4g}"
    name = "".join(letter for letter in " ".join(record.name.split())[:80] if letter.isprintable())
    figure.suptitle(f"{name}: {outcome}" if name else outcome, parse_math=False, usetex=False)
    return figure


def _has_unmatched(result: Run) -> bool:
    return "unmatched" in result.record.parameter_classes.values()


def _kept(values: Array) -> NDArray[np.intp]:
    """Rows enough to draw a long signal: the ends, and the lowest and highest of each stretch."""
    if len(values) <= 4 * _BINS:
        return np.arange(len(values))
    width = len(values) // _BINS
    bins = values[: len(values) // width * width].reshape(-1, width)
    starts = width * np.arange(len(bins))
    return np.unique(np.r_[0, starts + bins.argmin(axis=1), starts + bins.argmax(axis=1), bins.size - 1 : len(values)])


def _line(axes: Any, result: Run, values: Array, **style: Any) -> Any:
    rows = _kept(values)
    # Beyond this, matplotlib's own arithmetic overflows.
    return axes.plot(result.t[rows], values[rows].clip(-1e100, 1e100), **{"linewidth": 1.3} | style)[0]


def _legend(axes: Any, entries: dict[str, Any], *, above: bool = False) -> None:
    if entries:
        # A label that starts with an underscore would be hidden.
        labels = [" " + label[:40] for label in entries]
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False} if above else {"loc": "upper right"}
        axes.legend(entries.values(), labels, **place, ncols=min(4, len(entries)), fontsize="small")


def _limit_view(axes: Any, result: Run, values: Array) -> None:
    """A blow-up would flatten all that came before it."""
    if result.outcome == "diverged" and len(values) > 20:
        early = float(np.abs(values[: len(values) // 2]).max())
        if 0 < 20 * early < np.abs(values).max():
            axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(early)))
            axes.yaxis.get_major_locator().set_params(numticks=6)


def _mark_range(axes: Any, values: Array, ends: Array, **style: Any) -> Any:
    """Draws the ends of a certified range that the signal comes near."""
    margin = 0.25 * float(np.ptp(values.clip(-1e100, 1e100)))
    near = [end for end in ends if values.min() - margin <= end <= values.max() + margin]
    return [axes.axhline(end, **{"color": "C3", "linewidth": 0.8, "linestyle": ":"} | style) for end in near]


def _band(axes: Any, result: Run, low: Array, high: Array, color: Any, alpha: float = 0.15) -> Any:
    rows = np.union1d(_kept(low), _kept(high))
    return axes.fill_between(result.t[rows], low[rows], high[rows], color=color, alpha=alpha, lw=0)


def _states(axes: Any, result: Run, group: list[int], *, first: bool) -> None:
    record, radius, difference = result.record, result.tube_radius, dynamics_of(result.record).difference
    # An angle's reference is drawn on the turn that the state is on.
    applied, asked = (result.x - difference(result.x, rows) for rows in (result.x_d, result.setpoint))
    entries: dict[str, Any] = {}
    for i in group:
        line, unit, center = _line(axes, result, result.x[:, i], zorder=3), metric_of(record).units[i], applied[:, i]
        entries |= {record.states[i]: line} if len(group) > 1 else {}
        shown = {"reference": _line(axes, result, asked[:, i], color="0.3", linestyle="--", linewidth=0.9)}
        if not np.allclose(applied, asked):
            shown["governed"] = _line(axes, result, center, color="C1", linestyle="--", linewidth=0.9)
        if result.safe_energy is not None and np.isfinite(result.safe_energy).all():
            width = np.sqrt(result.safe_energy) * unit
            shown["funnel"] = _band(axes, result, center - width, center + width, "C2", 0.1)
        if radius is not None:
            shown["tube"] = _band(axes, result, center - radius * unit, center + radius * unit, line.get_color())
        entries |= shown if first else {}
        for edge in _mark_range(axes, result.x[:, i], record.region.states[i]):
            entries["certified range"] = edge
    axes.set_ylabel(", ".join(record.states[i] for i in group)[:30])
    _limit_view(axes, result, result.x[:, group])
    _legend(axes, entries, above=first)


def _signals(axes: Any, result: Run, label: str, names: list[str], values: Array) -> dict[str, Any]:
    axes.set_ylabel(label)
    lines = {name: _line(axes, result, column) for name, column in zip(names, values.T, strict=True)}
    _limit_view(axes, result, values)
    return lines


def _estimates(axes: Any, result: Run) -> None:
    lines = _signals(axes, result, "estimates (dashed: true)", result.record.parameters, result.estimates)
    for i, (line, true) in enumerate(zip(lines.values(), result.true_parameters, strict=True)):
        axes.axhline(true, color=line.get_color(), linestyle="--", linewidth=0.9)
        if result.bounds is not None:
            _band(axes, result, result.bounds[:, i, 0], result.bounds[:, i, 1], line.get_color())
    _legend(axes, lines)


def _input_groups(result: Run) -> list[list[int]]:
    """Inputs of very different sizes get panels of their own."""
    sizes = np.abs(result.u).max(axis=0)
    groups: list[list[int]] = []
    for j in np.argsort(-sizes, kind="stable").tolist():
        if not groups or (0 < sizes[j] < sizes[groups[-1][0]] / 20 and len(groups) < 3):
            groups.append([])
        groups[-1].append(j)
    return [sorted(group) for group in groups]


def _inputs(axes: Any, result: Run, group: list[int]) -> None:
    lines = _signals(axes, result, "inputs", [result.record.inputs[j] for j in group], result.u[:, group])
    for label, ranges in (("certified range", result.record.region.inputs), ("limit", result.scenario.design.limits)):
        for column, ends in zip(result.u.T[group], ranges[group], strict=True):
            if label == "limit" or not np.isin(ends, result.scenario.design.limits).all():
                lines.update((label, edge) for edge in _mark_range(axes, column, ends))
    _legend(axes, lines)


def _disturbances(axes: Any, result: Run) -> None:
    _legend(axes, _signals(axes, result, "disturbances", result.record.disturbances, result.w))


def _gain_scale(axes: Any, result: Run) -> None:
    _line(axes, result, result.gain_scale)
    axes.set_ylabel("gain scale υ")
    axes.ticklabel_format(axis="y", useOffset=False)
    if result.gain_scale.max() > 20 * result.gain_scale.min():
        axes.set_yscale("log")


def _energy(axes: Any, result: Run) -> None:
    energy, entries = result.energy, {}
    positive = energy[(energy > 0) & np.isfinite(energy)]
    axes.set_ylabel("energy E")
    if len(positive):
        # Below this, rounding is all there is to see.
        energy = np.maximum(energy, max(positive.min(), 1e-30 * min(positive.max(), 1e100)))
        axes.set_yscale("log")
    _line(axes, result, energy)
    if (safe := result.safe_energy) is not None and np.isfinite(safe).all():
        entries["funnel"] = _line(axes, result, np.where(safe > 0, safe, np.nan), color="C2", linestyle="--")
    if (radius := result.tube_radius) is not None:
        entries["tube"] = _line(axes, result, np.where(radius > 0, radius**2, np.nan), color="0.3", linestyle="--")
    if (outside := (result.status & OUTSIDE > 0).astype(float)).any():
        rows, shade = _kept(outside), {"color": "C3", "alpha": 0.12, "lw": 0, "step": "post"}
        entries["outside the certified region"] = axes.fill_between(
            result.t[rows], 0, outside[rows], transform=axes.get_xaxis_transform(), **shade
        )
    _legend(axes, entries)
