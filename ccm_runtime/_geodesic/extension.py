"""W outside the region, where the polynomial would turn indefinite and leave a path no minimum to find.

It fades into its value P at the middle: P + e^(−φ)(W − P), with φ = Σ (each state's excess over its range / width)².
The slower it fades, the lower the degree that a path needs. The widths come from samples, as nothing is proved there.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._artifact.record import Record
from .._base.numbers import Array
from .._base.ranges import half_widths, middle, scattered

_SAMPLES = 2000
# In half-ranges. A polynomial that is definite this far out is left as it is.
_FAR = 4.0


@dataclass(frozen=True, eq=False)
class Extension:
    """For each curved state: its range's middle and half-width, and the width of the fading."""

    center: Array
    half: Array
    width: Array
    # P, in the metric's order.
    far: Array

    def fading(self, curved_states: Array) -> tuple[Array, Array] | None:
        """e^(−φ) at each point, and the gradient of −φ. None if every point is within the ranges."""
        offset = curved_states - self.center
        excess = np.maximum(np.abs(offset) - self.half, 0) / self.width
        if not excess.any():
            return None
        return np.exp(-(excess**2).sum(axis=1)), -2 * excess * np.sign(offset) / self.width


def extension(record: Record, order: NDArray[np.intp], curved: int) -> Extension | None:
    region, used = record.region, order[:curved]
    center, half = middle(region.states), half_widths(region.states, np.inf)
    if not np.isfinite(half[used]).any():
        return None
    n, low = len(center), record.bounds[0] / 20
    draws = scattered(_SAMPLES, 2 * curved + len(region.parameters))
    # Faces and corners, moved out by anything from a thousandth of the range to several ranges.
    scaled = (1.5 * draws[:, :curved]).clip(-1, 1) * (1 + _FAR * 10 ** (1.75 * (draws[:, curved : 2 * curved] - 1)))
    points = np.tile(np.append(center, middle(region.parameters)), (_SAMPLES, 1))
    far = record.dual(points[0])
    if not np.linalg.eigvalsh(far)[0] > low:
        return None
    points[:, used] += scaled * np.where(np.isfinite(half), half, np.pi)[used]
    points[:, n:] += draws[:, 2 * curved :] * half_widths(region.parameters, 0)
    unit = np.linalg.inv(np.linalg.cholesky(far - low * np.eye(n)))
    least = np.linalg.eigvalsh(unit @ (record.dual(points) - low * np.eye(n)) @ unit.T)[:, 0]
    beyond = (np.maximum(np.abs(scaled) - 1, 0) ** 2 * np.isfinite(half[used])).sum(axis=1)
    if not (failing := (least < 0) & (beyond > 0)).any():
        return None
    # The blend is above `low` wherever e^φ ≥ 1 − least.
    width = float(f"{0.9 * np.sqrt(beyond[failing] / np.log1p(-least[failing])).min():.2g}")
    return Extension(center[used], half[used], half[used] * width, far[order][:, order])
