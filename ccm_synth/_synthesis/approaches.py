"""The automatic choices, in order: strong conditions, weak ones, and weak ones with ranges for the inputs."""

from collections.abc import Iterator

from ccm_runtime._artifact.record import Record

from .._base.errors import PlantError
from .._proof.claims import ProofFailure
from .._search.family import Family, Form
from .._search.forms import CHEAP_DEGREE
from .._search.solvers import Infeasible
from .diagnosis import diagnose
from .driver import Driver
from .ladder import feasible
from .operating_point import OperatingPoint
from .rate import OverCap, fastest

# Shares of a generous range for the inputs, and whether each is worth more than a cheap degree.
_INPUT_SHARES = ((1.0, False), (0.4, True), (0.15, False), (0.05, False))


def search(driver: Driver, maximize_rate: bool) -> Record:
    reason: Exception = Infeasible()
    over_cap: OverCap | None = None
    for attempt, ladder in _approaches(driver):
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
    raise over_cap or diagnose(attempt, ladder, reason)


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
        yield from ((driver, ladder) for ladder in driver.ladders(strong=True))
    if not driver.allows_weak:
        return
    ladders = driver.ladders(strong=False)
    yield from ((driver, ladder) for ladder in ladders)
    if driver.problem._metric.conditions != "auto" or not (unranged := _inputs_in_the_way(driver, ladders[0])):
        return
    point = OperatingPoint(driver.problem)
    for share, thorough in _INPUT_SHARES:
        ranged = driver.on(point.with_input_ranges(unranged, driver.problem._metric.rate, share))
        for ladder in ranged.ladders(strong=False):
            yield ranged, [form for form in ladder if thorough or form is ladder[0] or form.degree <= CHEAP_DEGREE]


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
