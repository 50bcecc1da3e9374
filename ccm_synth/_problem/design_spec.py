"""The `limits` and `cost` blocks, which ask for a gain to be designed with the metric."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ccm_runtime._artifact.model import Cost
from ccm_runtime._base.numbers import Array

from .fields import EVERYWHERE, Fields, Range, listed

# Relative to the diagonal, what rounding can do to the symmetry and the eigenvalues of weights such as CᵀC.
_ROUNDING = 1e-12


def read_limits(fields: Fields, value: Any, inputs: dict[str, Range]) -> Array | None:
    """A row (low, high) for each input. An input without a range takes its limits as one, in `inputs`."""
    if isinstance(value, list) and value:
        example = f"`{next(iter(inputs), 'u')}: [low, high]`"
        raise fields.source.error(f"name the input that each limit is for, as in {example}", "limits")
    limits: dict[str, Range] = {}
    for key, ends in fields.block(value, None, "limits").items():
        name = fields.member(key, list(inputs), "an input (a state's limits are its range)", "limits", key)
        if name in limits:
            raise fields.source.error(f"duplicate limits for '{name}'; remove one of them", "limits", key)
        low, high = limits[name] = fields.interval(ends, "limits", key)
        if limits[name] == EVERYWHERE:
            raise fields.source.error(f"the limits are missing; write {name}: [low, high]", "limits", key)
        if inputs[name] == EVERYWHERE:
            inputs[name] = limits[name]
        elif max(low, inputs[name][0]) >= min(high, inputs[name][1]):
            raise fields.source.error(f"these limits lie outside the range of {name} in `inputs`", "limits", key)
    return np.array([limits.get(name, EVERYWHERE) for name in inputs]) if limits else None


def read_cost(fields: Fields, value: Any, states: Sequence[str], inputs: Sequence[str]) -> Cost | None:
    block = fields.block(value, ("Q", "R"), "cost")
    if not block:
        return None
    if not inputs:
        raise fields.source.error("there is no cost to design for without `inputs`; add them", "cost")
    return Cost(_weights(fields, block, "Q", states), _weights(fields, block, "R", inputs))


def _weights(fields: Fields, block: dict[str, Any], key: str, names: Sequence[str]) -> Array:
    """As for an LQR: Q is positive semidefinite, and R definite."""
    size, whose = len(names), f"one for each of {', '.join(names)}"
    if key not in block:
        raise fields.source.error(f"{key} is missing; add `{key}: {[1] * size}`, {whose}", "cost")
    rows = listed(block[key])
    is_matrix = any(isinstance(row, list) for row in rows)
    if isinstance(block[key], dict) or len(rows) != size or (is_matrix and any(len(listed(r)) != size for r in rows)):
        message = f"{key} needs a list of {size} weight{'s' * (size > 1)}, {whose}, or a {size} by {size} matrix"
        raise fields.source.error(message, "cost", key)
    if is_matrix:
        matrix = np.array(
            [
                [fields.number(entry, "cost", key, i, j) for j, entry in enumerate(listed(row))]
                for i, row in enumerate(rows)
            ]
        )
    else:
        matrix = np.diag(fields.numbers(rows, "cost", key))
    for name, weight in zip(names, np.diag(matrix), strict=True):
        if weight < 0 or (weight == 0 and key == "R"):
            wanted = "positive" if key == "R" else "0 or more"
            raise fields.source.error(f"the weight of {name} must be {wanted}, not {weight:g}", "cost", key)
    if not matrix.any():
        raise fields.source.error("every weight is 0; give at least one state a positive weight", "cost", key)
    roots = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(*[np.where(roots > 0, roots, _ROUNDING * roots.max())] * 2)
    if np.abs(scaled - scaled.T).max() > _ROUNDING:
        i, j = np.unravel_index(np.abs(scaled - scaled.T).argmax(), scaled.shape)
        message = f"{key} must be symmetric, but [{i + 1}][{j + 1}] differs from [{j + 1}][{i + 1}]"
        raise fields.source.error(message, "cost", key)
    if np.linalg.eigvalsh(scaled)[0] < (_ROUNDING if key == "R" else -_ROUNDING):
        wanted = "definite" if key == "R" else "semidefinite"
        raise fields.source.error(f"{key} must be positive {wanted}; shrink the weights off its diagonal", "cost", key)
    return np.asarray(matrix / 2 + matrix.T / 2)
