"""A metric that the user supplies, proved by the same standard as one that was searched for."""

from collections.abc import Sequence
from dataclasses import replace

from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError
from ccm_runtime._symbolic.checked import constant_value
from ccm_runtime._symbolic.expression import Expr, fold, number, variables

from .._algebra.conversion import convert
from .._algebra.matrices import Matrix
from .._algebra.ring import Poly
from .._base.errors import NotCertified, PlantError
from .._plant.angles import by_addition
from .._plant.classes import UNMATCHED, Role
from .._plant.plant import ExactPlant
from .._proof import conditions, names
from .._proof.claims import ProofFailure, check_equalities, holds
from .._search.family import Form
from .._search.measure import Claims, require_definite
from .._search.solvers import Infeasible
from .assembly import proved_artifact
from .choices import with_choices
from .driver import Driver
from .rate import given_rate


def prove_given(driver: Driver, maximize_rate: bool) -> Record:
    problem, plant, objective = driver.problem, driver.plant, driver.objective
    dual = exact_metric(plant, problem._metric.given or ())
    strong = driver.allows_strong and not (driver.allows_weak and _breaks_killing(plant, dual))
    form = driver.form(strong=strong)
    roles = roles_for(plant, form.roles, dual)
    form = replace(form, roles=roles, given=dual)
    try:
        with driver.progress.stage("proof"):
            check_equalities(plant, roles, dual, strong=strong)
            require_definite(plant, dual, driver.progress)
        if maximize_rate and (best := given_rate(plant, form)) > 0:
            form = replace(form, rate=best * 0.998)
        used = plant.ring.variables(plant.ring.stack(entry for row in dual for entry in row))
        form = replace(form, variables=[name for name in plant.states if name in used])
        if objective.designs:
            return driver.certify(driver.start(form))
        provenance = {"method": "given", "solver": None}
        record = proved_artifact(problem, plant, Claims(roles, strong, form.rate, dual), provenance, driver.progress)
        return driver.certify(driver.start(form)) if form.with_rho else with_choices(record, problem)
    except Infeasible as error:
        failure = f"no ρ meets {names.PATH_INTEGRAL} ({error}). Try `law: min-norm`"
        if objective.designs:
            failure = f"no gain was found for this W ({error}). Try {', '.join(objective.advice)}"
    except ProofFailure as error:
        failure = f"{error}. {_advice(plant, form, error)}"
    place = problem._source.place("metric", "given")
    raise NotCertified(f"not certified: {place}: {failure}, or remove `given` to search for one.")


def _advice(plant: ExactPlant, form: Form, failure: ProofFailure) -> str:
    if failure.condition == names.CONTRACTION and failure.point is not None:
        best = given_rate(plant, form, failure.point)
        if 0 < best < form.rate * 1.001:
            return f"Try a rate below {best:.5g} or narrower ranges"
    is_killing = failure.condition is not None and failure.condition.kind == names.KILLING.kind
    return "Try `conditions: weak`" if is_killing else "Try other ranges"


def _breaks_killing(plant: ExactPlant, dual: Matrix) -> bool:
    unmatched = [UNMATCHED] * len(plant.parameters)
    return not all(holds(plant.ring, each) for each in conditions.equalities(plant, unmatched, dual, strong=True))


def exact_metric(plant: ExactPlant, given: Sequence[Sequence[Expr]]) -> Matrix:
    ring = plant.ring
    dual = [[_exact_entry(plant, entry, i, j) for j, entry in enumerate(row)] for i, row in enumerate(given)]
    for i, row in enumerate(dual):
        for j in range(i):
            if row[j] != dual[j][i]:
                raise PlantError(f"W must be symmetric; make this equal to [{j + 1}][{i + 1}]", "metric", "given", i, j)
    used = set(ring.used(ring.stack(entry for row in dual for entry in row)))
    for name in plant.model.angles:
        if ring.index[name] in used and (name in plant.circles or used & set(ring.used(sum(plant.waves(name))))):
            either = "" if name in plant.circles else f", or in {name} alone"
            message = f"{name} is an angle, so W must be a polynomial in sin({name}) and cos({name}){either}"
            raise PlantError(message, "metric", "given")
    return dual


def roles_for(plant: ExactPlant, roles: Sequence[Role], dual: Matrix) -> list[Role]:
    """An extended parameter whose identity does not hold for this W counts as unmatched."""
    return [
        role
        if role.kind != "extended" or holds(plant.ring, conditions.extended_identity(plant, dual, name, role))
        else UNMATCHED
        for name, role in zip(plant.parameters, roles, strict=True)
    ]


def _exact_entry(plant: ExactPlant, entry: Expr, *position: int) -> Poly:
    """An irrational constant is rounded to a double; W with that number is what is proved and stored."""
    angles = plant.model.angles

    def rounded(node: Expr, arguments: list[Expr]) -> Expr:
        if node.op == "variable":
            if not plant.can_shape(node.name):
                raise InputError(
                    f"W depends on {node.name}, so {node.name} needs a range; write {node.name}: [low, high]"
                )
            return node
        node = Expr(node.op, tuple(arguments)) if arguments else node
        if all(argument.op == "number" for argument in arguments):
            return node if node.op == "number" else number(constant_value(node))
        if node.op in ("sin", "cos") and arguments[0].name in angles:
            return node
        last = arguments[-1]
        is_whole_power = node.op == "pow" and last.op == "number" and last.number.denominator == 1 and last.number >= 0
        if node.op in ("add", "sub", "mul") or is_whole_power or (node.op == "div" and not variables([last])):
            return node
        raise InputError(
            "W must be a polynomial in the states and parameters, and in the sines and cosines of `angles`; "
            "replace other terms by a polynomial fit"
        )

    try:
        entry = fold([entry], lambda node, arguments: by_addition(node.over(arguments), angles))[0]
        return convert(plant.ring, fold([entry], rounded))[0]
    except InputError as error:
        raise PlantError(str(error), "metric", "given", *position) from None
