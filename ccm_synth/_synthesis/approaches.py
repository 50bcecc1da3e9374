"""The automatic choices, in order: strong conditions, weak ones, and weak ones with ranges for the inputs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ccm_runtime._artifact.record import Record

from .._base.errors import PlantError
from .._proof.claims import ProofFailure
from .._search.family import Family, Form
from .._search.forms import CHEAP_DEGREE
from .._search.objectives.condition_number import LeastCondition
from .._search.solvers import Infeasible
from .diagnosis import diagnose
from .driver import Driver
from .ladder import feasible
from .rate import OverCap, fastest
from .steering import slow_mode
from .working_point import WorkingPoint

# Shares of a generous range for the inputs, and whether each is worth more than a cheap degree.
_INPUT_SHARES = ((1.0, False), (0.4, True), (0.15, False), (0.05, False))
# Strong conditions are given up if they cost this factor in the condition number.
_MUCH_WORSE = 1000


def search(driver: Driver, maximize_rate: bool) -> Record:
    reason: Exception = Infeasible()
    over_cap: OverCap | None = None
    tried = []
    for attempt, ladder in _approaches(driver):
        tried.append((attempt, ladder))
        attempt.progress.say(_announcement(attempt, ladder[0]))
        try:
            return fastest(attempt, ladder) if maximize_rate else _lowest(attempt, ladder)
        except OverCap as error:
            over_cap = error
        except (Infeasible, ProofFailure) as error:
            reason = error
        except PlantError as error:
            # Weak conditions have no Killing equation to trip over.
            if not (ladder[0].strong and driver.allows_weak):
                raise
            reason = error
    raise over_cap or diagnose(tried, reason)


def _lowest(driver: Driver, ladder: list[Form]) -> Record:
    reason: Exception = Infeasible()
    for grid in feasible(driver, ladder):
        try:
            return driver.certify(grid)
        except (Infeasible, ProofFailure) as error:
            reason = error
    raise reason


def _approaches(driver: Driver) -> Iterator[tuple[Driver, list[Form]]]:
    if driver.allows_strong:
        strong = _with_ceiling(driver)
        yield from ((strong, ladder) for ladder in strong.ladders(strong=True))
    if not driver.allows_weak:
        return
    ladders = driver.ladders(strong=False)
    if driver.problem._metric.conditions == "weak":
        yield from ((driver, ladder) for ladder in ladders)
        return
    unranged, rate = _inputs_in_the_way(driver, ladders[0]), ladders[0][0].rate
    yield from _cheap(driver, ladders)
    point = WorkingPoint(driver.problem)
    hopeless = not driver.objective.chooses_rate and slow_mode(point, driver.plant, rate)
    if not unranged and not hopeless:
        yield from _higher(driver, ladders[0])
    for share, thorough in _INPUT_SHARES if unranged else ():
        ranged = driver.on(point.with_input_ranges(unranged, rate, share))
        ladders = ranged.ladders(strong=False)
        yield from _cheap(ranged, ladders)
        if hopeless:
            return
        if thorough:
            yield from _higher(ranged, ladders[0])


def _with_ceiling(driver: Driver) -> Driver:
    """Where B varies, the Killing equation may leave only metrics that are all but singular. Those do not count."""
    if driver.allows_weak and not driver.plant.has_constant_inputs and isinstance(driver.objective, LeastCondition):
        with suppress(Infeasible, PlantError):
            weak = driver.start(driver.form(strong=False)).optimum(driver.objective.goal)
            return replace(driver, objective=LeastCondition(ceiling=weak * _MUCH_WORSE))
    return driver


def _cheap(driver: Driver, ladders: list[list[Form]]) -> Iterator[tuple[Driver, list[Form]]]:
    for ladder in ladders:
        yield driver, ladder[:1] + [form for form in ladder[1:] if form.degree <= CHEAP_DEGREE]


def _higher(driver: Driver, ladder: list[Form]) -> Iterator[tuple[Driver, list[Form]]]:
    """The last cheap form comes first, since how it fares decides whether the others are tried."""
    if len(ladder) > 2:
        yield driver, ladder[1:]


def _inputs_in_the_way(driver: Driver, ladder: list[Form]) -> list[str]:
    """Those without a range, whose terms had to cancel exactly."""
    generators = driver.plant.ring.generators
    culprits = Family(driver.plant, ladder[:2][-1]).culprits
    return [
        name
        for name in driver.plant.inputs
        if not driver.plant.has_range(name) and any(name in generators[index].variables for index in culprits)
    ]


def _announcement(driver: Driver, form: Form) -> str:
    classes = [f"{name} as {role.kind}" for name, role in zip(driver.plant.parameters, form.roles, strict=True)]
    ranges = [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in driver.chosen_ranges.items()]
    return ", ".join([f"searching, with {'strong' if form.strong else 'weak'} conditions", *classes, *ranges])
