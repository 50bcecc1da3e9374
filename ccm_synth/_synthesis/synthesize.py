"""From a problem to a proved artifact."""

from collections.abc import Sequence
from dataclasses import replace

from ccm_runtime import Artifact
from ccm_runtime._artifact.record import Record
from ccm_runtime._base.errors import InputError, suggest
from ccm_runtime._base.numbers import scalar

from .._base.errors import NotCertified, PlantError
from .._base.progress import Progress
from .._base.threads import one_blas_thread
from .._plant.classes import UNMATCHED, Role, classify, under_weak_conditions
from .._plant.plant import ExactPlant
from .._problem.metric_spec import checked_cap, checked_degree
from .._problem.problem import Problem
from .._proof import names
from .._proof.claims import ProofFailure, check_equalities
from .._proof.premises import check_invertible
from .._search.family import Form, Objective
from .._search.forms import ladders
from .._search.measure import Claims, require_definite
from .._search.objectives.choice import objective_of
from .._search.solvers import Infeasible, Solvers
from .assembly import proved_artifact
from .diagnosis import diagnose
from .driver import METHODS, Driver
from .given import exact_metric, roles_for
from .rate import OverCap, fastest, given_rate


def synthesize(
    problem: Problem,
    *,
    rate: float | None = None,
    degree: int | None = None,
    method: str = "auto",
    solver: str = "auto",
    maximize_rate: bool = False,
    max_condition: float | None = None,
) -> Artifact:
    """Find a metric, or take the given one, and prove it. The keywords are those of `ccm-synth`.

    Raises NotCertified if nothing is proved, and InputError, a ValueError, for a mistake in the problem.
    """
    if not isinstance(problem, Problem):
        raise InputError("synthesize takes a Problem; make one with Problem.from_file or Problem.from_dict")
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    spec = problem._metric
    spec = replace(
        spec,
        rate=spec.rate if rate is None else scalar("the rate", rate),
        degree=spec.degree if degree is None else checked_degree(degree),
        max_condition=spec.max_condition if max_condition is None else checked_cap(max_condition),
    )
    if maximize_rate and spec.max_condition is None:
        raise InputError("maximising the rate needs a cap on the condition number; add --max-condition")
    problem, progress = replace(problem, _metric=spec), Progress()
    solvers = Solvers(solver, progress)
    try:
        plant = ExactPlant(problem, problem._model)
        check_invertible(plant, progress, lumped=problem._lumping is not None)
        if spec.conditions == "strong" and not plant.affine:
            raise PlantError("inputs that enter nonlinearly need `conditions: weak`", "metric", "conditions")
        if maximize_rate and not plant.unreached:
            raise PlantError(
                "with an input for every state, any rate can be met; give the one you want", "metric", "rate"
            )
        objective = objective_of(problem, plant)
        if maximize_rate and objective.designs:
            raise PlantError("the rate cannot be maximised together with a design for `cost` or `limits`", "metric")
        problem = replace(problem, _metric=replace(spec, rate=objective.first_rate(spec.rate)))
        roles = [UNMATCHED if objective.designs else classify(plant, index) for index in range(len(plant.parameters))]
        if spec.conditions == "weak":
            roles = under_weak_conditions(roles)
        driver = Driver(problem, plant, method, solvers, progress)
        with progress.stage("search"), one_blas_thread():
            record = (_search if spec.given is None else _prove_given)(driver, roles, objective, maximize_rate)
    except InputError as error:
        raise problem._source.error(
            str(error), *(error.key if isinstance(error, PlantError) else ["dynamics"])
        ) from None
    except OverflowError:
        raise problem._source.error("the conditions hold numbers beyond 1e308; rescale the plant", "dynamics") from None
    if spec.max_condition is not None and record.condition_number > spec.max_condition:
        raise NotCertified(
            f"not certified: the condition number comes to {record.condition_number:.6g}, above the cap of "
            f"{spec.max_condition:g}. Raise the cap, lower the rate, or try a higher degree."
        )
    return Artifact(replace(record, provenance={**record.provenance, "seconds": dict(progress.seconds)}))


def _search(driver: Driver, roles: Sequence[Role], objective: Objective, maximize_rate: bool) -> Record:
    problem = driver.problem
    reason: Exception = Infeasible()
    with_rho = problem._controller.law == "path-integral"
    for ladder in ladders(driver.plant, roles, problem._metric, objective, with_rho=with_rho):
        driver.progress.say(_attempt(problem, ladder[0]))
        try:
            if maximize_rate:
                return fastest(driver, ladder)
            for grid in driver.feasible(ladder):
                try:
                    return driver.certify(grid)
                except (Infeasible, ProofFailure) as error:
                    reason = error
        except (Infeasible, ProofFailure, OverCap) as error:
            reason = error
    if isinstance(reason, OverCap):
        raise reason
    raise diagnose(driver, ladder[-1], reason)


def _attempt(problem: Problem, form: Form) -> str:
    classes = ", ".join(f"{name} as {role.kind}" for name, role in zip(problem.parameters, form.roles, strict=True))
    return f"searching, with {classes}" if classes else "searching"


def _prove_given(driver: Driver, roles: Sequence[Role], objective: Objective, maximize_rate: bool) -> Record:
    problem, plant, spec = driver.problem, driver.plant, driver.problem._metric
    strong = spec.conditions != "weak"
    dual = exact_metric(plant, spec.given or ())
    roles = roles_for(plant, roles, dual)
    with_rho = problem._controller.law == "path-integral"
    form = Form(roles, (), 0, spec.rate, strong, with_rho, objective, given=dual)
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
        return driver.certify(driver.start(form)) if form.with_rho else record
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
