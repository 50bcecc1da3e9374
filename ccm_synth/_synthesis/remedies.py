"""The nearest problems that can be certified: at a lower rate, and on narrower ranges."""

import math
from dataclasses import replace

import numpy as np

from ccm_runtime._base.errors import InputError

from .._proof.claims import ProofFailure
from .._search.family import Form
from .._search.forms import varying
from .._search.grid import GridSearch
from .._search.solvers import Infeasible
from .driver import Driver
from .working_point import WorkingPoint, rounded

Ranges = dict[str, tuple[float, float]]

_LEAST_RATE = 0.01
_BISECTIONS = 5
_SHARES = (0.7, 0.45, 0.25, 0.1)


def lower_rate(driver: Driver, form: Form) -> float | None:
    low, high = form.rate * _LEAST_RATE, form.rate
    if not _started(driver, replace(form, rate=low)):
        return None
    for _ in range(_BISECTIONS):
        rate = math.sqrt(low * high)
        low, high = (rate, high) if driver.is_feasible(replace(form, rate=rate)) else (low, rate)
    # The points are a little kinder than the whole region, and at the very edge W is huge.
    rates = (float(f"{low * share:.2g}") for share in (0.9, 0.5))
    return next((rate for rate in rates if _certifies(driver, _started(driver, replace(form, rate=rate)))), None)


def narrower_ranges(driver: Driver, form: Form, point: WorkingPoint) -> Ranges | None:
    """Shrink all the ranges toward the operating point until that helps, then give back those that can be."""
    problem = driver.problem
    anchors = dict(
        zip([*problem.states, *problem.inputs, *problem.parameters], [*point.x, *point.u, *point.theta], strict=True)
    )
    plant = driver.plant
    involved = varying(plant, form)[0] | set(form.variables)
    wide = {name: plant.box[name] for name in anchors if name in involved and name not in driver.chosen_ranges}
    wide |= {name: (anchors[name] - np.pi, anchors[name] + np.pi) for name in plant.circles if name in wide}
    for share in _SHARES:
        narrow = {
            name: rounded(*(ends + (1 - share) * (np.clip(anchors[name], *ends) - ends)), outward=False)
            for name, ends in ((name, np.array(ends)) for name, ends in wide.items())
            if np.isfinite(ends).all()
        }
        if narrow and (found := _within(driver, form, narrow)):
            break
    else:
        return None
    results = [(narrow, found)]

    def give_back(ranges: Ranges) -> None:
        if ranges and (found := _within(driver, form, ranges)):
            results.append((ranges, found))

    for name in narrow:
        give_back({other: ends for other, ends in results[-1][0].items() if other != name})
    if len(results[-1][0]) == 1:
        ((name, (low, high)),) = results[-1][0].items()
        for ends in ((low, wide[name][1]), (wide[name][0], high)):
            give_back({name: rounded(*ends, outward=False)})
    return next((ranges for ranges, found in results[::-1][:3] if _certifies(*found)), None)


def _within(driver: Driver, form: Form, ranges: Ranges) -> tuple[Driver, GridSearch] | None:
    problem, region = driver.problem, driver.problem._region
    tables = {
        kind: np.array([ranges.get(name, driver.plant.box[name]) for name in getattr(problem, kind)]).reshape(-1, 2)
        for kind in ("states", "inputs", "parameters")
    }
    try:
        narrower = driver.on(replace(problem, _region=replace(region, **tables)))
    except InputError:
        return None
    base = narrower.form(strong=form.strong)
    roles = [own if own.kind == role.kind else role for own, role in zip(base.roles, form.roles, strict=True)]
    grid = _started(narrower, replace(form, roles=roles, objective=base.objective))
    return (narrower, grid) if grid else None


def _started(driver: Driver, form: Form) -> GridSearch | None:
    try:
        grid = driver.start(form)
    except (Infeasible, InputError):
        return None
    return grid if grid.holds_up(form.objective.goal) else None


def _certifies(driver: Driver, grid: GridSearch | None) -> bool:
    try:
        return grid is not None and bool(driver.certify(grid, quick=True))
    except (Infeasible, ProofFailure):
        return False
