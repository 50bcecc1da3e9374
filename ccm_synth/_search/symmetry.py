"""Sign symmetries that all inequalities of a search share.

The program is convex, so the mean of a solution and its mirror image is a solution: flipped unknowns can be fixed at
zero, and each mirrored point or branch needs to be imposed only once.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import count

import numpy as np
from numpy.typing import NDArray

from .._proof.mirrors import Mirrors, restricted, solutions, symmetry_equations
from .sampling import Sampled


def find_symmetries(inequalities: Sequence[Sampled], unknowns: int) -> tuple[NDArray[np.bool_], list[Mirrors]]:
    """Which unknowns no symmetry flips, and the symmetries of each inequality."""
    bits = count()
    layouts = [
        ([1 << next(bits) for _ in sampled.source.names], [1 << next(bits) for _ in range(sampled.size)])
        for sampled in inequalities
    ]
    unknown_bits = [0] + [1 << next(bits) for _ in range(unknowns - 1)]
    equations: set[int] = set()
    for sampled, layout in zip(inequalities, layouts, strict=True):
        if not sampled.name.has_twin:
            equations |= symmetry_equations(sampled.source, sampled.terms, *layout, unknown_bits)
    symmetries = solutions(equations, next(bits))
    flipped = reduce(lambda a, b: a | b, symmetries, 0)
    mirrors = [
        restricted([] if each.name.has_twin else symmetries, *layout)
        for each, layout in zip(inequalities, layouts, strict=True)
    ]
    return np.array([not bit & flipped for bit in unknown_bits]), mirrors
