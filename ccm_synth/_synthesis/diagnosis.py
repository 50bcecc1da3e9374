"""Why the search found nothing, in the user's terms, and what could be certified instead."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._algebra.printing import show_generator
from .._base.errors import NotCertified, OutOfTime, PlantError
from .._plant.plant import ExactPlant
from .._proof import names
from .._proof.claims import ProofFailure
from .._search.family import Family, Form
from .._search.forms import CHEAP_DEGREE, FEW_VARIABLES
from .driver import Driver
from .ladder import describe
from .remedies import lower_rate, narrower_ranges
from .steering import lost_steering, slow_mode
from .working_point import WorkingPoint


def diagnose(tried: Sequence[tuple[Driver, Sequence[Form]]], reason: Exception) -> Exception:
    """The error to raise, given all the ladders that were tried."""
    driver, form = _most_telling(tried)
    plant, source = driver.plant, driver.problem._source
    subject = "metric" if driver.problem._metric.degree is None else describe(form)
    heading = f"not certified: {source.place('metric')}: no {subject} was proved"
    heading += "" if form.objective.chooses_rate else f" at rate {form.rate:g}"
    if isinstance(reason, ProofFailure):
        return NotCertified(
            f"{heading}: {reason}.\nTry a lower rate, a higher degree, or another --method or --solver."
        )
    if form.objective.obstacle:
        return NotCertified(f"{heading}: {form.objective.obstacle}.\nTry {'; or '.join(form.objective.advice)}.")
    point = WorkingPoint(driver.problem)
    stuck, family = slow_mode(point, plant, form.rate), Family(plant, form)
    if not stuck and (mistake := _missing_range_or_jump(plant, family)):
        return mistake
    driver.progress.say("no solution; looking for the cause")
    findings: list[str] = []
    try:
        findings.extend(_findings(driver, form, point))
    except OutOfTime:
        findings.append("The time limit ended the search for the cause.")
    if stuck:
        return NotCertified("\n".join([f"not certified: {source.place('dynamics')}: {stuck}", *findings]))
    advice = list(form.objective.advice)
    if unranged := sorted({name for index in family.culprits for name in plant.ring.generators[index].variables}):
        advice.append(f"a range for {', '.join(unranged)}: without one, the terms in it must cancel exactly")
    if not driver.allows_weak and not plant.has_constant_inputs and not findings:
        advice.append("`conditions: auto`, since B depends on the state")
    advice.append("a higher degree, or more variables in depends_on")
    failed = names.PATH_INTEGRAL if form.with_rho else names.CONTRACTION
    together = " together with the Killing condition" if plant.inputs and not driver.allows_weak else ""
    lines = [f"{heading}: {failed} cannot be met{together} ({reason}).", *findings]
    return NotCertified("\n".join([*lines, "Or try:" if findings else "Try:", *(f"- {line}" for line in advice)]))


def _most_telling(tried: Sequence[tuple[Driver, Sequence[Form]]]) -> tuple[Driver, Form]:
    """The form to experiment on: a cheap one, with as many variables as stay cheap, on the last region."""
    driver = tried[-1][0]
    forms = [
        next((form for form in ladder[::-1] if form.degree <= CHEAP_DEGREE), ladder[0])
        for attempt, ladder in tried
        # Where B is constant, strong conditions are weak ones in fewer variables.
        if attempt.plant is driver.plant
        and (attempt.plant.has_constant_inputs or ladder[0].strong != driver.allows_weak)
    ]
    return driver, min(forms[::-1], key=lambda form: abs(len(form.variables) - FEW_VARIABLES + 0.1))


def _findings(driver: Driver, form: Form, point: WorkingPoint) -> Iterator[str]:
    if form.with_rho and driver.is_feasible(replace(form, with_rho=False)):
        yield "Write `law: min-norm`, whose conditions can be met at sample points."
        return
    if driver.plant.inputs and not driver.allows_weak:
        weak = replace(form, strong=False, with_rho=False, roles=driver.form(strong=False).roles)
        if driver.is_feasible(weak):
            yield "Write `conditions: weak`: the strong conditions fail, but the weak ones can be met at sample points."
            return
    if not form.objective.chooses_rate and (rate := lower_rate(driver, form)):
        yield f"The rate is too high for this region. With a lower rate it can be certified: `rate: {rate:g}`."
    if ranges := narrower_ranges(driver, form, point):
        box = driver.plant.box
        wide = {name: np.nan_to_num(box[name], neginf=-np.pi, posinf=np.pi) for name in ranges}
        causes = (lost_steering(point, driver.plant, form.rate, name, ends) for name, ends in wide.items())
        cause = next((f": {cause}" for cause in causes if cause), " for this rate")
        lines = ", ".join(f"`{name}: [{low:.12g}, {high:.12g}]`" for name, (low, high) in ranges.items())
        subject = f"ranges of {', '.join(ranges)} are" if len(ranges) > 1 else f"range of {next(iter(ranges))} is"
        yield f"The {subject} too wide{cause}. It can be certified with {lines}."


def _missing_range_or_jump(plant: ExactPlant, family: Family) -> PlantError | None:
    """A state without a range may enter the conditions affinely. Anything more is a mistake in the problem."""
    ring = plant.ring
    for index in sorted(family.culprits):
        if ring.generators[index].kind == "jump":
            message = (
                f"{show_generator(ring, index)} jumps where no input can cancel it; smooth it, for instance with tanh"
            )
            return PlantError(message, "dynamics")
    for index in sorted(family.nonlinear_culprits):
        name = min(name for name in ring.generators[index].variables if not plant.has_range(name))
        message = f"the conditions are nonlinear in {name}, so it needs a range; write {name}: [low, high]"
        return PlantError(message, "states", name)
    return None
