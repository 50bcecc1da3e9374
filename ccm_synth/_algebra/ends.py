"""What the ends of a range mean. A stored end stands for its shortest decimal, so that 0.3 is exactly 3/10."""

import math
from fractions import Fraction

from .bisection import Box


def exact_end(end: float) -> Fraction:
    return Fraction(repr(float(end)))


def outer(box: Box) -> Box:
    """A box of doubles that holds the exact one."""

    def below(end: float) -> float:
        return math.nextafter(end, -math.inf) if math.isfinite(end) and exact_end(end) < end else end

    return {name: (below(low), -below(-high)) for name, (low, high) in box.items()}
