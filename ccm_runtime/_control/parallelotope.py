"""A parallelotope that holds the parameters: middle + Σ a_j edge_j, with every |a_j| ≤ 1.

A box alone stalls when regressors move together. This is the outer approximation of least volume of Vicino and Zappa,
"Sequential approximation of feasible parameter sets for identification with set membership uncertainty" (1996).
"""

import numpy as np

from .._base.numbers import Array


def cut(shape: Array, bounds: Array, normal: Array, offset: float, width: float) -> bool:
    """Keep only |offset + normal·θ| ≤ width, in `shape` (the edges, then the middle) and in the box `bounds` round it.

    False if nothing is left.
    """
    edges, middle = shape[:-1], shape[-1]
    for tightening in (True, False):
        slopes, value = edges @ normal, offset + middle @ normal
        reach = np.abs(slopes).sum()
        if abs(value) > width + reach:
            return False
        if abs(value) + reach <= width:
            return True
        low, high = max(-width - value, -reach), min(width - value, reach)
        if tightening:
            # The range of sign(slope)·a that the strip leaves, whatever the other coordinates are.
            least = np.fmax(-1, 1 - (reach - low) / np.where(slopes, np.abs(slopes), np.nan))
            most = np.fmin(1, (reach + high) / np.where(slopes, np.abs(slopes), np.nan) - 1)
            middle += (np.sign(slopes) * (least + most) / 2) @ edges
            edges *= ((most - least) / 2)[:, None]
        elif abs(slopes[j := int(np.abs(slopes).argmax())]) > (high - low) / 2:
            # The strip is narrower than this pair of faces, and takes its place.
            across = edges[j] / slopes[j]
            middle += across * (high + low) / 2
            edges -= np.outer(slopes, across)
            edges[j] = across * (high - low) / 2
        spread = np.abs(edges).sum(axis=0)
        bounds[:, 0], bounds[:, 1] = (
            np.maximum(bounds[:, 0], middle - spread),
            np.minimum(bounds[:, 1], middle + spread),
        )
    return bool((bounds[:, 0] <= bounds[:, 1]).all())
