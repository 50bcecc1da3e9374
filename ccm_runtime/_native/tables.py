"""The metric and the quadrature as C tables."""

import numpy as np

from .._base.numbers import Array
from .._geodesic.metric import Metric
from .._geodesic.quadrature import Quadrature
from . import text as c


def padded(count: int) -> int:
    """Room for whole vectors of the processor."""
    return count if count in (0, 2) else 4 if count <= 4 else 12 if 8 < count <= 12 else -(-count // 8) * 8


def metric_tables(metric: Metric) -> list[str]:
    """W's lower triangle, as a constant and its other terms that are not zero."""
    triangle = lower_triangle(metric)
    monomials, entries = np.nonzero(triangle[1:])
    # Neighbours differ in both entry and monomial, so that no sum waits for the one before.
    order = np.argsort(entries + monomials, kind="stable")
    monomials, entries = monomials[order] + 1, entries[order]
    first = [int(np.argmax(row > 0)) if row.any() else 0 for row in metric.exponents]
    waves = [row[v] - 1 if row.any() and metric.waves[v] else 0 for row, v in zip(metric.exponents, first, strict=True)]
    return [
        c.table("state_order", metric.order, "unsigned char"),
        c.table("state_inverse_unit", 1 / metric.units),
        c.table("variable_index", [*metric.order[: metric.curved], *metric.parameters], "unsigned char"),
        c.table("variable_center", metric.center),
        c.table("variable_inverse_scale", 1 / metric.scale),
        c.table("variable_turns", metric.waves, "unsigned char"),
        c.table("monomial_variable", first, "unsigned char"),
        c.table("monomial_wave", waves, "unsigned char"),
        c.table("monomial_parent", metric.parent, "unsigned short"),
        c.table("monomial_lower", metric.lower, "unsigned short"),
        c.table("monomial_factor", metric.factor),
        c.table("dual_constant", triangle[0]),
        c.table("term_entry", entries, "unsigned short"),
        c.table("term_monomial", monomials, "unsigned short"),
        c.table("term_coefficient", triangle[monomials, entries]),
    ]


def extension_tables(metric: Metric) -> list[str]:
    if (fade := metric.extension) is None:
        return []
    return [
        c.table("fade_range", (fade.center - metric.center[: metric.curved])[:, None] + np.outer(fade.half, [-1, 1])),
        c.table("fade_curvature", 2 / fade.width**2),
        c.table("fade_far", fade.far[np.tril_indices(len(fade.far))]),
    ]


def lower_triangle(metric: Metric) -> Array:
    rows, columns = np.tril_indices(len(metric.order))
    return metric.coefficients[:, rows, columns]


def grid_tables(grid: Quadrature) -> list[str]:
    columns = np.minimum(np.arange(padded(grid.nodes)), grid.nodes - 1)
    real = np.arange(len(columns)) < grid.nodes
    tables = {
        "node_s": grid.s[columns],
        "node_weight": grid.weights[columns] * real,
        "node_arm": grid.arms[:, columns] * real,
        "node_tail": grid.tail[:, columns] * real,
        "node_integral": grid.integral[columns].T,
    }
    for name, values in (("value", grid.values), ("slope", grid.slopes)):
        filled = np.pad(values, [(0, 0), (0, padded(grid.shapes) - grid.shapes)])
        tables |= {f"shape_{name}": filled[columns].T, f"weighted_{name}": grid.weights[:, None] * filled}
    return [c.table(name, values) for name, values in tables.items()]
