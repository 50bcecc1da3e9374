"""The unknowns that every program has, and what to minimise."""

from dataclasses import dataclass

# ONE is always 1. An objective other than w_hi minimises SCORE. TYPICAL_RHO is ρ's mean.
ONE, LOWER, UPPER, SCORE, TYPICAL_RHO, FIRST_COEFFICIENT = range(6)
# The share by which the scan lets a solution miss a bound that will be measured afterwards.
SHORTFALL = 1e-3
# The share by which a measured bound is loosened, so that the proof has a margin.
PAD = 3e-4
# What those two can add to a condition number.
CAP_ALLOWANCE = ((1 + SHORTFALL) * (1 + PAD)) ** 2


@dataclass(frozen=True)
class Goal:
    """Minimise one unknown, which is positive. Strict inequalities keep a relative `margin`."""

    objective: int
    margin: float = 0.0
    # (a, factor, b) stands for unknown a ≤ factor · unknown b.
    caps: tuple[tuple[int, float, int], ...] = ()
    with_rho: bool = False
    # The share of the objective that may be given up for a solution that can be proved.
    slack: float = 0.005
