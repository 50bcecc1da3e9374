"""The methods in turn, each offering values of the unknowns for the proof to try."""

from collections.abc import Iterator
from dataclasses import replace

from ccm_runtime._base.numbers import Array

from .._base.progress import Progress
from .goal import ONE, TYPICAL_RHO, Goal
from .grid import GridSearch
from .solvers import Solvers
from .sos import SumOfSquares

METHODS = ("auto", "sos", "grid")
_MOST_FALLBACK_EQUATIONS = 1500


def candidates(
    grid: GridSearch, goal: Goal, method: str, solvers: Solvers, progress: Progress
) -> Iterator[tuple[str, Array]]:
    """Each with the name of the method that found it."""
    form = grid.program.family.form
    if form.with_rho:
        caps = goal.caps
        if not form.only_rho:
            # At the best w_hi, ρ would be infinite. A little of w_hi buys a moderate gain.
            values = next(grid.candidates(goal), grid.last_values)
            caps = (*caps, (goal.objective, float(values[goal.objective]) * 1.01, ONE))
        goal = replace(goal, objective=TYPICAL_RHO, caps=caps, with_rho=True, slack=0.1)
        grid.optimum(goal)
    sos = SumOfSquares(grid, solvers, progress)
    # With no continuous axis, the SOS program is the plain inequality at the ends.
    plain = not any(sampled.axes for sampled in grid.program.inequalities)
    first = sos if method == "sos" and not plain else grid
    yield from (("sos" if method == "sos" else "grid", values) for values in first.candidates(goal))
    # The grid is the faster on nearly every plant; SOS is for when it does not settle.
    if method == "auto" and not plain and sos.size(goal) <= _MOST_FALLBACK_EQUATIONS and solvers.has_outside():
        yield from (("sos", values) for values in sos.candidates(goal))
