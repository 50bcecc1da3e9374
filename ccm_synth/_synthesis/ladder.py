"""Which degree of W to take."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from .._base.errors import PlantError
from .._search.family import Form
from .._search.forms import CHEAP_DEGREE
from .._search.goal import UPPER
from .._search.grid import GridSearch
from .._search.solvers import Infeasible
from .driver import Driver

# A higher degree is chosen automatically only if it lowers the objective by this share, and stays this small.
_WORTHWHILE = 0.02
_MOST_OPTIONAL_UNKNOWNS = 500
_TOP_OPTIONAL_DEGREE = 4
# A design's conditions keep every row of the plant. With more nonlinear variables, a varying W takes minutes.
_MOST_OPTIONAL_AXES = 3
# Weak conditions have more variables, so each degree costs the proof much more.
_WORTHWHILE_AS_FALLBACK = 0.85
# A degree with more unknowns is tried only after a near miss: the one below it met this share of the rate.
_MOST_SPECULATIVE_UNKNOWNS = 700
_NEAR_MISS = 0.7


def feasible(driver: Driver, ladder: Sequence[Form]) -> Iterator[GridSearch]:
    """The lowest degree that the next does not clearly beat; then the higher ones, in case it fails."""
    best: GridSearch | None = None
    reason = None
    for below, form in zip([None, *ladder], ladder, strict=False):
        if best and not _is_optional(driver, form, best):
            yield best
            best = None
        elif reason and below and not _has_hope(driver, form, below):
            break
        try:
            grid = driver.start(form)
        except (Infeasible, PlantError) as error:
            # A degree that nobody asked for may well be over a limit.
            if isinstance(error, PlantError) and not below:
                raise
            driver.progress.say(f"{describe(form)}: {error}")
            reason = Infeasible(str(error))
            continue
        reason = None
        driver.progress.say(f"{describe(form)}: about {grid.optimum(form.objective.goal):.5g} on a coarse grid")
        if best and not _beats(driver, grid, best):
            yield best
        driver.secure(grid)
        best = grid
    if best:
        yield best
    elif reason:
        raise reason


def describe(form: Form) -> str:
    return f"W of degree {form.degree} in {', '.join(form.variables)}" if form.degree else "constant W"


def _size(driver: Driver, form: Form) -> float:
    return form.unknowns(len(driver.plant.states)) * form.objective.effort


def _worthwhile(driver: Driver, form: Form) -> float:
    return _WORTHWHILE_AS_FALLBACK if driver.is_fallback(form) else _WORTHWHILE


def _is_optional(driver: Driver, form: Form, best: GridSearch) -> bool:
    goal = form.objective.goal
    if goal.objective == UPPER and best.optimum(goal) * (1 - _worthwhile(driver, form)) < 1:
        return False
    if form.objective.designs and max(each.axes for each in best.program.inequalities) > _MOST_OPTIONAL_AXES:
        return False
    top = CHEAP_DEGREE if driver.is_fallback(form) else _TOP_OPTIONAL_DEGREE
    return form.degree <= top and _size(driver, form) <= _MOST_OPTIONAL_UNKNOWNS


def _has_hope(driver: Driver, form: Form, below: Form) -> bool:
    small = _size(driver, form) <= _MOST_SPECULATIVE_UNKNOWNS
    if form.degree <= CHEAP_DEGREE or (small and (form.degree <= _TOP_OPTIONAL_DEGREE or not driver.is_fallback(form))):
        return True
    return driver.is_feasible(replace(below, rate=below.rate * _NEAR_MISS))


def _beats(driver: Driver, grid: GridSearch, lower: GridSearch) -> bool:
    form = grid.program.family.form
    goal = form.objective.goal
    level = grid.optimum(goal) / (1 - _worthwhile(driver, form))
    if level <= lower.optimum(goal):
        return True
    # A lower degree starts with fewer points, which flatters it.
    lower.refine(goal, lower.last_values)
    with suppress(Infeasible):
        return level <= lower.optimum(goal)
    return True
