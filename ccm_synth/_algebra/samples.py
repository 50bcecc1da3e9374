"""Sample points, for estimates that nothing is proved from."""

import numpy as np

from ccm_runtime._base.numbers import Array

from .bisection import Box


def sample_box(box: Box, count: int) -> dict[str, Array]:
    """The centre, then seeded random points. A variable without a range stays within ±1."""
    random = np.random.default_rng(0)
    ranges = {name: ends if np.isfinite(ends[0]) else (-1.0, 1.0) for name, ends in box.items()}
    return {name: np.append((lo + hi) / 2, random.uniform(lo, hi, count - 1)) for name, (lo, hi) in ranges.items()}
