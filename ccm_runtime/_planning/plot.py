"""The picture of a path: its tube among the obstacles, and each state and input within its ends."""

from itertools import combinations
from typing import Any

import numpy as np

from .._base.figures import new_figure
from .._base.numbers import Array
from .envelope import Envelope
from .task import Task

_TUBE, _PATH, _OBSTACLE = "#b5d3ec", "#14568c", "#77706a"
_MAX_PANELS = 10


def draw(task: Task, envelope: Envelope, t: Array, values: Array, strays: Array, title: str) -> Any:
    """`values` are the states and then the inputs, and `strays` how far the tube reaches below and above each."""
    record, position = envelope.record, task.position
    names, low, high = [*record.states, *record.inputs], values - strays[..., 0], values + strays[..., 1]
    views = list(combinations(range(len(position)), 2))
    shown = [k for k in range(len(names)) if not (views and k in position)][-_MAX_PANELS:]
    figure = new_figure((12 if views else 8, max(5.0, 1.0 + 1.0 * len(shown), 3.0 * len(views))))
    halves = list(figure.add_gridspec(1, 1 + bool(views), width_ratios=[3, 2] if views else [1]))
    for row, view in enumerate(views):
        columns = [position[k] for k in view]
        axes = figure.add_subplot(halves[0].subgridspec(len(views), 1)[row])
        _map(axes, task, list(view), values[:, columns], low[:, columns], high[:, columns])
        axes.set(xlabel=names[columns[0]], ylabel=names[columns[1]])
    panels = halves[-1].subgridspec(len(shown), 1).subplots(sharex=True, squeeze=False)[:, 0]
    for axes, k in zip(panels, shown, strict=True):
        axes.fill_between(t, low[:, k], high[:, k], color=_TUBE, linewidth=0)
        axes.plot(t, values[:, k], color=_PATH, linewidth=1.2)
        for end in envelope.ends[k][np.isfinite(envelope.ends[k])]:
            axes.axhline(end, color="tab:red", linestyle="--", linewidth=0.8)
        if position == [k]:
            axes.set_ylim(axes.get_ylim())
            for center, half in zip(
                task.obstacles.centers[:, 0], task.obstacles.halves[:, 0] + task.obstacles.radii, strict=True
            ):
                axes.axhspan(center - half, center + half, color=_OBSTACLE)
        axes.set_ylabel(names[k])
        axes.margins(x=0)
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("t")
    figure.align_ylabels(panels)
    figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def _map(axes: Any, task: Task, view: list[int], centers: Array, low: Array, high: Array) -> None:
    """With three positions, this is a shadow: the tube may pass in front of an obstacle."""
    from matplotlib.collections import PolyCollection

    obstacles, angles = task.obstacles, np.linspace(0, 2 * np.pi, 97)[:-1] + 1e-9
    round_about = np.column_stack([np.cos(angles), np.sin(angles)])
    outlines = obstacles.centers[:, None, view] + obstacles.halves[:, None, view] * np.sign(round_about)
    outlines = outlines + obstacles.radii[:, None, None] * round_about
    solid = 1.0 if len(task.position) == 2 else 0.45
    axes.add_collection(PolyCollection(list(outlines), facecolor=_OBSTACLE, edgecolor=_OBSTACLE, alpha=solid))
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    axes.add_collection(
        PolyCollection(list(np.where(corners, high[:, None], low[:, None])), facecolor=_TUBE, linewidth=0)
    )
    axes.plot(*centers.T, color=_PATH, label="path")
    axes.plot(*centers[0], "o", color=_PATH, label="start")
    axes.plot(*centers[-1], "*", color=_PATH, markersize=12, label="goal")
    # A floor or a wall may reach far beyond anything of interest.
    least, most = low.min(axis=0), high.max(axis=0)
    room = 0.2 * (most - least).max() or 1.0
    axes.set(xlim=(least[0] - room, most[0] + room), ylim=(least[1] - room, most[1] + room), aspect="equal")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
